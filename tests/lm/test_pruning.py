import math

import numpy as np
import pytest

from lm import train_ngram

from .oracles import as_table, log_prob, random_sentences, totals


def perplexity_increase(table, ngram, words):
    """Remove one n-gram, renormalise its history, and sum the relative entropy word by word."""
    history = ngram[:-1]
    old = np.array([10 ** log_prob(table, history, word) for word in words])
    lower = np.array([10 ** log_prob(table, history[1:], word) for word in words])
    listed = np.array([(*history, word) in table and word != ngram[-1] for word in words])
    new = np.where(listed, old, lower * (1 - old[listed].sum()) / lower[~listed].sum())
    weight = sum(log_prob(table, history[:i], word.replace("<s>", "</s>")) for i, word in enumerate(history))
    return math.expm1(10**weight * (old * np.log(old / new)).sum())


@pytest.mark.parametrize("threshold", [1e-4, 1e-3])
def test_against_brute_force_relative_entropy(tmp_path, threshold):
    model = train_ngram(random_sentences(3, size=15), order=3)
    table = as_table(model, tmp_path)
    words = [word for word in model.words if word != "<s>"]
    useful = [g for g in table if len(g) == 1 or perplexity_increase(table, g, words) >= threshold]
    pruned = as_table(model.prune(threshold), tmp_path)
    assert set(pruned) == {ngram[:n] for ngram in useful for n in (1, 2, 3)}
    assert len(model.words) < len(pruned) < len(table)
    assert all(pruned[ngram][0] == table[ngram][0] for ngram in pruned)


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("threshold", [1e-4, 1e-3, math.inf])
def test_pruned_models_sum_to_one(tmp_path, order, threshold):
    table = as_table(train_ngram(random_sentences(4, size=15), order=order).prune(threshold), tmp_path)
    assert totals(table) == pytest.approx([1] * (len(table) + 1), abs=1e-5)


def test_a_threshold_of_zero_changes_nothing(tmp_path):
    model = train_ngram(random_sentences(5))
    assert as_table(model.prune(0), tmp_path) == as_table(model, tmp_path)
    with pytest.raises(ValueError, match="threshold"):
        model.prune(-1)
