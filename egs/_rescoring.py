"""Judging many systems by rescoring one baseline's lattices, with every choice made on dev."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import asr
from asr._data.digest import digest
from egs._experiment import Experiment
from egs._tables import Table

NOTE = (
    "Rows rescore the baseline's lattices. "
    "A star marks the iteration that is best on dev; only that one is run on test."
)
_SIGNIFICANCE = 0.05


class Row(NamedTuple):
    name: str
    system: asr.System


def iterate(step: Callable[[asr.System], asr.System], seed: asr.System, iterations: int) -> list[asr.System]:
    """The system after each iteration."""
    return [seed := step(seed) for _ in range(iterations)]


@dataclass(frozen=True)
class Judge:
    """Lattices of dev and test, the `key` of what made them, and the word penalty to search around."""

    experiment: Experiment
    lattices: Mapping[str, list[asr.Decoded]]
    key: str
    penalty: float

    @classmethod
    def of(cls, experiment: Experiment, system: asr.System) -> "Judge":
        result = experiment.evaluate(system)
        key = digest(
            (system, experiment.language_model, experiment.recognizer(system).search, experiment.data)
        )
        return cls(experiment, result.lattices, key, result.weighting.penalty)

    def after(self, system: asr.System) -> "Judge":
        """With the same lattices rescored by a better system, whose posteriors then supervise adaptation."""
        lattices = {split: self._rescore(system, split) for split in self.lattices}
        return Judge(self.experiment, lattices, digest((self.key, system)), self.penalty)

    def hypotheses(self, system: asr.System, split: str) -> dict[str, str]:
        return self._read(system, split)["hypotheses"]

    def dev_errors(self, system: asr.System) -> int:
        return asr.score(self.experiment.corpora["dev"], self.hypotheses(system, "dev")).errors

    def add(
        self,
        table: Table,
        row: Row,
        baseline: Row | None = None,
        paper_gain: float | None = None,
        *,
        test: bool = True,
    ) -> Row:
        table.add(
            row.name,
            {split: self.hypotheses(row.system, split) for split in self.lattices if test or split == "dev"},
            baseline=baseline.name if baseline else None,
            paper_gain=paper_gain,
            details=self._read(row.system, "dev")["weights"],
        )
        return row

    def column(
        self,
        table: Table,
        name: str,
        systems: Sequence[asr.System],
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
        pair = (self.hypotheses(one.system, "test") for one in (baseline, row))
        result = asr.compare(self.experiment.corpora["test"], *pair)
        verdict = (
            "not reproduced"
            if result.b.errors >= result.a.errors
            else "reproduced"
            if result.p_value < _SIGNIFICANCE
            else "not significant"
        )
        summary = f"{verdict} (test WER {result.a.wer:.2f} to {result.b.wer:.2f}, p = {result.p_value:.2g})"
        self.experiment.report.record(text, summary)

    def _rescore(self, system: asr.System, split: str) -> list[asr.Decoded]:
        return asr.rescore_acoustics(self.lattices[split], self.experiment.data[split], system)

    def _read(self, system: asr.System, split: str) -> dict[str, Any]:
        def read() -> dict[str, Any]:
            rescored = self._rescore(system, split)
            if split == "dev":
                penalties = [self.penalty + step for step in (-1, -0.5, 0, 0.5)]
                weighting = asr.choose_weighting(
                    rescored, self.experiment.corpora["dev"], penalties=penalties
                )
            else:
                weighting = asr.Weighting(*self._read(system, "dev")["weights"].values())
            return {
                "weights": {"LM weight": weighting.lm_weight, "penalty": weighting.penalty},
                "hypotheses": {one.id: one.text(weighting) for one in rescored},
            }

        return self.experiment.workspace.cached_json("hypotheses", (self.key, system, split), read)
