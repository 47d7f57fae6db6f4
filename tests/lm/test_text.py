import bz2
import gzip
import lzma

import pytest

from lm import TextError, read_lines

TEXT = "café\tnoir\n\n \u3000\nпривет мир \nend"
LINES = [(1, "café\tnoir"), (4, "привет мир "), (5, "end")]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "text.txt"


@pytest.mark.parametrize("compress", [bytes, gzip.compress, lzma.compress, bz2.compress])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_compression_and_line_ends(path, compress, end):
    path.write_bytes(compress(TEXT.replace("\n", end).encode()))
    assert list(read_lines(path)) == LINES


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_byte_order_mark_decides(path, encoding):
    path.write_bytes(("\ufeff" + TEXT).encode(encoding))
    assert list(read_lines(path)) == list(read_lines(path, encoding="cp1252")) == LINES


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_unmarked_utf16(path, encoding):
    path.write_bytes(TEXT.encode(encoding))
    assert list(read_lines(path)) == LINES


def test_joined_files_and_dos_ends(path):
    path.write_bytes("\ufeffa\n\ufeffb\n\x1a".encode())
    assert list(read_lines(path)) == [(1, "a"), (2, "b")]


def test_a_code_page_is_named_and_never_guessed(path):
    path.write_bytes("plain\n\ncafé’s\n".encode("cp1252"))
    with pytest.raises(TextError, match=r"text\.txt, line 3: byte 0xE9 .*cp1252.*Save it as UTF-8"):
        list(read_lines(path))
    assert list(read_lines(path, encoding="cp1252")) == [(1, "plain"), (3, "café’s")]
    with pytest.raises(TextError, match="no text encoding 'ansii'"):
        list(read_lines(path, encoding="ansii"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(TEXT.encode())[:-12], "cut short"),
        (lzma.compress(TEXT.encode())[:-30], "cut short"),
        (b"RIFF$\0\0\0WAVEfmt \x10\0\0\0", "binary data"),
        (b"one line.\0\n\n", "binary data"),
        (TEXT.encode("utf-16")[:-1], "not valid utf-16"),
    ],
    ids=["gzip", "xz", "wav", "nul", "utf-16"],
)
def test_damaged_files(path, content, message):
    path.write_bytes(content)
    with pytest.raises(TextError, match=message):
        list(read_lines(path))
