import pytest
from hypothesis import given
from hypothesis import strategies as st

from lm import Vocabulary, join_words, read_sentences, tokenize, word_spans


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("<s> Hello,\tWorld!\u00a0Yes\u3000no </S>", "hello world yes no"),
        ("“Don’t,” she said—twice--or... (so) - 'they' say.", "don't she said twice or so they say"),
        ("Cafe\u0301 ÉTÉ co\u00adop well\u2011known", "café été coop well-known"),
        ("¿Qué? «Привет», हिन्दी। 你好，世界。 مرحبا؟", "qué привет हिन्दी 你 好 世 界 مرحبا"),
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


@pytest.mark.parametrize(
    ("text", "letters", "words"),
    [
        ("Kʼaʼ ʼeʼe, Hawaiʻi ʻōlelo", "", "kʼaʼ ʼeʼe hawaiʻi ʻōlelo"),
        ("I donʼt", "", "i don't"),
        ("Ó:nen, wa:ke: said:no A:The", "", "ó:nen wa:ke said no a the"),
        ("Ó:nen, wa:ke:. ab:c", ":", "ó:nen wa:ke: ab:c"),
        ("’Aho’, k!a!?", "'!", "'aho' k!a!"),
        ("İyi I\u0307ZMİR i\u0307p Işık IRMAK", "", "iyi izmir ip ışık irmak"),
        ("IRMAK İP", "ı", "ırmak ip"),
        ("\u2067שלום\u2069, \u061cكتاب\u202e \u200f می\u200cروم\u200c", "", "שלום كتاب می\u200cروم"),
        ("Stop.Then J.Smith－no−way example.org U.S.A.", "", "stop then j smith no way example.org u.s.a"),
        ("约翰·史用ｉＰｈｏｎｅ打[笑]30%。col·legi", "", "约 翰 史 用 iphone 打 [笑] 30% col·legi"),
        ("東京でコーヒーをちょっと、ｶﾞｽ", "", "東 京 で コー ヒー を ちょ っ と ガ ス"),
        ("ไปเที่ยวน้ำตก", "", "ไป เที่ ย ว น้ำ ต ก"),
        ("안녕 하세요", "", "안녕 하세요"),
    ],
)
def test_writing_systems(text, letters, words):
    assert tokenize(text, Vocabulary((), letters=letters)) == words.split()


@pytest.mark.parametrize(
    ("vocabulary", "text", "words"),
    [
        ("wa:ke wa: wa ab:c !ui", "Wa:ke, “wa:”, wa. (ab:c)—!Ui", "wa:ke wa: wa ab:c !ui"),
        ("note this a. a", "note:this note.this a...a", "note this note this a a"),
        ("ha haʼ o'o", "ha ha’ haʼ Oʻo", "ha haʼ haʼ o'o"),
        ("ha eʼ", "haʼ e", "haʼ e"),
        ("kır kir ırmak irade", "KIR KİR Irmak IRADE", "kır kir ırmak irade"),
        ("研究 研究生 生命 起源 T恤", "研究生命的起源，t恤", "研究 生命 的 起源 T恤"),
        ("ไป เที่ยว น้ำ ตก น้ำตก", "ไปเที่ยวน้ำตก", "ไป เที่ยว น้ำตก"),
    ],
)
def test_a_vocabulary_shows_what_is_spelling_and_where_words_end(vocabulary, text, words):
    assert tokenize(text, Vocabulary(vocabulary.split())) == words.split()


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["ó:nen wa:ke ka:ti", "Ne:"], ["ne:"]),
        (["note:this", "Ne:"], ["ne"]),
        (["ılık bir gün", "IRMAK"], ["ırmak"]),
        (["I met Yıldız", "IOWA"], ["iowa"]),
        (["我们 去 公园 散步", "你好"], ["你好"]),
        (["我们去公园散步 好吗", "你好"], ["你", "好"]),
    ],
)
def test_the_habits_of_a_corpus_are_noticed(texts, words):
    assert tokenize(texts[-1], Vocabulary.for_texts(texts)) == words


def test_spans_hold_the_words_as_typed():
    text = " “Wait—no...\u200e(Well-known) - 好，「走」"
    spans = word_spans(text, Vocabulary(["well", "known"]))
    assert [span.word for span in spans] == ["wait", "no", "well", "known", "好", "走"]
    typed = ["“Wait—", "no...\u200e", "(Well-known)", "(Well-known)", "好，", "「走」"]
    assert [text[start:end] for _, start, end in spans] == typed


@given(st.lists(st.sampled_from([*"aB5'-.,:[] !—好，กเ้っ\u200f\u0301", "<s>"])).map("".join))
def test_spans_agree_with_the_tokenizer_and_keep_their_order(text):
    vocabulary = Vocabulary(["a", "a:", "好好", "b!a"])
    spans = word_spans(text, vocabulary)
    assert [span.word for span in spans] == tokenize(text, vocabulary)
    edges = [edge for span in dict.fromkeys(span[1:] for span in spans) for edge in span]
    assert edges == sorted(edges) and all(span.word and span.start < span.end for span in spans)


def test_characters_are_joined_without_spaces_and_words_with_them():
    assert join_words(["我", "用，", "打", "iphone", "5", "了"]) == "我用，打 iphone 5 了"
    assert join_words(["我们", "去"]) == "我们 去"
