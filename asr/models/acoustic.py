"""What search, alignment and rescoring ask of an acoustic model."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


class Scorer(Protocol):
    """Log-likelihoods of (frames, dim) features, up to a constant for each frame."""

    @property
    def lm_weight(self) -> float:
        """The weight of graph costs that usually suits these scores."""

    def score_frames(self, features: np.ndarray) -> np.ndarray:
        """float32 (frames, pdfs)."""

    def score_cells(self, features: np.ndarray, frame: np.ndarray, pdf: np.ndarray) -> np.ndarray:
        """A score for each (frame, pdf) pair."""


@dataclass(frozen=True, eq=False)
class Blend:
    """Two models' scores, each over its usual LM weight, of which the second has this `share`."""

    first: Scorer
    second: Scorer
    share: float

    @property
    def lm_weight(self) -> float:
        return self.first.lm_weight

    def score_frames(self, features: np.ndarray) -> np.ndarray:
        return self._mix(self.first.score_frames(features), self.second.score_frames(features))

    def score_cells(self, features: np.ndarray, frame: np.ndarray, pdf: np.ndarray) -> np.ndarray:
        return self._mix(*(model.score_cells(features, frame, pdf) for model in (self.first, self.second)))

    def _mix(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        first *= 1 - self.share
        second *= self.share * self.first.lm_weight / self.second.lm_weight
        return np.add(first, second, out=first)
