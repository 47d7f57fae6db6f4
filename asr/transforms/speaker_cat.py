"""Speaker CAT (Gales, 2000; section 2.5 of the thesis): a speaker's means are `M_i` times their weights."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import GaussianStats
from asr.models.subspace.bases import ClusterTransforms, FreeBases
from asr.runtime.stored import stored


@stored("bases", "names", "weights")
@dataclass(frozen=True, eq=False)
class SpeakerClusters:
    """The clusters' means, and the weights of each training speaker, whose spread is a new one's prior."""

    bases: FreeBases | ClusterTransforms
    names: np.ndarray
    weights: np.ndarray

    def fits(self, gmm: Gmm) -> bool:
        return (
            self.bases.is_whole()
            and self.weights.shape[:-1] == self.names.shape
            and self.bases.matrices.shape == (gmm.size, gmm.dim, self.weights.shape[-1])
        )

    def estimate(self, gmm: Gmm, stats: GaussianStats) -> tuple[np.ndarray, Counter[str]]:
        """One speaker's most probable weights. They need no back-off, so the count is empty."""
        seen = np.flatnonzero(stats.counts)
        rows = self.bases.matrices[seen].reshape(-1, self.weights.shape[1])
        counts, sums = (
            (stats.counts[seen, None] / gmm.variances[seen]).ravel(),
            (stats.sums[seen] / gmm.variances[seen]).ravel(),
        )
        mean, precision = self._prior
        return np.linalg.solve(
            (rows.T * counts) @ rows + precision, sums @ rows + precision @ mean
        ), Counter()

    def adapted(self, gmm: Gmm, weights: np.ndarray) -> Gmm:
        return replace(gmm, means=self.bases.matrices @ weights)

    def apply(self, gmm: Gmm, speaker: str) -> Gmm:
        found = self.weights[self.names == speaker]
        return self.adapted(gmm, found[0] if len(found) else self._prior[0])

    @cached_property
    def _prior(self) -> tuple[np.ndarray, np.ndarray]:
        mean = self.weights.mean(axis=0)
        spread = (self.weights - mean).T @ (self.weights - mean) / len(self.weights)
        return mean, np.linalg.inv(spread + 1e-4 * np.eye(len(mean)))
