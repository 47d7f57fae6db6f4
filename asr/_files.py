"""Writing files and folders so that a killed run or a full disk leaves the old content or the new."""

import json
import shutil
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from asr._errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield an unused path; the file or folder made there takes the place of `path` on success."""
    path = path.resolve()
    if path.exists() and not (path.is_file() or path.is_dir()):
        yield path  # a pipe or a device can only be written in place
        return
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


def check_replaceable(folder: Path, marker: str, kind: str) -> None:
    """Refuse to replace anything but an empty folder or one of ours, known by the file `marker`."""
    if folder.exists() and not (folder / marker).is_file() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not {kind}. Name a new or empty folder.")


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, value: Any, *, indent: int | None = None) -> None:
    write_text(path, json.dumps(value, ensure_ascii=False, indent=indent) + "\n")


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    with path.open("wb") as file:
        np.savez(file, **arrays)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return dict(archive)


@contextmanager
def reading(folder: Path, marker: str, kind: str, version: int) -> Iterator[dict[str, Any]]:
    """Yield the versioned header of a stored folder, and report any damage met while reading it."""
    if not (folder / marker).is_file():
        raise InputError(f"{folder} is not {kind}: it has no {marker}. Check the path.")
    try:
        header = read_json(folder / marker)
        if header["version"] > version:
            raise InputError(
                f"{folder} has format version {header['version']}, and this Latticework reads up to "
                f"{version}. Upgrade Latticework."
            )
        yield header
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, EOFError, FileNotFoundError, zipfile.BadZipFile) as error:
        raise InputError(f"{folder} is damaged ({error}). Copy it again, or make it anew.") from error
