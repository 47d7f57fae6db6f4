"""MLLT with a transform W = [A b] of the features for each class of pdfs.

Eq. 3 of Tsakalidis, Doumpiotis and Byrne, without its denominator and D. The statistics are the Z_m of
`FullStats`. They are of the features as each Gaussian now sees them, so an update is a further transform,
composed with the old one.
"""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import GaussianStats
from asr.transforms.full_stats import projected_moments
from asr.transforms.rows import MIN_FRAMES, RowStats, solve_backing_off

log = logging.getLogger(__name__)

Scatters = Callable[[np.ndarray], np.ndarray]  # from some Gaussians to their Z_m, as `FullStats` is


def with_classes(gmm: Gmm, pdf_class: np.ndarray) -> Gmm:
    """The same model, with an identity transform for each class."""
    return replace(
        gmm,
        pdf_class=pdf_class,
        transforms=np.tile(np.eye(gmm.dim, gmm.dim + 1), (pdf_class.max() + 1, 1, 1)),
    )


def class_mllt_stats(means: np.ndarray, variances: np.ndarray, scatters: np.ndarray) -> RowStats:
    """For one class, from its (Gaussians, dim) parameters and its (Gaussians, dim + 1, dim + 1) Z_m."""
    precisions = 1 / variances
    quadratic = np.tensordot(precisions, scatters, (0, 0))  # G_i = sum_m Z_m / var_mi
    linear = (means * precisions).T @ scatters[:, -1]  # k_i = sum_m mu_mi (last row of Z_m) / var_mi
    return RowStats(scatters[:, -1, -1].sum(), quadratic, linear)


def update_transforms(gmm: Gmm, scatters_of: Scatters) -> tuple[Gmm, GaussianStats]:
    """New class transforms for fixed Gaussians, and the Gaussians' statistics under them."""
    assert gmm.transforms is not None
    transforms, moments, simpler = gmm.transforms.copy(), np.zeros((gmm.size, 1 + 2 * gmm.dim)), 0
    for number, old in enumerate(gmm.transforms):
        gaussians = np.flatnonzero(gmm.gaussian_view.classes == number)
        scatters = scatters_of(gaussians)
        rows = class_mllt_stats(gmm.means[gaussians], gmm.variances[gaussians], scatters)
        step, structure = solve_backing_off(rows, MIN_FRAMES, jacobian=True)  # (dim, dim + 1)
        simpler += structure != "full"
        transforms[number] = step @ np.vstack([old, np.eye(gmm.dim + 1)[-1]])  # the old map, then the step
        moments[gaussians] = projected_moments(scatters, step)
    if simpler:
        log.info(
            "%d of %d classes had few frames or a singular system, and took a simpler step",
            simpler,
            len(transforms),
        )
    return replace(gmm, transforms=transforms), GaussianStats(moments)
