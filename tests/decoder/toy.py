"""A tiny recogniser, and the plain enumeration of all that it can say."""

import itertools
import math
from functools import cache

import numpy as np

import lm
from decoder import Entry, SearchOptions, Symbols, compile_graph, determinize, search

SCALE = 0.5
ENTRIES = {
    "a": Entry([([1], 1.0)], 0.3),
    "eh": Entry([([1], 1.0)]),  # a homophone of one phone
    "ab": Entry([([1, 2], 1.0), ([1, 3], 0.4)], 0.1),  # "a" is its prefix
    "abe": Entry([([1, 2], 1.0)]),  # a longer homophone
    "cab": Entry([([3, 1, 2], 1.0)], 0.6),
    "hush": Entry([([0], 1.0)]),  # pronounced as silence
}


class ToyHmms:
    """Four phones of two states, each with three pdfs among which the context picks at random."""

    phones = ("SIL", "A", "B", "C")
    loop_probability = np.linspace(0.2, 0.8, 24)
    _choice = np.random.default_rng(0).integers(0, 3, (4, 4, 4, 4, 2))

    def pdfs(self, contexts):
        return 6 * contexts[:, 1:2] + np.array([0, 3]) + self._choice[tuple(contexts.T)]


HMMS = ToyHmms()


@cache
def language_model(order, seed=0, words=tuple(ENTRIES)):
    rng = np.random.default_rng(seed)
    sentences = [list(rng.choice(words, rng.integers(1, 4))) for _ in range(12)]
    return lm.train_ngram(sentences, order=order, vocabulary=words)


@cache
def graph(order):
    return compile_graph(HMMS, ENTRIES, language_model(order))


def random_scores(seed, frames=10):
    return (3 * np.random.default_rng(seed).standard_normal((frames, 24))).astype(np.float32)


def lattice(scores, order=2, beam=math.inf, **limits):
    trellis = search(graph(order), scores, SearchOptions(math.inf, 10**6, beam, SCALE))
    symbols = Symbols(graph(order).words, HMMS.phones, np.arange(24) // 6, np.arange(24) // 3 % 2)
    return determinize(trellis, symbols, acoustic_scale=SCALE, beam=beam, **limits)


def paths(lattice):
    """Every path, as a list of arcs."""

    def onward(node):
        if node == len(lattice.frame) - 1:
            return [[]]
        return [
            [a, *rest] for a in np.flatnonzero(lattice.source == node) for rest in onward(lattice.target[a])
        ]

    return onward(0)


def cheapest_route(model, words):
    """A sentence's cost when backing off is always allowed, as it is in a graph."""
    g = model.automaton()
    costs = {g.start: 0.0}
    for word in [*words, "</s>"]:
        reached = {}
        for state, cost in costs.items():
            while state >= 0:
                for a in range(g.offsets[state], g.offsets[state + 1]):
                    if model.words[g.word[a]] == word:
                        reached[g.target[a]] = min(reached.get(g.target[a], math.inf), cost + g.cost[a])
                state, cost = g.backoff_target[state], cost + g.backoff_cost[state]
        costs = reached
    return min(costs.values())


def alignments(words, frames):
    """(graph cost without the language model, pdf of each frame) for every way to say the words."""
    choices = [[([], 0.2), ([(0, 2)], 0.8)]]
    for word in words:
        entry = ENTRIES[word]
        placed = [
            (list(zip(phones, [1] if len(phones) == 1 else [0, *[2] * (len(phones) - 2), 3], strict=True)), p)
            for phones, p in entry.variants
        ]
        choices += [placed, [([], 1 - entry.pause), ([(0, 2)], entry.pause)]]
    for chosen in itertools.product(*choices):
        said = [phone for part, _ in chosen for phone in part]
        if not 0 < 2 * len(said) <= frames:
            continue
        names = [0, *(phone for phone, _ in said), 0]
        states = HMMS.pdfs(np.array([(names[i], *said[i], names[i + 2]) for i in range(len(said))])).ravel()
        stay = HMMS.loop_probability[states]
        for cuts in itertools.combinations(range(1, frames), len(states) - 1):
            lengths = np.diff([0, *cuts, frames])
            transitions = -0.1 * ((lengths - 1) * np.log(stay) + np.log(1 - stay)).sum()
            yield transitions - sum(math.log(p) for _, p in chosen), np.repeat(states, lengths)


@cache
def _all_alignments(frames):
    found = {}
    for length in range(frames // 2 + 1):
        for words in itertools.product(ENTRIES, repeat=length):
            if 2 * sum(len(ENTRIES[w].variants[0][0]) for w in words) <= frames:
                found[words] = tuple(map(np.array, zip(*alignments(words, frames), strict=True)))
    return found


def sentences(scores, order=2):
    """For every word sequence that fits: the cost and the pdfs of its best alignment."""
    best = {}
    for words, (graph_costs, pdfs) in _all_alignments(len(scores)).items():
        costs = graph_costs - SCALE * scores[np.arange(len(scores)), pdfs].sum(axis=1)
        best[words] = costs.min() + cheapest_route(language_model(order), words), pdfs[costs.argmin()]
    return best
