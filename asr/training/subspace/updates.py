"""Updates of a subspace model from fixed statistics: section 3.4 of the thesis.

Substate j has the vector v_j. Its Gaussian i has the mean M_i v_j, the precision P_i and the weight w_ji.
The statistics are those of `PairStats`. Without priors, no update lowers the auxiliary function of eq. 3.11,

    sum_tji gamma_tji (log w_ji + log N(x_t; M_i v_j, inv(P_i))).
"""

from dataclasses import dataclass, replace

import numpy as np

from asr.models.gmm import covariances as cov
from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import add_rows
from asr.models.gmm.symmetric import outer_products, pack, unpack
from asr.models.gmm.updates import split
from asr.models.subspace.model import Subspace
from asr.models.subspace.statistics import PairStats
from asr.models.subspace.weights import ProjectedWeights
from asr.training.subspace.bases import BasisStats, update_bases

_CHUNK = 256
_HALVINGS = 6


@dataclass(frozen=True)
class Priors:
    """How many frames each prior is worth."""

    vectors: float = 10.0  # draws a vector toward the average of its phone state's
    bases: float = 100.0  # holds each M_i where it is
    covariances: float = 100.0  # draws a covariance toward the average of all
    speaker_bases: float = 300.0  # draws each N_i toward 0


def update_vectors(model: Subspace, stats: PairStats, families: np.ndarray, prior: float) -> Subspace:
    """Eq. 3.17 to 3.19: a Newton step for each v_j, halved until it gains.

    `families` groups the pdfs. A vector is drawn toward its family's average, which one without frames gets.
    """
    counts, vectors, weights = stats.table, model.vectors.copy(), model.weights  # gamma_ji, v_j, w_ji
    scaled = cov.times(model.precisions, model.bases.matrices)  # P_i M_i, (Gaussians, dim, width)
    linear = stats.projected_sums(scaled)  # y_j, (vectors, width)
    packed = pack(model.bases.matrices.mT @ scaled)  # H_i = M_i' P_i M_i
    metric = _metric(packed, counts)
    family, mass = families[model.pdf], counts.sum(axis=1, keepdims=True) + 1e-6
    prior_means = (
        add_rows(mass * vectors, family, family.max() + 1)[family]
        / add_rows(mass, family, family.max() + 1)[family]
    )
    linear += prior * prior_means @ metric
    projected = weights if isinstance(weights, ProjectedWeights) else None
    projection_outers = outer_products(projected.projections) if projected else packed  # w_i w_i'
    for chunk in (slice(j, j + _CHUNK) for j in range(0, len(vectors), _CHUNK)):
        # The means' part of the objective is v . y_j - v' H_j v / 2, with H_j = sum_i gamma_ji H_i.
        old, quadratic = vectors[chunk], unpack(counts[chunk] @ packed) + prior * metric
        slope = linear[chunk] - (quadratic @ old[:, :, None])[:, :, 0]
        whole_slope, curvature = slope, quadratic + 1e-3 * metric
        if projected:
            # The weights add sum_i (gamma_ji - gamma_j w_ji) w_i to the slope, and
            # sum_i max(gamma_ji, gamma_j w_ji) w_i w_i' to the curvature.
            logit_slopes, logit_curvatures = projected.derivatives(old, counts[chunk])
            whole_slope = slope + logit_slopes @ projected.projections
            curvature = curvature + unpack(logit_curvatures @ projection_outers)
        step = np.linalg.solve(curvature, whole_slope[:, :, None])[:, :, 0]  # (vectors, width)
        old_logs = weights.logs(old, chunk)
        for halvings in range(_HALVINGS + 1):
            gain = (step * (slope - (quadratic @ step[:, :, None])[:, :, 0] / 2)).sum(axis=1)
            worse = gain + (counts[chunk] * (weights.logs(old + step, chunk) - old_logs)).sum(axis=1) < 0
            if not worse.any():
                break
            step[worse] *= 0.5 * (halvings < _HALVINGS)  # in the end, no step at all
        vectors[chunk] += step
    return replace(model, vectors=vectors)


def update_weights(model: Subspace, stats: PairStats) -> Subspace:
    """The weights w_ji of the Gaussians, and each substate's share of its pdf's frames."""
    counts = stats.table.sum(axis=1) + 1e-3
    shares = counts / np.bincount(model.pdf, counts)[model.pdf]
    return replace(model, weights=model.weights.updated(model.vectors, stats.table), shares=shares)


def update_shared(model: Subspace, stats: PairStats, priors: Priors, *, canonical: bool = True) -> Subspace:
    """The bases and then, with `canonical`, any canonical means and the covariances."""
    basis_stats = BasisStats(*stats.moments(model.vectors), model.precisions, priors.bases)
    bases = update_bases(model.bases, basis_stats, canonical=canonical)
    if not canonical:
        return replace(model, bases=bases)
    covariances = cov.from_scatter(
        scatter(stats, bases.matrices, basis_stats), stats.table.sum(axis=0), priors.covariances
    )
    return replace(model, bases=bases, covariances=covariances)


def scatter(stats: PairStats, matrices: np.ndarray, basis_stats: BasisStats) -> np.ndarray:
    """The numerator of eq. 3.24, each Gaussian's scatter: S_i - Y_i M_i' - M_i Y_i' + M_i Q_i M_i'."""
    full = cov.is_full(stats.scatter)
    half = cov.products(matrices @ basis_stats.quadratic / 2 - basis_stats.linear, matrices, full=full)
    return stats.scatter + half + (half.mT if full else half)


def split_substates(model: Subspace, stats: PairStats, target: int, seed: int = 0) -> Subspace:
    """Split the heaviest substates toward `target` in all, as Gaussians are split."""
    packed = pack(model.bases.matrices.mT @ cov.times(model.precisions, model.bases.matrices))
    # In the space of `vectors @ root`, a step of 1 moves the means by 1 standard deviation.
    root = np.linalg.cholesky(_metric(packed, stats.table))
    whitened = Gmm(model.offsets, model.shares, model.vectors @ root, np.full(model.vectors.shape, 0.25))
    grown = split(whitened, whitened.by_pdf(stats.table.sum(axis=1)), target, seed)
    origin = model.offsets[grown.pdf]  # weights from a table are a whole pdf's
    return replace(
        model,
        offsets=grown.offsets,
        shares=grown.weights,
        vectors=grown.means @ np.linalg.inv(root),
        weights=model.weights.take(origin),
    )


def _metric(packed: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The average H_i: the curvature that one frame gives a vector."""
    shares = counts.sum(axis=0) + 1e-10
    metric = unpack((shares @ packed / shares.sum())[None])[0]
    return metric + 1e-4 * np.trace(metric) / len(metric) * np.eye(len(metric))
