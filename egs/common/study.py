"""The rules of every paper's table, which docs/papers.md explains.

Rows are decoded. Each replicate takes its own share of the speakers, the same in every row. Dev chooses the
LM weight and the penalty and nothing else, and test chooses nothing. Gains have intervals by speaker.
"""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import asr
from decoder import SearchOptions
from egs.common.experiment import Experiment, Search
from egs.common.gains import gain_interval, relative_gain, verdict
from egs.common.replicates import SEEDS, Replicates, each, person, shares
from egs.common.weighting import choose_inside_grid

log = logging.getLogger(__name__)

DEV = ("dev",)
_DEV_FRAMES = 430_000  # 1.2 hours are enough to choose two numbers
# The papers' models are weaker than those that the defaults suit, and would fill far larger lattices.
_TRAINING_SEARCH = SearchOptions(beam=9.0, max_active=1200, lattice_beam=4.0, acoustic_scale=0.06)


def narrow_search(usual: SearchOptions) -> SearchOptions:
    """That of every row. `egs.baselines` measures what it loses to the default."""
    return replace(usual, beam=10.0, max_active=1500, lattice_beam=4.0)


class Procedure(Protocol):
    """A way to decode that takes more than a system. It is a dataclass, which the cache knows by content."""

    @property
    def system(self) -> asr.System: ...

    def lattices(self, experiment: Experiment, split: str, part: asr.Dataset) -> Iterable[asr.Decoded]: ...


@dataclass(frozen=True)
class Row:
    """A system's (errors, words) by split and speaker, and the paper's WER for each split that is shown."""

    name: str
    replicates: int
    weighting: asr.Weighting
    counts: Mapping[str, Mapping[str, tuple[int, int]]]
    paper: Mapping[str, float | None]

    def totals(self, split: str, condition: str = "") -> tuple[int, int]:
        """Errors and words, of the speakers whose names end with `condition`."""
        chosen = [pair for speaker, pair in self.counts[split].items() if speaker.endswith(condition)]
        return sum(errors for errors, _ in chosen), sum(words for _, words in chosen)

    def wer(self, split: str, condition: str = "") -> float | None:
        errors, words = self.totals(split, condition)
        return 100 * errors / words if words else None

    def cell(self, split: str) -> dict[str, float | None]:
        """For a table: our WER beside the paper's."""
        return {"ours": self.wer(split), "paper": self.paper.get(split)}

    def cells(self) -> dict[str, Any]:
        return {split: self.cell(split) for split in self.paper}

    def errors_by_person(self, split: str) -> dict[str, int]:
        totals = Counter[str]()
        for speaker, (errors, _) in self.counts[split].items():
            totals[person(speaker)] += errors
        return dict(totals)


class Study:
    """Decodes rows and compares them. Each result is cached, and written to the report as it arrives.

    Args:
        search: from a recogniser's usual search options to those of the rows.
        test_frames: score only about this much of each test set, spread evenly over it.
        mbr: also read every lattice by minimum Bayes risk, so that such a row costs no second search.
    """

    def __init__(
        self,
        experiment: Experiment,
        *,
        search: Search = narrow_search,
        test_frames: int | None = None,
        mbr: bool = False,
    ) -> None:
        self.experiment, self.report, self._mbr = experiment.variant(search=search), experiment.report, mbr
        self.train, self.lexicon = experiment.without_dev, experiment.lexicon
        self.tests = tuple(split for split in experiment.data if split != "dev")
        self.scored = {
            split: data.sample((_DEV_FRAMES if split == "dev" else test_frames) or data.frames)
            for split, data in experiment.data.items()
        }
        experiment.describe({"train": self.train} | self.scored)

    def supervision(self, systems: Replicates) -> Replicates:
        """Each system's alignments and lattices of the training speech."""
        return each(asr.Supervision, self.train, systems, _TRAINING_SEARCH)

    def decode(
        self,
        name: str,
        candidates: Replicates,
        paper: Sequence[float | None] = (),
        *,
        over: Row | None = None,
        claim: str | None = None,
        on: Sequence[str] | None = None,
        weighting: asr.Weighting | None = None,
        mbr: bool = False,
    ) -> Row:
        """Decode with each replicate's system or procedure, and add a row.

        Args:
            paper: the paper's WER on its counterpart of each split of `on`.
            over, claim: a row to compare it with, and what the paper claims of the two.
            on: the splits to show; by default the test sets.
            weighting: another row's, in place of one chosen on dev for this row.
        """
        on = self.tests if on is None else on
        if len(candidates) < len(SEEDS) and set(on) != set(DEV):
            raise ValueError(f"{name} has too few replicates for a test set")
        log.info("Decoding: %s", name)
        texts, at_edge = {}, False
        if weighting is None:
            (lm_weight, penalty, at_edge), texts["dev"] = self._tune(candidates)
            weighting = asr.Weighting(lm_weight, penalty)
        for split in on:
            texts[split] = texts.get(split) or self._recognise(candidates, split, weighting)
        counts = {split: self._count(split, hypotheses, mbr) for split, hypotheses in texts.items()}
        figures = dict.fromkeys(on) | dict(zip(on, paper, strict=False))
        row = Row(name, len(candidates), weighting, counts, figures)
        self.report.add_system(_described(row) | {"weights_at_edge": at_edge})
        if over:
            self.compare(row, over, claim)
        self.experiment.write()
        return row

    def compare(
        self, row: Row, over: Row, claim: str | None = None, *, expected: float | None = None
    ) -> None:
        """Record the gain on each split that both rows have. A claim gets a verdict on the test sets.

        The claimed gain follows from the rows' figures in the paper, unless it is `expected`.
        """
        for split in (split for split in row.paper if split in over.counts):
            before, after = over.errors_by_person(split), row.errors_by_person(split)
            old, new = over.paper.get(split), row.paper[split]
            claimed = relative_gain(old, new) if old and new else expected
            interval = gain_interval(before, after)
            has_verdict = claim and split != "dev" and (claimed is None or claimed > 0)
            parts = shares(self.scored[split], min(row.replicates, over.replicates))
            groups = [set(map(person, part.speakers)) for part in parts]
            self.report.add_gain(
                {
                    "system": row.name,
                    "baseline": over.name,
                    "split": split,
                    "gain": relative_gain(sum(before.values()), sum(after.values())),
                    "interval": interval,
                    "by_replicate": [
                        relative_gain(sum(before[name] for name in group), sum(after[name] for name in group))
                        for group in groups
                    ],
                    "paper_gain": claimed,
                    "claim": claim if has_verdict else None,
                    "verdict": verdict(interval, claimed) if has_verdict else None,
                }
            )

    def table(self, title: str, lines: Sequence[Mapping[str, Any]], note: str = "") -> None:
        """One of the paper's tables, as a mapping from headings to labels and `Row.cell`s for each line."""
        self.report.grid(title, lines, note=note)
        self.experiment.write()

    def rescored_wer(self, system: asr.System, baseline: asr.System) -> float:
        """For a curve by iteration, never for a claim: the WER on dev along the baseline's alignments."""
        recognizer, data = self.experiment.recognizer(baseline), self.scored["dev"]

        def measure() -> float:
            lattices, weight = list(recognizer.lattices(data, cached=True)), recognizer.weighting.lm_weight
            lattices = asr.rescore_acoustics(lattices, data, system, lm_weight=weight)
            weighting, _ = choose_inside_grid(lattices, _references(data), weight)
            return asr.score(_references(data), {d.id: d.text(weighting) for d in lattices}).wer

        return self.experiment.workspace.cached_json(
            "rescored-wer", (system, self._key(baseline, "dev")), measure
        )

    def _tune(self, candidates: Replicates) -> tuple[tuple[float, float, bool], dict[str, list[str]]]:
        """One weighting for all replicates, from their lattices of dev; and the hypotheses under it."""
        data = self.scored["dev"]

        def tune() -> Any:
            pairs = zip(candidates, shares(data, len(candidates)), strict=True)
            lattices = [decoded for pair in pairs for decoded in self._lattices("dev", *pair)]
            usual = self.experiment.recognizer(_system(candidates[0])).weighting.lm_weight
            weighting, at_edge = choose_inside_grid(lattices, _references(data), usual)
            return (weighting.lm_weight, weighting.penalty, at_edge), self._read(lattices, weighting)

        keys = [self._key(candidate, "dev") for candidate in candidates]
        return self.experiment.workspace.cached_json("dev-hypotheses", keys, tune)

    def _recognise(
        self, candidates: Replicates, split: str, weighting: asr.Weighting
    ) -> dict[str, list[str]]:
        def search(candidate: asr.System | Procedure, part: asr.Dataset) -> dict[str, list[str]]:
            return self._read(self._lattices(split, candidate, part), weighting)

        texts: dict[str, list[str]] = {}
        for candidate, part in zip(candidates, shares(self.scored[split], len(candidates)), strict=True):
            key = self._key(candidate, split), part, weighting
            texts |= self.experiment.workspace.cached_json(
                "hypotheses", key, partial(search, candidate, part)
            )
        return texts

    def _lattices(
        self, split: str, candidate: asr.System | Procedure, part: asr.Dataset
    ) -> Iterable[asr.Decoded]:
        if not len(part):
            return ()
        if isinstance(candidate, asr.System):
            return self.experiment.recognizer(candidate).lattices(part)
        return candidate.lattices(self.experiment, split, part)

    def _read(self, lattices: Iterable[asr.Decoded], weighting: asr.Weighting) -> dict[str, list[str]]:
        """Each utterance's best path and then, if they are wanted, its words of minimum Bayes risk."""
        readings = [weighting, replace(weighting, mbr=True)] if self._mbr else [weighting]
        return {decoded.id: [decoded.text(reading) for reading in readings] for decoded in lattices}

    def _count(self, split: str, texts: Mapping[str, list[str]], mbr: bool) -> dict[str, tuple[int, int]]:
        data, hypotheses = self.scored[split], {name: readings[mbr] for name, readings in texts.items()}
        score = asr.score(_references(data), hypotheses, speakers={item.id: item.speaker for item in data})
        return {speaker: (counts.errors, counts.words) for speaker, counts in score.by_speaker.items()}

    def _key(self, candidate: asr.System | Procedure, split: str) -> tuple[Any, ...]:
        """All that a candidate's hypotheses on a split depend on, but for the weighting."""
        recognizer, speech = self.experiment.recognizer(_system(candidate)), self.experiment.data[split]
        return candidate, recognizer.language_model, recognizer.search, speech, self.scored[split], self._mbr


def lines_of(*rows: Row) -> list[dict[str, Any]]:
    """For a table with a line for each row and a column for each split."""
    return [{"system": row.name} | row.cells() for row in rows]


def _system(candidate: asr.System | Procedure) -> asr.System:
    return candidate if isinstance(candidate, asr.System) else candidate.system


def _references(data: asr.Dataset) -> dict[str, str]:
    return {item.id: item.text or "" for item in data}


def _described(row: Row) -> dict[str, Any]:
    splits = {
        split: dict(zip(("errors", "words"), row.totals(split), strict=True))
        | {"wer": row.wer(split), "paper_wer": row.paper.get(split), "by_speaker": counts}
        for split, counts in row.counts.items()
    }
    weights = {"lm_weight": row.weighting.lm_weight, "penalty": row.weighting.penalty}
    return {"name": row.name, "replicates": row.replicates, **weights, "splits": splits}
