"""Stages on a fixed supervision: MMI and MPE, and the methods of Tsakalidis, Doumpiotis and Byrne."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from asr._adaptation.fitted import report_back_offs
from asr._discriminative.criteria import Criterion
from asr._discriminative.examples import Voice
from asr._discriminative.smoothing import ContestStats, Smoothing, update_smoothed
from asr._discriminative.supervision import Supervision
from asr._errors import InputError
from asr._gmm.model import Gmm
from asr._gmm.statistics import GaussianStats, share_out
from asr._gmm.updates import reestimate
from asr._model.system import System
from asr._training.caching import stage
from asr._transforms.canonical import canonical_means, canonical_stats
from asr._transforms.classes import FullStats, expected_scatters, update_transforms, with_classes
from asr._transforms.regression import RegressionTree
from asr._transforms.speakers import MeanTransforms

MMI, BOOSTED_MMI = Criterion(), Criterion(boost=0.3)
SMOOTHING = Smoothing()


@stage
def train_mmi(
    supervision: Supervision,
    system: System,
    *,
    criterion: Criterion = BOOSTED_MMI,
    smoothing: Smoothing = SMOOTHING,
    iterations: int = 5,
) -> System:
    """Extended Baum-Welch on means and variances, for MMI, boosted MMI or MPE. Transforms stay fixed."""
    _require(not system.speakers, "This system transforms its means. Train it with train_dsat.")
    for _ in supervision.workspace.count(iterations, "Discriminative training"):
        system = _update_gaussians(supervision, system, criterion, smoothing)
    return system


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
        gmm, stats = update_transforms(system.gmm, supervision.gather(system, _reference_scatters)[""])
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
        stats = supervision.gather(system, DlltStats.gather, criterion)[""]
        system = replace(system, gmm=stats.update(system.gmm, smoothing, full_covariance))
        if gaussians:
            system = _update_gaussians(supervision, system, criterion, smoothing)
    return system


@stage
def train_ml_sat(supervision: Supervision, system: System, *, iterations: int = 1) -> System:
    """Speaker adaptive training with mean transforms: each speaker's, then all the Gaussians' parameters.

    `system` comes from `with_mllr`, which sets the classes, or from an earlier call.
    """
    for _ in supervision.workspace.count(iterations, "ML-SAT"):
        stats = supervision.gather(system, Voice.reference_stats)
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
        stats = supervision.gather(system, Voice.contest_stats, criterion)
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


@dataclass(frozen=True, eq=False)
class DlltStats:
    """Full scatters of the lattices' weights and of the reference's, and the moments from which D follows."""

    net: FullStats
    reference: FullStats
    moments: ContestStats

    @classmethod
    def gather(cls, voice: Voice) -> "DlltStats":
        net = FullStats.of(
            voice.gmm, voice.features, share_out(voice.gmm, voice.features, voice.contested)[0]
        )
        return cls(net, _reference_scatters(voice), voice.contest_stats())

    def __add__(self, other: "DlltStats") -> "DlltStats":
        return DlltStats(self.net + other.net, self.reference + other.reference, self.moments + other.moments)

    def update(self, gmm: Gmm, smoothing: Smoothing, full_covariance: bool) -> Gmm:
        constants = smoothing.tau + replace(smoothing, toward_ml=False).constants(gmm, self.moments)

        def scatters(own: np.ndarray) -> np.ndarray:
            expected = expected_scatters(gmm, own, self.reference(own) if full_covariance else None)
            return self.net(own) + constants[own, None, None] * expected

        return update_transforms(gmm, scatters)[0]


def _update_gaussians(
    supervision: Supervision, system: System, criterion: Criterion, smoothing: Smoothing
) -> System:
    stats = supervision.gather(system, Voice.contest_stats, criterion)[""]
    return replace(system, gmm=update_smoothed(system.gmm, smoothing(system.gmm, stats)))


def _reference_scatters(voice: Voice) -> FullStats:
    return FullStats.of(voice.gmm, voice.features, share_out(voice.gmm, voice.features, voice.aligned)[0])


def _with_classes(system: System, classes: int | None) -> System:
    _require(not system.first_pass, "Class transforms need a system that does not adapt to speakers.")
    _require(
        (classes is None) != (system.gmm.transforms is None),
        "Give `classes` if, and only if, the system has none yet.",
    )
    if classes is None:
        return system
    return replace(
        system, gmm=with_classes(system.gmm, RegressionTree.grow(system.hmms, system.gmm, classes).pdf_class)
    )


def fit_speakers(system: System, stats: dict[str, GaussianStats]) -> MeanTransforms:
    """The system's mean transforms, with those that best fit each speaker's statistics."""
    speakers = system.mean_transforms()
    found = {name: speakers.estimate(system.gmm, own) for name, own in stats.items()}
    report_back_offs(sum((hows for _, hows in found.values()), Counter()))
    return speakers.with_speakers({name: matrices for name, (matrices, _) in found.items()})


def _require(holds: bool, message: str) -> None:
    if not holds:
        raise InputError(message)
