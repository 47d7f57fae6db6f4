"""The steps from which training stages are made."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from asr._data.dataset import Dataset
from asr._errors import InputError
from asr._gmm.model import Gmm
from asr._gmm.statistics import BySpeaker, GaussianStats, share_out
from asr._gmm.updates import reestimate, split
from asr._hmm.hmms import HmmSet
from asr._hmm.scorer import Scorer
from asr._hmm.tying import tie_states
from asr._model.system import System
from asr._training.alignment import BEAMS, Alignment, transcript_graph
from asr._transforms.fmllr import estimate_fmllr, speaker_stats
from asr._transforms.mllt import MlltStats, estimate_mllt
from decoder import Graph

R = TypeVar("R")
Leaves = int | Literal["keep"] | None

_CONTEXTS_A_LEAF = 18
_LOOP_PRIOR = 5.0  # visits' worth of the average duration
_DOUBT = 5.0  # robust standard deviations by which a doubtful utterance fits worse than the median


@dataclass(frozen=True, eq=False)
class _Start:
    """What `Trainer.aligned` finds: the arrays of an `Alignment` of all the data, and the transforms."""

    pdf: np.ndarray
    starts_word: np.ndarray
    failed_beams: np.ndarray
    worst_fit: np.ndarray
    graph_cost: np.ndarray
    speakers: np.ndarray
    transforms: np.ndarray


class Trainer:
    """A system under training, with the alignment of each shard and the speakers' transforms.

    Each step gathers statistics over the shards, and replaces one of the three.
    """

    def __init__(self, data: Dataset, system: System) -> None:
        self.data, self.system, self.seed = data, system, 0
        self.shards = data.shards()
        self.alignments: list[Alignment] = []
        self.transforms: dict[str, np.ndarray] = {}

    @classmethod
    def aligned(cls, data: Dataset, system: System) -> "Trainer":
        """Start from a trained system's own alignments, adapting to each speaker if it needs that."""
        trainer = cls(data, system)
        start = data.workspace.cached_arrays("alignments", (data, system), trainer._start, _Start)
        trainer.transforms = dict(zip(start.speakers.tolist(), start.transforms, strict=True))
        frames = np.cumsum([shard.frames for shard in trainer.shards])[:-1]
        items = np.cumsum([len(shard) for shard in trainer.shards])[:-1]
        parts = [np.split(array, frames) for array in (start.pdf, start.starts_word)]
        parts += [np.split(array, items) for array in (start.failed_beams, start.worst_fit, start.graph_cost)]
        trainer.alignments = [
            Alignment(shard, system.hmms, *own) for shard, *own in zip(trainer.shards, *parts, strict=True)
        ]
        return trainer

    def _start(self) -> _Start:
        self.align()
        if self.system.takes_fmllr:
            self.adapt()
            self.adapt()
            self.align()
        names = ("pdf", "starts_word", "failed_beams", "worst_fit", "graph_cost")
        return _Start(
            **{name: np.concatenate([getattr(part, name) for part in self.alignments]) for name in names},
            speakers=np.array(list(self.transforms), str),
            transforms=np.array(list(self.transforms.values())),
        )

    @property
    def gmm(self) -> Gmm:
        """The model that fits the features as they now are."""
        return self.system.gmm if self.transforms else self.system.unadapted

    @property
    def scorer(self) -> Scorer:
        return self.system.scorer(adapted=bool(self.transforms))

    @cached_property
    def graphs(self) -> list[Graph]:
        """Each shard's transcripts, under the current tree."""
        dictionary, hmms = self.system.dictionary, self.system.hmms
        return list(
            self.data.workspace.map(lambda shard: transcript_graph(shard, dictionary, hmms), self.shards)
        )

    def features(self, shard: Dataset) -> np.ndarray:
        return self.system.pipeline(shard, self.transforms)

    def gather(self, statistics: Callable[[Alignment, np.ndarray], R]) -> R:
        """Sum `statistics(alignment, features)` over the shards."""
        return self.data.workspace.sum(
            lambda part: statistics(part, self.features(part.data)), self.alignments
        )

    def align(self) -> None:
        if labels := self.data.labels:
            self.alignments = [
                Alignment.labelled(shard, labels).retied(self.system.hmms) for shard in self.shards
            ]
            return
        other = None if self.scorer is self.gmm else self.scorer

        def align_shard(part: tuple[Dataset, Graph]) -> Alignment:
            shard, graph = part
            return Alignment.viterbi(shard, self.system.hmms, graph, self.gmm, self.features(shard), other)

        self.alignments = list(
            self.data.workspace.map(align_shard, list(zip(self.shards, self.graphs, strict=True)))
        )
        if all((part.pdf < 0).all() for part in self.alignments):
            raise InputError(
                "No utterance fits its transcript. Check that the transcripts belong to the audio."
            )

    def tie(self, leaves: Leaves) -> None:
        """Grow a new tree, or keep the old, and start again from one Gaussian for each leaf.

        By default its size follows the frames, but a small vocabulary has too few contexts for a large tree.
        """
        if isinstance(leaves, str):
            self.restart(self.system.hmms)
            return
        stats = self.gather(Alignment.context_stats)
        size = leaves or round(min(1.8 * self.data.frames**0.5, len(stats.keys) / _CONTEXTS_A_LEAF))
        self.restart(tie_states(self.system.hmms.phones, stats, size), GaussianStats(stats.moments))

    def restart(self, hmms: HmmSet, stats: GaussianStats | None = None) -> None:
        """Give each leaf of this tree one Gaussian: that of `stats`, by default of all aligned frames."""
        self.alignments = list(self.data.workspace.map(lambda part: part.retied(hmms), self.alignments))
        stats = stats or self.gather(lambda part, x: GaussianStats.of(x, part.weights(), hmms.size))
        self.system = System(
            self.system.pipeline, self.system.dictionary, hmms, Gmm.flat(hmms.size, *stats.overall())
        )
        self.update_transitions()

    def update_transitions(self) -> None:
        visits, frames = self.data.workspace.sum(Alignment.durations, self.alignments)
        stay = (frames + _LOOP_PRIOR * frames.sum() / visits.sum()) / (visits + _LOOP_PRIOR)
        hmms = replace(self.system.hmms, loop_probability=np.clip(1 - 1 / stay, 0.05, 0.99))
        self.system = replace(self.system, hmms=hmms)
        self.__dict__.pop("graphs", None)

    def update_gaussians(self, target: int = 0) -> float:
        """A step of EM, then splits toward `target` Gaussians. Returns the old log-likelihood a frame."""
        gmm = self.system.gmm
        stats = self.gather(lambda part, features: GaussianStats.gather(gmm, features, part.weights()))
        self.system = replace(
            self.system, gmm=split(reestimate(gmm, stats), gmm.by_pdf(stats.counts), target, self.seed)
        )
        return stats.log_likelihood / stats.counts.sum()

    def update_mllt(self) -> None:
        gmm = self.system.gmm
        stats = self.gather(
            lambda part, features: MlltStats.gather(
                gmm, features, share_out(gmm, features, part.weights(speech_only=True))[0]
            )
        )
        transform, gmm = estimate_mllt(gmm, stats)
        self.system = replace(self.system, pipeline=self.system.pipeline.then(transform), gmm=gmm)

    def adapt(self) -> None:
        """Estimate each speaker's fMLLR transform, with Gaussian posteriors from the current ones."""

        def statistics(part: Alignment, features: np.ndarray) -> BySpeaker:
            weights, _ = share_out(self.gmm, features, part.weights(speech_only=True))
            return speaker_stats(self.system.gmm, part.data, self.system.pipeline(part.data), weights)

        self.transforms = estimate_fmllr(self.gather(statistics), self.transforms)

    def update_first_pass(self) -> None:
        """Fit the same Gaussians, with their posteriors on adapted features, to the unadapted ones."""
        gmm = self.system.gmm

        def statistics(part: Alignment, features: np.ndarray) -> GaussianStats:
            weights, _ = share_out(gmm, features, part.weights())
            return GaussianStats.of(self.system.pipeline(part.data), weights, gmm.size)

        self.system = replace(self.system, first_pass=reestimate(gmm, self.gather(statistics), min_count=0))

    def update_dictionary(self) -> None:
        dictionary = self.system.dictionary
        said = self.data.workspace.sum(lambda part: part.words_said(dictionary), self.alignments)
        self.system = replace(self.system, dictionary=dictionary.learn(said))
        self.__dict__.pop("graphs", None)

    def doubts(self) -> dict[str, str]:
        """The utterances whose transcripts may be wrong, with the reason for each."""
        failed = np.concatenate([part.failed_beams for part in self.alignments])
        fit = np.concatenate([part.worst_fit for part in self.alignments])
        usual = np.median(fit[failed < len(BEAMS)])
        limit = usual - _DOUBT * 1.4826 * np.median(np.abs(fit[failed < len(BEAMS)] - usual))
        doubts = {}
        for item, beams, worst in zip(self.data, failed, fit, strict=True):
            if beams == len(BEAMS):
                doubts[item.id] = "no alignment was found, so it was left out"
            elif beams:
                doubts[item.id] = "it aligned only with a wider beam"
            elif worst < limit:
                doubts[item.id] = "a stretch of it fits the transcript badly"
        return doubts
