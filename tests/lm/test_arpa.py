import gzip

import pytest

from lm import TextError, _arpa_writer, read_arpa, train_ngram, write_arpa

from .oracles import as_table, random_sentences

ARPA = """\\data\\
ngram 1=4
ngram 2=2

\\1-grams:
-99\t<s>\t-0.5
-0.6\t</s>\t0
-0.3\ta\t-0.25
-0.7\t<unk>\t0

\\2-grams:
-0.1\t<s> a
-0.2\t<unk> a
\\end\\
"""
TABLE = {
    ("<s>",): (-99, -0.5),
    ("</s>",): (-0.6, 0),
    ("a",): (-0.3, -0.25),
    ("<unk>",): (-0.7, 0),
    ("<s>", "a"): (-0.1, 0),
    ("<unk>", "a"): (-0.2, 0),
}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "model.lm").write_bytes(gzip.compress(text.encode()))
        return read_arpa(tmp_path / "model.lm")

    return read


@pytest.mark.parametrize(
    "text",
    [
        ARPA,
        "The mark is \\data\\\nngram 1=nr\n\\1-grams:\n" + ARPA + "and more prose",
        ARPA.replace("ngram 1=", "ngram  1 =    "),
        ARPA.replace("\t0\n", "\n"),
        ARPA.replace("2=2", "2=2\nngram 3=0").replace("\\end", "\\3-grams:\n\\end"),
        ARPA.replace("2=2", "2=2\nngram 3=0"),
        ARPA.replace("<unk>", "<UNK>"),
        ARPA.replace("-99", "-inf"),
        ARPA.replace("\t", " ").replace("\n", " \r\n"),
        ARPA.replace("\\end\\\n", ""),
    ],
    ids=range(10),
)
def test_dialects(read, tmp_path, caplog, text):
    assert as_table(read(text), tmp_path) == TABLE
    assert not caplog.records


def test_unknown_words_with_and_without_unk(read):
    sentences = [["a", "other", "a"]]
    assert read(ARPA).perplexity(sentences) == pytest.approx((10 ** (1.15 / 3), 1, 3, 1, -1.15))
    closed = read(ARPA.replace("<unk>", "b"))
    assert "<unk>" not in closed.words
    assert closed.perplexity(sentences) == pytest.approx((10 ** (1.25 / 3), 1, 3, 1, -1.25))


def test_a_slightly_positive_log_probability_is_clamped(read, tmp_path, caplog):
    assert as_table(read(ARPA.replace("-0.1", "2e-5")), tmp_path)["<s>", "a"] == (0, 0)
    assert "line 12: a log probability above 0" in caplog.text


def test_a_wrong_count_is_reported(read, caplog):
    assert read(ARPA.replace("2=2", "2=3")).counts == (4, 2)
    assert "declares 3 2-grams, but there are 2" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ARPA.replace("-0.3", "nan"), "line 8: 'nan a -0.25' is not a 1-gram"),
        (ARPA.replace("-0.25", "nan"), "line 8: .* not a 1-gram"),
        (ARPA.replace("-0.3", "3"), "line 8: .* not a 1-gram"),
        (ARPA.replace("<s> a", "a"), "line 12: .* not a 2-gram"),
        (ARPA.replace("<s> a", "<s> b"), "line 12: the word 'b'"),
        (ARPA.replace("\\2-", "\\3-"), "line 11: found"),
        (ARPA[: ARPA.index("-0.2\t")], "line 12: the file is cut short"),
        (ARPA.replace("</s>", "b"), "</s> is not among"),
        ("just text", "not an ARPA"),
    ],
    ids=range(9),
)
def test_faults_are_named(read, text, message):
    with pytest.raises(TextError, match=rf"model\.lm.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("name", "magic"), [("m", b"\\data"), ("m.gz", b"\x1f\x8b"), ("m.xz", b"\xfd7z"), ("m.bz2", b"BZh")]
)
def test_round_trip(tmp_path, name, magic):
    model = train_ngram([*random_sentences(6), ["100%s", "слово", "-1.5", "\\end\\"]])
    write_arpa(model, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(magic)
    assert as_table(read_arpa(tmp_path / name), tmp_path) == as_table(model, tmp_path)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(model):
        yield "half"
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(_arpa_writer, "_blocks", full_disk)
    (tmp_path / "m.arpa").write_text("old")
    with pytest.raises(OSError, match=r"No space.*m\.arpa"):
        write_arpa(train_ngram([["a"]]), tmp_path / "m.arpa")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_an4_model(shared):
    model = read_arpa(shared / "corpora/an4/etc/an4.lm")
    assert model.counts == (107, 1)
    assert model.perplexity([["YES", "ENTER"]]).perplexity == pytest.approx(10**2.0253)


@pytest.mark.parametrize("word", ["10\u00a0000", "\u3000", "a\u3000", "\u2028b"])
def test_a_word_may_hold_any_space_but_a_plain_one(tmp_path, word):
    (tmp_path / "in").write_text(ARPA.replace("\ta\t", f"\t{word}\t").replace(" a\n", f" {word}\n"), "utf-8")
    write_arpa(read_arpa(tmp_path / "in"), tmp_path / "out")
    model = read_arpa(tmp_path / "out")
    assert word in model.words
    assert model.perplexity([[word]]).log10_probability == pytest.approx(-0.1 - 0.25 - 0.6)


def test_other_spaces_may_also_stand_for_the_separators(tmp_path):
    (tmp_path / "in").write_text(ARPA.replace("\t", "\u00a0").replace("> a", ">\u3000a"), "utf-8")
    assert read_arpa(tmp_path / "in").perplexity([["a"]]).log10_probability == pytest.approx(-0.95)
