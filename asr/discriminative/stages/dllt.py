"""Training transforms of the features for classes of states: by ML (class MLLT) and by MMI (DLLT)."""

from dataclasses import replace

from asr.discriminative.criteria import Criterion
from asr.discriminative.dllt import DlltStats, update_dllt
from asr.discriminative.examples import SpeakerFrames
from asr.discriminative.smoothing import Smoothing
from asr.discriminative.stages.mmi import MMI, SMOOTHING, update_gaussians
from asr.discriminative.supervision import Supervision
from asr.models.gmm.statistics import gaussian_posteriors
from asr.models.gmm.updates import reestimate
from asr.runtime.errors import InputError
from asr.system.system import System
from asr.training.caching import stage
from asr.transforms.class_mllt import update_transforms, with_classes
from asr.transforms.full_stats import FullStats
from asr.transforms.regression import RegressionTree


@stage
def train_class_mllt(
    supervision: Supervision,
    system: System,
    *,
    classes: int | None = None,
    gaussians: bool = True,
    iterations: int = 1,
) -> System:
    """MLLT with a transform for each regression class: the transforms, then (or not) the Gaussians.

    `classes` is needed where the system has none yet.
    """
    system = _with_classes(system, classes)
    for _ in supervision.workspace.count(iterations, "MLLT"):
        gmm, stats = update_transforms(system.gmm, supervision.gather(system, _reference_scatters))
        system = replace(system, gmm=reestimate(gmm, stats, min_count=0) if gaussians else gmm)
    return system


@stage
def train_dllt(
    supervision: Supervision,
    system: System,
    *,
    classes: int | None = None,
    criterion: Criterion = MMI,
    smoothing: Smoothing = SMOOTHING,
    full_covariance: bool = True,
    gaussians: bool = True,
    iterations: int = 1,
) -> System:
    """DLLT: the class transforms by eq. 3 and then, from new statistics, the Gaussians by eq. 5 and 6.

    `full_covariance` smooths with each Gaussian's observed correlations, as in section II-C.
    """
    system = _with_classes(system, classes)
    for _ in supervision.workspace.count(iterations, "DLLT"):
        stats = supervision.gather(system, _dllt_stats, criterion)
        system = replace(
            system, gmm=update_dllt(system.gmm, stats, smoothing, full_covariance=full_covariance)
        )
        if gaussians:
            system = update_gaussians(supervision, system, criterion, smoothing)
    return system


def _dllt_stats(frames: SpeakerFrames) -> DlltStats:
    return DlltStats.gather(frames.gmm, frames.features, frames.lattice_weights, frames.aligned)


def _reference_scatters(frames: SpeakerFrames) -> FullStats:
    return FullStats.of(
        frames.gmm, frames.features, gaussian_posteriors(frames.gmm, frames.features, frames.aligned)[0]
    )


def _with_classes(system: System, classes: int | None) -> System:
    if system.first_pass:
        raise InputError("Class transforms need a system that does not adapt to speakers.")
    if (classes is None) == (system.gmm.transforms is None):
        raise InputError("Give `classes` if, and only if, the system has none yet.")
    if classes is None:
        return system
    return replace(
        system, gmm=with_classes(system.gmm, RegressionTree.grow(system.hmms, system.gmm, classes).pdf_class)
    )
