"""A reference merged into lattices, against the enumeration of their paths."""

import numpy as np
import pytest

from decoder import Lattice, Symbols
from decoder.merging import with_reference
from decoder.segments import Segments
from tests.decoder import toy

SYMBOLS = Symbols(("", *"abcdefxyz"), (), np.zeros(40, int), np.zeros(40, int))


def sausage():
    """`a b c d e`, with `x` beside `a`. Word k has the frames 2k and 2k + 1, with the pdfs 2k and 2k + 1."""
    source = np.array([0, 0, 1, 2, 3, 4])
    return Lattice.build(
        SYMBOLS,
        frame=2 * np.arange(6),
        source=source,
        target=source + 1,
        word=np.array([1, 7, 2, 3, 4, 5]),
        graph_cost=np.ones(6),
        segment=source,
        acoustic_cost=np.zeros(5),
        segments=Segments.of(np.arange(10), 2 * np.arange(5)),
    )


def sentences(lattice):
    return sorted("".join(lattice.words(np.array(path))) for path in toy.paths(lattice))


def merged(text, pdfs=range(10), starts=range(0, 10, 2)):
    """`y` costs 3, `z` costs 7 and the others 1. A frame's log-likelihood is minus its pdf."""
    costs = [{"y": 3, "z": 7}.get(word, 1) for word in text]
    return with_reference(
        sausage(),
        [SYMBOLS.words.index(word) for word in text],
        Segments.of(np.array(pdfs), np.array(starts)),
        lambda some: sum(costs[some]),
        lambda frame, pdf: -pdf.astype(float),
    )


def test_a_reference_that_is_there_adds_nothing_even_if_it_is_aligned_otherwise():
    lattice, path = merged("xbcde", starts=[0, 1, 5, 6, 9])
    assert sentences(lattice) == ["abcde", "xbcde"] and lattice.words(path) == list("xbcde")


def test_each_lost_word_competes_where_it_stands_and_at_its_own_cost():
    lattice, path = merged("aycze", [0, 1, 20, 21, 4, 5, 30, 31, 8, 9])
    assert sentences(lattice) == sorted(a + b + "c" + d + "e" for a in "ax" for b in "by" for d in "dz")
    assert lattice.words(path) == list("aycze")
    assert lattice.graph_cost[path].tolist() == [1, 3, 1, 7, 1]
    assert lattice.acoustic_cost[lattice.segment[path]].tolist() == [0, 41, 0, 61, 0]


@pytest.mark.parametrize(
    "pdfs, starts, added",
    [
        ([0, 1, 2, 33, 20, 21, 6, 7, 8, 9], [0, 2, 4, 6, 8], "by"),  # `b` ends in another right context
        ([0, 1, 2, 3, 20, 21, 33, 7, 8, 9], [0, 2, 4, 6, 8], "yd"),  # `d` begins in another left context
        ([0, 1, 2, 3, 20, 21, 21, 6, 8, 9], [0, 2, 4, 7, 8], "yd"),  # `d` begins later
    ],
)
def test_a_bridge_reaches_to_where_time_and_context_agree(pdfs, starts, added):
    lattice, path = merged("abyde", pdfs, starts)
    assert len(lattice.word) == 6 + len(added) and sentences(lattice) == ["abcde", "abyde", "xbcde", "xbyde"]
    assert "".join(lattice.words(path[lattice.acoustic_cost[lattice.segment[path]] > 0])) == added


@pytest.mark.parametrize("seed", range(6))
def test_a_sentence_that_a_narrow_beam_lost_comes_back_at_its_cost(seed):
    scores = toy.random_scores(seed, 16)
    wide, narrow = (toy.lattice(scores, order=1, beam=beam) for beam in (7.0, 1.0))
    for cost, arcs in wide.nbest(40, 1 / toy.SCALE)[::8]:
        total, aligned = wide.graph_cost[arcs].sum(), wide.segments.take(wide.segment[arcs])
        lattice, path = with_reference(
            narrow, wide.word[arcs], aligned, lambda _, total=total: total, lambda t, pdf: scores[t, pdf]
        )
        Lattice.from_arrays(lattice.to_arrays(), lattice.symbols)  # checks every index
        assert path.tolist() in toy.paths(lattice) and lattice.words(path) == wide.words(arcs)
        assert lattice.costs(1 / toy.SCALE)[path].sum() == pytest.approx(cost, abs=0.3)
        assert set(sentences(narrow)) <= set(sentences(lattice))
