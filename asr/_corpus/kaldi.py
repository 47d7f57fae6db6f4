"""Kaldi data directories: `wav.scp`, and optionally `text`, `utt2spk` and `segments`."""

import logging
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from asr._corpus.corpus import Command, Utterance
from asr._corpus.fields import (
    Entry,
    as_id,
    check_span,
    find_audio,
    parse_channel,
    parse_seconds,
    read_entries,
)
from asr._errors import InputError

logger = logging.getLogger(__name__)


def read_kaldi(folder: Path, allow_commands: bool, encoding: str | None) -> Iterator[Utterance]:
    utterances = dict(_recordings(folder / "wav.scp", allow_commands, encoding))
    if (folder / "segments").exists():
        utterances = dict(_segments(folder / "segments", utterances, encoding))
    texts = _labels(folder / "text", utterances, encoding)
    speakers = _labels(folder / "utt2spk", utterances, encoding)
    for name, utterance in utterances.items():
        if name in texts:
            utterance = replace(utterance, text=texts[name].value)
        if name in speakers:
            utterance = replace(utterance, speaker=_speaker(folder / "utt2spk", speakers[name]))
        yield utterance


def _recordings(path: Path, allow_commands: bool, encoding: str | None) -> Iterator[tuple[str, Utterance]]:
    # Kaldi's own paths start from the recipe's folder, which is the current one or holds `data/NAME`.
    home = path.resolve().parent
    folders = [home, Path.cwd(), *home.parents[:2]]
    for line, name, source in read_entries(path, encoding).values():
        where = f"{path}, line {line}"
        if not source:
            raise InputError(f"{where}: {name!r} has no audio. Write `recording-id path`.")
        if re.search(r"\.ark:\d+$", source):
            raise InputError(f"{where}: audio inside a Kaldi archive is not read. Extract it with wav-copy.")
        if not source.endswith("|"):
            yield name, Utterance(name, name, find_audio(source.strip('"'), folders))
        elif allow_commands:
            yield name, Utterance(name, name, Command(source.removesuffix("|").strip()))
        else:
            raise InputError(
                f"{where}: the audio comes from a shell command, `{source}`. If you trust the file, "
                "pass --allow-commands (in Python, allow_commands=True)."
            )


def _segments(
    path: Path, recordings: dict[str, Utterance], encoding: str | None
) -> Iterator[tuple[str, Utterance]]:
    for line, name, value in read_entries(path, encoding).values():
        where = f"{path}, line {line}"
        fields = value.split()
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
        yield name, replace(recording, id=name, start=start, end=end, channel=channel)


def _labels(path: Path, utterances: Collection[str], encoding: str | None) -> dict[str, Entry]:
    """Read an optional file with a line for each utterance, and warn where the two disagree."""
    if not path.exists():
        return {}
    labels = read_entries(path, encoding)
    if unknown := [name for name in labels if name not in utterances]:
        logger.warning("%s: ids with no audio are left out: %d, such as %r.", path, len(unknown), unknown[0])
    if absent := [name for name in utterances if name not in labels]:
        logger.warning("%s: utterances with no line here: %d, such as %r.", path, len(absent), absent[0])
    return labels


def _speaker(path: Path, entry: Entry) -> str:
    if not entry.value:
        raise InputError(
            f"{path}, line {entry.line}: {entry.id!r} has no speaker. Write `utterance-id speaker`."
        )
    return as_id(entry.value)
