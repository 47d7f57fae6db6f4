"""Stand-ins for letters that an alphabet lacks."""

import unicodedata
from collections.abc import Collection, Iterable

from anyascii import anyascii

from ._writing import is_unspaced


def in_alphabet(letters: Iterable[str], alphabet: Collection[str]) -> tuple[str, ...]:
    """The letters, with the nearest of the alphabet's for any that it lacks; nothing if one has none.

    Accents are dropped, and other letters are put in Latin ones: ł as l, ß as ss and ж as zh.
    """
    result: list[str] = []
    for letter in letters:
        stand_in = next((form for form in _forms(letter, alphabet) if all(c in alphabet for c in form)), None)
        if stand_in is None:
            return ()
        result += stand_in
    return tuple(result)


def _forms(letter: str, alphabet: Collection[str]) -> Iterable[str]:
    yield letter
    parts = unicodedata.normalize("NFKD", letter)
    yield "".join(part for part in parts if part in alphabet or unicodedata.category(part)[0] != "M")
    # The few Latin letters in a Chinese lexicon do not spell pinyin.
    if letter.isalpha() and not any(map(is_unspaced, alphabet)):
        yield "".join(filter(str.isalpha, anyascii(letter))).lower()
