"""What search, alignment and rescoring ask of an acoustic model."""

from typing import ClassVar, Protocol

import numpy as np


class Scorer(Protocol):
    """Log-likelihoods of (frames, dim) features, up to a constant for each frame."""

    lm_weight: ClassVar[float]  # the weight of graph costs that usually suits these scores

    def score_frames(self, features: np.ndarray) -> np.ndarray:
        """float32 (frames, pdfs)."""

    def score_cells(self, features: np.ndarray, frame: np.ndarray, pdf: np.ndarray) -> np.ndarray:
        """A score for each (frame, pdf) pair."""
