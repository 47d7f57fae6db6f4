"""Making a few speakers look like many, so that the network does not learn them by heart."""

import numpy as np

from asr.training.frames import Frames

_SHIFT, _MIXING = 0.3, 0.25  # in standard deviations of a feature
_TEMPO = 0.2
_MAPS, _MAPS_A_BATCH = 1024, 16


class Variation:
    """Inputs at a random tempo, through a random affine map near the identity. `strength` scales both."""

    def __init__(
        self, mean: np.ndarray, deviation: np.ndarray, strength: float, rng: np.random.Generator
    ) -> None:
        self._strength, self._rng, dim = strength, rng, len(mean)
        mixing = (
            strength
            * _MIXING
            / dim**0.5
            * rng.standard_normal((_MAPS, dim, dim))
            * deviation
            / deviation[:, None]
        )
        self._matrices, self._biases = (
            (np.eye(dim) + mixing).astype(np.float32),
            (-mean @ mixing).astype(np.float32),
        )
        self._shifts = (strength * _SHIFT * deviation * rng.standard_normal((8 * _MAPS, dim))).astype(
            np.float32
        )

    def of_frames(self, frames: Frames, chosen: np.ndarray, taps: np.ndarray) -> np.ndarray:
        """(frames, inputs) for these frames, each varied in its own way."""
        rng = self._rng
        tempo = 1 + self._strength * rng.uniform(-_TEMPO, _TEMPO, (len(chosen), 1))
        inputs = frames.around(chosen, np.rint(tempo * taps).astype(int))
        for part, number in zip(
            np.array_split(inputs, _MAPS_A_BATCH), rng.integers(_MAPS, size=_MAPS_A_BATCH), strict=True
        ):
            mapped = part.reshape(-1, part.shape[2]) @ self._matrices[number] + self._biases[number]
            part[:] = mapped.reshape(part.shape)
        inputs += self._shifts[rng.integers(len(self._shifts), size=len(chosen)), None]
        return inputs.reshape(len(chosen), -1)
