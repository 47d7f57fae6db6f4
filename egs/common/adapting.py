"""Procedures for a `Evaluator` that adapt to each speaker before they rescore."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Literal

import asr
from asr.adaptation.examples import beginning, recognised, with_competitors
from asr.adaptation.methods import Adaptation, Adapter, fit_speaker
from asr.discriminative.examples import Example, SpeakerFrames
from asr.models.gmm.model import Gmm
from asr.models.gmm.updates import map_means
from egs.common.rescoring import Evaluator

Source = Literal["reference", "hypothesis", "confidences"]
Tested = Iterable[tuple[Gmm, Sequence[Example]]]  # adapted Gaussians, and the utterances that they score

FOLDS = 5


def speakers(evaluator: Evaluator, split: str, source: Source) -> list[list[Example]]:
    """Each speaker's utterances, with the evaluator's lattices as competitors."""
    if (split, source) not in evaluator.kept:
        inputs = evaluator.experiment.data[split], evaluator.system, evaluator.lattices[split]
        if source == "reference":
            examples = with_competitors(*inputs, evaluator.experiment.language_model)
        else:
            examples = recognised(*inputs, evaluator.weighting, confidences=source == "confidences")
        evaluator.kept[split, source] = [list(own) for _, own in groupby(examples, lambda one: one.speaker)]
    return evaluator.kept[split, source]


@dataclass(frozen=True)
class Adapted:
    """A system that adapts its means to the speech that it is tested on, or to its first `seconds`."""

    system: asr.System
    source: Source = "hypothesis"
    dlt: bool = False
    seconds: float | None = None

    def __call__(self, evaluator: Evaluator, split: str) -> list[asr.Decoded]:
        def tested(own: list[Example]) -> Tested:
            shift = self.system.pipeline.options.frame_shift
            heard = beginning(own, round(self.seconds / shift)) if self.seconds else own
            return [(fit_speaker(self.system, heard, dlt=self.dlt), own)]

        return _rescore(evaluator, split, self.source, tested)


@dataclass(frozen=True)
class CrossValidated:
    """Supervised adaptation. Each fifth of a speaker's utterances is tested after `utterances` of the rest.

    With `task`, the means are first MAP-adapted to that many utterances of the other speakers.
    """

    system: asr.System
    adaptation: Adaptation | None = None
    utterances: int = 0
    task: int = 0

    def __call__(self, evaluator: Evaluator, split: str) -> list[asr.Decoded]:
        adapter = Adapter(self.system, self.adaptation) if self.adaptation else None

        def tested(own: list[Example]) -> Tested:
            gmm = self.start(evaluator, split, own[0].speaker)
            for heard, held_out in folds(own, self.utterances):
                yield adapter(heard, gmm) if adapter and heard else gmm, held_out

        with quietly():
            return _rescore(evaluator, split, "reference", tested)

    def start(self, evaluator: Evaluator, split: str, speaker: str) -> Gmm:
        """The Gaussians before this speaker is heard."""
        gmm, key = self.system.gmm, (split, speaker, self.system, self.task)
        if self.task and key not in evaluator.kept:
            others = [
                one
                for own in speakers(evaluator, split, "reference")
                for one in own
                if one.speaker != speaker
            ]
            stats = SpeakerFrames.of(gmm, _spread(others, self.task)).reference_stats()
            evaluator.kept[key] = map_means(gmm, stats, Adaptation("map").prior)
        return evaluator.kept.get(key, gmm)


def folds(own: Sequence[Example], utterances: int) -> Iterator[tuple[list[Example], Sequence[Example]]]:
    """For each fold: up to this many of the other utterances, evenly spread, and the fold."""
    for fold in range(FOLDS):
        begin, end = fold * len(own) // FOLDS, (fold + 1) * len(own) // FOLDS
        if end > begin:
            yield _spread([*own[end:], *own[:begin]], utterances), own[begin:end]


@contextmanager
def quietly() -> Iterator[None]:
    """Without the line that each of hundreds of estimates would log."""
    logger = logging.getLogger("asr.transforms.mllr")
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(logging.NOTSET)


def _spread(examples: list[Example], count: int) -> list[Example]:
    count = min(count, len(examples))
    return [examples[i * len(examples) // count] for i in range(count)]


def _rescore(
    evaluator: Evaluator, split: str, source: Source, tested: Callable[[list[Example]], Tested]
) -> list[asr.Decoded]:
    decoded = {one.id: one for one in evaluator.lattices[split]}

    def rescore(own: list[Example]) -> list[asr.Decoded]:
        return [
            replace(
                one,
                lattice=one.lattice
                and one.lattice.rescore_acoustics(partial(gmm.score_cells, example.features)),
            )
            for gmm, examples in tested(own)
            for example in examples
            for one in [decoded[example.id]]
        ]

    parts = evaluator.experiment.workspace.local.map(rescore, speakers(evaluator, split, source), "Adapting")
    return [one for part in parts for one in part]
