"""Forced alignment. A mixture is scored only when a live path asks for it."""

import numpy as np

from asr._gmm.model import Gmm
from asr._gmm.scoring import load_powers, score_pdf
from asr._hmm.scorer import Scorer
from decoder import Graph
from decoder._arrays import kernel, vectorised

ACOUSTIC_SCALE = 0.1
_FULL, _LOST, _FOUND = range(3)
_MAX_TOKENS = 1 << 26
_UNUSED = Gmm.flat(1, np.zeros(1), np.ones(1))


def viterbi(
    scorer: Scorer, graph: Graph, features: np.ndarray, offsets: np.ndarray, beams: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Align utterance i, at `offsets[i]:offsets[i + 1]`, to start state i of a graph of transcripts.

    Returns each frame's state (-1 where no beam found a path), each frame's log-likelihood,
    and for each utterance how many of the beams failed, and its path's graph cost.
    """
    states, scores = np.full(len(features), -1, np.int32), np.zeros(len(features), np.float32)
    failed, graph_costs = np.zeros(len(offsets) - 1, int), np.zeros(len(offsets) - 1)
    arrays = graph.offsets, graph.arcs
    slots, room = np.zeros(len(graph.pdf), np.int32), 1 << 18
    for i, span in enumerate(map(slice, offsets[:-1], offsets[1:])):
        model = _model(scorer, graph, graph.starts[i], features[span])
        while failed[i] < len(beams):
            outcome, cost = _align(
                model,
                arrays,
                slots,
                graph.starts[i],
                features[span],
                beams[failed[i]],
                room,
                states[span],
                scores[span],
            )
            if outcome == _FOUND:
                graph_costs[i] = cost + ACOUSTIC_SCALE * scores[span].sum(dtype=float)
                break
            if outcome == _FULL and room < _MAX_TOKENS:
                room *= 4
            else:
                failed[i] += 1
    return states, scores, failed, graph_costs


def _model(scorer: Scorer, graph: Graph, start: int, features: np.ndarray) -> tuple:
    """For the kernel: mixtures to score on demand, or a table of scores and each pdf's column in it."""
    if isinstance(scorer, Gmm):
        return scorer.mixtures, scorer.pdf_view, np.zeros((0, 0), np.float32), np.zeros(scorer.pdfs, np.int64)
    reached = graph.pdf[_reachable(graph.offsets, graph.arcs, start)]
    pdfs, column = np.unique(reached[reached >= 0]), np.zeros(graph.pdfs, np.int64)
    column[pdfs] = np.arange(len(pdfs))
    table = np.ascontiguousarray(scorer.score_frames(features, pdfs))
    return _UNUSED.mixtures, _UNUSED.pdf_view, table, column


@kernel
def _reachable(offsets: np.ndarray, arcs: np.ndarray, start: int) -> np.ndarray:
    seen, waiting = np.zeros(len(offsets) // 2, np.bool_), [np.int64(start)]
    while waiting:
        state = waiting.pop()
        for a in range(offsets[2 * state], offsets[2 * state + 2]):
            if not seen[arcs[a].target]:
                seen[arcs[a].target] = True
                waiting.append(np.int64(arcs[a].target))
    return seen


@vectorised
def _align(
    model: tuple,
    graph: tuple,
    slots: np.ndarray,
    start: int,
    features: np.ndarray,
    beam: float,
    room: int,
    out_states: np.ndarray,
    out_scores: np.ndarray,
) -> tuple[int, float]:
    (mixtures, view, table, column), (offsets, arcs) = model, graph
    state, pdf, back = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int32)
    cost, score = np.empty(room, np.float64), np.empty(room, np.float32)
    scored_at, score_of = np.full(len(column), -1, np.int32), np.empty(len(column), np.float32)
    powers, shares = np.empty(2 * features.shape[1], np.float32), np.empty(len(mixtures[1]), np.float32)
    state[0], cost[0] = start, 0
    first, end, best, loaded = 0, 1, 0.0, -1
    for t in range(len(features)):
        count = end
        for i in range(first, end):
            if cost[i] > best + beam:
                continue
            for a in range(offsets[2 * state[i]], offsets[2 * state[i] + 1]):
                target, total = arcs[a].target, cost[i] + arcs[a].cost
                j = slots[target]
                if not (end <= j < count and state[j] == target):
                    if count == room:
                        return _FULL, 0.0
                    slots[target], state[count], pdf[count], cost[count], back[count] = (
                        count,
                        target,
                        arcs[a].pdf,
                        total,
                        i,
                    )
                    count += 1
                elif total < cost[j]:
                    cost[j], back[j] = total, i
        first, end, best = end, count, np.inf
        for i in range(first, end):
            if len(table):
                score_of[pdf[i]] = table[t, column[pdf[i]]]
            elif scored_at[pdf[i]] != t:
                loaded = load_powers(view, features, t, pdf[i], powers, loaded)
                scored_at[pdf[i]], score_of[pdf[i]] = t, score_pdf(mixtures, pdf[i], powers, shares)[0]
            score[i] = score_of[pdf[i]]
            cost[i] -= ACOUSTIC_SCALE * score[i]
            best = min(best, cost[i])
    winner, best = -1, np.inf
    for i in range(first, end):
        for a in range(offsets[2 * state[i] + 1], offsets[2 * state[i] + 2]):
            if cost[i] + arcs[a].cost < best:
                winner, best = i, cost[i] + arcs[a].cost
    if winner < 0:
        return _LOST, 0.0
    for t in range(len(features) - 1, -1, -1):
        out_states[t], out_scores[t], winner = state[winner], score[winner], back[winner]
    return _FOUND, best
