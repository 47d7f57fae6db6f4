"""Sequential LDA: eq. 13 and 16 of Tachioka, Watanabe, Le Roux and Hershey.

A frame counts for its aligned state alone, by `1 - alpha * den`, where `den` is that state's posterior
in the lattice. No weight is then negative, so the scatter matrices stay positive semi-definite.
"""

from dataclasses import dataclass, replace

import numpy as np

from asr.discriminative.criteria import Criterion
from asr.discriminative.examples import Example
from asr.discriminative.supervision import Supervision
from asr.features.dataset import Dataset
from asr.models.acoustic import Scorer
from asr.models.gmm.statistics import GaussianStats, Weights
from asr.runtime.errors import InputError
from asr.system.system import System
from asr.training.caching import stage
from asr.training.stages import gaussians_for, refine
from asr.training.trainer import Trainer
from asr.transforms.lda import LdaStats, estimate_lda


@dataclass(frozen=True, eq=False)
class SldaStats:
    """LDA's statistics of the aligned speech, and of the same with each frame weighted by `den`."""

    numerator: LdaStats
    denominator: LdaStats

    def __add__(self, other: "SldaStats") -> "SldaStats":
        return SldaStats(self.numerator + other.numerator, self.denominator + other.denominator)

    def at(self, alpha: float) -> LdaStats:
        plus, minus = self.numerator, self.denominator
        classes = GaussianStats(plus.classes.moments - alpha * minus.classes.moments)
        return LdaStats(classes, plus.outer - alpha * minus.outer)


def agreement(example: Example, scorer: Scorer, criterion: Criterion) -> np.ndarray:
    """For each aligned frame, `den`: the lattice's posterior of the aligned pdf."""
    if not example.training_lattice:
        return np.zeros(len(example.aligned.frame), np.float32)
    aligned = np.full(len(example.features), -1)
    aligned[example.aligned.frame] = example.aligned.owner
    den = example.training_lattice.posteriors(criterion, scorer, example.features)
    same = np.bincount(den.frame, den.weight * (den.owner == aligned[den.frame]), len(aligned))
    return np.minimum(same[example.aligned.frame], 1)


def slda_stats(supervision: Supervision, boost: float, context: int) -> SldaStats:
    system, scorer = supervision.system, supervision.trainer.scorer
    spliced, criterion = system.pipeline.spliced(context), Criterion("mmi", boost)

    def statistics(shard: Dataset, examples: list[Example]) -> SldaStats:
        aligned = Weights.joined((one.aligned for one in examples), shard.offsets)
        den = np.concatenate([agreement(one, scorer, criterion) for one in examples]).astype(np.float32)
        features, speech = spliced(shard), system.hmms.is_speech[aligned.owner]
        both = aligned, aligned._replace(weight=den)
        return SldaStats(*(LdaStats.gather(features, one.where(speech), system.hmms.size) for one in both))

    return supervision.workspace.cached_arrays(
        "slda-statistics",
        (supervision, boost, context),
        lambda: supervision.sum_shards(statistics),
        SldaStats,
    )


@stage
def train_slda(
    supervision: Supervision,
    *,
    alpha: float = 0.3,
    boost: float = 0.0,
    context: int = 3,
    dim: int = 40,
    leaves: int | None = None,
    iterations: int = 10,
    seed: int = 0,
) -> System:
    """Triphones on sLDA features, grown on the supervision's tree and alignments. `alpha=0` is LDA.

    Args:
        boost: b of eq. 15. Above 0 it favours competitors with wrong phones, as boosted MMI does.
        leaves: cut the tree back to this many.
        seed: for the directions in which Gaussians are split.
    """
    if not 0 <= alpha <= 1:
        raise InputError(f"alpha must be from 0 to 1, not {alpha}.")
    base = supervision.system
    projection = estimate_lda(slda_stats(supervision, boost, context).at(alpha), dim)
    trainer = Trainer(
        supervision.data, replace(base, pipeline=base.pipeline.spliced(context).then(projection))
    )
    trainer.alignments, trainer.seed = supervision.trainer.alignments, seed
    trainer.restart(base.hmms.pruned(leaves) if leaves else base.hmms)
    refine(trainer, "sLDA", gaussians_for(trainer), iterations, {})
    return trainer.system


@stage
def train_mllt(supervision: Supervision, system: System, *, iterations: int = 4) -> System:
    """One MLLT on top of a system from `train_slda`, on the same alignments."""
    if system.first_pass or supervision.system.hmms.pdfs_in(system.hmms) is None:
        raise InputError("MLLT needs a system with the supervision's tree that does not adapt to speakers.")
    trainer = Trainer(supervision.data, system)
    trainer.alignments = supervision.trainer.alignments.retied(system.hmms)
    refine(trainer, "MLLT", 0, iterations, {Trainer.update_mllt: range(iterations - 1)})
    return trainer.system
