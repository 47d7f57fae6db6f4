"""Discriminative likelihood linear transforms: eq. 3 of Tsakalidis, Doumpiotis and Byrne.

It is the update of class MLLT, with each Gaussian's scatter Z_m of z_t = [x_t, 1] replaced by

    sum_t (gamma_tm(numerator) - gamma_tm(denominator)) z_t z_t' + D_m J_m,

where J_m is the Gaussian's expectation of z z'. With its own diagonal covariance in J_m, the second term
has its maximum at the present transform, and only shortens the step that the lattices ask for. Section II-C
puts the frames' full covariance there. That also pulls toward the MLLT estimate, with the weight of D, and
the pull can drown the lattices. So it is used only where smoothing toward ML is asked for.
"""

from dataclasses import dataclass

import numpy as np

from asr.discriminative.smoothing import NumDenStats, Smoothing, frames_lacking
from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import Weights, gaussian_posteriors
from asr.transforms.class_mllt import class_mllt_stats, class_steps, composed
from asr.transforms.full_stats import FullStats
from asr.transforms.rows import RowStats, extend


@dataclass(frozen=True, eq=False)
class DlltStats:
    """Full scatters for the transforms, and the diagonal moments from which D follows."""

    difference: FullStats  # Z_m of the numerator less the denominator
    moments: NumDenStats
    reference: FullStats | None = None  # Z_m of the alignment, for the full covariances of section II-C

    @classmethod
    def gather(
        cls, gmm: Gmm, features: np.ndarray, weights: Weights, aligned: Weights | None = None
    ) -> "DlltStats":
        """From (frames, dim) features, a criterion's weights on pdfs and, if wanted, the alignment's."""

        def scatters(on_pdfs: Weights) -> FullStats:
            return FullStats.of(gmm, features, gaussian_posteriors(gmm, features, on_pdfs)[0])

        return cls(
            scatters(weights), NumDenStats.gather(gmm, features, weights), aligned and scatters(aligned)
        )

    def __add__(self, other: "DlltStats") -> "DlltStats":
        reference = self.reference + other.reference if self.reference and other.reference else None
        return DlltStats(self.difference + other.difference, self.moments + other.moments, reference)


def update_dllt(gmm: Gmm, stats: DlltStats, smoothing: Smoothing) -> Gmm:
    """New class transforms for fixed Gaussians. Without `smoothing.toward_ml` only the lattices move them.

    With it, `tau` is added to each D_m, and J_m has the correlations of `stats.reference`, if any. Otherwise
    `tau` is left out: it guards a Gaussian that has few frames, and a transform pools those of many. A class
    whose smoothed count is too small for a full transform then gets the rest as D, and so a shorter step.
    """
    tau, observed = (smoothing.tau, stats.reference) if smoothing.toward_ml else (0.0, None)
    constants = tau + Smoothing(smoothing.e, tau).constants(gmm, stats.moments)  # D_m

    def class_stats(group: np.ndarray) -> RowStats:
        difference, frames = stats.difference(group), constants[group]
        if not smoothing.toward_ml:
            frames = frames + frames_lacking(difference[:, -1, -1].sum() + frames.sum()) / len(group)
        expected = expected_scatters(gmm, group, observed(group) if observed else None)  # J_m
        smoothed = difference + frames[:, None, None] * expected
        return class_mllt_stats(gmm.means[group], gmm.variances[group], smoothed)

    return composed(gmm, class_steps(gmm, class_stats))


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
