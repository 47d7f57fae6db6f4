"""Raut, Yu and Gales: discriminative linear transforms (eq. 5) and mapping transforms (eq. 7 and 8).

Both are the row solve of MLLR on smoothed statistics. A DLT's rows sum over one speaker's Gaussians.
A DMT's sum over all speakers, and take each speaker's MLLR-adapted means as their input.
"""

from dataclasses import replace
from operator import add

import numpy as np

from asr.discriminative.criteria import Criterion
from asr.discriminative.dsat import fit_speakers
from asr.discriminative.examples import SpeakerFrames
from asr.discriminative.smoothing import NumDenStats, smooth_for_means
from asr.discriminative.supervision import Supervision
from asr.models.gmm.model import Gmm
from asr.runtime.errors import InputError
from asr.system.system import System
from asr.training.caching import stage
from asr.transforms.maplr import TransformPrior
from asr.transforms.mllr import class_stats, transform_means
from asr.transforms.regression import RegressionTree
from asr.transforms.speakers import MeanMapping, MeanTransforms

MPE = Criterion("mpe", acoustic_scale=0.04)
_INERTIA = 100.0  # frames' worth of the old transform in each step, so that a class with few moves little
_DMT_E = 2.0  # its many classes need shorter steps than a DLT's


@stage
def train_dlt(
    supervision: Supervision, system: System, *, criterion: Criterion = MPE, iterations: int = 1
) -> System:
    """Move each training speaker's transforms, from `train_ml_sat`, toward the criterion's best."""
    speakers = system.mean_transforms()
    if speakers.mapping:
        raise InputError("This system has a DMT. Train DLTs on the one that it was made from.")
    inertia = inertia_of(system.gmm, speakers.pdf_class)
    for _ in supervision.workspace.count(iterations, "DLT"):
        stats = supervision.gather_by_speaker(system, SpeakerFrames.num_den_stats, criterion)
        found = {
            name: dlt_step(system.gmm, inertia.around(speakers[name]), own) for name, own in stats.items()
        }
        system = replace(system, speakers=(speakers := speakers.with_speakers(found)))
    return system


@stage
def train_dmt(
    supervision: Supervision,
    system: System,
    *,
    classes: int | None = None,
    criterion: Criterion = MPE,
    tau: float = 5.0,
    iterations: int = 1,
) -> System:
    """Estimate each training speaker's MLLR transforms, and then the DMT that follows them all.

    `system` comes from `with_mllr` or `train_ml_sat`. `classes` is needed where it has no DMT yet.
    Each Gaussian is held in place by `tau` frames, which the speakers share.
    """
    speakers, gmm = system.mean_transforms(), system.gmm
    if (classes is None) == (speakers.mapping is None):
        raise InputError("Give `classes` if, and only if, the system has no DMT yet.")
    if classes:
        pdf_class = RegressionTree.grow(system.hmms, gmm, classes).pdf_class
        identities = np.tile(np.eye(gmm.dim, gmm.dim + 1), (pdf_class.max() + 1, 1, 1))
        system = replace(system, speakers=replace(speakers, mapping=MeanMapping(pdf_class, identities)))
    speakers = fit_speakers(system, supervision.gather_by_speaker(system, SpeakerFrames.reference_stats))
    for _ in supervision.workspace.count(iterations, "DMT"):
        stats = supervision.gather_by_speaker(
            replace(system, speakers=speakers), SpeakerFrames.num_den_stats, criterion
        )
        speakers = replace(speakers, mapping=dmt_step(gmm, speakers, stats, tau))
    return replace(system, speakers=speakers)


def inertia_of(gmm: Gmm, pdf_class: np.ndarray) -> TransformPrior:
    return TransformPrior.of_model(gmm, pdf_class, _INERTIA)


def dlt_step(gmm: Gmm, old: TransformPrior, stats: NumDenStats, e: float = 1.0) -> np.ndarray:
    """A speaker's next matrices, from statistics under those on which `old` is centred."""
    smoothed = smooth_for_means(transform_means(gmm, old.pdf_class, old.means), stats, e)
    return old.solve(class_stats(gmm, smoothed, old.pdf_class))


def dmt_step(gmm: Gmm, speakers: MeanTransforms, stats: dict[str, NumDenStats], tau: float) -> MeanMapping:
    """The next mapping, from each speaker's statistics under the present one."""
    mapping = speakers.mapping
    assert mapping is not None
    total = None
    for name, own in stats.items():
        adapted = transform_means(gmm, speakers.pdf_class, speakers[name])
        rows = class_stats(
            adapted, smooth_for_means(mapping(adapted), own, _DMT_E, tau / len(stats)), mapping.pdf_class
        )
        total = list(map(add, total, rows)) if total else rows
    old = inertia_of(gmm, mapping.pdf_class).around(mapping.matrices)
    return replace(mapping, matrices=old.solve(total or []))
