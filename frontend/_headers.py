"""What the first bytes of an audio file say that libsndfile does not report."""

import io
import re
import struct
from typing import BinaryIO

_UNKNOWN_SIZES = {0, 0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFF}
_TAG_CHUNKS = {b"LIST", b"id3 ", b"ID3 "}
_PLAYLIST = re.compile(
    rb"(\xef\xbb\xbf)?\s*(#EXTM3U|ffconcat|\[playlist]|(<\?[^>]*>\s*)?<(asx|MPD|playlist|smil)\b)",
    re.IGNORECASE,
)
_SIGNATURES = {
    rb"....(ftyp|moov)": "an M4A, MP4 or QuickTime file",
    rb"\x1a\x45\xdf\xa3": "a WebM or Matroska file",
    rb"RIFF....AVI ": "an AVI video",
    rb"\x30\x26\xb2\x75": "a Windows Media file",
    rb"\xff[\xf1\xf9]": "an AAC stream",
    rb"#!AMR": "an AMR file",
    rb"ajkg": "a Shorten file",
}


def mend_streamed_wav(stream: BinaryIO) -> BinaryIO:
    """Return `stream` rewound or, for a WAV whose writer left its size unknown, a copy with the true size."""
    size_at = _unknown_size_position(stream)
    stream.seek(0)
    if size_at is None:
        return stream
    content = bytearray(stream.read())
    for position in 4, size_at:
        struct.pack_into("<I", content, position, min(len(content) - position - 4, 0xFFFFFFFF))
    return io.BytesIO(content)


def is_playlist(stream: BinaryIO) -> bool:
    stream.seek(0)
    return bool(_PLAYLIST.match(stream.read(1024)))


def why_unreadable(stream: BinaryIO, complaint: str) -> str:
    """The likely cause and the remedy, for a file that libsndfile refused, and FFmpeg with `complaint`."""
    stream.seek(0)
    head = stream.read(1024)
    if not head:
        return "the file is empty; record or copy it again"
    remedy = f"FFmpeg cannot read it ({complaint.rstrip('.')}); copy it again, or export it as WAV"
    if head.startswith(b"NIST_1A") and b"shorten" in head:
        return f"this SPHERE file is shorten-coded, and {remedy} with `sph2pipe -f wav INPUT OUTPUT.wav`"
    if head[4:8] == b"ftyp" and not _has_mp4_index(stream):
        return "this M4A or MP4 file is truncated, and has lost the index to its sound; copy it again"
    for signature, description in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return f"this is {description}, and {remedy}"
    return f"this is no known kind of audio or video, or its header is damaged, and {remedy}"


def _has_mp4_index(stream: BinaryIO) -> bool:
    """Whether the `moov` box, which recorders write last, is there whole."""
    position, end = 0, stream.seek(0, io.SEEK_END)
    while position + 16 <= end:
        stream.seek(position)
        size, name, long_size = struct.unpack(">I4sQ", stream.read(16))
        position += max(8, long_size if size == 1 else size or end - position)
        if name == b"moov":
            return position <= end
    return False


def sphere_sample_count(stream: BinaryIO) -> int:
    """The samples in each channel that a SPHERE header promises, or 0 for any other file."""
    stream.seek(0)
    match = re.match(rb"NIST_1A.*?sample_count -i (\d+)", stream.read(1024), re.DOTALL)
    return int(match[1]) if match else 0


def _unknown_size_position(stream: BinaryIO) -> int | None:
    head = stream.read(12)
    if (head[:4], head[8:]) != (b"RIFF", b"WAVE"):
        return None
    while len(chunk := stream.read(8)) == 8:
        name, size = struct.unpack("<4sI", chunk)
        if name == b"data":
            position = stream.tell() - 4
            # An empty recording followed by its tags also has a size of 0.
            return position if size in _UNKNOWN_SIZES and stream.read(4) not in _TAG_CHUNKS else None
        stream.seek(size + size % 2, io.SEEK_CUR)
    return None
