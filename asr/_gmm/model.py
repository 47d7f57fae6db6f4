"""Mixtures of diagonal Gaussians, one for each pdf."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Gmm:
    """Pdf j owns the Gaussians `offsets[j]:offsets[j + 1]`. Means and variances are (Gaussians, dim)."""

    offsets: np.ndarray
    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    @classmethod
    def flat(cls, pdfs: int, mean: np.ndarray, variance: np.ndarray) -> "Gmm":
        """The same single Gaussian for every pdf."""
        return cls(np.arange(pdfs + 1), np.ones(pdfs), np.tile(mean, (pdfs, 1)), np.tile(variance, (pdfs, 1)))

    @property
    def size(self) -> int:
        """The number of Gaussians."""
        return len(self.weights)

    @property
    def dim(self) -> int:
        return self.means.shape[1]

    @property
    def pdfs(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def pdf(self) -> np.ndarray:
        """The pdf of each Gaussian."""
        return np.repeat(np.arange(self.pdfs), np.diff(self.offsets))

    def by_pdf(self, values: np.ndarray) -> np.ndarray:
        """Sum a value, or a row, for each Gaussian over each pdf."""
        return np.add.reduceat(values, self.offsets[:-1])

    @cached_property
    def parameters(self) -> tuple[np.ndarray, np.ndarray]:
        """`constants` and `slopes` in float32: a weighted log density is `constant + slope @ [x, x^2]`."""
        scaled = self.means / self.variances
        spread = (np.log(2 * np.pi * self.variances) + self.means * scaled).sum(axis=1)
        slopes = np.hstack([scaled, -0.5 / self.variances], dtype=np.float32)
        return (np.log(self.weights) - 0.5 * spread).astype(np.float32), slopes
