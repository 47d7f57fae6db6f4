"""A lexicon with what training has learnt about it: how words are said, and where pauses fall."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from asr._data.digest import digest
from asr._errors import InputError
from asr._hmm.hmms import GARBAGE, phone_name
from decoder import Entry
from lm import Lexicon, Pronunciation, tokenize

Said = tuple[str, tuple[str, ...], bool]  # a word, its phones, and whether a pause followed

_PAUSE_PRIOR = 2.0  # words' worth of the overall rate of pauses


@dataclass(frozen=True, eq=False)
class Dictionary:
    """`pauses` holds the probability of a pause after some words, and `pause` that after the others."""

    lexicon: Lexicon
    pause: float = 0.5
    pauses: Mapping[str, float] = field(default_factory=dict)

    def words(self, text: str | None) -> list[str]:
        return tokenize(text or "", self.lexicon.vocabulary)

    def entries(self, words: Sequence[str], phones: Sequence[str]) -> dict[str, Entry]:
        """These words as the decoder takes them. One that the lexicon lacks is garbage."""
        number = {phone: i for i, phone in enumerate(phones)}
        entries = {}
        for word in dict.fromkeys(words):
            try:
                variants = [
                    ([number[phone_name(p)] for p in v.phones], v.probability)
                    for v in self.lexicon.get(word, ())
                ]
            except KeyError as error:
                raise InputError(f"The word {word!r} has the phone {error}, which the model lacks.") from None
            entries[word] = Entry(variants or [([GARBAGE], 1.0)], self.pauses.get(word, self.pause))
        return entries

    def learn(self, said: Counter[Said]) -> "Dictionary":
        """Estimate both kinds of probability (Chen, Xu, Wu, Povey and Khudanpur, 2015).

        A word's commonest variant gets 1, so that having several costs it nothing.
        """
        variants: Counter[tuple[str, tuple[str, ...]]] = Counter()
        spoken: Counter[str] = Counter()
        paused: Counter[str] = Counter()
        for (word, phones, pause), count in said.items():
            variants[word, phones] += count
            spoken[word] += count
            paused[word] += count * pause
        overall = (paused.total() + 1) / (spoken.total() + 2)
        entries = dict(self.lexicon)
        pauses = {}
        for word in sorted(spoken.keys() & entries.keys()):
            counts = {v.phones: variants[word, tuple(map(phone_name, v.phones))] + 1 for v in entries[word]}
            entries[word] = tuple(
                Pronunciation(p, count / max(counts.values())) for p, count in counts.items()
            )
            pauses[word] = (paused[word] + _PAUSE_PRIOR * overall) / (spoken[word] + _PAUSE_PRIOR)
        return Dictionary(Lexicon(entries), overall, pauses)

    @cached_property
    def content_key(self) -> str:
        return digest(self.json)

    @cached_property
    def json(self) -> str:
        words = {
            word: [(" ".join(v.phones), v.probability) for v in said] for word, said in self.lexicon.items()
        }
        return json.dumps({"pause": self.pause, "pauses": self.pauses, "words": words}, ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> "Dictionary":
        stored = json.loads(text)
        words = {
            word: [Pronunciation(tuple(phones.split(" ")), probability) for phones, probability in said]
            for word, said in stored["words"].items()
        }
        return cls(Lexicon(words), stored["pause"], stored["pauses"])
