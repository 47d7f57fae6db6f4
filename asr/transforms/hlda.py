"""Heteroscedastic LDA (Kumar and Andreou, 1998), by the row updates of semi-tied covariances.

A square transform maps the features to useful dimensions, in which each Gaussian has its own diagonal
variances, and to nuisance dimensions, in which all share one Gaussian.
"""

import logging
from collections.abc import Iterator
from itertools import islice

import numpy as np

from asr.models.gmm.symmetric import pack, quadratic_forms, unpack
from asr.transforms.class_mllt import FullStats
from asr.transforms.rows import RowStats, solve_rows

log = logging.getLogger(__name__)

_PRIOR = 20.0  # frames' worth of the average covariance in each Gaussian's
_ITERATIONS = 20


def estimate_hlda(stats: FullStats, gaussians: np.ndarray, dim: int) -> np.ndarray:
    """The `dim` useful rows, for the statistics of these Gaussians."""
    *_, (transform, _) = islice(hlda_steps(stats, gaussians, dim), _ITERATIONS + 1)
    return transform[:dim]


def hlda_steps(stats: FullStats, gaussians: np.ndarray, dim: int) -> Iterator[tuple[np.ndarray, float]]:
    """The identity and each better transform, with its log-likelihood a frame, up to a constant."""
    scatter = stats(gaussians)
    counts, sums = scatter[:, -1, -1], scatter[:, :-1, -1]
    frames, mean = counts.sum(), sums.sum(axis=0) / counts.sum()
    total = scatter[:, :-1, :-1].sum(axis=0) / frames - np.outer(mean, mean)
    within = pack(scatter[:, :-1, :-1]) - pack(sums[:, :, None] * sums[:, None, :]) / (
        counts[:, None] + 1e-10
    )
    within = (within + _PRIOR * within.sum(axis=0) / frames) / (counts[:, None] + _PRIOR)
    transform: np.ndarray | None = np.eye(len(total))
    while transform is not None:
        useful = np.maximum(within @ quadratic_forms(transform[:dim]).T, 1e-20)
        nuisance = np.maximum(((transform[dim:] @ total) * transform[dim:]).sum(axis=1), 1e-20)
        spread = counts @ np.log(useful).sum(axis=1) / frames + np.log(nuisance).sum()
        yield transform, float(np.linalg.slogdet(transform)[1] - spread / 2)
        quadratic = [unpack((counts[:, None] / useful).T @ within), frames * total / nuisance[:, None, None]]
        rows = RowStats(frames, np.concatenate(quadratic), np.zeros_like(total))
        transform = solve_rows(rows, jacobian=True, start=transform)
    log.info("The features are too alike for HLDA; it stopped early")
