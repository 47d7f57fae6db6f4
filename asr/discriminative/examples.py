"""Utterances as training sees them: features, a reference, and competitors."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from asr.discriminative.criteria import Criterion, TrainingLattice
from asr.discriminative.smoothing import NumDenStats
from asr.features.dataset import Item
from asr.models.acoustic import Scorer
from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import GaussianStats, Weights
from asr.training.alignment import Alignment
from decoder import Lattice
from decoder.arrays import offsets_of
from decoder.segments import Segments
from lm import NgramModel


class Example(NamedTuple):
    """An utterance. Each frame's weight in `aligned` says how far its reference is trusted."""

    id: str
    speaker: str
    features: np.ndarray
    aligned: Weights
    training_lattice: TrainingLattice | None

    def lattice_weights(self, scorer: Scorer, criterion: Criterion | None) -> tuple[Weights, float]:
        """The criterion's weights and value."""
        if not (criterion and self.training_lattice):
            return Weights.none(), 0.0
        weights, objective = self.training_lattice.weights(criterion, scorer, self.features)
        trust = np.zeros(len(self.features), np.float32)
        trust[self.aligned.frame] = self.aligned.weight
        return weights._replace(weight=weights.weight * trust[weights.frame]), objective


class SpeakerFrames(NamedTuple):
    """Frames that one model scores, with weights from the reference and from the lattices."""

    gmm: Gmm
    features: np.ndarray
    aligned: Weights
    lattice_weights: Weights
    objective: float

    @classmethod
    def of(cls, gmm: Gmm, examples: Sequence[Example], criterion: Criterion | None = None) -> "SpeakerFrames":
        offsets = offsets_of(np.array([len(one.features) for one in examples]))
        lattice_weights, objectives = zip(
            *(one.lattice_weights(gmm, criterion) for one in examples), strict=True
        )
        return cls(
            gmm,
            np.concatenate([one.features for one in examples]),
            Weights.joined((one.aligned for one in examples), offsets),
            Weights.joined(lattice_weights, offsets),
            sum(objectives),
        )

    def reference_stats(self) -> GaussianStats:
        return GaussianStats.gather(self.gmm, self.features, self.aligned)

    def difference_stats(self) -> GaussianStats:
        """Numerator less denominator."""
        return GaussianStats.gather(self.gmm, self.features, self.lattice_weights)

    def num_den_stats(self) -> NumDenStats:
        return NumDenStats.gather(self.gmm, self.features, self.lattice_weights, self.aligned)


def examples_of(
    part: Alignment, features: np.ndarray, training_lattices: Mapping[str, TrainingLattice]
) -> list[Example]:
    aligned = part.weights()
    return [
        Example(item.id, item.speaker, features[span], aligned.within(span), training_lattices.get(item.id))
        for item, span in part.data.spans()
    ]


class References:
    """Finds or adds the references in lattices that have these words and this language model."""

    def __init__(self, words: Sequence[str], language_model: NgramModel, scorer: Scorer) -> None:
        self._number = {word: i for i, word in enumerate(words)}
        self._language_model, self._scorer = language_model, scorer

    def training_lattices(
        self,
        lattices: Mapping[str, Lattice],
        said: Callable[[Item], list[str]],
        part: Alignment,
        features: np.ndarray,
    ) -> dict[str, TrainingLattice]:
        """For the utterances of an aligned shard that have a lattice, words and an alignment.

        A reference that the search lost becomes a path of its own, in which an unknown word is word 0.
        """
        found = {
            item.id: self._training_lattice(lattices[item.id], said(item), part, features, index)
            for index, item in enumerate(part.data)
            if item.id in lattices
        }
        return {name: training_lattice for name, training_lattice in found.items() if training_lattice}

    def _training_lattice(
        self, lattice: Lattice, said: Sequence[str], part: Alignment, features: np.ndarray, index: int
    ) -> TrainingLattice | None:
        span = slice(*part.data.offsets[index : index + 2])
        if not (said and part.pdf[span.start] >= 0):
            return None
        numbers = [self._number.get(word, 0) for word in said]
        if (path := lattice.find(numbers)) is None:
            starts = np.flatnonzero(np.diff(part.starts_word[span].astype(np.int8), prepend=0) > 0)
            segments = Segments.of(part.pdf[span], np.append(0, starts[1:]))
            cells = segments.cells()
            acoustic = -cells.gather(self._scorer.score_cells(features[span], cells.frame, cells.pdf))
            language = -math.log(10) * self._language_model.perplexity([said]).log10_probability
            lattice = lattice.with_path(numbers, segments, part.graph_cost[index] + language, acoustic)
            path = lattice.find(numbers)
        return None if path is None else TrainingLattice(lattice, path)
