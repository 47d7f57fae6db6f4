"""A feature transform for each class of pdfs: MLLT and, on smoothed statistics, DLLT.

Eq. 3 of Tsakalidis, Doumpiotis and Byrne. Statistics are taken on the features as each Gaussian now
sees them, so the update is a further transform, composed with the old one.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from asr.models.gmm.model import Gmm
from asr.models.gmm.scoring import View, load_powers
from asr.models.gmm.statistics import GaussianStats, Weights
from asr.models.gmm.symmetric import unpack
from asr.transforms.rows import MIN_FRAMES, RowStats, extend, solve_backing_off
from decoder.kernels import vectorised

log = logging.getLogger(__name__)

_NEGLIGIBLE = 1e-3
_CHUNK = 1024

Scatters = Callable[[np.ndarray], np.ndarray]  # for some Gaussians, their sums of outer([x, 1], [x, 1])


@dataclass(frozen=True, eq=False)
class FullStats:
    """For each Gaussian the upper triangle of its weighted sum of `outer([x, 1], [x, 1])`."""

    packed: np.ndarray

    @classmethod
    def of(cls, gmm: Gmm, features: np.ndarray, weights: Weights) -> "FullStats":
        """From weights on Gaussians. Without class transforms, any features may be given."""
        weights = weights.where(np.abs(weights.weight) > _NEGLIGIBLE)
        packed = np.zeros((gmm.size, (features.shape[1] + 1) * (features.shape[1] + 2) // 2))
        # By pdf, so that a mixture's rows stay in the cache and its Gaussians share each frame's products.
        order = np.argsort(gmm.pdf.astype(np.min_scalar_type(gmm.pdfs))[weights.owner], kind="stable")
        _accumulate(gmm.gaussian_view, features, *weights.where(order), packed)
        return cls(packed)

    def __add__(self, other: "FullStats") -> "FullStats":
        return FullStats(self.packed + other.packed)

    def __call__(self, gaussians: np.ndarray) -> np.ndarray:
        return unpack(self.packed[gaussians])

    def projected(self, matrix: np.ndarray) -> GaussianStats:
        """The moments of `matrix @ x`."""
        affine = np.pad(matrix, ((0, 0), (0, 1)))
        parts = np.array_split(np.arange(len(self.packed)), len(self.packed) // _CHUNK + 1)
        return GaussianStats(np.vstack([_moments(self(part), affine) for part in parts]))


def _moments(scatter: np.ndarray, affine: np.ndarray) -> np.ndarray:
    moved = affine @ scatter
    return np.column_stack([scatter[:, -1, -1], moved[:, :, -1], (moved * affine).sum(axis=2)])


def with_classes(gmm: Gmm, pdf_class: np.ndarray) -> Gmm:
    """The same model, with an identity transform for each class."""
    return replace(
        gmm,
        pdf_class=pdf_class,
        transforms=np.tile(np.eye(gmm.dim, gmm.dim + 1), (pdf_class.max() + 1, 1, 1)),
    )


def update_transforms(gmm: Gmm, scatters: Scatters) -> tuple[Gmm, GaussianStats]:
    """New class transforms for fixed Gaussians, and the Gaussians' statistics under them."""
    assert gmm.transforms is not None
    transforms, moments, simpler = gmm.transforms.copy(), np.zeros((gmm.size, 1 + 2 * gmm.dim)), 0
    for number, old in enumerate(gmm.transforms):
        own = np.flatnonzero(gmm.gaussian_view.classes == number)
        scatter, precisions = scatters(own), 1 / gmm.variances[own]
        quadratic = np.tensordot(precisions, scatter, (0, 0))
        rows = RowStats(scatter[:, -1, -1].sum(), quadratic, (gmm.means[own] * precisions).T @ scatter[:, -1])
        step, structure = solve_backing_off(rows, MIN_FRAMES, jacobian=True)
        simpler += structure != "full"
        transforms[number] = step @ np.vstack([old, np.eye(gmm.dim + 1)[-1]])
        moments[own] = _moments(scatter, step)
    if simpler:
        log.info(
            "%d of %d classes had few frames or a singular system, and took a simpler step",
            simpler,
            len(transforms),
        )
    return replace(gmm, transforms=transforms), GaussianStats(moments)


def expected_scatters(gmm: Gmm, gaussians: np.ndarray, observed: np.ndarray | None) -> np.ndarray:
    """J_s: each Gaussian's expected `outer([x, 1], [x, 1])`.

    With `observed` scatters it has their correlations, the full covariance of section II-C.
    Its variances stay the model's, so that smoothing does not undo their training.
    """
    covariance = np.tile(np.eye(gmm.dim), (len(gaussians), 1, 1))
    if observed is not None:
        counts, sums = observed[:, -1:, -1:] + 1e-10, observed[:, :-1, -1:]
        covariance = (
            observed[:, :-1, :-1] - sums * sums.mT / counts + gmm.variances[gaussians, None] * covariance
        )
    scale = np.sqrt(gmm.variances[gaussians] / np.einsum("gii->gi", covariance))
    centres = extend(gmm.means[gaussians])
    expected = centres[:, :, None] * centres[:, None, :]
    expected[:, :-1, :-1] += covariance * scale[:, :, None] * scale[:, None, :]
    return expected


@vectorised
def _accumulate(
    view: View,
    features: np.ndarray,
    frame: np.ndarray,
    gaussian: np.ndarray,
    weight: np.ndarray,
    packed: np.ndarray,
) -> None:
    dim, one = np.uint64(features.shape[1]), np.uint64(1)
    powers, products = np.empty(2 * features.shape[1], np.float32), np.ones(packed.shape[1])
    loaded = -1
    for i in range(len(frame)):
        before, loaded = loaded, load_powers(view, features, frame[i], gaussian[i], powers, loaded)
        if loaded != before:
            powers[dim], at = 1, np.uint64(0)
            for d in range(dim):
                for e in range(dim + one - d):
                    products[at + e] = np.float64(powers[d]) * powers[d + e]
                at += dim + one - d
        row, share = np.uint64(gaussian[i]), np.float64(weight[i])
        for k in range(np.uint64(len(products))):
            packed[row, k] += share * products[k]
