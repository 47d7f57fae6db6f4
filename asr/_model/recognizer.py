"""A system with a language model: all that turns audio into words."""

import logging
import operator
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from asr._corpus import Corpus
from asr._data.dataset import Dataset
from asr._data.extraction import prepare, prepare_samples, report_failures
from asr._data.workspace import Workspace
from asr._decoding.passes import Passes
from asr._decoding.transcripts import Decoded, Transcript, Weighting
from asr._errors import InputError
from asr._files import StoredFolder, read_arrays, write_arrays
from asr._model.storage import load_system, save_system
from asr._model.system import System
from decoder import Graph, SearchOptions, can_compile, compile_graph
from frontend import read_audio, resample
from lm import NgramModel

log = logging.getLogger(__name__)

FOLDER = StoredFolder(
    "a model", "model.json", r"(model|system|lexicon)\.json|(system|lm|graph)\.npz", version=1
)
_WEIGHTING, _SEARCH = Weighting(mbr=True), SearchOptions()


@dataclass(frozen=True, eq=False)
class Recognizer:
    """Recognises speech. Make one with `asr.train`, `Recognizer.load`, or from a system and a language model.

    `dataclasses.replace` gives one with other parts; it compiles a new graph only if it needs one.
    Unless they are given, the LM weight and the search's acoustic scale suit the system's kind of model.
    """

    system: System
    language_model: NgramModel
    weighting: Weighting = _WEIGHTING
    search: SearchOptions = _SEARCH
    workspace: Workspace = field(default_factory=lambda: Workspace(quiet=True))
    _compiled: tuple[tuple[Any, ...], Graph] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        weight = self.system.scorer().lm_weight
        if self.weighting is _WEIGHTING:
            object.__setattr__(self, "weighting", replace(_WEIGHTING, lm_weight=weight))
        if self.search is _SEARCH:
            object.__setattr__(self, "search", replace(_SEARCH, acoustic_scale=1 / weight))

    @classmethod
    def load(cls, path: str | Path, *, workspace: Workspace | None = None) -> "Recognizer":
        """Open a model folder."""
        folder = Path(path)
        with FOLDER.reading(folder) as header:
            recognizer = cls(
                load_system(folder),
                NgramModel.from_arrays(read_arrays(folder / "lm.npz")),
                Weighting(**header["weighting"]),
                SearchOptions(**header["search"]),
                workspace or Workspace(quiet=True),
            )
            if (folder / "graph.npz").exists():
                recognizer._keep(_load_graph(folder))
        return recognizer

    def save(self, path: str | Path) -> None:
        """Write a self-contained model folder, with the graph if it can be compiled here."""
        with FOLDER.writing(
            Path(path), {"weighting": asdict(self.weighting), "search": asdict(self.search)}
        ) as draft:
            save_system(self.system, draft)
            write_arrays(draft / "lm.npz", self.language_model.to_arrays())
            if self._known_graph() or can_compile():
                _save_graph(self.graph, draft)
            else:
                log.warning(
                    "The model has no graph, as pynini is missing: `conda install -c conda-forge pynini`."
                )

    def transcribe(
        self, audio: str | Path | np.ndarray, *, rate: int | None = None, channel: int | None = None
    ) -> Transcript:
        """The words in a file, or in mono samples from -1 to 1 at `rate` (by default the model's)."""
        options = self.system.pipeline.options
        if not isinstance(audio, np.ndarray):
            samples, _ = read_audio(audio, rate=options.sample_rate, channel=channel)
        elif audio.ndim != 1 or audio.dtype.kind != "f" or not np.isfinite(audio).all():
            raise InputError("Samples must be one channel of finite floats, from -1 to 1.")
        else:
            samples = resample(audio, rate or options.sample_rate, options.sample_rate)
        (decoded,) = self.lattices(
            prepare_samples(samples, options, self.system.pipeline.vtln, self.workspace)
        )
        return decoded.transcript(self.weighting)

    def decode(self, corpus: Corpus) -> dict[str, Transcript]:
        """The words of each utterance, adapting to each speaker. Unreadable ones are empty, and logged."""
        data = self.prepare(corpus)
        transcripts = {one.id: one.transcript(self.weighting) for one in self.lattices(data)}
        report_failures(data.failures, "decoded")
        return {utterance.id: transcripts.get(utterance.id, Transcript.of()) for utterance in corpus}

    def prepare(self, corpus: Corpus) -> Dataset:
        """The corpus's features, as this model needs them."""
        pipeline = self.system.pipeline
        return prepare(corpus, pipeline.options, vtln=pipeline.vtln, workspace=self.workspace)

    def lattices(self, data: Dataset) -> Iterator[Decoded]:
        """Run every pass that the system needs, and yield each utterance's lattice."""
        return Passes(self.system, self.graph, self.search).run(data)

    @property
    def graph(self) -> Graph:
        """HCLG: from the model folder, from the workspace's cache, or compiled now."""
        return self._known_graph() or self._keep(
            self.workspace.cached("graph", self._graph_inputs, self._compile, _save_graph, _load_graph)
        )

    @property
    def _graph_inputs(self) -> tuple[Any, ...]:
        return self.system.hmms, self.system.dictionary, self.language_model

    def _keep(self, graph: Graph) -> Graph:
        object.__setattr__(self, "_compiled", (self._graph_inputs, graph))
        return graph

    def _known_graph(self) -> Graph | None:
        """The graph that was kept, unless `replace` has since changed what it was made from."""
        if self._compiled and all(map(operator.is_, self._compiled[0], self._graph_inputs)):
            return self._compiled[1]
        return None

    def _compile(self) -> Graph:
        log.info("Compiling the decoding graph")
        hmms, dictionary = self.system.hmms, self.system.dictionary
        return compile_graph(
            hmms, dictionary.entries(list(dictionary.lexicon), hmms.phones), self.language_model
        )


def _save_graph(graph: Graph, folder: Path) -> None:
    write_arrays(folder / "graph.npz", graph.to_arrays())


def _load_graph(folder: Path) -> Graph:
    return Graph.from_arrays(read_arrays(folder / "graph.npz"))
