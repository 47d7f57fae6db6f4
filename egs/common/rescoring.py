"""Judging many systems by rescoring one baseline's lattices, with every choice made on dev."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import asr
from asr.recognition.rescoring import retie
from asr.runtime.digest import digest
from asr.scoring import Score
from egs.common.experiment import Experiment
from egs.common.tables import Table

NOTE = (
    "Rows rescore the baseline's lattices. "
    "A star marks the iteration that is best on dev; only that one is run on test."
)
_SIGNIFICANCE = 0.05


class Procedure(Protocol):
    """A way to rescore a split that takes more than a system. It is a dataclass, and known by its content."""

    def __call__(self, evaluator: "Evaluator", split: str) -> list[asr.Decoded]: ...


Candidate = asr.System | Procedure


@dataclass(frozen=True)
class Mbr:
    """A system whose lattices are read by minimum Bayes risk."""

    mbr: asr.System

    def __call__(self, evaluator: "Evaluator", split: str) -> list[asr.Decoded]:
        return evaluator.rescore(self.mbr, split)


class Row(NamedTuple):
    name: str
    system: Any  # a Candidate


def iterate(step: Callable[[asr.System], asr.System], seed: asr.System, iterations: int) -> list[asr.System]:
    """The system after each iteration."""
    return [seed := step(seed) for _ in range(iterations)]


def paper_gain(before: float, after: float) -> float:
    """The share of errors saved, in per cent."""
    return 100 * (1 - after / before)


@dataclass(frozen=True)
class Evaluator:
    """Lattices of dev and of one test set, the `system` and the `key` of what made them, and its weighting.

    Each candidate gets its own weighting on dev, unless the evaluator is `fixed`.
    `kept` holds procedures' work.
    """

    experiment: Experiment
    lattices: Mapping[str, list[asr.Decoded]]
    system: asr.System
    key: str
    weighting: asr.Weighting
    fixed: bool = False
    kept: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, experiment: Experiment, system: asr.System) -> "Evaluator":
        result = experiment.evaluate(system)
        key = digest(
            (system, experiment.language_model, experiment.recognizer(system).search, experiment.data)
        )
        return cls(experiment, result.lattices, system, key, result.weighting)

    def after(self, system: asr.System) -> "Evaluator":
        """With the same lattices rescored by a better system, whose posteriors then supervise adaptation."""
        lattices = {split: self.rescore(system, split) for split in self.lattices}
        return Evaluator(self.experiment, lattices, system, digest((self.key, system)), self.weighting)

    def with_weighting_of(self, candidate: Candidate) -> "Evaluator":
        weighting = self._weighting(candidate)
        return replace(self, key=digest((self.key, weighting)), weighting=weighting, fixed=True)

    @property
    def test(self) -> str:
        return list(self.lattices)[1]

    def hypotheses(self, candidate: Candidate, split: str) -> dict[str, str]:
        return self._read(candidate, split)["hypotheses"]

    def score(self, candidate: Candidate, split: str) -> Score:
        return asr.score(self.experiment.corpora[split], self.hypotheses(candidate, split))

    def dev_errors(self, candidate: Candidate) -> int:
        return self.score(candidate, "dev").errors

    def add(
        self,
        table: Table,
        row: Row,
        baseline: Row | None = None,
        paper_gain: float | None = None,
        *,
        dev: bool = True,
        test: bool = True,
        details: Mapping[str, Any] | None = None,
    ) -> Row:
        splits = [split for split in self.lattices if (dev if split == "dev" else test)]
        table.add(
            row.name,
            {split: self.hypotheses(row.system, split) for split in splits},
            baseline=baseline.name if baseline else None,
            paper_gain=paper_gain,
            details={**(details or {}), **self._read(row.system, splits[0])["weights"]},
        )
        return row

    def column(
        self,
        table: Table,
        name: str,
        systems: Sequence[Candidate],
        baseline: Row,
        paper_gain: float | None = None,
    ) -> Row:
        """Add a row for each iteration, and return the best on dev, which is starred and run on test."""
        best = min(systems, key=self.dev_errors)
        for iteration, system in enumerate(systems, 1):
            row = Row(f"{name}, iteration {iteration}{' *' * (system is best)}", system)
            self.add(table, row, baseline, paper_gain if system is best else None, test=system is best)
            if system is best:
                chosen = row
        self.experiment.write()
        return chosen

    def claim(self, text: str, baseline: Row, row: Row) -> None:
        """Record whether `row` beats `baseline` on test."""
        pair = (self.hypotheses(one.system, self.test) for one in (baseline, row))
        record_claim(self.experiment, text, self.test, *pair)

    def rescore(self, candidate: Candidate, split: str) -> list[asr.Decoded]:
        """A system may have the evaluator's tree, or that tree cut back."""
        if not isinstance(candidate, asr.System):
            return candidate(self, split)
        lattices = self.lattices[split]
        if candidate.hmms.tree_key != self.system.hmms.tree_key:
            lattices = retie(lattices, self.system.hmms, candidate.hmms)
        weight = self.system.scorer().lm_weight
        return asr.rescore_acoustics(lattices, self.experiment.data[split], candidate, lm_weight=weight)

    def _weighting(self, candidate: Candidate) -> asr.Weighting:
        return asr.Weighting(*self._read(candidate, "dev")["weights"].values())

    def _read(self, candidate: Candidate, split: str) -> dict[str, Any]:
        def read() -> dict[str, Any]:
            rescored = self.rescore(candidate, split)
            if self.fixed:
                weighting = self.weighting
            elif isinstance(candidate, Mbr):
                weighting = replace(self._weighting(candidate.mbr), mbr=True)
            elif split == "dev":
                penalties = [self.weighting.penalty + step for step in (-1, -0.5, 0, 0.5)]
                weighting = asr.choose_weighting(
                    rescored, self.experiment.corpora["dev"], penalties=penalties
                )
            else:
                weighting = self._weighting(candidate)
            return {
                "weights": {"LM weight": weighting.lm_weight, "penalty": weighting.penalty},
                "hypotheses": {one.id: one.text(weighting) for one in rescored},
            }

        return self.experiment.workspace.cached_json("hypotheses", (self.key, candidate, split), read)


def record_claim(
    experiment: Experiment, text: str, split: str, before: Mapping[str, str], after: Mapping[str, str]
) -> None:
    """Record whether the second hypotheses are better than the first."""
    result = asr.compare(experiment.corpora[split], before, after)
    better = "reproduced" if result.p_value < _SIGNIFICANCE else "not significant"
    verdict = better if result.b.errors < result.a.errors else "not reproduced"
    summary = f"{verdict} ({split} WER {result.a.wer:.2f} to {result.b.wer:.2f}, p = {result.p_value:.2g})"
    experiment.report.record(text, summary)
