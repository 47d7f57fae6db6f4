"""Pronunciations for words that a lexicon lacks."""

import logging
import random
from collections.abc import Iterable
from dataclasses import replace

from asr.models.hmm.dictionary import Dictionary
from asr.runtime.user_cache import kept
from asr.scoring.edit_distance import align
from lm import LetterToSound, Lexicon, letter_lexicon

log = logging.getLogger(__name__)

_VARIANTS, _LEAST_SHARE = 2, 0.1
_WORTH_KEEPING = 10_000  # words; a smaller lexicon is learnt in a second


def g2p_model(dictionary: Dictionary) -> LetterToSound:
    """Trained on the dictionary's lexicon, or read from the user's cache."""

    def train() -> LetterToSound:
        log.info("Training a grapheme-to-phoneme model on %d words", len(dictionary.lexicon))
        return LetterToSound.train(dictionary.lexicon)

    if len(dictionary.lexicon) < _WORTH_KEEPING:
        return train()
    return kept("g2p", dictionary, train, LetterToSound.from_arrays)


def guess(words: Iterable[str], dictionary: Dictionary) -> Lexicon:
    """Entries for those of the words that the lexicon lacks, and whose letters it knows."""
    lexicon = dictionary.lexicon
    if not (unknown := letter_lexicon(word for word in words if word not in lexicon)):
        return unknown
    if lexicon.is_graphemic:
        phones = set(lexicon.phones)
        guessed = Lexicon(
            {word: variants for word, variants in unknown.items() if phones.issuperset(variants[0].phones)}
        )
    else:
        ranked = g2p_model(dictionary).pronounce(unknown, variants=_VARIANTS)
        guessed = Lexicon(
            {w: [v for v in variants if v.probability >= _LEAST_SHARE] for w, variants in ranked.items()}
        )
    if guessed:
        examples = ", ".join(f"{word} ({' '.join(guessed[word][0].phones)})" for word in list(guessed)[:3])
        log.info("Guessed how to say %d words outside the lexicon, such as: %s", len(guessed), examples)
    return guessed


def dictionary_of(words: set[str], dictionary: Dictionary) -> Dictionary:
    """The dictionary for these words alone, with guesses for those that it lacks."""
    known = {word: dictionary.lexicon[word] for word in words if word in dictionary.lexicon}
    return replace(dictionary, lexicon=Lexicon({**known, **guess(words, dictionary)}))


def held_out_errors(lexicon: Lexicon) -> tuple[float, float, int]:
    """The phone and word error rates of G2P on a random tenth of the words, and their count.

    Each guess is held against the nearest of the word's pronunciations.
    """
    held = set(random.Random(0).sample(list(lexicon), max(1, len(lexicon) // 10)))
    guessed = LetterToSound.train(
        Lexicon({w: variants for w, variants in lexicon.items() if w not in held})
    ).pronounce(held)
    counts = []
    for word in held:
        phones = guessed[word][0].phones if word in guessed else ()
        counts.append(
            min((sum(a != b for a, b in align(v.phones, phones)), len(v.phones)) for v in lexicon[word])
        )
    errors, lengths = zip(*counts, strict=True)
    return 100 * sum(errors) / sum(lengths), 100 * sum(map(bool, errors)) / len(held), len(held)
