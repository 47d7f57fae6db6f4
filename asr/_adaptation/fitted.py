"""A system with a transform for each speaker of some data."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import groupby
from operator import add

import numpy as np

from asr._data.dataset import Dataset, Item
from asr._gmm.model import Gmm
from asr._gmm.statistics import BySpeaker, GaussianStats, Weights, share_out
from asr._model.system import System
from asr._transforms.fmllr import Transforms, estimate_fmllr, speaker_stats
from asr._transforms.mllr import MeanTransforms, estimate_mllr
from asr._transforms.regression import RegressionTree

log = logging.getLogger(__name__)

Heard = Sequence[tuple[Dataset, Weights]]  # batches, and weights on the pdfs of their joined frames


@dataclass(frozen=True, eq=False)
class Fitted:
    """`features` holds fMLLR transforms and `means` MLLR ones; the system decides which it takes."""

    system: System
    features: Transforms = field(default_factory=dict)
    means: MeanTransforms | None = None

    def gmm(self, speaker: str) -> Gmm:
        if self.means:
            return self.means.apply(self.system.gmm, speaker)
        return self.system.gmm if self.features else self.system.unadapted

    def utterances(self, batch: Dataset) -> Iterator[tuple[Item, Gmm, np.ndarray]]:
        """Each utterance, with the model and the features that score it."""
        features = self.system.pipeline(batch, self.features)
        for speaker, own in groupby(batch.spans(), lambda pair: pair[0].speaker):
            gmm = self.gmm(speaker)
            yield from ((item, gmm, features[span]) for item, span in own)

    def refit(self, heard: Heard) -> "Fitted":
        """Estimate the transforms anew, sharing weights among Gaussians by the present ones.

        Without any, a first round provides them.
        """
        if not heard:
            return self
        step = Fitted._refit_means if self.system.speakers else Fitted._refit_features
        return step(self if self.features or self.means else step(self, heard), heard)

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

        return replace(
            self, features=estimate_fmllr(heard[0][0].workspace.sum(statistics, heard), self.features)
        )

    def _refit_means(self, heard: Heard) -> "Fitted":
        system = self.system
        assert system.speakers is not None
        tree = RegressionTree.flat(system.speakers.pdf_class)

        def fit(speaker: str) -> tuple[np.ndarray, Counter[str]]:
            gmm = self.gmm(speaker)
            parts = (
                GaussianStats.gather(gmm, system.pipeline(batch)[span], weights.within(span))
                for batch, weights in heard
                for name, span in batch.speaker_spans()
                if name == speaker
            )
            return estimate_mllr(system.gmm, reduce(add, parts), tree)

        speakers = list(dict.fromkeys(name for batch, _ in heard for name in batch.speakers))
        matrices, hows = zip(*heard[0][0].workspace.map(fit, speakers), strict=True)
        if not self.means:
            report_back_offs(sum(hows, Counter()))
        return replace(
            self,
            means=MeanTransforms.of(
                tree.pdf_class, system.gmm.dim, dict(zip(speakers, matrices, strict=True))
            ),
        )


def report_back_offs(hows: Counter[str], wanted: str = "full") -> None:
    if others := ", ".join(f"{count} {how}" for how, count in hows.items() if how != wanted):
        log.info(
            "Of %d mean transforms, some had few frames or a singular system and backed off: %s",
            hows.total(),
            others,
        )
