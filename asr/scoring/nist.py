"""The formats of NIST's sclite: trn, of which Sphinx's output is a kind, CTM and STM."""

import re
from collections.abc import Iterator
from pathlib import Path

from asr.corpus.fields import Lines, as_id, by_id, parse_seconds
from asr.corpus.stm import is_stm, read_stm
from asr.runtime.errors import InputError
from asr.scoring.sources import Passage, Source

_TRN_ID = re.compile(r"\(([^\s()]+)(\s+-?\d+(\.\d+)?)?\)\s*$")  # Sphinx adds the path's score
_VARIANT = re.compile(r"(?<=[^\s(])\(\d+\)(?!\S)")  # Sphinx's "the(2)"
_CTM_LINE = re.compile(r"\s*\S+\s+\S+\s+([\d.]+)\s+([\d.]+)\s+\S+(\s+([-\d.e+]+|NA)(\s+[a-z-]+\s+\S+)?)?\s*")
_ALTERNATIVES = re.compile(r"\{[^{}]* / [^{}]*\}")
_CHANNELS = {"a": "1", "b": "2"}


def read_nist(path: Path, lines: Lines) -> Source | None:
    """The file's passages, or None if it has none of these formats."""
    lines = [(number, line) for number, line in lines if not line.lstrip().startswith(";;")]
    suffixes = {suffix.lower() for suffix in path.suffixes[-2:]}
    timed = [
        match for _, line in lines if (match := _CTM_LINE.fullmatch(line)) and "." in match[1] + match[2]
    ]
    if ".ctm" in suffixes or (2 * len(timed) > len(lines) and ".stm" not in suffixes):
        return Source(path, tuple(_ctm_words(path, lines)), by_word=True)
    if ".stm" in suffixes or 2 * sum(is_stm([line]) for line in lines) > len(lines):
        return Source(path, tuple(by_id(path, _stm_segments(path, lines)).values()))
    # A remark such as "(laughs)" may end some `id words` lines, but not most and not each differently.
    if 2 * len({match[1] for _, line in lines if (match := _TRN_ID.search(line))}) > len(lines):
        return Source(path, tuple(by_id(path, _trn_utterances(path, lines)).values()))
    return None


def _trn_utterances(path: Path, lines: Lines) -> Iterator[tuple[int, str, Passage]]:
    for number, line in lines:
        if not (match := _TRN_ID.search(line)):
            raise InputError(
                f"{path}, line {number}: the other lines end with `(utterance-id)`, and this one does not. "
                "Add its id, or join it to the line it belongs to."
            )
        name, text = as_id(match[1]), _VARIANT.sub("", line[: match.start()]).strip()
        yield number, name, Passage(name, _plain(text, path, number), name)


def _ctm_words(path: Path, lines: Lines) -> Iterator[Passage]:
    for number, line in lines:
        where, fields = f"{path}, line {number}", line.split()
        if len(fields) < 5:
            raise InputError(
                f"{where}: found {len(fields)} fields. CTM's are `recording channel start duration word`."
            )
        name, start, duration = as_id(fields[0]), *(parse_seconds(time, where) for time in fields[2:4])
        word = "" if fields[4] == "<eps>" else _VARIANT.sub("", fields[4])
        yield Passage(name, word, name, "", _channel(fields[1]), start, start + duration)


def _stm_segments(path: Path, lines: Lines) -> Iterator[tuple[int, str, Passage]]:
    """Ids are those that the file has as a corpus, so that the output of `asr decode` pairs with it."""
    names = set()
    for number, recording, channel, speaker, start, end, text, ignored in read_stm(path, lines):
        name = as_id(f"{recording}-{speaker}-{round(start * 1000):08d}")
        while name in names:
            name += "_"
        names.add(name)
        text = "" if ignored else _plain(text, path, number)
        yield (
            number,
            name,
            Passage(name, text, as_id(recording), speaker, _channel(channel), start, end, ignored),
        )


def _channel(name: str) -> str:
    return _CHANNELS.get(name.lower(), name)


def _plain(text: str, path: Path, number: int) -> str:
    if match := _ALTERNATIVES.search(text):
        raise InputError(
            f"{path}, line {number}: sclite's alternatives, as in {match[0]}, cannot be scored here. "
            "Keep one of them, or use sclite."
        )
    return text
