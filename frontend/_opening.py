"""Opening audio of any format, by its content, as something that libsndfile can seek in and read."""

import io
import mmap
import re
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

import soundfile

from frontend._headers import is_playlist, mend_streamed_wav, sphere_sample_count, why_unreadable
from frontend._joined import Content, has_whole_length, is_mp3, mp3_parts, ogg_parts

Source = str | Path | bytes


class AudioError(ValueError):
    """Audio cannot be read. The message names the file, the cause and the remedy."""


class Opened(NamedTuple):
    """`damaged` says that sound is known to be missing, which reading from `sound` would not show."""

    sound: soundfile.SoundFile
    name: str
    damaged: bool


class _Version(NamedTuple):
    """A file as it is now."""

    path: Path
    modified: int
    size: int


@contextmanager
def open_audio(source: Source) -> Iterator[Opened]:
    name = "<audio in memory>" if isinstance(source, bytes) else str(source)
    with _open_bytes(source) as stream:
        version = None if isinstance(stream, io.BytesIO) else _version(Path(name))
        promised = sphere_sample_count(stream)
        if (sound := _open_directly(stream, version)) is not None:
            with sound:
                yield Opened(sound, name, promised > sound.frames)
            return
        conversion = _recent_conversion(version) if version else _Conversion()
        with (opened := conversion.open(stream, name)).sound:
            yield opened


def _open_bytes(source: Source) -> BinaryIO:
    if isinstance(source, bytes):
        return io.BytesIO(source)
    path = Path(source)
    try:
        if not path.is_file():
            return io.BytesIO(path.read_bytes())  # decoders seek, which a pipe cannot
        file = io.FileIO(path)
    except OSError as error:
        raise AudioError(f"{path}: {error.strerror}; give the path of a readable audio file") from error
    file.name = ""  # or soundfile would go by its extension
    return io.BufferedReader(file)


def _version(path: Path) -> _Version:
    status = path.stat()
    return _Version(path.absolute(), status.st_mtime_ns, status.st_size)


def _open_directly(stream: BinaryIO, version: _Version | None) -> soundfile.SoundFile | None:
    """None if libsndfile cannot read the file, or would read only a part of it."""
    if (mp3 := is_mp3(stream)) and not has_whole_length(stream):
        return None
    if _is_ogg(stream) and (_is_chained(version) if version else len(_parts(stream)) > 1):
        return None
    stream.seek(0)
    with suppress(soundfile.LibsndfileError):
        sound = soundfile.SoundFile(mend_streamed_wav(stream))
        if mp3 or not sound.subtype.startswith("MPEG"):
            return sound
        sound.close()  # MP3 after padding or inside a WAV, whose length is a guess too
    return None


def _is_ogg(stream: BinaryIO) -> bool:
    stream.seek(0)
    return stream.read(4) == b"OggS"


@lru_cache(maxsize=256)
def _is_chained(version: _Version) -> bool:
    """It takes a pass over the file, which the segments of a recording share."""
    with _open_bytes(version.path) as stream:
        return len(_parts(stream)) > 1


def _parts(stream: BinaryIO) -> list[tuple[int, int]]:
    """The byte ranges that are each a whole file."""
    if not (_is_ogg(stream) or is_mp3(stream)):
        return [(0, stream.seek(0, io.SEEK_END))]
    split = ogg_parts if _is_ogg(stream) else mp3_parts
    if isinstance(stream, io.BytesIO):
        return split(stream.getvalue())
    content: Content
    with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return split(content)


class _Conversion:
    """A source's samples in a temporary file. The first thread to open it decodes them."""

    def __init__(self) -> None:
        folder = Path(tempfile.mkdtemp(prefix="latticework-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self._path, self._lock = folder / "samples", threading.Lock()
        self._decoded: tuple[int, int, bool] | None = None

    def open(self, stream: BinaryIO, name: str) -> Opened:
        with self._lock:
            rate, channels, damaged = self._decoded = self._decoded or self._decode(stream, name)
        try:
            sound = soundfile.SoundFile(self._path, "r", rate, channels, "PCM_16", "CPU", "RAW")
        except soundfile.LibsndfileError as error:
            raise AudioError(f"{name}: {why_unreadable(stream, error.error_string)}") from error
        return Opened(sound, name, damaged)

    def _decode(self, stream: BinaryIO, name: str) -> tuple[int, int, bool]:
        from frontend._ffmpeg import Undecodable, decode  # slow to import, and most audio does without it

        if is_playlist(stream):
            raise AudioError(
                f"{name}: this is a playlist, which is never followed; give the recordings it lists"
            )
        suffix = ".mp3" if is_mp3(stream) else "".join(re.findall(r"\.[A-Za-z0-9]+$", name))
        try:
            with self._path.open("wb") as output:
                return decode(stream, _parts(stream), suffix, output)
        except Undecodable as error:
            raise AudioError(f"{name}: {why_unreadable(stream, str(error))}") from error


@lru_cache(maxsize=4)
def _recent_conversion(version: _Version) -> _Conversion:
    """A recording's segments are read one after another, and share a conversion."""
    return _Conversion()
