"""Fetching a corpus from its publisher."""

import hashlib
import http.client
import shutil
import tarfile
import tempfile
import urllib.request
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from rich.console import Console
from rich.progress import DownloadColumn, Progress

from asr.runtime.errors import InputError
from asr.runtime.user_cache import user_cache

_TIMEOUT = 60  # seconds without a byte
_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class Archive:
    """A compressed tar file, the folder in it that is wanted, and its publisher's checksum, if any."""

    url: str
    folder: str
    md5: str | None = None

    def instructions(self, target: Path) -> str:
        """How to do by hand what `download` does."""
        return f"Unpack {self.url} and move its folder {self.folder} to {target}."


def cache_folder() -> Path:
    """Where downloaded corpora are kept."""
    return user_cache() / "corpora"


def download(archive: Archive, target: Path) -> None:
    """Make `target` a copy of the archive's folder. It appears whole or not at all."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".download-", dir=target.parent) as scratch:
        packed, unpacked = Path(scratch, "packed"), Path(scratch, "unpacked")
        try:
            md5 = _fetch(archive.url, packed, f"Downloading {target.name}")
            if archive.md5 not in (None, md5):
                raise ValueError(f"its MD5 is {md5}, but the publisher's is {archive.md5}")
            _unpack(packed, archive.folder, unpacked)
        except (OSError, EOFError, ValueError, http.client.HTTPException, tarfile.TarError) as error:
            raise InputError(
                f"{target.name} could not be downloaded: {error}. {archive.instructions(target)}"
            ) from error
        if not target.exists():  # another recipe may have been quicker
            unpacked.rename(target)


def _fetch(url: str, path: Path, description: str) -> str:
    """Copy `url` to `path`, and return its MD5."""
    digest = hashlib.md5(usedforsecurity=False)
    with (
        urllib.request.urlopen(url, timeout=_TIMEOUT) as response,
        path.open("wb") as file,
        Progress(*Progress.get_default_columns(), DownloadColumn(), console=Console(stderr=True)) as progress,
    ):
        bar = progress.add_task(description, total=int(response.headers.get("Content-Length", 0)) or None)
        while chunk := response.read(_CHUNK_BYTES):
            file.write(chunk)
            digest.update(chunk)
            progress.advance(bar, len(chunk))
    return digest.hexdigest()


def _unpack(packed: Path, folder: str, target: Path) -> None:
    """Write the plain files under `folder` into `target`: no links, no devices, nothing outside it."""
    with tarfile.open(packed) as tar:
        for member in tar:
            name = PurePosixPath(member.name)
            if not (member.isfile() and name.is_relative_to(folder)):
                continue
            path = target / name.relative_to(folder)
            if not path.resolve().is_relative_to(target.resolve()):
                raise ValueError(f"its file {name} would land outside the corpus")
            path.parent.mkdir(parents=True, exist_ok=True)
            content = tar.extractfile(member)
            assert content is not None
            with path.open("wb") as file:
                shutil.copyfileobj(content, file)
    if not target.is_dir():
        raise ValueError(f"it holds no folder {folder}")
