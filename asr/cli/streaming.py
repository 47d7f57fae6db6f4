"""`asr transcribe --stream`: samples from a pipe, and words as they are recognised."""

import re
import shutil
import struct
import sys
from collections.abc import Iterable, Iterator
from io import BufferedIOBase
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from asr.recognition.formats import Document, document
from asr.runtime.errors import InputError

if TYPE_CHECKING:
    from asr.recognition.stream import Stream
    from asr.recognition.transcripts import Transcript

_READ = 1 << 16  # bytes at most; a read returns as soon as there are any
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_CONTAINER = re.compile(
    rb"OggS|fLaC|ID3[\x02-\x04]|FORM|\.snd|NIST|caff|RF64|\x1a\x45\xdf\xa3|....ftyp", re.DOTALL
)
_REMEDY = "Convert it on the way: `ffmpeg -i INPUT -f wav - | asr transcribe - --stream`."


class Pcm(NamedTuple):
    """How samples lie in a pipe. `width` is the bytes of each."""

    rate: int
    channels: int = 1
    width: int = 2
    floats: bool = False

    def samples(self, content: bytes) -> np.ndarray:
        """(samples, channels) from -1 to 1."""
        if self.floats:
            return np.frombuffer(content, f"<f{self.width}").reshape(-1, self.channels)
        parts = np.frombuffer(content, np.uint8).reshape(-1, self.width)
        if self.width == 1:  # the only unsigned kind
            return (parts.reshape(-1, self.channels) - 128.0) / 128
        return np.pad(parts, ((0, 0), (4 - self.width, 0))).view("<i4").reshape(-1, self.channels) / 2**31


def read_pipe(pipe: BufferedIOBase, rate: int, channel: int | None) -> tuple[int, Iterator[np.ndarray]]:
    """The sample rate and the mono chunks of a WAV, or else of signed 16-bit samples at `rate`.

    A WAV's stated length is ignored, since a recorder cannot know it.
    """
    pcm, head = Pcm(rate), pipe.read(12)
    if _CONTAINER.match(head) or (head.startswith(b"RIFF") and head[8:] != b"WAVE"):
        raise InputError(f"Standard input is an audio file that cannot be read as it arrives. {_REMEDY}")
    if head.startswith(b"RIFF"):
        pcm, head = _wav_header(pipe), b""
    if channel is not None and channel >= pcm.channels:
        raise InputError(f"Standard input has no channel {channel}. It has {pcm.channels}, counted from 0.")

    def chunks(held: bytes) -> Iterator[np.ndarray]:
        while content := pipe.read1(_READ):
            held += content
            whole = len(held) - len(held) % (pcm.width * pcm.channels)
            samples, held = pcm.samples(held[:whole]), held[whole:]
            yield samples.mean(axis=1) if channel is None else samples[:, channel]

    return pcm.rate, chunks(head)


def _wav_header(pipe: BufferedIOBase) -> Pcm:
    description = b""
    while len(head := pipe.read(8)) == 8 and head[:4] != b"data":
        size = int.from_bytes(head[4:], "little")
        content = pipe.read(min(size + size % 2, 1 << 24))
        description = content if head[:4] == b"fmt " else description
    if len(head) < 8 or len(description) < 16:
        raise InputError("Standard input ended within its WAV header. Check the program that writes it.")
    code, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", description)
    code = int.from_bytes(description[24:26], "little") if code == _EXTENSIBLE else code
    if not (channels and bits in {_PCM: (8, 16, 24, 32), _FLOAT: (32, 64)}.get(code, ())):
        raise InputError(f"Standard input is a compressed WAV. {_REMEDY}")
    return Pcm(rate, channels, bits // 8, code == _FLOAT)


def print_stream(
    stream: "Stream", chunks: Iterable[np.ndarray], name: str, form: Document, *, quiet: bool
) -> None:
    """Each sentence goes to standard output. A terminal also shows the words that may still change."""
    shows_partial = not quiet and sys.stderr.isatty()

    def show(finals: list["Transcript"]) -> None:
        if shows_partial:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
        for final in finals:
            print(document(name, final, form), end="", flush=True)
        if shows_partial:
            print(
                stream.partial[1 - shutil.get_terminal_size().columns :], end="", file=sys.stderr, flush=True
            )

    waiting = True
    try:
        for chunk in chunks:
            waiting = False
            show(stream.accept(chunk))
            waiting = True
    finally:
        if waiting:  # Ctrl-C is how a recording from a microphone ends, and its last words count too
            show(stream.finish())
