"""Telling the files that we wrote from the user's, so that no transcript or annotation is replaced unasked.

A folder that gets an output also gets a hidden list of their checksums. A file is ours only while it has
a listed checksum, so one that the user has corrected is theirs.
"""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from asr.runtime.digest import checksum
from asr.runtime.errors import InputError
from asr.runtime.files import write_text

log = logging.getLogger(__name__)

CHECKSUMS = ".latticework-outputs"
_HEADER = "# version 1: the SHA-256 and name of each file that Latticework wrote here, and may replace"
_NEVER_TRANSCRIPTS = (".arpa", ".arpa.gz", ".npy", ".html")


class Outputs:
    """The files that one command writes. With `overwrite`, the user has asked to replace their own too."""

    def __init__(self, overwrite: bool = False) -> None:
        self._overwrite = overwrite
        self._listed: dict[Path, set[str]] = {}

    def is_ours(self, path: Path) -> bool:
        return _has_content(path) and _entry(path) in self._entries(path.resolve().parent)

    def may_replace(self, path: Path) -> bool:
        return self._overwrite or not _has_content(path) or self.is_ours(path)

    def check(self, path: Path) -> None:
        """Raise `InputError` if writing here would lose a file of the user's."""
        if not self.may_replace(path):
            raise InputError(_refusal([path]))

    def refused(self, paths: Iterable[Path | None]) -> list[Path]:
        """Those of a batch's files that must stay as they are. If that is all of them, raise `InputError`."""
        planned = [path for path in paths if path]
        kept = [path for path in planned if not self.may_replace(path)]
        if len(kept) == len(planned):
            report_kept(kept)
        return kept

    def write(self, path: Path, text: str | Iterable[str]) -> None:
        self.check(path)
        write_text(path, text)
        self.record(path)

    def discard(self, path: Path) -> None:
        """Remove an earlier run's output, which no longer holds. A file of the user's stays."""
        if self.is_ours(path):
            path.unlink()

    def record(self, path: Path) -> None:
        """Note that the file, as it is now, is ours."""
        if not _has_content(path):
            return
        folder, entry = path.resolve().parent, _entry(path)
        if entry in (listed := self._entries(folder)):
            return
        try:
            # Appending lets several commands write to one folder at once.
            with (folder / CHECKSUMS).open("a", encoding="ascii") as file:
                file.write(f"{entry}\n" if file.tell() else f"{_HEADER}\n{entry}\n")
        except OSError as error:
            log.warning("%s: %s. The next run will take %s for yours.", error.filename, error.strerror, path)
        listed.add(entry)

    def _entries(self, folder: Path) -> set[str]:
        if folder not in self._listed:
            try:
                self._listed[folder] = set((folder / CHECKSUMS).read_text("latin-1").splitlines())
            except OSError:
                self._listed[folder] = set()
        return self._listed[folder]


@contextmanager
def guarding(path: Path, overwrite: bool = False) -> Iterator[None]:
    """Around the writing of `path`: refuse to replace a file of the user's, and note the new one as ours."""
    outputs = Outputs(overwrite)
    outputs.check(path)
    yield
    outputs.record(path)


def report_kept(paths: Sequence[Path]) -> None:
    """End a batch with `InputError` if some of its files were not written, for the sake of the user's."""
    if paths:
        raise InputError(_refusal(paths))


def _refusal(paths: Sequence[Path]) -> str:
    others = f" Nor are {len(paths) - 1} more, such as {paths[-1].name}." if paths[1:] else ""
    return (
        f"{paths[0]} is not replaced, as Latticework did not write it or it has changed since.{others} "
        "Name another output, delete the file, or pass --overwrite where the command has it."
    )


def _has_content(path: Path) -> bool:
    """Whether it could be a transcript. A pipe, a device and an empty file hold nothing to lose."""
    return path.is_file() and path.stat().st_size > 0 and not path.name.endswith(_NEVER_TRANSCRIPTS)


def _entry(path: Path) -> str:
    return f"{checksum(path)} {quote(path.resolve().name, errors='surrogateescape')}"
