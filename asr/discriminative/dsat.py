"""Tsakalidis, Doumpiotis and Byrne: speaker adaptive training with mean transforms, by ML and by MMI."""

from collections import Counter
from dataclasses import replace

from asr.discriminative.criteria import Criterion
from asr.discriminative.examples import SpeakerFrames
from asr.discriminative.mmi import MMI, SMOOTHING
from asr.discriminative.smoothing import Smoothing, update_smoothed
from asr.discriminative.supervision import Supervision
from asr.models.gmm.statistics import GaussianStats
from asr.models.gmm.updates import reestimate
from asr.system.adapted import report_back_offs
from asr.system.system import System
from asr.training.caching import stage
from asr.transforms.canonical import canonical_means, canonical_stats
from asr.transforms.speakers import MeanTransforms


@stage
def train_ml_sat(supervision: Supervision, system: System, *, iterations: int = 1) -> System:
    """Speaker adaptive training with mean transforms: each speaker's, then all the Gaussians' parameters.

    `system` comes from `with_mllr`, which sets the classes, or from an earlier call.
    """
    for _ in supervision.workspace.count(iterations, "ML-SAT"):
        stats = supervision.gather_by_speaker(system, SpeakerFrames.reference_stats)
        speakers = fit_speakers(system, stats)
        gmm = replace(system.gmm, means=canonical_means(system.gmm, stats, speakers))
        system = replace(
            system, gmm=reestimate(gmm, canonical_stats(gmm, stats, speakers), min_count=0), speakers=speakers
        )
    return system


@stage
def train_dsat(
    supervision: Supervision,
    system: System,
    *,
    criterion: Criterion = MMI,
    smoothing: Smoothing = SMOOTHING,
    transforms: bool = True,
    variances: bool = False,
    iterations: int = 1,
) -> System:
    """DSAT: each speaker's transforms by eq. 10 and then, from new statistics, the means by eq. 11.

    Without `transforms` it is MMI-SAT. With `variances` it also applies eq. 12.
    """
    # Each speaker has their own D, and a part of the I-smoothing.
    smoothing = replace(smoothing, tau=smoothing.tau / len(supervision.data.speakers))

    def smoothed(system: System) -> dict[str, GaussianStats]:
        speakers = system.mean_transforms()
        stats = supervision.gather_by_speaker(system, SpeakerFrames.num_den_stats, criterion)
        return {name: smoothing(speakers.apply(system.gmm, name), stats.pop(name)) for name in list(stats)}

    for _ in supervision.workspace.count(iterations, "DSAT"):
        if transforms:
            system = replace(system, speakers=fit_speakers(system, smoothed(system)))
        stats, speakers = smoothed(system), system.mean_transforms()
        gmm = replace(system.gmm, means=canonical_means(system.gmm, stats, speakers))
        system = replace(
            system,
            gmm=update_smoothed(gmm, canonical_stats(gmm, stats, speakers)) if variances else gmm,
        )
    return system


def fit_speakers(system: System, stats: dict[str, GaussianStats]) -> MeanTransforms:
    """The system's mean transforms, with those that best fit each speaker's statistics."""
    speakers = system.mean_transforms()
    found = {name: speakers.estimate(system.gmm, own) for name, own in stats.items()}
    report_back_offs(sum((hows for _, hows in found.values()), Counter()))
    return speakers.with_speakers({name: matrices for name, (matrices, _) in found.items()})
