"""Graphs and lattices against the enumeration of every sentence and alignment."""

import math
import sys
from functools import cache

import numpy as np
import pytest

from decoder import GraphError, SearchOptions, can_compile, compile_graph, compile_transcripts, search
from tests.decoder import toy

LIBRARIES = {"pywrapfst", "kaldifst"}


@pytest.fixture(params=sorted(LIBRARIES))
def each_library(request, monkeypatch):
    """Compile the test's graphs with each FST library in turn, as if the other were not installed."""
    pytest.importorskip(request.param)
    (other,) = LIBRARIES - {request.param}
    monkeypatch.setitem(sys.modules, other, None)
    monkeypatch.setattr(toy, "graph", cache(toy.graph.__wrapped__))


def by_sentence(lattice):
    costs, found = lattice.costs(1 / toy.SCALE), {}
    for arcs in toy.paths(lattice):
        words = tuple(lattice.words(arcs))
        assert words not in found
        found[words] = costs[arcs].sum(), lattice.segments.take(lattice.segment[arcs]).frames()[1]
    return found


@pytest.mark.parametrize("order", [1, 2, 3])
def test_each_sentence_has_one_path_with_its_best_cost_and_alignment(order, each_library):
    scores = toy.random_scores(order)
    expected, found = toy.sentences(scores, order), by_sentence(toy.lattice(scores, order))
    assert found.keys() == expected.keys()
    for words, (cost, _) in expected.items():
        assert found[words][0] == pytest.approx(cost, abs=0.02)
    assert np.mean([np.array_equal(found[words][1], pdfs) for words, (_, pdfs) in expected.items()]) > 0.99


@pytest.mark.parametrize("seed", range(8))
def test_a_pruned_lattice_is_exact_within_its_beam(seed):
    scores = toy.random_scores(seed)
    expected, lattice = toy.sentences(scores), toy.lattice(scores, beam=5.0)
    found, best = by_sentence(lattice), min(cost for cost, _ in expected.values())
    near = {words: cost for words, (cost, _) in expected.items() if cost < best + 4.95}
    assert 1 < len(near) <= len(found) < len(expected)
    assert {words: found[words][0] for words in near} == pytest.approx(near, abs=0.02)


def test_every_arc_holds_the_phones_of_its_own_word(each_library):
    lattice = toy.lattice(toy.random_scores(0), order=3)
    for arc in np.flatnonzero(lattice.word):
        (word,) = lattice.words([arc])
        phones = [toy.HMMS.phones.index(name) for name, _, _ in lattice.phones([arc]) if name != "SIL"]
        assert (phones or [0]) in [variant for variant, _ in toy.ENTRIES[word].variants]


def test_the_size_limit_keeps_the_best_sentences():
    scores = toy.random_scores(1, frames=40)
    full, small = toy.lattice(scores, beam=8.0), toy.lattice(scores, beam=8.0, max_arcs=2500)
    assert len(small.word) <= 2500 < len(full.word)
    assert [cost for cost, _ in small.nbest(3, 2.0)] == pytest.approx(
        [cost for cost, _ in full.nbest(3, 2.0)]
    )


def test_transcript_graphs_hold_all_alignments_of_their_own_words():
    transcripts, scores = [["ab", "a"], [], ["hush", "cab"]], toy.random_scores(2, frames=12)
    graph = compile_transcripts(toy.HMMS, [[toy.ENTRIES[word] for word in words] for words in transcripts])
    for start, words in enumerate(transcripts):
        expected = np.zeros(scores.shape)
        for cost, pdfs in toy.alignments(words, 12):
            expected[np.arange(12), pdfs] += math.exp(toy.SCALE * scores[np.arange(12), pdfs].sum() - cost)
        trellis = search(graph, scores, SearchOptions(math.inf, 1000, math.inf, toy.SCALE), start=start)
        found, (frame, pdf, posterior) = np.zeros(scores.shape), trellis.occupancies(toy.SCALE)
        np.add.at(found, (frame, pdf), posterior)
        np.testing.assert_allclose(found, expected / expected[0].sum(), atol=1e-4)


def test_words_that_differ_in_case_share_the_language_model_word():
    entries = {"AB": toy.ENTRIES["ab"], "Ab": toy.ENTRIES["cab"], "unheard": toy.ENTRIES["a"]}
    graph = compile_graph(toy.HMMS, entries, toy.language_model(2))
    assert {graph.words[word] for word in graph.arcs["word"]} == {"", "AB", "Ab"}


def test_a_graph_that_is_too_large_is_refused(each_library):
    with pytest.raises(GraphError, match="over the limit of 20"):
        compile_graph(toy.HMMS, toy.ENTRIES, toy.language_model(3), max_arcs=20)


def test_a_lexicon_for_other_words_is_refused():
    with pytest.raises(GraphError, match="No word of the language model"):
        compile_graph(toy.HMMS, {"other": toy.ENTRIES["a"]}, toy.language_model(2))


def test_an_installation_without_an_fst_library_says_what_to_install(monkeypatch):
    assert can_compile()
    for library in LIBRARIES:
        monkeypatch.setitem(sys.modules, library, None)
    assert not can_compile()
    with pytest.raises(GraphError, match="pip install kaldifst"):
        compile_graph(toy.HMMS, toy.ENTRIES, toy.language_model(2))


def test_a_spelling_with_other_punctuation_does_not_share_a_word_that_the_lexicon_has():
    graph = compile_graph(
        toy.HMMS, dict.fromkeys(["ab", "ab'", "AB", "a."], toy.ENTRIES["ab"]), toy.language_model(2)
    )
    assert set(graph.words) == {"", "ab", "AB", "a."}


@pytest.mark.parametrize("seed", [1, 2])
def test_skipping_the_context_of_phones_that_ignore_it_changes_no_path(seed, monkeypatch):
    def sentences():
        lattice = toy.lattice(toy.random_scores(seed))
        costs, spans = lattice.costs(1 / toy.SCALE), list(map(tuple, lattice.word_spans()))
        return {
            tuple(lattice.words(arcs)): (round(costs[arcs].sum(), 2), [spans[arc] for arc in arcs])
            for arcs in toy.paths(lattice)
            if "hush" not in lattice.words(arcs)  # which sounds like a pause, so that its times tie
        }

    monkeypatch.setattr(toy.HMMS, "_choice", np.zeros_like(toy.HMMS._choice))
    monkeypatch.setattr(toy.HMMS, "ignores_context", True, raising=False)
    monkeypatch.setattr(toy, "graph", toy.graph.__wrapped__)
    expected = sentences()
    monkeypatch.setattr("decoder._expand.MOST_WORD_PHONES", 0)
    monkeypatch.delattr("decoder._expand.add_context")
    assert sentences() == {
        words: (pytest.approx(cost, abs=0.02), spans) for words, (cost, spans) in expected.items()
    }
