import math
from collections import Counter

import pytest

from lm import TextError, train_ngram

from .oracles import as_table, log_prob, random_sentences, totals


def plain_kneser_ney(sentences, order, words):
    """p(word | history), straight from the definition."""
    padded = [("<s>", *sentence, "</s>") for sentence in sentences]
    raw = Counter(s[i : i + n] for s in padded for n in range(1, order + 1) for i in range(len(s) - n + 1))
    del raw["<s>",]
    counts = Counter(ngram[1:] for ngram in raw if len(ngram) > 1)
    counts.update({ngram: c for ngram, c in raw.items() if len(ngram) == order or ngram[0] == "<s>"})

    discounts = {}
    for length in range(1, order + 1):
        n = Counter(c for ngram, c in counts.items() if len(ngram) == length)
        y = n[1] / (n[1] + 2 * n[2])
        discounts[length] = [0, 1 - 2 * y * n[2] / n[1], 2 - 3 * y * n[3] / n[2], 3 - 4 * y * n[4] / n[3]]

    def prob(history, word):
        lower = prob(history[1:], word) if history else 1 / len(words)
        seen = {w: counts[*history, w] for w in words}
        if not any(seen.values()):
            return lower
        taken = {w: discounts[len(history) + 1][min(c, 3)] for w, c in seen.items()}
        return (seen[word] - taken[word] + sum(taken.values()) * lower) / sum(seen.values())

    return prob


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_against_the_definition(tmp_path, caplog, order):
    sentences = random_sentences(1, count=900, size=300)
    model = train_ngram(sentences, order=order)
    assert not caplog.records
    table = as_table(model, tmp_path)
    prob = plain_kneser_ney(sentences, order, [word for word in model.words if word != "<s>"])
    for sentence in sentences[:10] + random_sentences(2, count=10, size=10):
        words = ("<s>", *sentence, "<unk>", "</s>")
        for i in range(1, len(words)):
            expected = math.log10(prob(words[max(0, i - order + 1) : i], words[i]))
            assert log_prob(table, words[:i], words[i]) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("order", [1, 3, 9])
@pytest.mark.parametrize(
    "lines", [["a b", "b c a", "c", "a b c"], [f"{i % 10} {i // 10}" for i in range(100)], [""]], ids=len
)
def test_tiny_texts_fall_back_say_so_and_sum_to_one(tmp_path, caplog, lines, order):
    model = train_ngram(map(str.split, lines), order=order)
    assert "falling back" in caplog.text
    assert totals(as_table(model, tmp_path)) == pytest.approx([1] * (sum(model.counts) + 1), abs=1e-5)


def test_a_vocabulary_is_covered_and_closed(tmp_path):
    model = train_ngram([["a", "other"], ["<UNK>", "a"]], vocabulary=["unseen", "a"])
    table = as_table(model, tmp_path)
    assert model.words == ("</s>", "<s>", "<unk>", "a", "unseen")
    assert {("a", "<unk>"), ("<unk>", "a")} < set(table)
    assert -2 < table["unseen",][0] < table["a",][0]


def test_markers_in_the_text_are_not_doubled(tmp_path):
    assert as_table(train_ngram([["<s>", "a", "</s>"]]), tmp_path) == as_table(train_ngram([["a"]]), tmp_path)


@pytest.mark.parametrize(
    ("sentences", "order", "error"),
    [([], 3, TextError), (["a b"], 3, TypeError), ([["a b"]], 3, ValueError), ([["a"]], 0, ValueError)],
)
def test_refusals(sentences, order, error):
    with pytest.raises(error):
        train_ngram(sentences, order=order)
