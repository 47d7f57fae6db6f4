"""Words and their pronunciations."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from ._transliteration import in_alphabet
from ._vocabulary import Vocabulary, is_tag, named_letters
from ._writing import fold


class Pronunciation(NamedTuple):
    """One way to say a word."""

    phones: tuple[str, ...]
    probability: float = 1.0


class Lexicon(Mapping[str, tuple[Pronunciation, ...]]):
    """An immutable map from words to pronunciations.

    Words are sorted, and so are a word's variants, the likeliest first. A repeated variant keeps its
    highest probability. `letters` names the punctuation that is spelling, as for a `Vocabulary`.
    """

    def __init__(self, entries: Mapping[str, Iterable[Pronunciation]], *, letters: str = "") -> None:
        self._entries = {word: _canonical(word, entries[word]) for word in sorted(entries)}
        self.letters = named_letters(letters)

    def __or__(self, other: Mapping[str, Iterable[Pronunciation]]) -> "Lexicon":
        """The words of both, with the other's pronunciations where they share one."""
        return Lexicon({**self, **other}, letters=self.letters + getattr(other, "letters", ""))

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        return self._entries[word]

    def __contains__(self, word: object) -> bool:
        return word in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return f"<Lexicon of {len(self)} words and {len(self.phones)} phones>"

    @cached_property
    def phones(self) -> tuple[str, ...]:
        """Every phone in use, sorted."""
        variants = (variant for entry in self.values() for variant in entry)
        return tuple(sorted({phone for variant in variants for phone in variant.phones}))

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self, letters=self.letters)

    @property
    def is_graphemic(self) -> bool:
        """Whether words are pronounced by their letters, as in a `letter_lexicon`, but for a few."""
        others = (word for word in self if self[word][0].phones != letters_of(word, self.letters))
        return next(islice(others, len(self) // 10, None), None) is None

    def by_letters(self, words: Iterable[str]) -> "Lexicon":
        """The words pronounced by their letters, with the nearest of this lexicon's phones for any other."""
        phones = frozenset(self.phones)
        spelled = letter_lexicon(words, letters=self.letters).items()
        nearest = {word: in_alphabet(variants[0].phones, phones) for word, variants in spelled}
        return Lexicon({word: [Pronunciation(letters)] for word, letters in nearest.items() if letters})


def letter_lexicon(words: Iterable[str], *, letters: str = "") -> Lexicon:
    """Pronounce words by their lower-case letters, in any script. Tags such as `[noise]` are left out."""
    letters = named_letters(letters)
    spelled = {word: letters_of(word, letters) for word in set(words) if not is_tag(word)}
    entries = {word: [Pronunciation(phones)] for word, phones in spelled.items() if phones}
    return Lexicon(entries, letters=letters)


def _canonical(word: str, variants: Iterable[Pronunciation]) -> tuple[Pronunciation, ...]:
    best: dict[tuple[str, ...], float] = {}
    for phones, probability in sorted(variants, key=lambda variant: (-variant.probability, variant.phones)):
        best.setdefault(tuple(phones), probability)
    if not best or () in best:
        raise ValueError(f"the word {word!r} has no phones")
    return tuple(Pronunciation(*variant) for variant in best.items())


def letters_of(word: str, named: str = "") -> tuple[str, ...]:
    """The word's letters, marks and digits, and those of its other characters that are `named`."""
    folded = fold(word, named)
    # Hangul's eleven thousand syllables are written with a few dozen letters.
    characters = "".join(unicodedata.normalize("NFD", c) if "가" <= c <= "힣" else c for c in folded)
    return tuple(c for c in characters if unicodedata.category(c)[0] in "LMN" or c in named) or tuple(
        characters
    )
