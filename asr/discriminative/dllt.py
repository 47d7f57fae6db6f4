"""Discriminative likelihood linear transforms: eq. 3 of Tsakalidis, Doumpiotis and Byrne.

It is the update of class MLLT, with each Gaussian's scatter Z_m of z_t = [x_t, 1] replaced by

    sum_t (gamma_tm(numerator) - gamma_tm(denominator)) z_t z_t' + D_m J_m,

where J_m is the Gaussian's expectation of z z'.
"""

from dataclasses import dataclass, replace

import numpy as np

from asr.discriminative.smoothing import NumDenStats, Smoothing
from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import Weights, gaussian_posteriors
from asr.transforms.class_mllt import update_transforms
from asr.transforms.full_stats import FullStats
from asr.transforms.rows import extend


@dataclass(frozen=True, eq=False)
class DlltStats:
    """Full scatters for the transforms, and the diagonal moments from which D follows."""

    difference: FullStats  # Z_m of the numerator less the denominator
    reference: FullStats  # Z_m of the alignment
    moments: NumDenStats

    @classmethod
    def gather(cls, gmm: Gmm, features: np.ndarray, weights: Weights, aligned: Weights) -> "DlltStats":
        """From (frames, dim) features, a criterion's weights on pdfs, and the alignment's."""
        difference, reference = (
            FullStats.of(gmm, features, gaussian_posteriors(gmm, features, part)[0])
            for part in (weights, aligned)
        )
        return cls(difference, reference, NumDenStats.gather(gmm, features, weights, aligned))

    def __add__(self, other: "DlltStats") -> "DlltStats":
        return DlltStats(
            self.difference + other.difference, self.reference + other.reference, self.moments + other.moments
        )


def update_dllt(gmm: Gmm, stats: DlltStats, smoothing: Smoothing, *, full_covariance: bool = True) -> Gmm:
    """New class transforms for fixed Gaussians."""
    constants = smoothing.tau + replace(smoothing, toward_ml=False).constants(gmm, stats.moments)  # D_m

    def smoothed(gaussians: np.ndarray) -> np.ndarray:
        expected = expected_scatters(gmm, gaussians, stats.reference(gaussians) if full_covariance else None)
        return stats.difference(gaussians) + constants[gaussians, None, None] * expected

    return update_transforms(gmm, smoothed)[0]


def expected_scatters(gmm: Gmm, gaussians: np.ndarray, observed: np.ndarray | None) -> np.ndarray:
    """J_m = [mu_m, 1][mu_m, 1]' + Sigma_m, (Gaussians, dim + 1, dim + 1).

    With `observed` scatters Sigma_m has their correlations: the full covariance of section II-C.
    Its variances stay the model's, so that smoothing does not undo their training.
    """
    covariance = np.tile(np.eye(gmm.dim), (len(gaussians), 1, 1))
    if observed is not None:  # the scatter about the frames' mean, plus one frame of the model's
        counts, sums = observed[:, -1:, -1:] + 1e-10, observed[:, :-1, -1:]
        covariance = (
            observed[:, :-1, :-1] - sums * sums.mT / counts + gmm.variances[gaussians, None] * covariance
        )
    scale = np.sqrt(gmm.variances[gaussians] / np.einsum("gii->gi", covariance))
    centres = extend(gmm.means[gaussians])
    expected = centres[:, :, None] * centres[:, None, :]
    expected[:, :-1, :-1] += covariance * scale[:, :, None] * scale[:, None, :]
    return expected
