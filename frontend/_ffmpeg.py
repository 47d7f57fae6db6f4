"""Containers that libsndfile cannot read, through ffmpeg where it is on PATH."""

import shutil
import subprocess
import tempfile
import weakref
from functools import lru_cache
from pathlib import Path


class Converted:
    """The first audio track as a temporary WAV file at `path`, unless ffmpeg had a `complaint`."""

    def __init__(self, program: str, source: Path | bytes) -> None:
        folder = Path(tempfile.mkdtemp(prefix="latticework-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = folder / "audio.wav"
        if isinstance(source, bytes):
            (folder / "input").write_bytes(source)  # many containers cannot be read from a pipe
            source = folder / "input"
        # The whitelist keeps a playlist from reaching the network.
        reading = ["-protocol_whitelist", "file", "-i", f"file:{source}", "-map", "0:a:0"]
        writing = ["-c:a", "pcm_s16le", "-rf64", "auto", f"file:{self.path}"]
        done = subprocess.run([program, "-nostdin", "-v", "error", *reading, *writing], capture_output=True)
        message = done.stderr.decode(errors="replace").strip().partition("\n")[0].rpartition(": ")[2]
        silent = "it has no audio track" if "matches no streams" in message else message
        self.complaint = (silent or "no message") if done.returncode else None


def convert(source: Path | bytes) -> Converted | None:
    """None without ffmpeg."""
    if (program := shutil.which("ffmpeg")) is None:
        return None
    if isinstance(source, bytes):
        return Converted(program, source)
    status = source.stat()
    return _recent(program, source.absolute(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _recent(program: str, path: Path, modified: int, size: int) -> Converted:
    """A recording's segments are read one after another, and share a conversion."""
    return Converted(program, path)
