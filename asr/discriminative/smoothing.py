"""Extended Baum-Welch, as a way to smooth statistics.

Numerator less denominator, plus D frames drawn from each Gaussian itself, are statistics on which the
maximum-likelihood updates become the discriminative ones: eq. 5, 6, 10, 11 and 12 of Tsakalidis,
Doumpiotis and Byrne. D follows Woodland and Povey (2002).
"""

from dataclasses import dataclass, replace

import numpy as np

from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import GaussianStats, Weights
from asr.models.gmm.updates import reestimate

_REFERENCE_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class NumDenStats:
    """Statistics of the positive and of the negative weights, and of the reference alone."""

    numerator: GaussianStats
    denominator: GaussianStats
    reference: GaussianStats

    @classmethod
    def gather(cls, gmm: Gmm, features: np.ndarray, weights: Weights, aligned: Weights) -> "NumDenStats":
        return cls(
            *(GaussianStats.gather(gmm, features, part) for part in (*weights.split_by_sign(), aligned))
        )

    def __add__(self, other: "NumDenStats") -> "NumDenStats":
        return NumDenStats(
            self.numerator + other.numerator,
            self.denominator + other.denominator,
            self.reference + other.reference,
        )


@dataclass(frozen=True)
class Smoothing:
    """How far a discriminative step goes.

    Attributes:
        e: each Gaussian's D is at least this many times its denominator count.
        tau: I-smoothing, in frames for each Gaussian.
        toward_ml: take those frames from the maximum-likelihood estimate, not from the present model.
    """

    e: float = 2.0
    tau: float = 200.0
    toward_ml: bool = False

    def difference(self, gmm: Gmm, stats: NumDenStats) -> GaussianStats:
        """Numerator less denominator, with I-smoothing."""
        prior = reestimate(gmm, stats.reference, min_count=0) if self.toward_ml else gmm
        return GaussianStats(stats.numerator.moments - stats.denominator.moments + self.tau * prior.moments())

    def constants(self, gmm: Gmm, stats: NumDenStats) -> np.ndarray:
        """D for each Gaussian: at least twice the least that keeps its count and its variances positive."""
        net = self.difference(gmm, stats)
        counts, sums = net.counts[:, None], net.sums - net.counts[:, None] * gmm.means
        squares = net.scatter(gmm.means)
        # About the old mean, a variance is positive where (squares + D variance)(counts + D) > sums^2.
        relative = squares / gmm.variances
        root = np.sqrt((relative - counts) ** 2 / 4 + sums**2 / gmm.variances) - (relative + counts) / 2
        return np.maximum(self.e * stats.denominator.counts, 2 * root.max(axis=1))

    def __call__(self, gmm: Gmm, stats: NumDenStats) -> GaussianStats:
        return GaussianStats(
            self.difference(gmm, stats).moments + self.constants(gmm, stats)[:, None] * gmm.moments()
        )


def update_smoothed(gmm: Gmm, smoothed: GaussianStats) -> Gmm:
    """New means and variances. Smoothed counts say nothing of the weights, which stay."""
    return replace(reestimate(gmm, smoothed, min_count=0, variance_prior=0), weights=gmm.weights)


def smooth_for_means(gmm: Gmm, stats: NumDenStats, e: float, tau: float = 0.0) -> GaussianStats:
    """Statistics for a transform of the means, which needs no positive variances.

    Each Gaussian's D is `tau` plus `e` times its denominator count. I-smoothing adds some of the reference.
    """
    net = stats.numerator.moments - stats.denominator.moments + _REFERENCE_SHARE * stats.reference.moments
    return GaussianStats(net + (e * stats.denominator.counts[:, None] + tau) * gmm.moments())
