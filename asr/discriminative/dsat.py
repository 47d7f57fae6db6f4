"""Speaker adaptive training with transforms of the means, by ML and by MMI (DSAT).

Tsakalidis, Doumpiotis and Byrne, section III. Speaker k sees the means `A_k mu_m + b_k`. Both kinds
alternate between MLLR for each speaker and `asr.transforms.canonical` for the Gaussians. ML-SAT runs them
on each speaker's statistics of the alignment, and DSAT on `smoothed_stats`.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from asr.discriminative.smoothing import NumDenStats, Smoothing, frames_lacking, update_smoothed
from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import GaussianStats
from asr.models.gmm.updates import reestimate
from asr.transforms.canonical import canonical_means, canonical_stats
from asr.transforms.mllr import BackOffs
from asr.transforms.speakers import MeanTransforms

SpeakerStats = Mapping[str, GaussianStats]


def smoothed_stats(
    gmm: Gmm,
    speakers: MeanTransforms,
    stats: dict[str, NumDenStats],
    smoothing: Smoothing,
    *,
    variances: bool = False,
    transforms: bool = False,
) -> dict[str, GaussianStats]:
    """For speaker k: numerator - denominator + D_km E[1, x, x^2], under that speaker's means.

    Each speaker has their own D, and an equal part of the I-smoothing. `stats` is emptied, to save memory.

    Args:
        variances: they are to be updated, so D must keep them positive, which shortens the step.
        transforms: they are to be updated, so a small class gets more D. Numerator and denominator cancel
            on nearly every frame of silence, and MLLR would drop its transform for that of all Gaussians.
    """
    smoothing = replace(smoothing, tau=smoothing.tau / len(stats))
    classes = speakers.pdf_class[gmm.pdf]

    def smooth(name: str) -> GaussianStats:
        adapted = speakers.apply(gmm, name)
        smoothed = smoothing(adapted, stats.pop(name), variances=variances)
        if not transforms:
            return smoothed
        counts, sizes = np.bincount(classes, smoothed.counts)[classes], np.bincount(classes)[classes]
        return GaussianStats(smoothed.moments + (frames_lacking(counts) / sizes)[:, None] * adapted.moments())

    return {name: smooth(name) for name in list(stats)}


def update_speakers(gmm: Gmm, speakers: MeanTransforms, stats: SpeakerStats) -> MeanTransforms:
    """Each speaker's (classes, dim, dim + 1) transforms, by MLLR. On smoothed statistics it is eq. 10."""
    matrices, back_offs = zip(*(speakers.estimate(gmm, stats[name]) for name in stats), strict=True)
    sum(back_offs, BackOffs()).report()
    return speakers.with_speakers(dict(zip(stats, matrices, strict=True)))


def update_ml_sat(gmm: Gmm, speakers: MeanTransforms, stats: SpeakerStats) -> Gmm:
    """The canonical means, and then the variances and weights, from the alignment's statistics."""
    gmm = replace(gmm, means=canonical_means(gmm, stats, speakers))
    return reestimate(gmm, canonical_stats(gmm, stats, speakers), min_count=0)


def update_dsat(gmm: Gmm, speakers: MeanTransforms, smoothed: SpeakerStats, *, variances: bool) -> Gmm:
    """The canonical means by eq. 11 and, if asked, the variances by eq. 12."""
    gmm = replace(gmm, means=canonical_means(gmm, smoothed, speakers))
    return update_smoothed(gmm, canonical_stats(gmm, smoothed, speakers)) if variances else gmm
