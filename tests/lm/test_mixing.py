import numpy as np
import pytest

import lm
from tests.lm.oracles import as_table, log_prob, random_sentences, totals


@pytest.mark.parametrize("orders", [(3, 3), (3, 1), (2, 4)])
def test_every_ngram_gets_the_mixture_and_histories_sum_to_one(tmp_path, orders):
    first = lm.train_ngram(random_sentences(0, size=12), order=orders[0]).prune(1e-3)
    second = lm.train_ngram([[*words, "new"] for words in random_sentences(1, 40, 8)], order=orders[1])
    mixed, *parts = (as_table(model, tmp_path) for model in (first.mix(second, 0.3), first, second))
    assert mixed.keys() == parts[0].keys() | parts[1].keys()
    for *history, word in mixed.keys() - {("<s>",)}:
        unmixed = [10 ** log_prob(table, tuple(history), word) if (word,) in table else 0 for table in parts]
        assert 10 ** mixed[*history, word][0] == pytest.approx(0.7 * unmixed[0] + 0.3 * unmixed[1], rel=1e-3)
    np.testing.assert_allclose(totals(mixed), 1, atol=1e-3)


def test_interpolation_finds_the_weights_of_least_perplexity():
    texts = [random_sentences(0, size=12), [words[::-1] for words in random_sentences(1, size=8)]]
    words = {word for text in texts for sentence in text for word in sentence}
    first, second = (lm.train_ngram(text, order=1, vocabulary=words) for text in texts)
    held_out = [*random_sentences(2, 30, 12), *random_sentences(3, 30, 8), ["unknown"]]
    mixed, weights = lm.interpolate([first, second], held_out)
    by_share = {share: first.mix(second, share).perplexity(held_out)[0] for share in np.arange(1, 50) / 50}
    assert sum(weights) == pytest.approx(1) and abs(weights[1] - min(by_share, key=by_share.get)) < 0.05
    assert mixed.perplexity(held_out).perplexity == pytest.approx(min(by_share.values()), rel=1e-3)
    with pytest.raises(ValueError, match="same words"):
        lm.interpolate([first, lm.train_ngram([["other"]])], held_out)


def test_shared_words_keep_the_first_spelling():
    mixed = lm.train_ngram([["GOOD", "DAY"]]).mix(lm.train_ngram([["good", "night"]]), 0.5)
    assert set(mixed.words) == {"<s>", "</s>", "<unk>", "GOOD", "DAY", "night"}
    with pytest.raises(ValueError, match="between 0 and 1"):
        mixed.mix(mixed, 1)


@pytest.mark.parametrize("order", [1, 3])
def test_packed_arrays_hold_the_same_model_in_less_room(order):
    exact = lm.train_ngram(random_sentences(2), order=order)
    sizes = []
    for model in exact, exact.rounded():
        packed = model.to_arrays(packed=True)
        np.testing.assert_equal(lm.NgramModel.from_arrays(packed).to_arrays(), model.to_arrays())
        sizes.append(sum(array.nbytes for array in packed.values()))
    assert sizes[1] < sizes[0] < sum(array.nbytes for array in exact.to_arrays().values())
    with pytest.raises(lm.TextError, match="damaged"):
        lm.NgramModel.from_arrays(packed | {"last": packed["last"][1:]})
