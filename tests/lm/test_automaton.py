import itertools
import math
import random

import numpy as np
import pytest

from lm import read_arpa

from .oracles import as_model, sentence_log_prob


def sentence_cost(model, automaton, sentence):
    state, cost = automaton.start, 0.0
    for word in map(model.words.index, [*sentence, "</s>"]):
        while word not in (labels := list(automaton.word[slice(*automaton.offsets[state : state + 2])])):
            state, cost = automaton.backoff_target[state], cost + automaton.backoff_cost[state]
            assert state >= 0
        arc = automaton.offsets[state] + labels.index(word)
        state, cost = automaton.target[arc], cost + automaton.cost[arc]
    assert state == 0
    return cost


def ragged_table(seed, order):
    """N-grams drawn at random, so that many lack their prefix or suffix and many histories lead nowhere."""
    rng = random.Random(seed)
    words = ["a", "b", "c", "<s>", "</s>"]
    density = rng.choice([0.05, 0.2, 0.5])
    ngrams = [g for n in range(1, order + 1) for g in itertools.product(words, repeat=n)]
    rng.shuffle(ngrams)
    return {
        ngram: (rng.uniform(-3, 0), rng.uniform(-1, 0.3) * (len(ngram) < order))
        for ngram in ngrams
        if len(ngram) == 1 or rng.random() < density
    }


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(8))
def test_costs_are_exact_on_ragged_models(tmp_path, seed, order):
    table = ragged_table(seed, order)
    model = as_model(table, order, tmp_path)
    automaton = model.automaton()
    sentences = [s for n in range(5) for s in itertools.product("abc", repeat=n)]
    expected = np.array([sentence_log_prob(table, sentence) for sentence in sentences])
    costs = [sentence_cost(model, automaton, sentence) for sentence in sentences]
    assert costs == pytest.approx(-math.log(10) * expected, abs=1e-4)
    assert model.perplexity(sentences).log10_probability == pytest.approx(expected.sum())

    assert model.words.index("<s>") not in automaton.word
    assert automaton.backoff_target[0] == -1
    for state, labels in enumerate(np.split(automaton.word, automaton.offsets[1:-1])):
        assert len(labels) or state == automaton.start
        assert (np.diff(labels) > 0).all()
    assert [values.dtype.name for values in automaton[1:]] == ["int32"] * 3 + ["float32", "int32", "float32"]


@pytest.mark.parametrize("zero", [-99, -99.999, -math.inf])
def test_impossible_ngrams_have_no_arc(tmp_path, zero):
    table = {("</s>",): (-1, zero), ("a",): (-1, 0), ("b",): (zero, 0), ("a", "a"): (zero, 0)}
    model = as_model(table, 2, tmp_path)
    automaton = model.automaton()
    assert [model.words[word] for word in automaton.word] == ["</s>", "a"]
    assert automaton.cost == pytest.approx([math.log(10)] * 2)


def test_the_irstlm_trigram(shared):
    model = read_arpa(shared / "corpora/english-lm/trigram-small.arpa.gz")
    assert model.counts == (40392, 294767, 141074)
    sentence = ["I", "DO", "NOT", "MEAN", "ZEAL"]
    expected = -math.log(10) * model.perplexity([sentence]).log10_probability
    assert sentence_cost(model, model.automaton(), sentence) == pytest.approx(expected, rel=1e-5)
