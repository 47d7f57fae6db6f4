"""Training data with fixed alignments and fixed competitors, over which later stages gather statistics."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from asr._adaptation.fitted import Fitted
from asr._data.dataset import Dataset, Item
from asr._data.digest import digest
from asr._data.workspace import Workspace
from asr._decoding.archive import cached_lattices
from asr._decoding.passes import Passes
from asr._decoding.transcripts import Decoded
from asr._discriminative.criteria import Contest, Criterion
from asr._errors import InputError
from asr._gmm.model import Gmm
from asr._gmm.scoring import score_cells
from asr._gmm.statistics import BySpeaker, Weights
from asr._model.system import System
from asr._training.alignment import Alignment
from asr._training.trainer import Trainer
from decoder import SearchOptions, compile_graph
from decoder._segments import Segments
from lm import UNKNOWN, NgramModel, train_ngram

log = logging.getLogger(__name__)

R = TypeVar("R")

_UNSPELLED = "<garbage>"  # stands for every word outside the lexicon, so that lattices can hold those too
_SEARCH = SearchOptions(beam=10.0, max_active=2000, lattice_beam=6.0, acoustic_scale=0.06)


class Voice(NamedTuple):
    """Frames that one model scores, with weights from the reference and from the lattices."""

    gmm: Gmm
    features: np.ndarray
    aligned: Weights
    contested: Weights
    objective: float


@dataclass(frozen=True, eq=False, repr=False)
class Supervision:
    """`data` as `system` hears it: alignments, speakers' fMLLR transforms and lattices, made on first use.

    Lattices come from a unigram model of the transcripts, so that the acoustic model must tell words
    apart, and each holds the reference's path. Any system with the same tree and features can train on them.
    """

    data: Dataset
    system: System
    search: SearchOptions = _SEARCH

    @property
    def workspace(self) -> Workspace:
        return self.data.workspace

    @cached_property
    def content_key(self) -> str:
        return digest((self.data, self.system, self.search))

    def gather(
        self, system: System, statistics: Callable[[Voice], R], criterion: Criterion | None = None
    ) -> BySpeaker[R]:
        """Sum statistics for each speaker, if the system transforms means; else for all, named ""."""
        if digest((system.hmms.tree_key, system.pipeline)) != digest(
            (self.system.hmms.tree_key, self.system.pipeline)
        ):
            raise InputError(
                "This supervision was made with another tree or other features. Make one with this system."
            )
        contests, trainer = self.contests if criterion else {}, self._trainer

        def gather_shard(part: Alignment) -> BySpeaker[R]:
            features, aligned, found = trainer.features(part.data), part.weights(), BySpeaker[R]()
            begin = 0
            for own in part.data.by_speaker() if system.speakers else [part.data]:
                name = own.speakers[0] if system.speakers else ""
                gmm = system.speakers.apply(system.gmm, name) if system.speakers else system.gmm
                span = slice(begin, begin := begin + own.frames)
                results = [
                    contests[item.id].weights(criterion, gmm, features[span][at])
                    if criterion and item.id in contests
                    else (Weights.none(), 0.0)
                    for item, at in own.spans()
                ]
                contested = Weights.joined((weights for weights, _ in results), own.offsets)
                objective = sum(value for _, value in results)
                found[name] = statistics(
                    Voice(gmm, features[span], aligned.within(span), contested, objective)
                )
            return found

        return self.workspace.sum(gather_shard, trainer.alignments)

    def objective(self, system: System, criterion: Criterion) -> float:
        """MMI's log posterior of the references for each frame, or MPE's expected accuracy for each phone."""

        def measure() -> float:
            total = sum(self.gather(system, lambda voice: voice.objective, criterion).values())
            if criterion.kind == "mmi":
                return total / sum(int(one.lattice.frame[-1]) for one in self.contests.values())
            return total / sum(
                one.accuracies()[one.lattice.segment[one.reference]].sum() for one in self.contests.values()
            )

        return self.workspace.cached_json("objective", (self, system, criterion), lambda: float(measure()))

    @cached_property
    def contests(self) -> dict[str, Contest]:
        """By utterance, for those that have words and could be aligned."""
        decoded = cached_lattices(self.workspace, (self,), self._decode, self.system, lambda: self._unigram)
        lattices = {one.id: one.lattice for one in decoded if one.lattice}
        if not lattices:
            raise InputError("No utterance gave a lattice. Check that the transcripts belong to the audio.")
        number = {word: i for i, word in enumerate(next(iter(lattices.values())).symbols.words)}
        return {
            item.id: Contest(lattice, path)
            for item in self.data
            if (lattice := lattices.get(item.id))
            and (path := lattice.find([number[word] for word in self._words(item)])) is not None
        }

    @cached_property
    def _trainer(self) -> Trainer:
        return Trainer.aligned(self.data, self.system)

    @cached_property
    def _unigram(self) -> NgramModel:
        return train_ngram(filter(None, map(self._words, self.data)), order=1)

    def _words(self, item: Item) -> list[str]:
        dictionary = self.system.dictionary
        return [
            word if word in dictionary.lexicon and word != UNKNOWN else _UNSPELLED
            for word in dictionary.words(item.text)
        ]

    def _decode(self) -> Iterator[Decoded]:
        hmms, trainer = self.system.hmms, self._trainer
        words = sorted({word for item in self.data for word in self._words(item)})
        graph = compile_graph(hmms, self.system.dictionary.entries(words, hmms.phones), self._unigram)
        number = {word: i for i, word in enumerate(graph.words)}
        fitted = Fitted(replace(self.system, gmm=trainer.gmm, first_pass=None), trainer.transforms)
        decoded = Passes(self.system, graph, self.search).lattices(self.data, fitted)
        added = 0
        for part in trainer.alignments:
            features = trainer.features(part.data)
            for (item, span), graph_cost, one in zip(
                part.data.spans(), part.graph_cost, decoded, strict=False
            ):
                said = self._words(item)
                if not (one.lattice and said and part.pdf[span.start] >= 0):
                    continue
                if one.lattice.find(numbers := [number[word] for word in said]) is None:
                    added += 1
                    segments = _word_segments(part.pdf[span], part.starts_word[span])
                    cells = segments.cells()
                    acoustic = -cells.gather(score_cells(trainer.gmm, features[span], cells.frame, cells.pdf))
                    language = -math.log(10) * self._unigram.perplexity([said]).log10_probability
                    one = replace(
                        one, lattice=one.lattice.with_path(numbers, segments, graph_cost + language, acoustic)
                    )
                yield one
        log.info("The reference was added to %d of %d lattices", added, len(self.data))


def _word_segments(pdf: np.ndarray, starts_word: np.ndarray) -> Segments:
    starts = np.flatnonzero(np.diff(starts_word.astype(np.int8), prepend=0) > 0)
    return Segments.of(pdf, np.append(0, starts[1:]))
