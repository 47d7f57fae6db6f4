"""The one reader of text files."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

StrPath = str | PathLike[str]

_COMPRESSIONS = {rb"\x1f\x8b": gzip, rb"\xfd7zXZ\x00": lzma, rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2}
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")


class TextError(ValueError):
    """Text cannot be used. The message names the file, the line, the cause and the remedy."""


def error_at(path: StrPath, line: int, message: str) -> TextError:
    return TextError(f"{path}, line {line}: {message}")


def read_lines(
    path: StrPath, *, encoding: str | None = None, blank: bool = False
) -> Iterator[tuple[int, str]]:
    """Stream the lines as (number from 1, line without its end), leaving out `blank` ones by default.

    gzip, xz and bzip2 are recognised by content. A byte-order mark decides the encoding, else `encoding`
    does, else the file must be UTF-8 or UTF-16: a legacy code page is never guessed.
    """
    number = 0
    with Path(path).open("rb") as file:
        try:
            stream = _decompressed(file)
            encoding = _encoding(stream.peek(512), encoding)
            with _decoded(stream, encoding, path) as text:
                for number, line in enumerate(text, 1):
                    if "\0" in line:
                        raise error_at(path, number, "this is binary data, not text. Save it as plain text.")
                    if not line.isascii():
                        if byte := _UNDECODED_BYTE.search(line):
                            raise error_at(path, number, _misencoded(ord(byte[0]) & 0xFF, encoding))
                        line = line.lstrip("\ufeff")  # on any line, as joined files keep their marks
                    line = line.rstrip("\n\x1a")  # Ctrl-Z ends files from DOS
                    if blank or (line and not line.isspace()):
                        yield number, line
        except UnicodeError as error:
            problem = f"from here on the text is not valid {encoding}. Save the file as UTF-8."
            raise error_at(path, number + 1, problem) from error
        except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
            problem = f"the file is damaged or cut short ({error}). Copy or download it again."
            raise error_at(path, number + 1, problem) from error


def _decompressed(file: io.BufferedReader) -> Any:
    for magic, module in _COMPRESSIONS.items():
        if re.match(magic, file.peek(10)):
            return module.open(file)
    return file


def _encoding(head: bytes, requested: str | None) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    if requested:
        return requested
    # Unmarked UTF-16 shows itself by the zero half of every space, line end and Latin letter.
    even, odd = head[::2].count(0), head[1::2].count(0)
    stray = even + odd == 1 and b" " in head  # a lone NUL in a short text
    if not stray and max(even, odd) > 4 * min(even, odd) + len(head) // 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _decoded(stream: Any, encoding: str, path: StrPath) -> io.TextIOWrapper:
    try:
        return io.TextIOWrapper(stream, encoding, errors="surrogateescape")
    except LookupError:
        raise TextError(
            f"{path}: there is no text encoding {encoding!r}. Give a name such as utf-8, cp1252 or shift_jis."
        ) from None


def _misencoded(byte: int, encoding: str) -> str:
    return (
        f"byte 0x{byte:02X} is not valid {encoding.upper()}, so the file is probably in a legacy encoding "
        "such as Windows-1252 (cp1252). Save it as UTF-8, or name its encoding where there is an option."
    )
