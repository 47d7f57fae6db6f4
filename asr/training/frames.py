"""A corpus's aligned frames in one mapped array, for training that visits them in another order."""

from dataclasses import dataclass

import numpy as np

from asr.training.trainer import Trainer


@dataclass(frozen=True, eq=False)
class Frames:
    """The adapted features of all utterances, which begin at `offsets`, and each frame's pdf or -1."""

    features: np.ndarray
    pdf: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, trainer: Trainer) -> "Frames":
        row = np.dtype((np.float32, (trainer.system.pipeline.dim,)))
        features = trainer.data.joined(trainer.features, row)
        return cls(features, trainer.alignments.joined("pdf"), trainer.data.offsets)

    def around(self, chosen: np.ndarray, taps: np.ndarray) -> np.ndarray:
        """(frames, taps, dim): the features at these offsets from each frame, within its utterance."""
        utterance = np.searchsorted(self.offsets, chosen, "right")[:, None]
        near = np.clip(chosen[:, None] + taps, self.offsets[utterance - 1], self.offsets[utterance] - 1)
        return self.features.take(near, axis=0)
