"""A corpus's aligned frames in one array, for training that visits them in another order."""

import tempfile
from dataclasses import dataclass

import numpy as np

from asr._training.trainer import Trainer


def scratch(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """An array on a temporary file, for what grows with the corpus."""
    with tempfile.TemporaryFile() as file:
        return np.asarray(np.memmap(file, dtype, "w+", shape=shape))


@dataclass(frozen=True, eq=False)
class Frames:
    """The adapted features of all utterances, which begin at `offsets`, and each frame's pdf or -1."""

    features: np.ndarray
    pdf: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, trainer: Trainer) -> "Frames":
        data, begin = trainer.data, 0
        features = scratch((data.frames, trainer.system.pipeline.dim), np.float32)
        for part in data.workspace.map(trainer.features, trainer.shards):
            features[begin : (begin := begin + len(part))] = part
        return cls(features, np.concatenate([part.pdf for part in trainer.alignments]), data.offsets)

    def around(self, chosen: np.ndarray, taps: np.ndarray) -> np.ndarray:
        """(frames, taps, dim): the features at these offsets from each frame, within its utterance."""
        utterance = np.searchsorted(self.offsets, chosen, "right")[:, None]
        near = np.clip(chosen[:, None] + taps, self.offsets[utterance - 1], self.offsets[utterance] - 1)
        return self.features.take(near, axis=0)
