"""The one tokenizer, and vocabularies that find a word however it was typed."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache

from ._text import StrPath, read_lines

START = "<s>"
END = "</s>"
UNKNOWN = "<unk>"

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("’‘‛ʼ´`′＇", "'")
    | dict.fromkeys("‐‑", "-")
    | dict.fromkeys("\u00ad\u200e\u200f\u202a\u202b\u202c\u2060\ufeff")  # invisible hints for layout
)
# These part words even with no space around them. Commas and colons within numbers do not.
_BREAK = re.compile(
    r"""</?s> | -{2,} | \.{2,} | (?<!\d)[,:] | [,:](?!\d)
    | [;!?¡¿"“”„‟«»‹›()…‒–—―\u200b，。、；：！？（）「」『』《》〈〉【】،؛؟۔।॥։።፣]""",
    re.VERBOSE | re.IGNORECASE,
)
_EDGES = ".'‚-_*[]"
_KEEPS_EDGES = re.compile(rf"\[[^\[\]]+\]|(?<![\w.])[-.]\d(.*[^{re.escape(_EDGES)}])?")  # [noise], -5 and .5
_TAG = re.compile(r"<.+>|\[.+\]|\{.+\}|\+\+.+\+\+")


def is_tag(word: str) -> bool:
    """Whether a word marks an event, as `<unk>` and `[noise]` do, and so does not spell its sound."""
    return _TAG.fullmatch(word) is not None


def standard_spelling(word: str) -> str:
    """The word itself, except that `<UNK>`, `<S>` and `</S>` are put in lower case."""
    return lower if (lower := word.lower()) in (START, END, UNKNOWN) else word


def fold(token: str) -> str:
    """A token in lower case and NFC, with plain apostrophes and hyphens."""
    if token.isascii():
        return token.lower().replace("`", "'")
    return unicodedata.normalize("NFC", token.translate(_TYPOGRAPHY).lower())


class Vocabulary:
    """A set of words in which tokens are found despite case, accents' encoding and punctuation."""

    def __init__(self, words: Iterable[str]) -> None:
        self._words = frozenset(words) - {START, END}

    def find(self, token: str) -> str | None:
        """The vocabulary's spelling of a token: the token itself if possible, else the nearest form of it."""
        if token in self._words:
            return token
        for form in _forms(token):
            if form in self._words:
                return form
            if word := self._folded.get(fold(form)) or self._folded.get(fold(form).casefold()):
                return word
        return None

    @cached_property
    def _folded(self) -> dict[str, str]:
        """Words by ever looser keys. Of words that share a key, the one nearest to lower case has it."""
        words = sorted(self._words, reverse=True)
        index: dict[str, str] = {}
        for key in (fold, lambda word: fold(word).casefold(), lambda word: fold(word).strip(".'")):
            for word in words:
                index.setdefault(key(word), word)
        index.pop("", None)
        return index


def tokenize(text: str, vocabulary: Vocabulary | None = None) -> list[str]:
    """Split text into words, without sentence punctuation, `<s>` or `</s>`.

    Words come in the vocabulary's spelling where it has them, and otherwise in lower case and NFC.
    A hyphenated word is split if the vocabulary has only its parts.
    """
    tokens = text.split()
    if vocabulary is not None and vocabulary._words.issuperset(tokens):
        return tokens
    return [word for token in tokens for word in _spell(token, vocabulary)]


def read_sentences(
    paths: Iterable[StrPath], vocabulary: Vocabulary | None = None, *, encoding: str | None = None
) -> Iterator[list[str]]:
    """Stream the words of each line of the files, leaving out lines that have none."""
    for path in paths:
        for _, line in read_lines(path, encoding=encoding):
            if words := tokenize(line, vocabulary):
                yield words


@lru_cache(maxsize=1 << 16)
def _spell(token: str, vocabulary: Vocabulary | None) -> tuple[str, ...]:
    if vocabulary is None:
        return tuple(fold(bare) for piece in _pieces(token) if (bare := _bare(piece)))
    if word := vocabulary.find(token):
        return (word,)
    words = []
    for piece in _pieces(token):
        if word := vocabulary.find(piece):
            words.append(word)
        elif bare := _bare(piece):
            parts = [vocabulary.find(part) or "" for part in bare.split("-")]
            words += parts if all(parts) else [fold(bare)]
    return tuple(words)


def _pieces(token: str) -> list[str]:
    return [piece for piece in _BREAK.split(token.translate(_TYPOGRAPHY)) if piece]


def _bare(piece: str) -> str:
    """A piece without the punctuation at its edges."""
    bare = piece.strip(_EDGES)
    if bare != piece and (kept := _KEEPS_EDGES.search(piece)) and kept[0].strip(_EDGES) == bare:
        return kept[0]
    return bare


def _forms(token: str) -> Iterator[str]:
    """A token with ever less punctuation around it. The innermost marks may be spelling: 'tis, Mr."""
    yield token
    pieces = _pieces(token)
    if len(pieces) == 1 and (bare := _bare(pieces[0])):
        before, _, after = pieces[0].partition(bare)
        yield from (before[-1:] + bare + after[:1], bare + after[:1], before[-1:] + bare, bare)
