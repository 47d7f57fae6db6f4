"""Kaldi data directories: `wav.scp`, and optionally `text`, `utt2spk` and `segments`."""

import logging
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from asr.corpus.corpus import Command, Origin, Utterance
from asr.corpus.fields import (
    Entry,
    Faults,
    as_id,
    check_span,
    find_audio,
    noting,
    parse_channel,
    parse_seconds,
    read_entries,
)
from asr.runtime.errors import InputError

logger = logging.getLogger(__name__)

T = TypeVar("T")


def read_kaldi(
    folder: Path, allow_commands: bool, encoding: str | None, faults: Faults
) -> Iterator[Utterance]:
    def each(file: str, parse: Callable[[Entry, str], T]) -> dict[str, T]:
        values = {}
        for name, entry in read_entries(folder / file, encoding, faults).items():
            with noting(faults):
                values[name] = parse(entry, f"{folder / file}, line {entry.line}")
        return values

    def labels(file: str, parse: Callable[[Entry, str], str]) -> dict[str, str]:
        if not (folder / file).exists():
            return {}
        _compare(folder / file, values := each(file, parse), utterances)
        return values

    # Kaldi's own paths start from the recipe's folder, which is the current one or holds `data/NAME`.
    home = (folder / "wav.scp").resolve().parent
    utterances = each("wav.scp", partial(_recording, [home, Path.cwd(), *home.parents[:2]], allow_commands))
    if (folder / "segments").exists():
        utterances = each("segments", partial(_segment, utterances))
    texts, speakers = labels("text", lambda entry, _: entry.value), labels("utt2spk", _speaker)
    for name, utterance in utterances.items():
        yield replace(utterance, text=texts.get(name), speaker=speakers.get(name, utterance.speaker))


def _recording(folders: list[Path], allow_commands: bool, entry: Entry, where: str) -> Utterance:
    _, name, source = entry
    if not source:
        raise InputError(f"{where}: {name!r} has no audio. Write `recording-id path`.")
    if re.search(r"\.ark:\d+$", source):
        raise InputError(f"{where}: audio inside a Kaldi archive is not read. Extract it with wav-copy.")
    if not source.endswith("|"):
        return Utterance(name, name, find_audio(source.strip('"'), folders), origin=Origin(name))
    if not allow_commands:
        raise InputError(
            f"{where}: the audio comes from a shell command, `{source}`. If you trust the file, "
            "pass --allow-commands (in Python, allow_commands=True)."
        )
    return Utterance(name, name, Command(source.removesuffix("|").strip()), origin=Origin(name))


def _segment(recordings: dict[str, Utterance], entry: Entry, where: str) -> Utterance:
    fields = entry.value.split()
    if len(fields) not in (3, 4):
        raise InputError(
            f"{where}: found {len(fields) + 1} fields. Write `utterance-id recording-id start end`."
        )
    recording = recordings.get(as_id(fields[0]))
    if recording is None:
        raise InputError(
            f"{where}: the recording {fields[0]!r} is not in wav.scp. Add it there, or remove this line."
        )
    start = parse_seconds(fields[1], where)
    end = None if re.fullmatch(r"-1(\.0*)?", fields[2]) else parse_seconds(fields[2], where)
    check_span(start, end, where)
    channel = parse_channel(fields[3], where) if fields[3:] else None
    return replace(recording, id=entry.id, start=start, end=end, channel=channel)


def _compare(path: Path, labels: Collection[str], utterances: Collection[str]) -> None:
    """Warn where a file with a line for each utterance disagrees with the audio."""
    if unknown := [name for name in labels if name not in utterances]:
        logger.warning("%s: ids with no audio are left out: %d, such as %r.", path, len(unknown), unknown[0])
    if absent := [name for name in utterances if name not in labels]:
        logger.warning("%s: utterances with no line here: %d, such as %r.", path, len(absent), absent[0])


def _speaker(entry: Entry, where: str) -> str:
    if not entry.value:
        raise InputError(f"{where}: {entry.id!r} has no speaker. Write `utterance-id speaker`.")
    return as_id(entry.value)
