"""Cepstral mean and variance normalisation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_MIN_VARIANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Cmvn:
    """Statistics of some frames, usually one speaker's. Those of several utterances add with `+`.

    Attributes:
        count: frames seen.
        sums, squares: the sum of the frames and of their squares, float64 (dim,).
    """

    count: int
    sums: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, features: np.ndarray) -> Cmvn:
        """Gather the statistics of `features`, (frames, dim)."""
        frames = np.asarray(features, dtype=np.float64)
        return cls(len(frames), frames.sum(axis=0), np.einsum("td,td->d", frames, frames))

    def __add__(self, other: Cmvn) -> Cmvn:
        return Cmvn(self.count + other.count, self.sums + other.sums, self.squares + other.squares)

    def apply(self, features: np.ndarray, *, variance: bool = False) -> np.ndarray:
        """Subtract the mean and, with `variance`, divide by the standard deviation.

        Statistics of no frames change nothing, and a dimension that never varied is not scaled.

        Returns:
            float32 (frames, dim).
        """
        count = max(self.count, 1)
        mean = self.sums / count
        normalised = np.subtract(features, mean, dtype=np.float32)
        if variance:
            spread = self.squares / count - mean**2
            normalised /= np.sqrt(np.where(spread > _MIN_VARIANCE, spread, 1.0), dtype=np.float32)
        return normalised
