"""What the recipes on real speech share: a task's data, cached decoding, and rows chosen on dev."""

import logging
import statistics
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import asr
import lm
from decoder import SearchOptions
from egs.common.corpora import Task, stretch
from egs.common.tables import Report, Table
from frontend import AudioError, FeatureKind, FeatureOptions

log = logging.getLogger(__name__)

Search = Callable[[SearchOptions], SearchOptions]

TITLES = {"mono": "monophones", "tri": "triphones", "lda-mllt": "LDA+MLLT", "sat": "SAT"}


@dataclass(frozen=True)
class Result:
    """Lattices by split, and the weighting that was chosen on dev."""

    lattices: Mapping[str, list[asr.Decoded]]
    weighting: asr.Weighting

    @cached_property
    def hypotheses(self) -> dict[str, dict[str, str]]:
        return {
            split: {decoded.id: decoded.text(self.weighting) for decoded in lattices}
            for split, lattices in self.lattices.items()
        }

    def with_mbr(self) -> "Result":
        return replace(self, weighting=replace(self.weighting, mbr=True))

    def add_to(
        self,
        table: Table,
        name: str,
        baseline: str | None = None,
        paper_gain: float | None = None,
        **details: Any,
    ) -> None:
        details = {"LM weight": self.weighting.lm_weight, "penalty": self.weighting.penalty} | details
        table.add(name, self.hypotheses, baseline=baseline, paper_gain=paper_gain, details=details)


class Experiment:
    """A run of a recipe on a task, with all of its test sets or only the first `tests`."""

    def __init__(
        self,
        title: str,
        task: Task,
        out: Path,
        workspace: asr.Workspace,
        *,
        features: FeatureOptions | FeatureKind = "mfcc",
        vtln: bool = False,
        tests: int | None = None,
    ) -> None:
        self.report = Report(title, out, note=task.note)
        self.workspace = workspace
        self.lexicon, self.language_model = lm.read_lexicon(task.lexicon), lm.read_arpa(task.lm)
        self.task, self._tests = task, tests
        self._search: Search = replace
        self._prepare(features, vtln)

    def variant(
        self,
        task: Task | None = None,
        *,
        features: FeatureOptions | FeatureKind | None = None,
        vtln: bool = False,
        search: Search = replace,
    ) -> "Experiment":
        """A part of the same run and report: with other speech, other features or changed search options."""
        other = copy(self)
        other.task, other._search = task or self.task, search
        if task or features or vtln:
            other._prepare(features or self.train.options, vtln)
        return other

    def only(self, *splits: str) -> "Experiment":
        other = copy(self)
        other.corpora, other.data = {s: self.corpora[s] for s in splits}, {s: self.data[s] for s in splits}
        return other

    def at_speeds(self, *speeds: float) -> asr.Dataset:
        """The training speech, played at each of these speeds."""
        data = asr.prepare(
            self.task.train, self.train.options, speeds=speeds, vtln=self.vtln, workspace=self.workspace
        )
        return asr.trainable(data, self.lexicon)

    def _prepare(self, features: FeatureOptions | FeatureKind, vtln: bool) -> None:
        task, workspace = self.task, self.workspace
        if isinstance(features, FeatureOptions):  # telephone speech has nothing in the upper filters
            features = replace(features, sample_rate=min(features.sample_rate, _usual_rate(task.train)))
        self.vtln = asr.train_vtln(task.train, features, workspace=workspace) if vtln else None
        self.corpora = {"dev": task.dev} | dict(list(task.tests.items())[: self._tests])
        data = asr.prepare(task.train, features, vtln=self.vtln, workspace=workspace)
        self.train = asr.trainable(data, self.lexicon)
        self.data = {
            split: asr.prepare(corpus, data.options, vtln=self.vtln, workspace=workspace)
            for split, corpus in self.corpora.items()
        }
        for split, prepared in self.data.items():
            for name, reason in prepared.failures.items():
                log.warning("%s of %s cannot be decoded: %s", name, split, reason)
            if not len(prepared):
                raise asr.InputError(
                    f"None of the audio of {split} could be read. Check it with `asr validate`."
                )
        in_dev = set(map(stretch, task.dev))
        held_out = {utterance.id for utterance in task.train if stretch(utterance) in in_dev}
        self.without_dev = self.train.filter(lambda item: item.id not in held_out)

    def describe(self, speech: Mapping[str, asr.Dataset]) -> None:
        """Record the sizes of this speech, of the lexicon and of the language model."""
        for split, data in speech.items():
            sizes = {
                "utterances": len(data),
                "hours": round(data.frames * data.options.frame_shift / 3600, 2),
            }
            self.report.record(f"{self.task.name}, {split}", sizes | {"speakers": len(data.speakers)})
        model = self.language_model
        dev = model.perplexity(
            lm.tokenize(text, model.vocabulary) for text in self.task.dev.transcripts().values()
        )
        self.report.record(
            "Language",
            {
                "words": len(self.lexicon),
                "n-grams": model.counts,
                "dev perplexity": round(dev.perplexity, 1),
                "dev OOV %": round(100 * dev.oov / max(dev.words, 1), 2),
            },
        )

    def table(self, title: str, note: str = "") -> Table:
        return self.report.table(title, self.corpora, note=note)

    def write(self) -> None:
        """Write the results so far."""
        self.report.write(self.workspace.seconds_saved, complete=False)

    def finish(self) -> None:
        """Write and print the results."""
        print(self.report.write(self.workspace.seconds_saved))

    def recognizer(self, system: asr.System) -> asr.Recognizer:
        recognizer = asr.Recognizer(system, self.language_model, workspace=self.workspace)
        return replace(recognizer, search=self._search(recognizer.search))

    def decode(self, recognizer: asr.Recognizer, split: str) -> list[asr.Decoded]:
        """A split's lattices, from the cache if they are there."""
        return list(recognizer.lattices(self.data[split], cached=True))

    def evaluate(self, system: asr.System, *, dev_system: asr.System | None = None) -> Result:
        """Decode every split. `dev_system` stands in on dev for a system that was trained on it."""
        recognizer = self.recognizer(system)
        on_dev = replace(recognizer, system=dev_system) if dev_system else recognizer
        return self.choose(
            {split: self.decode(on_dev if split == "dev" else recognizer, split) for split in self.data}
        )

    def under(self, system: asr.System, result: Result) -> Result:
        """A result's lattices, rescored by another system with the same tree."""
        weight = result.weighting.lm_weight
        return self.choose(
            {
                split: asr.rescore_acoustics(lattices, self.data[split], system, lm_weight=weight)
                for split, lattices in result.lattices.items()
            }
        )

    def choose(self, lattices: Mapping[str, list[asr.Decoded]]) -> Result:
        return Result(lattices, asr.choose_weighting(lattices["dev"], self.corpora["dev"]))

    def rescored(self, result: Result, rescore: Callable[[list[asr.Decoded]], Any]) -> Result:
        return self.choose({split: list(rescore(lattices)) for split, lattices in result.lattices.items()})

    def confidences(self, name: str, result: Result) -> asr.Weighting:
        """Calibrate confidences on dev, and record their normalised cross entropy before and after."""
        calibrated = asr.calibrate(result.lattices["dev"], self.corpora["dev"], result.weighting)
        self.report.record(f"{name}: calibration (slope, offset), fitted on dev", calibrated.calibration)
        for label, weighting in (
            ("posteriors", replace(calibrated, calibration=(1, 0))),
            ("confidences", calibrated),
        ):
            entropy = {
                split: asr.normalised_cross_entropy(
                    self.corpora[split],
                    {
                        decoded.id: [(w.text, w.confidence) for w in decoded.transcript(weighting).words]
                        for decoded in lattices
                    },
                )
                for split, lattices in result.lattices.items()
            }
            self.report.record(f"{name}: normalised cross entropy of {label}", entropy)
        return calibrated


def _usual_rate(corpus: asr.Corpus) -> int:
    rates = []
    for utterance in corpus.utterances[:: len(corpus) // 9 + 1]:
        with suppress(AudioError):
            rates.append(utterance.read()[1])
    return statistics.mode(rates or [16000])
