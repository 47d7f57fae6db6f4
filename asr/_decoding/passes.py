"""The passes from features to lattices."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from asr._data.dataset import Dataset, Item
from asr._gmm.scoring import score_frames
from asr._gmm.statistics import Weights, share_out
from asr._hmm.hmms import NON_SPEECH
from asr._model.system import System
from asr._transforms.fmllr import SpeakerStats, estimate_fmllr, speaker_stats
from decoder import Graph, Lattice, SearchOptions, Symbols, determinize, search

_BATCH = 3000  # frames that a thread takes at a time
FIRST = dict(beam=0.75, active=0.3, lattice_beam=2.0, rounds=2)


@dataclass(frozen=True, eq=False)
class Passes:
    system: System
    graph: Graph
    options: SearchOptions

    @cached_property
    def symbols(self) -> Symbols:
        hmms = self.system.hmms
        return Symbols(self.graph.words, hmms.phones, hmms.pdf_phone, hmms.pdf_state)

    def adapt(self, data: Dataset) -> dict[str, np.ndarray]:
        """Each speaker's fMLLR transform, from a narrow search with the first-pass model; none if it has none."""
        system, batches = self.system, data.split(_BATCH)
        if system.first_pass is None or not batches:
            return {}
        heard = list(zip(batches, data.workspace.map(self._listen, batches, "First pass"), strict=True))
        transforms: dict[str, np.ndarray] = {}

        def statistics(part: tuple[Dataset, Weights]) -> SpeakerStats:
            batch, weights = part
            gmm = system.gmm if transforms else system.first_pass
            shared, _ = share_out(gmm, system.pipeline(batch, transforms), weights)
            return speaker_stats(system.gmm, batch, system.pipeline(batch), shared)

        for _ in range(FIRST["rounds"]):
            transforms = estimate_fmllr(data.workspace.sum(statistics, heard), transforms)
        return transforms

    def lattices(
        self, data: Dataset, transforms: Mapping[str, np.ndarray]
    ) -> Iterator[tuple[Item, Lattice | None]]:
        """A lattice for each utterance, or None where it has no frames or no path."""

        def decode(batch: Dataset) -> list[tuple[Item, Lattice | None]]:
            features = self.system.pipeline(batch, transforms)
            return [(item, self._lattice(features[span])) for item, span in batch.spans()]

        for results in data.workspace.map(decode, data.split(_BATCH), "Decoding"):
            yield from results

    def _lattice(self, features: np.ndarray) -> Lattice | None:
        trellis = search(self.graph, score_frames(self.system.gmm, features), self.options)
        if trellis is None:
            return None
        return determinize(
            trellis, self.symbols, acoustic_scale=self.options.acoustic_scale, beam=self.options.lattice_beam
        )

    def _listen(self, batch: Dataset) -> Weights:
        """The posteriors of speech pdfs, as the first-pass model hears them."""
        options = replace(
            self.options,
            beam=FIRST["beam"] * self.options.beam,
            max_active=max(1, int(FIRST["active"] * self.options.max_active)),
            lattice_beam=FIRST["lattice_beam"],
        )
        features, parts = self.system.pipeline(batch), []
        for _, span in batch.spans():
            trellis = search(self.graph, score_frames(self.system.first_pass, features[span]), options)
            parts.append(
                Weights.summed(*trellis.occupancies(options.acoustic_scale)) if trellis else Weights.none()
            )
        weights = Weights.joined(parts, batch.offsets)
        return weights.where(
            (self.symbols.pdf_phone[weights.index] >= len(NON_SPEECH)) & (weights.weight > 0.01)
        )
