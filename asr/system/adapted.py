"""A system with a transform for each speaker of some data."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import groupby
from operator import add

import numpy as np

from asr.features.dataset import Dataset, Item
from asr.models.acoustic import Scorer
from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import BySpeaker, GaussianStats, Weights, share_out
from asr.system.system import System
from asr.transforms.fmllr import Transforms, estimate_fmllr, speaker_stats

log = logging.getLogger(__name__)

Heard = Sequence[tuple[Dataset, Weights]]  # batches, and weights on the pdfs of their joined frames


@dataclass(frozen=True, eq=False)
class Fitted:
    """`features` holds fMLLR transforms and `means` the means' own; the system decides which it takes."""

    system: System
    features: Transforms = field(default_factory=dict)
    means: Mapping[str, np.ndarray] = field(default_factory=dict)

    def scorer(self, speaker: str) -> Scorer:
        return self._gaussians(speaker) if self.means else self.system.scorer(adapted=bool(self.features))

    def utterances(self, batch: Dataset) -> Iterator[tuple[Item, Scorer, np.ndarray]]:
        """Each utterance, with the model and the features that score it."""
        features = self.system.pipeline(batch, self.features)
        for speaker, own in groupby(batch.spans(), lambda pair: pair[0].speaker):
            scorer = self.scorer(speaker)
            yield from ((item, scorer, features[span]) for item, span in own)

    def refit(self, heard: Heard) -> "Fitted":
        """Estimate the transforms anew, sharing weights among Gaussians by the present ones.

        Without any, a first round provides them.
        """
        if not heard:
            return self
        step = Fitted._refit_means if self.system.speakers else Fitted._refit_features
        return step(self if self.features or self.means else step(self, heard), heard)

    def _gaussians(self, speaker: str) -> Gmm:
        if self.system.speakers and speaker in self.means:
            return self.system.speakers.adapted(self.system.gmm, self.means[speaker])
        return self.system.unadapted

    def _refit_features(self, heard: Heard) -> "Fitted":
        system = self.system

        def statistics(part: tuple[Dataset, Weights]) -> BySpeaker:
            batch, weights = part
            speech = weights.where(system.hmms.is_speech[weights.owner])
            shared, _ = share_out(
                system.gmm if self.features else system.unadapted,
                system.pipeline(batch, self.features),
                speech,
            )
            return speaker_stats(system.gmm, batch, system.pipeline(batch), shared)

        workspace = heard[0][0].workspace
        stats = workspace.local.sum(statistics, heard).items()
        return replace(self, features=estimate_fmllr(stats, self.features, quiet=workspace.quiet))

    def _refit_means(self, heard: Heard) -> "Fitted":
        system = self.system

        def fit(speaker: str) -> tuple[np.ndarray, Counter[str]]:
            assert system.speakers is not None
            gmm = self._gaussians(speaker)
            parts = (
                GaussianStats.gather(gmm, system.pipeline(batch)[span], weights.within(span))
                for batch, weights in heard
                for name, span in batch.speaker_spans()
                if name == speaker
            )
            return system.speakers.estimate(system.gmm, reduce(add, parts))

        speakers = list(dict.fromkeys(name for batch, _ in heard for name in batch.speakers))
        matrices, hows = zip(*heard[0][0].workspace.local.map(fit, speakers), strict=True)
        if not self.means:
            report_back_offs(sum(hows, Counter()))
        return replace(self, means=dict(zip(speakers, matrices, strict=True)))


def report_back_offs(hows: Counter[str], wanted: str = "full") -> None:
    if others := ", ".join(f"{count} {how}" for how, count in hows.items() if how != wanted):
        log.info(
            "Of %d mean transforms, some had few frames or a singular system and backed off: %s",
            hows.total(),
            others,
        )
