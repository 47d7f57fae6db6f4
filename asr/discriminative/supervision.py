"""Training data with fixed alignments and fixed competitors, over which later stages gather statistics."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby
from typing import TypeVar

import numpy as np

from asr.discriminative.criteria import Contest, Criterion
from asr.discriminative.examples import Example, References, Voice, examples_of
from asr.discriminative.lattices import Contests, to_arrays
from asr.features.dataset import Dataset, Item
from asr.models.gmm.statistics import BySpeaker
from asr.models.hmm.dictionary import Dictionary
from asr.recognition.passes import Passes
from asr.runtime.digest import digest
from asr.runtime.errors import InputError
from asr.runtime.files import read_json, write_json
from asr.runtime.store import Shelf
from asr.runtime.workspace import Workspace
from asr.system.adapted import Fitted
from asr.system.system import System
from asr.training.trainer import Trainer
from decoder import SearchOptions, compile_graph
from lm import UNKNOWN, train_ngram

R = TypeVar("R")

_UNSPELLED = "<garbage>"  # stands for every word outside the lexicon, so that lattices can hold those too
_SEARCH = SearchOptions(beam=10.0, max_active=2000, lattice_beam=6.0, acoustic_scale=0.06)


@dataclass(frozen=True, eq=False, repr=False)
class Supervision:
    """`data` as `system` hears it: alignments, speakers' fMLLR transforms and lattices, made on first use.

    Lattices come from a unigram model of the transcripts, so that the acoustic model must tell words
    apart, and each holds the reference's path. Any system with the same tree and features can train on them.
    With `lattices_of`, the lattices are those of another supervision, which needs only the same tree.
    """

    data: Dataset
    system: System
    search: SearchOptions = _SEARCH
    lattices_of: "Supervision | None" = None

    def __post_init__(self) -> None:
        other = self.lattices_of
        if other and digest((other.data, other.system.hmms.tree_key)) != digest(
            (self.data, self.system.hmms.tree_key)
        ):
            raise InputError("Lattices can be shared only on the same data and with the same tree.")

    @property
    def workspace(self) -> Workspace:
        return self.data.workspace

    @cached_property
    def content_key(self) -> str:
        return digest((self.data, self.system, self.lattices_of or self.search))

    def check(self, system: System) -> None:
        if digest((system.hmms.tree_key, system.pipeline)) != digest(
            (self.system.hmms.tree_key, self.system.pipeline)
        ):
            raise InputError(
                "This supervision was made with another tree or other features. Make one with this system."
            )

    def sum(self, statistics: Callable[[list[Example]], R], *, contested: bool = True) -> R:
        """Add up the statistics of each shard's utterances. Unless `contested`, no lattices are needed."""
        return self.sum_shards(lambda _, examples: statistics(examples), contested=contested)

    def sum_shards(self, statistics: Callable[[Dataset, list[Example]], R], *, contested: bool = True) -> R:
        """The same, for statistics that need the shard too."""
        contests = self.contests.reader if contested else None
        return self.trainer.gather(
            lambda part, x: statistics(
                part.data, examples_of(part, x, contests(part.data) if contests else {})
            )
        )

    def gather(
        self, system: System, statistics: Callable[[Voice], R], criterion: Criterion | None = None
    ) -> BySpeaker[R]:
        """Sum statistics for each speaker, if the system transforms means; else for all, named ""."""
        self.check(system)
        system.require_gaussians("This stage")

        def by_speaker(examples: list[Example]) -> BySpeaker[R]:
            found = BySpeaker[R]()
            for name, own in groupby(examples, lambda one: one.speaker if system.speakers else ""):
                gmm = system.speakers.apply(system.gmm, name) if system.speakers else system.gmm
                found[name] = statistics(Voice.of(gmm, list(own), criterion))
            return found

        return self.sum(by_speaker, contested=criterion is not None)

    def objective(self, system: System, criterion: Criterion) -> float:
        """The criterion's value on the training data: MPE's for each phone, the others' for each frame."""

        def measure() -> float:
            if system.acoustics:
                self.check(system)
                total = self.sum(lambda own: sum(one.contested(system.scorer(), criterion)[1] for one in own))
            else:
                total = sum(self.gather(system, lambda voice: voice.objective, criterion).values())
            return total / self.sum(lambda own: sum(size(one.contest) for one in own if one.contest))

        def size(contest: Contest) -> float:
            if criterion.kind != "mpe":
                return int(contest.lattice.frame[-1])
            return contest.accuracies()[contest.lattice.segment[contest.reference]].sum()

        return self.workspace.cached_json("objective", (self, system, criterion), lambda: float(measure()))

    @cached_property
    def contests(self) -> Contests:
        """By utterance, for those that have words and could be aligned."""
        if self.lattices_of:
            return self.lattices_of.contests
        shelf = self.workspace.cached_shelf("contests", (self,), self._decode)
        symbols = self.system.hmms.symbols(tuple(read_json(shelf.path / "words.json")))
        if not (contests := Contests(self.data, symbols, shelf)):
            raise InputError("No utterance gave a lattice. Check that the transcripts belong to the audio.")
        return contests

    @cached_property
    def trainer(self) -> Trainer:
        return Trainer.aligned(self.data, self.system)

    def _decode(self, shelf: Shelf) -> None:
        system, trainer, words_of = self.system, self.trainer, partial(_words, self.system.dictionary)
        unigram = train_ngram(filter(None, map(words_of, self.data)), order=1)
        words = sorted({word for item in self.data for word in words_of(item)})
        graph = compile_graph(system.hmms, system.dictionary.entries(words, system.hmms.phones), unigram)
        passes, fitted = Passes(system, graph, self.search), Fitted(system, trainer.transforms)
        references = References(graph.words, unigram, trainer.scorer)
        read, features_of = trainer.alignments.reader, trainer.features

        def decode(shard: Dataset) -> dict[str, np.ndarray]:
            lattices = {one.id: one.lattice for one in passes.lattices(shard, fitted) if one.lattice}
            return to_arrays(references.contests(lattices, words_of, read(shard), features_of(shard)))

        write_json(shelf.path / "words.json", graph.words)
        self.data.shelve(decode, shelf, "Lattices")


def _words(dictionary: Dictionary, item: Item) -> list[str]:
    return [
        word if word in dictionary.lexicon and word != UNKNOWN else _UNSPELLED
        for word in dictionary.words(item.text)
    ]
