"""Updates of a subspace model from fixed statistics: section 3.4 of the thesis.

Without priors, none lowers the auxiliary function of eq. 3.11.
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
    """In frames: the pull on a vector toward its phone state's, the inertia of bases, and the pull on a
    covariance toward the average."""

    vectors: float = 10.0
    bases: float = 100.0
    covariances: float = 100.0


def normal_equations(
    stats: PairStats, matrices: np.ndarray, precisions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For the means' part of eq. 3.17: each vector's y_j, and each Gaussian's H_i, packed."""
    scaled = cov.times(precisions, matrices)
    return stats.projected_sums(scaled), pack(matrices.mT @ scaled)


def update_vectors(model: Subspace, stats: PairStats, families: np.ndarray, prior: float) -> Subspace:
    """Eq. 3.17 to 3.19, with each vector's step halved until it gains.

    `families` groups the pdfs. A vector is drawn toward its family's average, which one without frames gets.
    """
    linear, packed = normal_equations(stats, model.bases.matrices, model.precisions)
    counts, vectors, weights = stats.table, model.vectors.copy(), model.weights
    metric = _metric(packed, counts)
    family, mass = families[model.pdf], counts.sum(axis=1, keepdims=True) + 1e-6
    anchors = (
        add_rows(mass * vectors, family, family.max() + 1)[family]
        / add_rows(mass, family, family.max() + 1)[family]
    )
    linear += prior * anchors @ metric
    projected = weights if isinstance(weights, ProjectedWeights) else None
    spread = outer_products(projected.projections) if projected else packed
    for own in (slice(j, j + _CHUNK) for j in range(0, len(vectors), _CHUNK)):
        old, quadratic = vectors[own], unpack(counts[own] @ packed) + prior * metric
        slope = linear[own] - (quadratic @ old[:, :, None])[:, :, 0]
        whole_slope, curvature = slope, quadratic + 1e-3 * metric
        if projected:
            by_logit, bend = projected.derivatives(old, counts[own])
            whole_slope, curvature = (
                slope + by_logit @ projected.projections,
                curvature + unpack(bend @ spread),
            )
        step, before = np.linalg.solve(curvature, whole_slope[:, :, None])[:, :, 0], weights.logs(old, own)
        for halvings in range(_HALVINGS + 1):
            gain = (step * (slope - (quadratic @ step[:, :, None])[:, :, 0] / 2)).sum(axis=1)
            worse = gain + (counts[own] * (weights.logs(old + step, own) - before)).sum(axis=1) < 0
            if not worse.any():
                break
            step[worse] *= 0.5 * (halvings < _HALVINGS)
        vectors[own] += step
    return replace(model, vectors=vectors)


def update_weights(model: Subspace, stats: PairStats) -> Subspace:
    """Those of the Gaussians, and the shares of the substates."""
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
    """Each Gaussian's scatter about its means: the numerator of eq. 3.24."""
    full = cov.is_full(stats.scatter)
    half = cov.products(matrices @ basis_stats.quadratic / 2 - basis_stats.linear, matrices, full=full)
    return stats.scatter + half + (half.mT if full else half)


def split_substates(model: Subspace, stats: PairStats, target: int) -> Subspace:
    """Split the heaviest substates toward `target` in all, as Gaussians are split."""
    packed = pack(model.bases.matrices.mT @ cov.times(model.precisions, model.bases.matrices))
    root = np.linalg.cholesky(
        _metric(packed, stats.table)
    )  # a step of 1 after it moves the means by 1 deviation
    whitened = Gmm(model.offsets, model.shares, model.vectors @ root, np.full(model.vectors.shape, 0.25))
    grown = split(whitened, whitened.by_pdf(stats.table.sum(axis=1)), target)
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
