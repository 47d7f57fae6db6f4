"""Recordings with turns: which tiers of an annotation are speech, and whose."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from asr.corpus.annotation import UNNAMED, Annotation, Interval, Tier
from asr.corpus.corpus import Origin, Utterance
from asr.corpus.fields import as_id
from asr.corpus.markup import spoken_text

_COMMENTARY = re.compile(
    r"(?<![a-z])(note|comment|remark|translation|transl|ft|gloss|glosse|morpheme|pos|tone|syllable|phone"
    r"|phoneme|event|noise|gesture|gaze|topic)s?(?![a-z])",
    re.IGNORECASE,
)
_WORDS = re.compile(r"(?:(.*?)(?: - |[-_ ]))?words?(?: \(\d+\))?", re.IGNORECASE)
_NO_NAME = re.compile(
    rf"|{UNNAMED}|default|text|tx|speech|ortho(graphy)?|(utterance|sentence|phrase|word|transcript(ion)?)s?",
    re.IGNORECASE,
)
_PAUSES = frozenset({"sil", "<sil>", "sp", "<p:>", "<eps>"})
_TURN_PAUSE = 1.0  # seconds between the words of a word tier that begin a new turn


def turns_of(recording: Utterance, annotation: Annotation, chosen: Collection[str]) -> Iterator[Utterance]:
    """An utterance for each turn on the `chosen` tiers, or by default on those that seem to be speech.

    A tier that names no speaker has the recording's.
    """
    tiers = [tier for tier in annotation.tiers if tier.name in chosen and not tier.points]
    names: set[str] = set()
    for tier in tiers if chosen else _speech_tiers(annotation.tiers):
        intervals = [interval for interval in tier.intervals if _is_turn(interval)]
        label, origin = tier.name, Origin(recording.id, annotation, tier.name)
        if (words := _WORDS.fullmatch(tier.name)) and all(" " not in word.text for word in intervals):
            label, intervals = words[1] or "", list(_joined(intervals))
            origin = Origin(recording.id, annotation._replace(rough=True), label)
        named = "" if _NO_NAME.fullmatch(label.strip()) else as_id(label)
        speaker = as_id(tier.speaker or "") or named or recording.speaker
        for start, end, text, channel in intervals:
            name = "-".join(filter(None, [recording.id, named, f"{round(start * 1000):08d}"]))
            while name in names:
                name += "_"
            names.add(name)
            text = spoken_text(text.splitlines(), label)
            yield replace(
                recording,
                id=name,
                speaker=speaker,
                text=text,
                start=start,
                end=end,
                channel=channel,
                origin=origin,
            )


def annotation_of(utterance: Utterance) -> Annotation | None:
    return utterance.origin.annotation if utterance.origin else None


def recording_of(utterance: Utterance) -> str:
    """The name of the recording that the utterance is all or part of."""
    if utterance.origin:
        return utterance.origin.recording
    return as_id(utterance.audio.stem) if isinstance(utterance.audio, Path) else utterance.id


def _speech_tiers(tiers: Sequence[Tier]) -> list[Tier]:
    """Without notes and the like, and without the words of an earlier alignment if their turns are there."""
    speech = [
        tier
        for tier in tiers
        if tier.speaker is not None and any(map(_is_turn, tier.intervals))
        if tier.speaker == tier.name or not _COMMENTARY.search(tier.name)
    ]
    turns = {tier.name for tier in speech if not _WORDS.fullmatch(tier.name)}
    kept = []
    for tier in speech:
        if words := _WORDS.fullmatch(tier.name):
            if any(re.match(rf"{re.escape(words[1])}(?![^\W_])" if words[1] else "", name) for name in turns):
                continue
            turns.add(words[1] or "")
        kept.append(tier)
    return kept


def _is_turn(interval: Interval) -> bool:
    text = interval.text.strip()
    return interval.end > interval.start and any(map(str.isalnum, text)) and text not in _PAUSES


def _joined(words: Sequence[Interval]) -> Iterator[Interval]:
    edges = [i for i, word in enumerate(words) if not i or word.start - words[i - 1].end >= _TURN_PAUSE]
    for first, last in zip(edges, [*edges[1:], len(words)], strict=False):
        yield Interval(words[first].start, words[last - 1].end, " ".join(w.text for w in words[first:last]))
