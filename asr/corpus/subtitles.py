"""Reading subtitles, as SRT or WebVTT."""

import html
import re
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path

from asr.corpus.annotation import Annotation, Interval, speaker_tiers
from asr.corpus.fields import Faults, Lines, check_span, noting
from asr.corpus.markup import split_labels
from asr.corpus.times import parse_time
from asr.runtime.errors import InputError

_TIMING = re.compile(r"\s*(\d\S*?)\s*-+>\s*(\S*)|\s*(\d+:\d\d:\d\d[,.]\d{3})(?!\S)")
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s+([^<>]*)>")
_STYLE = re.compile(
    r"</?(?:[ibusvc]|font|lang|ruby)(?:[.\s][^<>]*)?>|<[\d:.]+>|<rt>[^<]*</rt>|\{\\[^{}]*\}", re.I
)
_COMMENT = re.compile(r"(NOTE|STYLE|REGION)(\s|$)")


def read_subtitles(path: Path, lines: Lines, faults: Faults = None) -> Annotation:
    """A speaker is named by a voice tag or a label, and goes on until another is named."""
    webvtt = bool(lines) and lines[0][1].lstrip().startswith("WEBVTT")
    cues = list(_cues(path, _without_headings(lines, webvtt), faults))
    if lines and not (cues or webvtt or faults):
        raise InputError(f"{path} has no line of times, such as `00:00:01,000 --> 00:00:02,500`. Add them.")
    parts = [
        (cue, *part) for cue, (_, _, texts) in enumerate(cues) for text in texts for part in _voices(text)
    ]
    speaker, spoken = "", []
    for (cue, voice, _), (label, text) in zip(parts, split_labels([text for *_, text in parts]), strict=True):
        speaker = voice or label or speaker
        spoken.append((cue, speaker, text))
    turns = (
        (speaker, Interval(cues[cue][0], cues[cue][1], " ".join(text for *_, text in group).strip()))
        for (cue, speaker), group in groupby(spoken, lambda part: part[:2])
    )
    return Annotation(path, speaker_tiers(turns), rough=True)


def _without_headings(lines: Lines, webvtt: bool) -> Lines:
    """Without the cues' numbers or names, and WebVTT's comments."""
    kept, previous, comment = [], -1, False
    for (number, line), (next_number, next_line) in pairwise([*lines, (0, "")]):
        begins_block, previous = number > previous + 1, number
        comment = (webvtt and bool(_COMMENT.match(line))) if begins_block else comment
        named = webvtt and begins_block and next_number == number + 1 and not _TIMING.match(line)
        heading = _TIMING.match(next_line) and (named or line.strip().isdecimal())
        if not (comment or heading):
            kept.append((number, line))
    return kept


def _cues(path: Path, lines: Lines, faults: Faults) -> Iterator[tuple[float, float, list[str]]]:
    timings = [(i, timing) for i, (_, line) in enumerate(lines) if (timing := _TIMING.match(line))]
    for (first, timing), last in zip(timings, [*(i for i, _ in timings[1:]), len(lines)], strict=False):
        where = f"{path}, line {lines[first][0]}"
        with noting(faults):
            if not timing[2]:
                raise InputError(f"{where}: the cue has no end. Write `start --> end`.")
            start, end = parse_time(timing[1], where), parse_time(timing[2], where)
            check_span(start, end, where)
            yield start, end, [line for _, line in lines[first + 1 : last]]


def _voices(line: str) -> Iterator[tuple[str, str]]:
    """The parts of a line as plain text, each with the name in the voice tag before it, or ""."""
    pieces = ["", *_VOICE.split(line)]
    for voice, text in zip(pieces[::2], pieces[1::2], strict=True):
        plain = re.sub(r"&#?\w{1,8};", lambda entity: html.unescape(entity[0]), _STYLE.sub("", text))
        plain = plain.replace("\\N", " ").replace("\u2060", "").strip()
        if voice or plain:
            yield voice.strip(), plain
