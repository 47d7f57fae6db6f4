import itertools
import math
from collections import Counter

import numpy as np
import pytest

from asr.models.hmm.clustering import agglomerate
from asr.models.hmm.dictionary import Dictionary
from asr.models.hmm.hmms import HmmSet
from asr.models.hmm.tying import ContextStats, tie_states
from asr.training.alignment import occupancies
from asr.training.viterbi import ACOUSTIC_SCALE, viterbi
from decoder import SearchOptions, compile_transcripts, search
from lm import Lexicon, Pronunciation
from tests.asr.draws import draw, random_gmm

HMMS = HmmSet.monophones("abcd")
LEXICON = Lexicon(
    {"ab": [Pronunciation(("a", "b")), Pronunciation(("a", "c"))], "d": [Pronunciation(("d",))]}
)


def moments(means, count=100):
    means = np.array(means, float)
    return count * np.column_stack([np.ones(len(means)), means, means**2 + 1])


def test_speech_has_three_states_and_silence_five():
    assert HMMS.phones == ("SIL", "SPN", "a", "b", "c", "d")
    assert np.bincount(HMMS.pdf_phone).tolist() == [5, 5, 3, 3, 3, 3]
    assert HMMS.pdfs(np.array([[0, 3, 0, 0]])).tolist() == [[13, 14, 15, -1, -1]]


def test_the_nearest_clusters_merge_first():
    merges = agglomerate(moments([[0], [10], [0.1], [11], [30]]), np.array([1e-3]))
    assert [sorted(pair) for pair in merges[:2]] == [[0, 2], [1, 3]] and len(merges) == 4


def test_the_tree_finds_the_contexts_that_matter():
    # a and b sound alike, as do c and d. The first state of a hears its left neighbour's kind,
    # and the last state of c hears the end of a word.
    keys = np.array(list(itertools.product(range(2, 6), range(2, 6), range(4), range(2, 6), range(3))))
    left, phone, position, _, state = keys.T
    shifted = (phone == 2) & (state == 0) & (left >= 4) | (phone == 4) & (state == 2) & (position == 3)
    means = np.column_stack([phone + 10 * (phone >= 4), 5 * shifted])
    hmms = tie_states(HMMS, ContextStats(keys, moments(means)), HMMS.size + 2)
    pdf = hmms.pdfs(keys[:, :4])[np.arange(len(keys)), state]
    assert len(set(pdf)) == len(set(zip(pdf, phone, state, shifted, strict=True))) == 14
    assert np.array_equal(hmms.pdf_phone[pdf], phone) and np.array_equal(hmms.pdf_state[pdf], state)


def graph_of(*texts):
    entries = Dictionary(LEXICON).entries(["ab", "d", "unknown"], HMMS.phones)
    return compile_transcripts(HMMS, [[entries[word] for word in text.split()] for text in texts])


def test_the_aligner_finds_the_path_that_the_full_search_does(in_floats):
    gmm, graph = random_gmm(0, pdfs=HMMS.size), graph_of("ab d ab", "d unknown", "ab ab ab")
    features, offsets = draw(gmm, 110)[0], np.array([0, 60, 100, 110])
    states, scores, failed, graph_costs = viterbi(gmm, graph, features, offsets, (1e9,))
    assert failed.tolist() == [0, 0, 1] and (states[100:] == -1).all()  # 18 states need 18 frames
    for i, span in enumerate([slice(0, 60), slice(60, 100)]):
        full = gmm.score_frames(features[span])
        trellis = search(graph, full, SearchOptions(math.inf, 999, 1, ACOUSTIC_SCALE), start=i)
        pdfs = (path := trellis.pdf[trellis.best_path(ACOUSTIC_SCALE)])[path >= 0]
        assert graph_costs[i] == pytest.approx(
            trellis.graph_cost[trellis.best_path(ACOUSTIC_SCALE)].sum(), abs=1e-3
        )
        assert graph.pdf[states[span]].tolist() == pdfs.tolist()
        np.testing.assert_allclose(scores[span], full[np.arange(len(full)), pdfs], atol=1e-3)


def test_another_scorer_finds_its_own_path_among_what_the_mixtures_visit():
    guide, other = (random_gmm(seed, pdfs=HMMS.size) for seed in (0, 1))
    inputs = graph_of("ab d ab"), draw(guide, 60)[0], np.array([0, 60])
    own, guided = viterbi(other, *inputs, (1e9,)), viterbi(guide, *inputs, (1e9,), other)
    assert own[0].tolist() == guided[0].tolist() != viterbi(guide, *inputs, (1e9,))[0].tolist()
    np.testing.assert_allclose(np.append(guided[1], guided[3]), np.append(own[1], own[3]), atol=1e-3)
    narrow = viterbi(guide, *inputs, (2.0, 4.0, 8.0), other)
    assert narrow[2] < 3 and -1e6 < narrow[1].sum() < own[1].sum()


def test_baum_welch_spreads_each_frame_over_the_transcripts_states():
    weights = occupancies(graph_of("d"), 0, np.zeros((4, HMMS.size), np.float32))
    found = np.zeros((4, HMMS.size))
    found[weights.frame, weights.owner] = weights.weight
    np.testing.assert_allclose(found[:, -3:] * 3, [[3, 0, 0], [1, 2, 0], [0, 2, 1], [0, 0, 3]], atol=1e-5)


def test_pronunciation_and_pause_probabilities():
    said = Counter({("ab", ("a", "c"), True): 7, ("ab", ("a", "b"), False): 1, ("d", ("d",), False): 6})
    learnt = Dictionary.from_json(Dictionary(LEXICON).learn(said).json)
    assert learnt.lexicon["ab"] == (Pronunciation(("a", "c"), 1.0), Pronunciation(("a", "b"), 0.25))
    assert (learnt.pause, learnt.pauses) == (0.5, pytest.approx({"ab": 8 / 10, "d": 1 / 8}))
