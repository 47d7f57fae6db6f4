"""Whole recordings from their aligned turns: one file each, on the recording's clock."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from asr.alignment.reading import Aligned
from asr.corpus import Corpus, Utterance
from asr.corpus.annotation import Interval, Tier, speaker_tiers
from asr.corpus.turns import annotation_of, recording_of
from asr.features.segmentation import WHOLE
from asr.recognition import subtitles
from asr.recognition.formats import Document, json_record, render
from asr.recognition.textgrid import tiers_as_textgrid, word_tiers
from asr.recognition.transcripts import Transcript, Word

_LEEWAY = 0.5  # seconds by which a subtitle may miss the beginning or the end of its speech


def with_leeway(corpus: Corpus) -> Corpus:
    """The corpus with a speaker's adjacent subtitles joined, and widened into the pauses around them.

    Subtitles are timed for reading. Cut exactly there, the audio would lose the words at their edges.
    """
    exact, rough = [], dict[str, list[Utterance]]()
    for utterance in corpus:
        if (annotation := annotation_of(utterance)) and annotation.rough:
            rough.setdefault(recording_of(utterance), []).append(utterance)
        else:
            exact.append(utterance)
    return Corpus([*exact, *(turn for cues in rough.values() for turn in _widened(_joined(cues)))])


def recording_document(
    name: str, turns: Sequence[Utterance], aligned: Mapping[str, Aligned], form: Document
) -> str:
    """The file for a recording. `aligned` lacks the turns that failed, and has the recording's times."""
    turns = sorted(turns, key=lambda turn: turn.start)
    words: dict[str, list[Word]] = {_label(turn): [] for turn in turns}
    for turn in turns:
        words[_label(turn)] += aligned[turn.id].transcript.words if turn.id in aligned else ()
    if len(words) == 1:
        words = {"": words.popitem()[1]}
    if form in ("srt", "vtt"):
        said = [
            (_label(turn) * (len(words) > 1), aligned[turn.id].transcript)
            for turn in turns
            if turn.id in aligned
        ]
        return subtitles.srt(said) if form == "srt" else subtitles.vtt(said)
    seconds = next(turn for turn in turns if turn.id in aligned).recording_seconds()
    if form == "textgrid":
        return _textgrid(turns, words, seconds)
    in_order = sorted(
        ((word, turn) for turn in turns if turn.id in aligned for word in aligned[turn.id].transcript.words),
        key=lambda pair: pair[0].start,
    )
    transcript = Transcript.of((word for word, _ in in_order), seconds=seconds)
    if form == "ctm":
        return render({name: transcript}, form)
    record = {
        "id": name,
        **json_record(transcript),
        "turns": [_turn_record(t, aligned.get(t.id)) for t in turns],
    }
    for entry, (_, turn) in zip(record["words"], in_order, strict=True):
        entry["speaker"] = turn.speaker
    return json.dumps(record, ensure_ascii=False) + "\n"


def _label(turn: Utterance) -> str:
    """What the turn's tiers are named after."""
    return turn.origin.tier if turn.origin and turn.origin.annotation else turn.speaker


def _textgrid(turns: Sequence[Utterance], words: Mapping[str, list[Word]], seconds: float) -> str:
    """The user's tiers come first, so that they keep their numbers. A manifest's rows count as such."""
    annotation = annotation_of(turns[0])
    rows = ((t.speaker, Interval(t.start, t.end or seconds, t.text or "")) for t in turns)
    tiers: list[Tier] = list(annotation.tiers if annotation else speaker_tiers(rows))
    order = {tier.name: i for i, tier in enumerate(tiers)}
    for label in sorted(words, key=lambda label: order.get(label, 0)):
        tiers += [tier for tier in word_tiers(words[label], label) if tier not in tiers]
    # Turns that begin after the sound has ended have failed, but they are still the user's.
    late = (interval.end for tier in tiers for interval in tier.intervals if interval.start >= seconds)
    return tiers_as_textgrid(tiers, max(late, default=seconds))


def _turn_record(turn: Utterance, aligned: Aligned | None) -> dict[str, Any]:
    record = {"id": turn.id, "speaker": turn.speaker, "start": turn.start, "end": turn.end, "text": turn.text}
    return record | ({"score": round(aligned.score, 3), "doubts": aligned.doubts} if aligned else {})


def _joined(cues: list[Utterance]) -> list[Utterance]:
    turns: list[Utterance] = []
    for cue in sorted(cues, key=lambda cue: cue.start):
        if turns and _continues(last := turns[-1], cue):
            turns[-1] = replace(last, text=f"{last.text} {cue.text}", end=max(_end(last), _end(cue)))
        else:
            turns.append(cue)
    return turns


def _continues(turn: Utterance, cue: Utterance) -> bool:
    """A turn stays short enough to be adapted together with its speaker's others."""
    near = cue.start - _end(turn) < 2 * _LEEWAY
    return near and _label(turn) == _label(cue) and _end(cue) - turn.start < WHOLE - 2 * _LEEWAY


def _widened(turns: list[Utterance]) -> Iterator[Utterance]:
    """Neighbours share the pause between them."""
    for i, turn in enumerate(turns):
        before = (turn.start - _end(turns[i - 1])) / 2 if i else turn.start
        after = (turns[i + 1].start - _end(turn)) / 2 if turns[i + 1 :] else _LEEWAY
        start, end = turn.start - min(max(before, 0), _LEEWAY), _end(turn) + min(max(after, 0), _LEEWAY)
        yield replace(turn, start=round(start, 3), end=round(end, 3))


def _end(turn: Utterance) -> float:
    return turn.start if turn.end is None else turn.end
