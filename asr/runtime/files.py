"""Writing files and folders so that a killed run or a full disk leaves the old content or the new."""

import io
import json
import re
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from asr.runtime.errors import InputError

DAMAGE = (
    *(ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RuntimeError),
    *(EOFError, FileNotFoundError, zipfile.BadZipFile, zlib.error),
)
_LARGE = 1 << 20  # bytes


@contextmanager
def replacing(path: Path, *, parents: bool = True) -> Iterator[Path]:
    """Yield an unused path; the file or folder made there takes the place of `path` on success."""
    path = path.resolve()
    if path.exists() and not (path.is_file() or path.is_dir()):
        yield path  # a pipe or a device can only be written in place
        return
    if parents:
        path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    old = draft.with_suffix(".old")
    try:
        yield draft
        if draft.is_dir() and path.is_dir():
            path.rename(old)
        draft.replace(path)
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        for leftover in (draft, old):
            if leftover.is_dir():
                shutil.rmtree(leftover)
            else:
                leftover.unlink(missing_ok=True)


def write_text(path: Path, text: str | Iterable[str]) -> None:
    """As UTF-8. The stray bytes of a file name that is not UTF-8 are written as escapes."""
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file,
    ):
        file.writelines([text] if isinstance(text, str) else text)


def write_json(path: Path, value: Any, *, indent: int | None = None) -> None:
    write_text(path, json.dumps(value, ensure_ascii=False, indent=indent) + "\n")


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def write_arrays(path: Path, arrays: dict[str, Any], *, deflated: Collection[str] = ()) -> None:
    """An .npz file. Only the arrays named in `deflated` are compressed, since that slows reading."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type = zipfile.ZIP_DEFLATED if name in deflated else zipfile.ZIP_STORED
            with archive.open(entry, "w", force_zip64=True) as file:
                np.save(file, array, allow_pickle=False)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    with path.open("rb") as file, zipfile.ZipFile(file) as archive:
        return {
            entry.filename.removesuffix(".npy"): _read_array(file, archive, entry)
            for entry in archive.infolist()
        }


def _read_array(file: io.BufferedReader, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> np.ndarray:
    """A large plain array is read straight into place, without the copies that `numpy.load` makes."""
    with archive.open(entry) as member:
        if entry.compress_type != zipfile.ZIP_STORED or entry.file_size < _LARGE:
            return np.lib.format.read_array(member, allow_pickle=False)
        content = np.empty(entry.file_size, np.uint8)
        file.readinto(content.data)  # opening the member has moved the file to its start
    if zlib.crc32(content.data) != entry.CRC:
        raise ValueError(f"the checksum of {entry.filename} is wrong")
    head = io.BytesIO(content[:_LARGE].tobytes())
    np.lib.format.read_magic(head)
    shape, fortran, kind = np.lib.format.read_array_header_1_0(head)
    return content[head.tell() :].view(kind).reshape(shape, order="F" if fortran else "C")


@dataclass(frozen=True)
class StoredFolder:
    """A kind of folder that users keep, known by a JSON `header` that holds its format's version."""

    kind: str
    header: str
    files: str  # a pattern for the names of all its files
    version: int

    def check_replaceable(self, path: Path) -> None:
        """Refuse to replace anything but an empty folder, or one of this kind with only its own files."""
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            if not (path / self.header).is_file():
                raise InputError(f"{path} exists and is not {self.kind}. Name a new or empty folder.")
            if other := [p.name for p in path.iterdir() if not re.fullmatch(self.files, p.name)]:
                raise InputError(f"Replacing {path} would lose {other[0]}. Move it, or name a new folder.")

    @contextmanager
    def writing(self, path: Path, header: dict[str, Any]) -> Iterator[Path]:
        """Yield a folder to fill, which then gets the header and takes the place of `path`."""
        self.check_replaceable(path)
        with replacing(path) as draft:
            draft.mkdir()
            yield draft
            write_json(draft / self.header, {"version": self.version} | header, indent=1)

    @contextmanager
    def reading(self, path: Path) -> Iterator[dict[str, Any]]:
        """Yield the header, and report any damage met meanwhile."""
        if not (path / self.header).is_file():
            raise InputError(f"{path} is not {self.kind}: it has no {self.header}. Check the path.")
        with self.checking(path):
            header = read_json(path / self.header)
            if not header["version"] >= 1:
                raise ValueError("it has no format version")
            if header["version"] > self.version:
                raise InputError(
                    f"{path} has format version {header['version']}, and this Latticework reads up to "
                    f"{self.version}. Upgrade Latticework."
                )
            yield header

    @contextmanager
    def checking(self, path: Path) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(f"{path} is damaged ({error}). Copy it again, or make it anew.") from error
