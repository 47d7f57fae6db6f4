import random
import re

import pytest

import lm

# An invented spelling, with a digraph, a letter of two phones, a silent letter and a rule of context.
RULES = [
    ("шч", "Š"),
    ("ц", "T S"),
    ("ь", ""),
    ("к(?=и)", "Č"),
    ("к", "K"),
    ("ш", "X"),
    ("а", "A"),
    ("и", "I"),
]


def phones_of(word):
    return tuple(
        phone
        for match in re.finditer("|".join(f"({letters})" for letters, _ in RULES), word)
        for phone in RULES[match.lastindex - 1][1].split()
    )


@pytest.fixture(scope="module")
def invented():
    rng = random.Random(0)
    parts = ["шча", "ца", "ци", "ка", "ки", "ша", "ши", "шь", "а"]
    words = list(dict.fromkeys("".join(rng.choices(parts, k=rng.randint(2, 5))) for _ in range(700)))
    lexicon = lm.Lexicon({word: [lm.Pronunciation(phones_of(word))] for word in words[100:]})
    return lm.LetterToSound.train(lexicon), words[:100]


def test_the_rules_of_an_invented_spelling_are_recovered(invented):
    model, unseen = invented
    assert {word: guesses[0].phones for word, guesses in model.pronounce(unseen).items()} == {
        word: phones_of(word) for word in unseen
    }


def test_a_guess_depends_on_its_word_alone_and_survives_storing(invented):
    model, unseen = invented
    together = lm.LetterToSound.from_arrays(model.to_arrays()).pronounce(unseen, variants=3)
    assert all(model.pronounce([word], variants=3)[word] == together[word] for word in unseen[:10])
    assert all(guesses[0].probability == 1 and len(guesses) <= 3 for guesses in together.values())


def test_case_and_new_accents_are_ignored_and_other_signs_give_no_guess(invented):
    guessed = invented[0].pronounce(["КИЦА", "ки́ца", "кица7", "cat", "[ка]", "ь", "ка" * 500])
    assert {word: guesses[0].phones for word, guesses in guessed.items()} == dict.fromkeys(
        ["КИЦА", "ки́ца"], phones_of("кица")
    )


def test_a_lexicon_without_words_is_refused():
    with pytest.raises(lm.TextError, match="No word"):
        lm.LetterToSound.train(lm.Lexicon({"<unk>": [lm.Pronunciation(("SPN",))]}))
