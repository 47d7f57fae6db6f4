"""What the recipes on real speech share: a task's data, cached decoding, and rows chosen on dev."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import asr
import lm
from asr.recognition.archive import cached_lattices
from asr.runtime.errors import report_failures
from asr.training.data import usable
from decoder import SearchOptions
from egs.common.corpora import Task
from egs.common.tables import Report, Table
from frontend import FeatureKind, FeatureOptions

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
            split: {one.id: one.text(self.weighting) for one in own} for split, own in self.lattices.items()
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
    """A run of a recipe on a task."""

    def __init__(
        self,
        title: str,
        task: Task,
        out: Path,
        workspace: asr.Workspace,
        *,
        features: FeatureOptions | FeatureKind = "mfcc",
        vtln: bool = False,
        tests: tuple[str, ...] | None = None,
    ) -> None:
        self.report = Report(title, out, note=task.note)
        self.workspace = workspace
        self.lexicon, self.language_model = lm.read_lexicon(task.lexicon), lm.read_arpa(task.lm)
        self._task, self._tests = task, tests
        self._search: Search = replace
        self._prepare(features, vtln)

    def variant(
        self,
        task: Task | None = None,
        *,
        features: FeatureKind | None = None,
        vtln: bool = False,
        search: Search = replace,
    ) -> "Experiment":
        """A part of the same run and report: with other speech, other features or changed search options."""
        other = copy(self)
        other._task, other._search = task or self._task, search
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
            self._task.train,
            self.train.options,
            speeds=speeds,
            vtln=self.train.vtln,
            workspace=self.workspace,
        )
        return usable(data, self.lexicon)[0]

    def part(self, seconds: float) -> Task:
        """The task with about this much of each dev and test speaker, in evenly spread utterances."""
        frames = round(seconds / self.train.options.frame_shift)
        kept = {
            item.id for data in self.data.values() for own in data.by_speaker() for item in own.sample(frames)
        }
        parts = {
            split: corpus.filter(lambda utterance: utterance.id in kept)
            for split, corpus in self.corpora.items()
        }
        return replace(self._task, dev=parts.pop("dev"), tests=parts)

    def _prepare(self, features: FeatureOptions | FeatureKind, vtln: bool) -> None:
        task, workspace = self._task, self.workspace
        warper = asr.train_vtln(task.train, features, workspace=workspace) if vtln else None
        self.corpora = {"dev": task.dev} | {name: task.tests[name] for name in self._tests or task.tests}
        self.train, left_out = usable(
            asr.prepare(task.train, features, vtln=warper, workspace=workspace), self.lexicon
        )
        report_failures(left_out, "used for training")
        self.data = {
            name: asr.prepare(corpus, self.train.options, vtln=warper, workspace=workspace)
            for name, corpus in self.corpora.items()
        }
        held_out = {speaker.partition("@")[0] for speaker in task.dev.speakers}
        self.without_dev = self.train.filter(lambda item: item.speaker.partition("@")[0] not in held_out)

    def table(self, title: str, note: str = "") -> Table:
        return self.report.table(title, self.corpora, note=note)

    def write(self) -> str:
        return self.report.write(self.workspace.seconds_saved)

    def recognizer(self, system: asr.System) -> asr.Recognizer:
        recognizer = asr.Recognizer(system, self.language_model, workspace=self.workspace)
        return replace(recognizer, search=self._search(recognizer.search))

    def decode(self, recognizer: asr.Recognizer, split: str) -> list[asr.Decoded]:
        """A split's lattices, from the cache if they are there."""
        system, data = recognizer.system, self.data[split]
        inputs = system, recognizer.language_model, recognizer.search, data
        return cached_lattices(
            self.workspace,
            inputs,
            lambda: recognizer.lattices(data),
            system,
            lambda: recognizer.language_model,
        )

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
                split: asr.rescore_acoustics(own, self.data[split], system, lm_weight=weight)
                for split, own in result.lattices.items()
            }
        )

    def choose(self, lattices: Mapping[str, list[asr.Decoded]]) -> Result:
        return Result(lattices, asr.choose_weighting(lattices["dev"], self.corpora["dev"]))

    def rescored(self, result: Result, rescore: Callable[[list[asr.Decoded]], Any]) -> Result:
        return self.choose({split: list(rescore(own)) for split, own in result.lattices.items()})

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
                        one.id: [(w.text, w.confidence) for w in one.transcript(weighting).words]
                        for one in own
                    },
                )
                for split, own in result.lattices.items()
            }
            self.report.record(f"{name}: normalised cross entropy of {label}", entropy)
        return calibrated
