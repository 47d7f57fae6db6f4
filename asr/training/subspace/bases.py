"""Updates of the matrices M_i: free ones, the clusters' transforms, and the canonical means.

All raise `sum_i trace(P_i (Y_i - M_i Q_i / 2) M_i')`, with the statistics of `BasisStats`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asr.models.gmm import covariances as cov
from asr.models.gmm.symmetric import weighted_scatter
from asr.models.subspace.bases import ClusterTransforms, FreeBases
from asr.transforms.rows import RowStats, extend, solve_rows

_HALVINGS = 8
_GRADIENT_STEPS = 8
_RIDGE = 1e-6


class BasisStats(NamedTuple):
    """For each Gaussian i, over its frames x and their vectors v."""

    quadratic: np.ndarray  # Q_i = sum v v', (Gaussians, width, width)
    linear: np.ndarray  # Y_i = sum x v', (Gaussians, dim, width)
    precisions: np.ndarray  # P_i, diagonal or full
    inertia: float  # the frames that hold each M_i where it is


def update_bases(
    bases: FreeBases | ClusterTransforms, stats: BasisStats, *, canonical: bool = True
) -> FreeBases | ClusterTransforms:
    """New bases. Those made by transforms also get new canonical means, with `canonical`."""
    if isinstance(bases, FreeBases):
        return update_free_bases(bases, stats)
    bases = update_cluster_transforms(bases, stats)
    return update_canonical_means(bases, stats) if canonical else bases


def update_free_bases(bases: FreeBases, stats: BasisStats) -> FreeBases:
    """M_i = Y_i inv(Q_i), as a damped step from the old M_i."""
    quadratic, linear, _, inertia = stats
    typical = quadratic.sum(axis=0)  # the shape of an average Q_i, (width, width)
    typical /= max(np.trace(typical), 1e-10)
    damping = inertia * typical + _RIDGE * np.eye(len(typical))
    step = np.linalg.solve(quadratic + damping, (linear - bases.matrices @ quadratic).mT)
    return FreeBases(bases.matrices + step.mT)


def update_cluster_transforms(bases: ClusterTransforms, stats: BasisStats) -> ClusterTransforms:
    """Each cluster's transform in turn, by eq. 3.31 with its step halving.

    With diagonal covariances the first step is exact, and equals eq. 3.12.
    """
    transforms = bases.transforms.copy()
    for gaussians, class_transforms in zip(bases.class_members, transforms, strict=True):
        quadratic, linear, precisions = (part[gaussians] for part in stats[:3])
        inputs = extend(bases.canonical[gaussians])  # xi_i, (Gaussians, dim + 1)
        columns = bases.matrices[gaussians].mT.copy()  # (Gaussians, clusters, dim)
        scales = cov.diagonals(precisions)
        damping = stats.inertia * weighted_scatter(scales, inputs) / len(gaussians)
        damping = damping * (1 + 1e-3 * np.eye(inputs.shape[1])) + _RIDGE * np.eye(inputs.shape[1])
        for p, transform in enumerate(class_transforms):
            counts = quadratic[:, p, p, None]
            # The gradient by column p of M_i: P_i (Y_i - M_i Q_i)[:, p].
            gradient = cov.times(precisions, linear[:, :, p] - (quadratic[:, None, p] @ columns)[:, 0])
            rows = RowStats(0, weighted_scatter(counts * scales, inputs) + damping, gradient.T @ inputs)
            step = solve_rows(rows, jacobian=False)
            for _ in range(0 if step is None else _HALVINGS):
                assert step is not None
                change = inputs @ step.T
                if np.vdot(change, gradient - counts * cov.times(precisions, change) / 2) >= 0:
                    transform += step
                    columns[:, p] += change
                    break
                step = step / 2
    return replace(bases, transforms=transforms)


def update_canonical_means(bases: ClusterTransforms, stats: BasisStats) -> ClusterTransforms:
    """Eq. 3.23, by conjugate gradients, since its matrices are dear to form."""
    quadratic, linear, precisions, inertia = stats
    covariances = cov.inverses(precisions)

    def curvature(step: np.ndarray) -> np.ndarray:
        moved = bases.columns(np.pad(step, ((0, 0), (0, 1))))
        damping = (inertia + _RIDGE) * cov.times(precisions, step)
        return bases.transposed(cov.times(precisions, moved @ quadratic)) + damping

    def dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (a * b).sum(axis=1, keepdims=True) + 1e-100

    means = bases.canonical.copy()  # (Gaussians, dim); each has its own system, and all are solved at once
    # The gradient by mean i: sum_p A_p' P_i (Y_i - M_i Q_i)[:, p].
    residual = bases.transposed(cov.times(precisions, linear - bases.matrices @ quadratic))
    direction = cov.times(covariances, residual)
    size = dots(residual, direction)
    for _ in range(_GRADIENT_STEPS):
        curved = curvature(direction)
        length = size / dots(direction, curved)
        means, residual = means + length * direction, residual - length * curved
        scaled = cov.times(covariances, residual)
        direction = scaled + dots(residual, scaled) / size * direction
        size = dots(residual, scaled)
    return replace(bases, canonical=means)
