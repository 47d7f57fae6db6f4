"""Manifests: a row for each utterance, as CSV, TSV or JSON Lines."""

import csv
import json
import re
from collections.abc import Iterable
from pathlib import Path

from asr.corpus.corpus import Utterance
from asr.corpus.fields import (
    Faults,
    Lines,
    as_id,
    by_id,
    check_span,
    find_audio,
    noting,
    parse_channel,
    parse_seconds,
)
from asr.runtime.errors import InputError
from lm import read_lines

# The names that each field goes by, best first, compared without case, spaces or underscores.
_NAMES = {
    "audio": "audio audiofilepath audiopath audiofile wav wavfilename wavpath path filepath filename file",
    "text": "text transcript transcription sentence words wrd",
    "speaker": "speaker speakerid spk spkid clientid",
    "id": "id utteranceid uttid utt key",
    "start": "start starttime begin offset",
    "end": "end endtime",
    "duration": "duration",
    "channel": "channel",
}
_DELIMITERS = "\t,;|"
_MOST_TITLE_LINES = 10

Rows = Iterable[tuple[int, dict[str, str]]]


def holds_transcripts(lines: Lines) -> bool:
    """Whether the lines are a table with a column of text, and not plain lines that resemble a header."""
    if _is_json(lines):
        return True
    header = _find_header(lines)
    return header is not None and "text" in _columns(lines[header[0]][1].split(header[1]))


def read_rows(path: Path, lines: Lines, faults: Faults = None) -> Rows:
    """Yield each row's line number, and its cells by field."""
    if not _is_json(lines):
        yield from _table_rows(path, lines, faults)
        return
    for number, line in lines:
        with noting(faults):
            yield number, _json_row(line, f"{path}, line {number}")


def read_manifest(path: Path, encoding: str | None, faults: Faults) -> Iterable[Utterance]:
    return to_utterances(path, read_rows(path, list(read_lines(path, encoding=encoding)), faults), faults)


def to_utterances(path: Path, rows: Rows, faults: Faults = None) -> Iterable[Utterance]:
    # Common Voice keeps its audio in `clips`, beside the manifest.
    folders, numbered = [path.parent, path.parent / "clips", Path.cwd()], []
    for number, row in rows:
        with noting(faults):
            utterance = _utterance(row, folders, f"{path}, line {number}")
            numbered.append((number, utterance.id, utterance))
    return by_id(path, numbered, faults).values()


def _utterance(row: dict[str, str], folders: list[Path], where: str) -> Utterance:
    if not row.get("audio"):
        raise InputError(f"{where}: no audio file is named. Give its path as `audio`, or remove the row.")
    audio = find_audio(row["audio"], folders)
    recording = as_id(audio.stem)
    start = parse_seconds(row.get("start") or "0", where)
    end = parse_seconds(row["end"], where) if row.get("end") else None
    # A duration with no start only describes the file, and is often rounded.
    if end is None and row.get("start") and row.get("duration"):
        end = start + parse_seconds(row["duration"], where)
    check_span(start, end, where)
    channel = parse_channel(row["channel"], where) if row.get("channel") else None
    name = as_id(row.get("id", "")) or (f"{recording}-{round(start * 1000):08d}" if start else recording)
    speaker = as_id(row.get("speaker", "")) or recording
    return Utterance(name, speaker, audio, row.get("text"), start, end, channel)


def _columns(headings: Iterable[str]) -> dict[str, int]:
    """Return the position of each field that has a heading."""
    plain = [re.sub(r"[\W_]", "", heading).lower() for heading in headings]
    return {
        field: plain.index(name)
        for field, names in _NAMES.items()
        for name in reversed(names.split())
        if name in plain
    }


def _is_json(lines: Lines) -> bool:
    return bool(lines and re.match(r'\s*\{\s*"', lines[0][1]))


def _json_row(line: str, where: str) -> dict[str, str]:
    try:
        record = json.loads(line)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{where}: not JSON ({error.msg}, column {error.colno}). Write one whole object on each line."
        ) from None
    except (RecursionError, ValueError):  # brackets or digits without end
        record = None
    if not isinstance(record, dict):
        raise InputError(f'{where}: not an object. Write {{"audio": ..., "text": ...}}.')
    items = [(key, value) for key, value in record.items() if value is not None]
    row = {}
    for field, position in _columns(key for key, _ in items).items():
        key, value = items[position]
        if isinstance(value, list | dict):
            raise InputError(f"{where}: {key!r} is nested. Give a string or a number.")
        row[field] = str(value).strip()
        if re.search("[\0\ud800-\udfff]", row[field]):
            raise InputError(f"{where}: {key!r} has an escape that is no character. Remove it.")
    return row


def _find_header(lines: Lines) -> tuple[int, str] | None:
    """Return the index and the delimiter of the line, below any title, that names the most columns."""
    best, most = None, 0
    for index, (_, line) in enumerate(lines[: _MOST_TITLE_LINES + 1]):
        for delimiter in _DELIMITERS:
            columns = _columns(line.split(delimiter))
            if ("audio" in columns or columns.keys() >= {"id", "text"}) and len(columns) > most:
                best, most = (index, delimiter), len(columns)
    return best


def _table_rows(path: Path, lines: Lines, faults: Faults) -> Rows:
    if (header := _find_header(lines)) is None:
        raise InputError(
            f"{path}: no header names a column of audio files. A manifest starts with a line such as "
            "`audio,text,speaker`, or holds a JSON object on each line."
        )
    index, delimiter = header
    (_, headings), *records = _split_cells(path, lines[index:], delimiter)
    columns = _columns(headings)
    for number, cells in records:
        if not any(cells) or cells == headings:
            continue
        row = {field: cells[position] for field, position in columns.items() if position < len(cells)}
        if delimiter != ",":
            row |= {time: row[time].replace(",", ".") for time in row.keys() & {"start", "end", "duration"}}
        with noting(faults):
            if any(cells[len(headings) :]):
                raise InputError(
                    f"{path}, line {number}: {len(cells)} cells under {len(headings)} headings. "
                    f"Put double quotes around text that holds {delimiter!r}."
                )
            yield number, row


def _split_cells(path: Path, lines: Lines, delimiter: str) -> list[tuple[int, list[str]]]:
    """Split lines into records, each with the number of its first line."""
    # Spaces after a closing quote would fail the strict reader, which is what notices an open quote.
    quoted = re.compile(rf'("(?:[^"]|"")*+")(?: +(?={re.escape(delimiter)}|$))?')
    reader = csv.reader(
        (quoted.sub(r"\1", line) + "\n" for _, line in lines),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    records, first = [], 0
    try:
        for cells in reader:
            if delimiter == "\t" and any("\t" in cell and "\n" in cell for cell in cells):
                raise csv.Error("a quote spans rows")
            records.append((lines[first][0], cells))
            first = reader.line_num
    except csv.Error as error:
        if delimiter != "\t":
            raise InputError(
                f"{path}, line {lines[first][0]}: cannot split the row ({error}). "
                "Close each quoted cell, and double the quotes inside it."
            ) from None
        # Many TSV files, Common Voice's among them, know no quoting: a quote there is only text.
        records = [(number, line.split("\t")) for number, line in lines]
    return [(number, [cell.strip().replace("\n", " ") for cell in cells]) for number, cells in records]
