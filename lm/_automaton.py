"""A back-off model as a deterministic automaton with failure arcs."""

import math
from typing import NamedTuple

import numpy as np

from ._trie import ROOT, Trie

_COST_PER_LOG10 = -math.log(10)


class Automaton(NamedTuple):
    """States are histories and costs are negative natural logarithms.

    To read a word, take the state's arc for it. If there is none, pay `backoff_cost`, move to
    `backoff_target` and try again. State 0 is the empty history. `</s>` is an ordinary arc, to state 0.
    Every state has an arc, except that `start` may exist only to charge the back-off weight of `<s>`.
    """

    start: int  # the state after <s>
    offsets: np.ndarray  # int32: the arcs of state s are offsets[s]:offsets[s + 1]
    word: np.ndarray  # int32 index into the model's words, ascending within a state
    target: np.ndarray  # int32
    cost: np.ndarray  # float32
    backoff_target: np.ndarray  # int32, -1 at state 0
    backoff_cost: np.ndarray  # float32


def build_automaton(trie: Trie, start_word: int, end_word: int) -> Automaton:
    arcs = np.flatnonzero(_within_sentence(trie, start_word, end_word) & np.isfinite(trie.log_prob))
    source, word = trie.split(arcs)
    start = start_word + 1
    arc_counts = np.bincount(source, minlength=len(trie.keys))
    is_state = arc_counts > 0
    is_state[ROOT] = True
    is_state[start] |= trie.backoff[start] != 0
    states = np.flatnonzero(is_state)

    # For every node, the state of its longest suffix that has one, and the back-off weights on the way.
    state = np.cumsum(is_state, dtype=np.int32) - 1
    skipped = np.zeros(len(trie.keys), np.float32)
    for level in trie.levels:
        passed = level.start + np.flatnonzero(~is_state[level])
        state[passed] = state[trie.suffix[passed]]
        skipped[passed] = trie.backoff[passed] + skipped[trie.suffix[passed]]

    reached = np.where(word == end_word, ROOT, arcs)
    shorter = trie.suffix[states]
    backoff_target = state[shorter]
    backoff_target[0] = -1
    return Automaton(
        start=int(state[start]),
        offsets=np.concatenate([[0], np.cumsum(arc_counts[states])]).astype(np.int32),
        word=word.astype(np.int32),
        target=state[reached],
        cost=_COST_PER_LOG10 * (trie.log_prob[arcs] + skipped[reached]),
        backoff_target=backoff_target,
        backoff_cost=_COST_PER_LOG10 * (trie.backoff[states] + skipped[shorter]),
    )


def _within_sentence(trie: Trie, start_word: int, end_word: int) -> np.ndarray:
    """Which n-grams can predict a word of a sentence. Some toolkits also write `<s> <s>` and `</s> a`."""
    predicts = np.zeros(len(trie.keys), bool)
    continues = np.ones(len(trie.keys), bool)
    for level in trie.levels:
        parent, word = trie.split(level)
        predicts[level] = continues[parent] & (word != start_word)
        continues[level] = predicts[level] & (word != end_word)
        continues[start_word + 1] = True
    return predicts
