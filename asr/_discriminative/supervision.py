"""Training data with fixed alignments and fixed competitors, over which later stages gather statistics."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import TypeVar

from asr._adaptation.fitted import Fitted
from asr._data.dataset import Dataset, Item
from asr._data.digest import digest
from asr._data.workspace import Workspace
from asr._decoding.archive import cached_lattices
from asr._decoding.passes import Passes
from asr._decoding.transcripts import Decoded
from asr._discriminative.criteria import Contest, Criterion
from asr._discriminative.examples import Example, References, Voice, examples_of
from asr._errors import InputError
from asr._gmm.statistics import BySpeaker
from asr._model.system import System
from asr._training.alignment import Alignment
from asr._training.trainer import Trainer
from decoder import SearchOptions, compile_graph
from lm import UNKNOWN, NgramModel, train_ngram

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
        contests, trainer = self.contests if contested else {}, self.trainer

        def of_shard(part: Alignment) -> R:
            return statistics(examples_of(part, trainer.features(part.data), contests))

        return self.workspace.sum(of_shard, trainer.alignments)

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
            if criterion.kind != "mpe":
                return total / sum(int(one.lattice.frame[-1]) for one in self.contests.values())
            return total / sum(
                one.accuracies()[one.lattice.segment[one.reference]].sum() for one in self.contests.values()
            )

        return self.workspace.cached_json("objective", (self, system, criterion), lambda: float(measure()))

    @cached_property
    def contests(self) -> dict[str, Contest]:
        """By utterance, for those that have words and could be aligned."""
        if self.lattices_of:
            return self.lattices_of.contests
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
    def trainer(self) -> Trainer:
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
        system, trainer = self.system, self.trainer
        words = sorted({word for item in self.data for word in self._words(item)})
        graph = compile_graph(
            system.hmms, system.dictionary.entries(words, system.hmms.phones), self._unigram
        )
        references = References(graph.words, self._unigram, trainer.scorer)
        decoded = Passes(system, graph, self.search).lattices(self.data, Fitted(system, trainer.transforms))
        for part in trainer.alignments:
            features = trainer.features(part.data)
            for (index, item), one in zip(enumerate(part.data), decoded, strict=False):
                if one.lattice and (
                    contest := references.contest(one.lattice, self._words(item), part, features, index)
                ):
                    yield replace(one, lattice=contest.lattice)
