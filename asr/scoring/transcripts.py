"""Reading references and hypotheses."""

import re
from collections.abc import Iterator
from pathlib import Path

from asr.corpus import Corpus, load_corpus
from asr.corpus.fields import as_id, by_id, split_entry
from asr.corpus.manifest import Lines, holds_transcripts, read_rows, to_utterances
from asr.runtime.errors import InputError
from lm import read_lines

_TRN_ID = re.compile(r"\(([^\s()]+)\)\s*$")


def read_transcripts(path: str | Path, *, encoding: str | None = None) -> dict[str, str]:
    """Return the text by id from `id words` lines, sclite's `words (id)` lines, a table or a corpus."""
    source = _read(Path(path), encoding)
    return source.transcripts() if isinstance(source, Corpus) else source


def read_references(path: str | Path, *, encoding: str | None = None) -> dict[str, str] | Corpus:
    """Like `read_transcripts`, but keep a corpus whole, for its speakers, and refuse an empty file."""
    if not (source := _read(Path(path), encoding)):
        raise InputError(f"{path} is empty. Write a line `utterance-id word word ...` for each utterance.")
    return source


def _read(path: Path, encoding: str | None) -> dict[str, str] | Corpus:
    if path.is_dir():
        # No audio is read for scoring, so no command runs.
        return _transcribed(path, load_corpus(path, allow_commands=True, encoding=encoding))
    if not path.exists():
        raise InputError(f"{path} does not exist. Give a file of `utterance-id word word ...` lines.")
    lines = list(read_lines(path, encoding=encoding))
    if holds_transcripts(lines):
        return _read_table(path, lines)
    uncommented = [(number, line) for number, line in lines if not line.startswith(";;")]
    # A remark such as "(laughs)" may end some `id words` lines, but not most and not each differently.
    if 2 * len({match[1] for _, line in uncommented if (match := _TRN_ID.search(line))}) > len(uncommented):
        return by_id(path, _trn_entries(path, uncommented))
    return by_id(path, (split_entry(number, line) for number, line in uncommented))


def _trn_entries(path: Path, lines: Lines) -> Iterator[tuple[int, str, str]]:
    for number, line in lines:
        if not (match := _TRN_ID.search(line)):
            raise InputError(
                f"{path}, line {number}: the other lines end with `(utterance-id)`, and this one does not. "
                "Add its id, or join it to the line it belongs to."
            )
        yield number, as_id(match[1]), line[: match.start()].strip()


def _read_table(path: Path, lines: Lines) -> dict[str, str] | Corpus:
    rows = list(read_rows(path, lines))
    if all(row.keys() >= {"id", "text"} and row["id"] and "audio" not in row for _, row in rows):
        return by_id(path, ((number, as_id(row["id"]), row["text"]) for number, row in rows))
    return _transcribed(path, Corpus(to_utterances(path, rows)))


def _transcribed(path: Path, corpus: Corpus) -> Corpus:
    if not corpus.transcripts():
        raise InputError(
            f"{path} has no transcripts to score with. Add a .txt beside each recording, a `text` file "
            "to a Kaldi directory, or a `text` column to a manifest."
        )
    return corpus
