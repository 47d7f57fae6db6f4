import pytest
from hypothesis import given
from hypothesis import strategies as st

from lm import Vocabulary, read_sentences, tokenize


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("<s> Hello,\tWorld!\u00a0Yes\u3000no </S>", "hello world yes no"),
        ("“Don’t,” she said—twice--or... (so) - 'they' say.", "don't she said twice or so they say"),
        ("Cafe\u0301 ÉTÉ co\u00adop well\u2011known", "café été coop well-known"),
        ("¿Qué? «Привет», हिन्दी। 你好，世界。 مرحبا؟", "qué привет हिन्दी 你好 世界 مرحبا"),
        ("<UNK> <b> [noise], [Noise]. {x =1+1 C++ c#", "<unk> <b> [noise] [noise] {x =1+1 c++ c#"),
        ("1,000 at 10:30, -5. or .5 and 3.14,too", "1,000 at 10:30 -5 or .5 and 3.14 too"),
        ("[two words] _stressed_", "two words stressed"),
    ],
)
def test_without_a_vocabulary(text, words):
    assert tokenize(text) == words.split()


@pytest.mark.parametrize(
    ("vocabulary", "text", "words"),
    [
        ("us US", "US us Us. US!", "US us us US"),
        ("JUMPIN' JUMPIN 'TIS TIS", "“Jumpin’,” jumpin ’Tis tis", "JUMPIN' JUMPIN 'TIS TIS"),
        ("JUMPIN' MR. HELLO", "jumpin Mr 'hello'", "JUMPIN' MR. HELLO"),
        ("WELL KNOWN X-RAY X RAY", "well-known x-ray Well-Fed", "WELL KNOWN X-RAY well-fed"),
        ("cafe\u0301 don’t", "CAFÉ don't", "cafe\u0301 don’t"),
        ("Maße Masse straße ΟΔΌΣ", "maße MASSE STRASSE οδός", "Maße Masse straße ΟΔΌΣ"),
        ("<s> </s> !SIL [NOISE] A", "<s> !sil [noise]. a,a Other! </s>", "!SIL [NOISE] A A other"),
    ],
)
def test_with_a_vocabulary(vocabulary, text, words):
    assert tokenize(text, Vocabulary(vocabulary.split())) == words.split()


def test_find():
    vocabulary = Vocabulary(["CAT", "'"])
    assert [vocabulary.find(token) for token in ("Cat?", "dog", "", "...")] == ["CAT", None, None, None]


@given(st.lists(st.sampled_from([*"aÉß5'’-.,:[]_ !\u0301", "<s>", "<unk>"])).map("".join))
def test_words_survive_being_written_and_read_again(text):
    words = tokenize(text)
    assert tokenize(" ".join(words)) == words


def test_sentences_come_from_every_file(tmp_path):
    (tmp_path / "a").write_text("One, two.\n* * *\n")
    (tmp_path / "b").write_text("Three")
    assert list(read_sentences([tmp_path / "a", tmp_path / "b"], Vocabulary(["TWO"]))) == [
        ["one", "TWO"],
        ["three"],
    ]
