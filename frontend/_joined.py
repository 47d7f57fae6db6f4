"""MP3 and Ogg files of which libsndfile would read only a part.

It stops at the length in an MP3's header or, without one, at a guess from the first frame's bit rate, and it
reads only the first stream of a chained Ogg file. Files joined end to end are therefore taken apart.
"""

import io
import mmap
import re
from itertools import pairwise
from typing import BinaryIO

Content = bytes | mmap.mmap

_ID3 = rb"ID3[\x02-\x04]\0.(?P<size>[\0-\x7f]{4})"
_ID3_HEADER, _ID3_TRAILER = 10, 128  # bytes before a tag of version 2, and in one of version 1
# A frame that holds no sound, but the counts of a file's frames and bytes if its last two flags are set.
_LENGTH_FRAME = (
    rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb].{2,4}?\0{7,32}(?:Xing|Info)\0\0\0(?P<flags>.).{4}(?P<bytes>.{4})"
)
_MPEG_FRAME = rb"\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff]"
# A stream's first page is flagged, at position 0, of any serial number, and numbered 0.
_FIRST_PAGE = re.compile(rb"OggS\0\x02\0{8}.{4}\0{4}.{4}\x01(?P<size>.)", re.DOTALL)


def is_mp3(stream: BinaryIO) -> bool:
    return bool(re.match(_MPEG_FRAME, _after_tags(stream)[1]))


def has_whole_length(stream: BinaryIO) -> bool:
    """Whether an MP3 begins with a length header that covers all of the file."""
    start, head = _after_tags(stream)
    if not (header := re.match(_LENGTH_FRAME, head, re.DOTALL)) or header["flags"][0] & 3 != 3:
        return False
    return stream.seek(0, io.SEEK_END) - start <= int.from_bytes(header["bytes"]) + _ID3_TRAILER


def mp3_parts(content: Content) -> list[tuple[int, int]]:
    """The byte ranges of the files in an MP3, without their leading tags."""
    boundary = re.compile(_ID3 + b"|" + _LENGTH_FRAME, re.DOTALL)
    parts, begin, position = [], 0, 0
    while match := boundary.search(content, position):
        parts.append((begin, match.start()))
        if match["size"]:
            begin = position = match.start() + _tag_size(match)
        else:
            begin, position = match.span()
    return [(begin, end) for begin, end in (*parts, (begin, len(content))) if begin < end]


def ogg_parts(content: Content) -> list[tuple[int, int]]:
    """The byte ranges of an Ogg file's links. The first pages of tracks that play together are adjacent."""
    starts, adjacent = [0], 0
    for page in _FIRST_PAGE.finditer(content):
        if page.start() != adjacent:
            starts.append(page.start())
        adjacent = page.end() + page["size"][0]
    return list(pairwise([*starts, len(content)]))


def _after_tags(stream: BinaryIO) -> tuple[int, bytes]:
    """Where the ID3 tags at the start end, and the next bytes."""
    start = stream.seek(0)
    while tag := re.match(_ID3, head := stream.read(64), re.DOTALL):
        start = stream.seek(start + _tag_size(tag))
    return start, head


def _tag_size(tag: re.Match[bytes]) -> int:
    """It is written seven bits to a byte."""
    return _ID3_HEADER + sum(byte << 7 * place for place, byte in enumerate(reversed(tag["size"])))
