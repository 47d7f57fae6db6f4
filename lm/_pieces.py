"""Cutting a token, which has no spaces, at its punctuation. No vocabulary is consulted here."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ._writing import LENGTH_MARK, UNIT, is_unspaced

# These part words even with no space around them, and are never a part of a word's spelling.
_GAP = re.compile(
    r"""(?i:</?s>) | -{2,} | \.{2,} | \u200b | (?<=[^\W\d])−
    | (?<=[a-z]{2})\.(?=[A-Z][a-z]) | (?<=[A-Za-z])\.(?=[A-Z][a-z]{2})  # door.He and Mr.Smith""",
    re.VERBOSE,
)
# These part words too, unless a vocabulary spells a word with one. Commas and colons in numbers do not.
_BREAK = re.compile(
    rf"""(?!{LENGTH_MARK}) (?: (?<!\d)[,:] | [,:](?!\d) )
    | [;!?¡¿"“”„‟«»‹›()…‥⋯‒–—―⸺⸻─－～〜，。．｡､、；：！？（）「」｢｣『』《》〈〉【】〔〕]
    | [・･‧／＂،؛؟۔।॥։።፣။၊។៕་།]""",
    re.VERBOSE,
)
_EDGES = ".'‚-_*[]·\u200c\u200d"
_KEEPS_EDGES = re.compile(rf"\[[^\[\]]+\]|(?<![\w.])[-.]\d(.*[^{re.escape(_EDGES)}])?")  # [noise], -5 and .5
_UNSPACED_PART = re.compile(rf"\[[^\[\]]+\]|<[^<>]+>|{UNIT.pattern}|(?P<other>(?:(?!{UNIT.pattern})[^\[<])+)")


class Piece(NamedTuple):
    """`token[start:end]` is a word, or in Chinese a character, without the punctuation around it.

    `before` and `after` are the marks that touch it, if any. They may be spelling: 'tis, Mr., tén:
    """

    start: int
    end: int
    before: str
    after: str


def pieces_of(token: str, letters: str, segmented: bool = False) -> list[Piece]:
    """The token's pieces, in order. No punctuation among `letters` cuts it or is stripped."""
    # The patterns run over a copy of the same length, in which the named letters look like any other.
    masked = _GAP.sub(_blank, token.translate(dict.fromkeys(map(ord, letters), "x")) if letters else token)
    spans = [span for run in re.finditer(r"\S+", _BREAK.sub(_blank, masked)) for span in _cut(run, segmented)]
    shared = {end for _, end in spans} & {start for start, _ in spans}  # where no mark lies between two
    return [
        Piece(
            start,
            end,
            "" if start in shared else masked[max(start - 1, 0) : start].strip(),
            "" if end in shared else masked[end : end + 1].strip(),
        )
        for start, end in spans
    ]


def _blank(match: re.Match[str]) -> str:
    return " " * len(match[0])


def _cut(run: re.Match[str], segmented: bool) -> Iterator[tuple[int, int]]:
    """The spans of the words in a run between breaks. Only a script without spaces has several."""
    parts = [run]
    if is_unspaced(run[0]) and not segmented:
        parts = list(_UNSPACED_PART.finditer(run.string, *run.span()))
        parts = [part for part in parts if not part["other"] or any(map(str.isalnum, part[0]))]
    for part in parts:
        if bare := _bare(part[0]):
            start = part.start() + part[0].index(bare)
            yield start, start + len(bare)


def _bare(text: str) -> str:
    """The text without the punctuation at its edges."""
    bare = text.strip(_EDGES)
    if bare != text and (kept := _KEEPS_EDGES.search(text)) and kept[0].strip(_EDGES) == bare:
        return kept[0]
    return bare
