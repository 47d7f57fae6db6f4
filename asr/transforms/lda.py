"""Linear discriminant analysis."""

from dataclasses import dataclass

import numpy as np

from asr.models.gmm.statistics import GaussianStats, Weights

_RIDGE = 1e-6  # of the average variance, so that directions without any do not blow up
_CHUNK = 8192


@dataclass(frozen=True, eq=False)
class LdaStats:
    """The moments of each class, and the sum of all frames' outer products."""

    classes: GaussianStats
    outer: np.ndarray

    @classmethod
    def gather(cls, features: np.ndarray, weights: Weights, classes: int) -> "LdaStats":
        mass = np.bincount(weights.frame, weights.weight, len(features))
        outer = np.zeros((features.shape[1], features.shape[1]))
        for t in range(0, len(features), _CHUNK):
            block = features[t : t + _CHUNK].astype(np.float64)
            outer += (block.T * mass[t : t + _CHUNK]) @ block
        return cls(GaussianStats.of(features, weights, classes), outer)

    def __add__(self, other: "LdaStats") -> "LdaStats":
        return LdaStats(self.classes + other.classes, self.outer + other.outer)


def estimate_lda(stats: LdaStats, dim: int) -> np.ndarray:
    """The `dim` directions that best part the classes, scaled to unit variance within a class."""
    seen = stats.classes.counts > 1e-6
    counts, sums = stats.classes.counts[seen], stats.classes.sums[seen]
    of_means = (sums.T / counts) @ sums / counts.sum()
    mean = sums.sum(axis=0) / counts.sum()
    within, between = stats.outer / counts.sum() - of_means, of_means - np.outer(mean, mean)
    spread, axes = np.linalg.eigh(within)
    whiten = axes / np.sqrt(np.maximum(spread, _RIDGE * max(spread.mean(), _RIDGE)))
    directions = (whiten @ np.linalg.eigh(whiten.T @ between @ whiten)[1]).T[::-1][:dim]
    largest = np.take_along_axis(directions, np.abs(directions).argmax(axis=1)[:, None], axis=1)
    return directions * np.sign(largest)  # an eigenvector's sign is the library's whim
