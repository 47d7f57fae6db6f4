"""From systems to rows of a report, by the rules that docs/papers.md explains.

Dev chooses the LM weight and the penalty, and test chooses nothing. Where there are replicates, each decodes
its own share of the speakers, the same in every row, unless narrow intervals are asked for.
"""

import logging
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import asr
import lm
from decoder import SearchOptions
from egs.common.corpora import Task, audio_span
from egs.common.replicates import SEEDS, Replicates, deal_speakers, each
from egs.common.report import Report, Row, references
from frontend import AudioError, FeatureKind, FeatureOptions

log = logging.getLogger(__name__)

DEV = ("dev",)
_DEV_FRAMES = 430_000  # 1.2 hours are enough to choose two numbers
# The papers' models are weaker than those that the defaults suit, and would fill far larger lattices.
_TRAINING_SEARCH = SearchOptions(beam=9.0, max_active=1200, lattice_beam=4.0, acoustic_scale=0.06)

Lattices = Mapping[str, list[asr.Decoded]]  # by split
Readings = dict[str, list[str]]  # by id: the best path and then, if wanted, the words of minimum Bayes risk


def narrow_search(usual: SearchOptions) -> SearchOptions:
    """That of the papers' rows. `egs.baselines` measures what it loses to the default."""
    return replace(usual, beam=10.0, max_active=1500, lattice_beam=4.0)


def default_search(usual: SearchOptions) -> SearchOptions:
    return usual


class Procedure(Protocol):
    """A way to decode that takes more than a system. It is a dataclass, which the cache knows by content."""

    @property
    def system(self) -> asr.System: ...

    def lattices(self, study: "Study", split: str, part: asr.Dataset) -> Iterable[asr.Decoded]: ...


@dataclass(eq=False)
class Study:
    """A task's prepared speech, and the decoding of it. `dataclasses.replace` gives one for the same report.

    Attributes:
        test_sets: use only this many of the task's, from the first.
        search: from a recogniser's usual search options to those of the rows.
        test_frames: score only about this much of each test set, spread evenly over it.
        mbr: have `decode` also read every lattice by minimum Bayes risk, so that such a row costs no search.
        narrow_intervals: every replicate decodes every test speaker, and close rows share a weighting.
    """

    report: Report
    task: Task
    features: FeatureOptions | FeatureKind = "mfcc"
    vtln: bool = False
    test_sets: int | None = None
    search: Callable[[SearchOptions], SearchOptions] = narrow_search
    test_frames: int | None = None
    mbr: bool = False
    narrow_intervals: bool = False

    def __post_init__(self) -> None:
        task = self.task
        features = self.features
        self.workspace = self.report.workspace
        self.lexicon = lm.read_lexicon(task.lexicon)
        self.language_model = lm.read_arpa(task.lm)
        if isinstance(features, FeatureOptions):  # telephone speech has nothing in the upper filters
            features = replace(features, sample_rate=min(features.sample_rate, _usual_rate(task.train)))
        vtln = asr.train_vtln(task.train, features, workspace=self.workspace) if self.vtln else None
        prepare = partial(asr.prepare, vtln=vtln, workspace=self.workspace)

        self.train_and_dev = asr.trainable(prepare(task.train, features), self.lexicon)  # where dev is in it
        in_dev = set(map(audio_span, task.dev))
        held_out = {utterance.id for utterance in task.train if audio_span(utterance) in in_dev}
        self.train = self.train_and_dev.filter(lambda item: item.id not in held_out)

        self.tests = tuple(task.tests)[: self.test_sets]
        self.corpora = {"dev": task.dev} | {split: task.tests[split] for split in self.tests}
        self.data = {split: prepare(corpus, self.train.options) for split, corpus in self.corpora.items()}
        self.scored: dict[str, asr.Dataset] = {}
        for split, data in self.data.items():
            _check_read(data, split)
            most = _DEV_FRAMES if split == "dev" else self.test_frames
            self.scored[split] = data.sample(most or data.frames)
        self._describe()

    def recognizer(self, system: asr.System) -> asr.Recognizer:
        recognizer = asr.Recognizer(system, self.language_model, workspace=self.workspace)
        return replace(recognizer, search=self.search(recognizer.search))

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
        close_to: Row | None = None,
        mbr: bool = False,
    ) -> Row:
        """Decode with each replicate's system or procedure, and add a row. Only the words are cached.

        Args:
            paper: the paper's WER on its counterpart of each split of `on`.
            over, claim: a row to compare it with, and what the paper claims of the two.
            on: the splits to show; by default the test sets.
            weighting: another row's, in place of one chosen on dev for this row.
            close_to: a row of much the same system, whose weighting it takes under `narrow_intervals`.
        """
        on = self.tests if on is None else on
        if len(candidates) < len(SEEDS) and set(on) != set(DEV):
            raise ValueError(f"{name} has too few replicates for a test set")
        log.info("Decoding: %s", name)
        if close_to and self.narrow_intervals:
            weighting = close_to.weighting
        passes: dict[str, list[Readings]] = {}
        at_edge = False
        if weighting is None:
            weighting, at_edge, readings = self._decode_dev(candidates)
            passes["dev"] = [readings]
        for split in on:
            passes[split] = passes.get(split) or self._decode_split(candidates, split, weighting)
        return self.report.add(
            name,
            self.scored,
            {
                split: [{key: both[mbr] for key, both in one.items()} for one in passes[split]]
                for split in passes
            },
            weighting,
            over=over,
            claim=claim,
            paper=dict.fromkeys(on) | dict(zip(on, paper, strict=False)),
            replicates=len(candidates),
            at_edge=at_edge,
        )

    def lattices(self, system: asr.System, on: Sequence[str] | None = None) -> Lattices:
        """One system's lattices of these splits, or of all. They are cached, to be rescored and `read`."""
        recognizer = self.recognizer(system)
        return {
            split: list(recognizer.lattices(self.scored[split], cached=True)) for split in on or self.data
        }

    def rescore(self, lattices: Lattices, system: asr.System, lm_weight: float) -> Lattices:
        """Along their alignments, by another system with the same tree."""
        return {
            split: asr.rescore_acoustics(decoded, self.scored[split], system, lm_weight=lm_weight)
            for split, decoded in lattices.items()
        }

    def read(
        self,
        name: str,
        lattices: Lattices,
        system: asr.System,
        over: Row | None = None,
        details: Mapping[str, Any] | None = None,
    ) -> Row:
        """Add a row for the best paths of lattices that this system has scored."""
        weighting, at_edge = self._tune(lattices["dev"], system)
        texts = _texts(lattices, weighting)
        return self.report.add(
            name, self.scored, texts, weighting, over=over, at_edge=at_edge, details=details
        )

    def read_by_mbr(self, row: Row, lattices: Lattices) -> Row:
        """Add a row for the words of minimum Bayes risk, given the row of the same lattices' best paths."""
        weighting = replace(row.weighting, mbr=True)
        return self.report.add(
            f"{row.name}, MBR", self.scored, _texts(lattices, weighting), weighting, over=row
        )

    def rescored_wer(self, system: asr.System, baseline: asr.System) -> float:
        """For a curve by iteration, never for a claim: the WER on dev along the baseline's alignments."""

        def measure() -> float:
            usual = self.recognizer(baseline).weighting.lm_weight
            lattices = self.rescore(self.lattices(baseline, DEV), system, usual)
            weighting, _ = self._tune(lattices["dev"], baseline)
            return asr.score(references(self.scored["dev"]), _texts(lattices, weighting)["dev"]).wer

        return self.workspace.cached_json("rescored-wer", (system, self._key(baseline, "dev")), measure)

    def calibrate(self, row: Row, lattices: Lattices) -> asr.Weighting:
        """Fit confidences on dev, and record their normalised cross entropy before and after."""
        calibrated = asr.calibrate(lattices["dev"], references(self.scored["dev"]), row.weighting)
        self.report.record(f"{row.name}: calibration (slope, offset), fitted on dev", calibrated.calibration)
        raw = replace(row.weighting, calibration=(1.0, 0.0))  # a weighting's default is a calibration too
        for label, weighting in ("posteriors", raw), ("confidences", calibrated):
            entropies = {}
            for split, decoded in lattices.items():
                words = {
                    one.id: [(word.text, word.confidence) for word in one.transcript(weighting).words]
                    for one in decoded
                }
                entropies[split] = asr.normalised_cross_entropy(references(self.scored[split]), words)
            self.report.record(f"{row.name}: normalised cross entropy of {label}", entropies)
        return calibrated

    def _tune(self, dev: list[asr.Decoded], system: asr.System) -> tuple[asr.Weighting, bool]:
        """The best weighting, and whether the grid had to stop growing with it at the edge."""
        usual = self.recognizer(system).weighting.lm_weight
        chosen = asr.choose_weighting(dev, references(self.scored["dev"]), around=usual)
        return chosen, not (usual / 3 < chosen.lm_weight < 3 * usual and abs(chosen.penalty) < 6)

    def _decode_dev(self, candidates: Replicates) -> tuple[asr.Weighting, bool, Readings]:
        """One weighting for all replicates, from their lattices of dev; and the hypotheses under it."""

        def decode() -> Any:
            pairs = zip(candidates, deal_speakers(self.scored["dev"], len(candidates)), strict=True)
            lattices = [decoded for pair in pairs for decoded in self._search("dev", *pair)]
            weighting, at_edge = self._tune(lattices, _system(candidates[0]))
            return (weighting.lm_weight, weighting.penalty, at_edge), self._readings(lattices, weighting)

        keys = [self._key(candidate, "dev") for candidate in candidates]
        (lm_weight, penalty, at_edge), readings = self.workspace.cached_json("dev-hypotheses", keys, decode)
        return asr.Weighting(lm_weight, penalty), at_edge, readings

    def _decode_split(self, candidates: Replicates, split: str, weighting: asr.Weighting) -> list[Readings]:
        """A pass over the split by each replicate, or one that they share. They always share dev."""

        def decode(candidate: asr.System | Procedure, part: asr.Dataset) -> Readings:
            return self._readings(self._search(split, candidate, part), weighting)

        data = self.scored[split]
        whole = self.narrow_intervals and split != "dev"
        parts = [data] * len(candidates) if whole else deal_speakers(data, len(candidates))
        passes = []
        for candidate, part in zip(candidates, parts, strict=True):
            key = self._key(candidate, split), part, weighting
            passes.append(self.workspace.cached_json("hypotheses", key, partial(decode, candidate, part)))
        return passes if whole else [{name: texts for part in passes for name, texts in part.items()}]

    def _search(
        self, split: str, candidate: asr.System | Procedure, part: asr.Dataset
    ) -> Iterable[asr.Decoded]:
        if not len(part):
            return ()
        if isinstance(candidate, asr.System):
            return self.recognizer(candidate).lattices(part)
        return candidate.lattices(self, split, part)

    def _readings(self, lattices: Iterable[asr.Decoded], weighting: asr.Weighting) -> Readings:
        weightings = [weighting, replace(weighting, mbr=True)] if self.mbr else [weighting]
        return {decoded.id: [decoded.text(one) for one in weightings] for decoded in lattices}

    def _key(self, candidate: asr.System | Procedure, split: str) -> tuple[Any, ...]:
        """All that a candidate's hypotheses on a split depend on, but for the weighting."""
        search = self.recognizer(_system(candidate)).search
        return candidate, self.language_model, search, self.data[split], self.scored[split], self.mbr

    def _describe(self) -> None:
        """Record the sizes of the speech, of the lexicon and of the language model."""
        for split, data in ({"train": self.train} | self.scored).items():
            hours = round(data.seconds / 3600, 2)
            sizes = {"utterances": len(data), "hours": hours, "speakers": len(data.speakers)}
            self.report.record(f"{self.task.name}, {split}", sizes)
        model = self.language_model
        texts = self.task.dev.transcripts().values()
        dev = model.perplexity(lm.tokenize(text, model.vocabulary) for text in texts)
        language = {
            "words": len(self.lexicon),
            "n-grams": model.counts,
            "dev perplexity": round(dev.perplexity, 1),
            "dev OOV %": round(100 * dev.oov / max(dev.words, 1), 2),
        }
        self.report.record("Language", language)


def _system(candidate: asr.System | Procedure) -> asr.System:
    return candidate if isinstance(candidate, asr.System) else candidate.system


def _texts(lattices: Lattices, weighting: asr.Weighting) -> dict[str, dict[str, str]]:
    return {split: {one.id: one.text(weighting) for one in decoded} for split, decoded in lattices.items()}


def _check_read(data: asr.Dataset, split: str) -> None:
    for name, reason in data.failures.items():
        log.warning("%s of %s is left out, as it cannot be decoded: %s", name, split, reason)
    if not len(data):
        raise asr.InputError(f"None of the audio of {split} could be read. Check it with `asr validate`.")


def _usual_rate(corpus: asr.Corpus) -> int:
    rates = []
    for utterance in corpus.utterances[:: len(corpus) // 9 + 1]:
        with suppress(AudioError):
            rates.append(utterance.read()[1])
    return statistics.mode(rates or [16000])
