"""MMI, boosted MMI and MPE training of the Gaussians."""

from dataclasses import replace

from asr._discriminative.criteria import Criterion
from asr._discriminative.examples import Voice
from asr._discriminative.smoothing import Smoothing, update_smoothed
from asr._discriminative.supervision import Supervision
from asr._errors import InputError
from asr._model.system import System
from asr._training.caching import stage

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
    if system.speakers:
        raise InputError("This system transforms its means. Train it with train_dsat.")
    for _ in supervision.workspace.count(iterations, "Discriminative training"):
        system = update_gaussians(supervision, system, criterion, smoothing)
    return system


def update_gaussians(
    supervision: Supervision, system: System, criterion: Criterion, smoothing: Smoothing
) -> System:
    stats = supervision.gather(system, Voice.contest_stats, criterion)[""]
    return replace(system, gmm=update_smoothed(system.gmm, smoothing(system.gmm, stats)))
