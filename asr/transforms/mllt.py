"""The maximum-likelihood linear transform: a rotation under which diagonal covariances fit best.

Gales, "Semi-tied covariance matrices for hidden Markov models" (1999).
"""

import logging
from dataclasses import dataclass, replace

import numpy as np

from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import GaussianStats, Weights
from asr.models.gmm.symmetric import weighted_scatter
from asr.transforms.fmllr import mix_rows
from asr.transforms.rows import RowStats, solve_rows

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class MlltStats:
    """Each dimension's scatter of the frames about zero, weighted by precision, and the usual moments."""

    scatter: np.ndarray
    gaussians: GaussianStats

    @classmethod
    def gather(cls, gmm: Gmm, features: np.ndarray, weights: Weights) -> "MlltStats":
        """From weights on Gaussians."""
        precisions = mix_rows((1 / gmm.variances).astype(np.float32), *weights, len(features))
        return cls(weighted_scatter(precisions, features), GaussianStats.of(features, weights, gmm.size))

    def __add__(self, other: "MlltStats") -> "MlltStats":
        return MlltStats(self.scatter + other.scatter, self.gaussians + other.gaussians)


def estimate_mllt(gmm: Gmm, stats: MlltStats) -> tuple[np.ndarray, Gmm]:
    """The square transform of the features, and the model with its means transformed alike."""
    counts = stats.gaussians.counts
    centres = stats.gaussians.sums / np.maximum(counts, 1e-10)[:, None]
    precisions = counts[:, None] / gmm.variances
    # The scatter about a model's mean is that about the frames' own centre, plus that of the centre.
    scatter = (
        stats.scatter
        - weighted_scatter(precisions, centres)
        + weighted_scatter(precisions, centres - gmm.means)
    )
    rows = RowStats(counts.sum(), scatter, np.zeros((gmm.dim, gmm.dim)))
    transform = solve_rows(rows, jacobian=True, sweeps=100)
    if transform is None:
        log.info("The features are too alike for MLLT; it was skipped")
        return rows.identity(), gmm
    gain = rows.objective(transform, jacobian=True) - rows.objective(rows.identity(), jacobian=True)
    log.debug("MLLT gains %.3f a frame", gain / rows.count)
    return transform, replace(gmm, means=gmm.means @ transform.T)
