"""Time-synchronous beam search that keeps every path near the best one.

A token is a graph state at a frame, with the cost of the best path to it, counted from the best
token of the frame before. A link joins two tokens by an arc, with the cost of the best path
through it. Links are written in topological order, so one backward sweep prunes them exactly.
"""

import heapq
import threading
from dataclasses import dataclass, replace

import numpy as np

from decoder._fst import GraphError
from decoder._graph import Graph
from decoder._trellis import Trellis
from decoder.arrays import moderate
from decoder.kernels import inlined, kernel, prefetch

_TOKEN = np.dtype([("state", "u4"), ("cost", "f4")])
_LINK = np.dtype([("source", "u4"), ("target", "u4"), ("arc", "u4"), ("cost", "f4")])
_FULL = -1  # a kernel's answer when the workspace is too small
_PRUNE_EVERY, _PRUNE_BACK = 24, 96  # frames; they change memory and time, never the result
_BINS = 256
_AHEAD = np.uint64(12)  # tokens
_BEAM_MARGIN = 0.5  # by which the next frame's beam exceeds the one that max_active left
_MIN_ACTIVE = 100  # with fewer tokens pruning saves nothing, and may lose the way to the final state


@dataclass(frozen=True)
class SearchOptions:
    """How wide a search is. Beams are in the graph's units, to which acoustic costs are scaled."""

    beam: float = 12.0
    max_active: int = 4000
    lattice_beam: float = 6.0
    acoustic_scale: float = 1 / 17

    def __post_init__(self) -> None:
        if not (
            self.beam > 0
            and self.lattice_beam >= 0
            and self.max_active >= 1
            and 1e-6 < self.acoustic_scale < 1e6
        ):
            raise ValueError(f"beams, active states and the acoustic scale must be positive, not {self}")


class _Workspace(threading.local):
    """Buffers that each thread keeps between utterances, to spare the page faults of new ones."""

    def __init__(self) -> None:
        self.slots = np.zeros(0, np.uint32)
        self.resize(1 << 18)

    def resize(self, size: int) -> None:
        self.tokens, self.links = np.empty(size, _TOKEN), np.empty(size, _LINK)
        self.scratch = np.empty(size, np.float32)


_workspace = _Workspace()


def search(graph: Graph, scores: np.ndarray, options: SearchOptions, *, start: int = 0) -> Trellis | None:
    """All paths within the lattice beam of the best, for (frames, pdfs) log-likelihoods.

    If no path reaches the final state, paths may end anywhere. None if none takes all frames.
    `start` chooses among the graph's start states.
    """
    if scores.ndim != 2 or scores.shape[1] < graph.pdfs:
        raise GraphError(f"The graph needs {graph.pdfs} scores a frame. Compile it for this acoustic model.")
    scores = np.ascontiguousarray(scores, np.float32)
    space = _workspace
    if len(space.slots) < len(graph.pdf):
        space.slots = np.zeros(len(graph.pdf), np.uint32)
    marks = np.zeros((len(scores) + 2, 2), np.int64)
    beams = (
        float(options.beam),
        int(min(options.max_active, len(graph.pdf) + _MIN_ACTIVE)),
        float(options.lattice_beam),
    )
    while True:
        arrays = (
            graph.offsets.view(np.uint32),
            graph.arcs,
            graph.epsilon_states,
            space.slots,
            space.tokens,
            space.links,
            visited := np.zeros(1, np.uint64),
        )
        ends = (int(graph.starts[start]), graph.final)
        if (
            _search(arrays, space.scratch, marks, ends, scores, np.float32(options.acoustic_scale), beams)
            != _FULL
        ):
            break
        space.resize(2 * len(space.links))
    tokens, links = marks[-1]
    if not (len(scores) and tokens):
        return None
    frame = np.repeat(np.arange(len(scores) + 1), np.diff(marks[:, 0]))
    trellis = Trellis.from_search(graph, scores, space.tokens["state"][:tokens], frame, space.links[:links])
    if not moderate(trellis.acoustic_cost):
        raise GraphError("The acoustic model's scores overflow, so it is damaged. Copy or train it again.")
    return replace(trellis, visited=int(visited[0]))


@kernel
def _search(
    arrays: tuple,
    scratch: np.ndarray,
    marks: np.ndarray,
    ends: tuple[int, int],
    scores: np.ndarray,
    scale: np.float32,
    beams: tuple[float, int, float],
) -> int:
    """Fill the workspace. `marks[t]` is where the tokens and links that have taken t frames begin."""
    tokens, links = arrays[4], arrays[5]
    beam, max_active, lattice_beam = beams
    tokens[0].state, tokens[0].cost = ends[0], 0
    marks[1, 0], marks[1, 1] = 1, 0
    if _follow_epsilons(arrays, marks, 0, np.inf, lattice_beam) == _FULL:
        return _FULL
    for t in range(1, len(scores) + 1):
        best, limit, width = _frame_beam(tokens[marks[t - 1, 0] : marks[t, 0]], beam, max_active)
        cutoff = _take_frame(arrays, marks, t, scores[t - 1], scale, best, limit, width, lattice_beam)
        if marks[t + 1, 0] == _FULL:
            return _FULL
        if t == len(scores):
            cutoff = np.inf  # ending the sentence may cost more than the beam
        if _follow_epsilons(arrays, marks, t, cutoff, lattice_beam) == _FULL:
            return _FULL
        if marks[t + 1, 0] == marks[t, 0]:
            marks[t + 1 :] = 0
            return 0
        if t % _PRUNE_EVERY == 0:
            scratch[marks[t, 0] : marks[t + 1, 0]] = 0
            _prune(tokens, links, scratch, marks, max(0, t - _PRUNE_BACK), t, lattice_beam)
    last = tokens[marks[-2, 0] : marks[-1, 0]]
    excess = scratch[marks[-2, 0] : marks[-1, 0]]
    reached = (last["state"] == ends[1]).any()
    lowest = last["cost"].min()
    for i in range(len(last)):
        excess[i] = (0 if last[i].state == ends[1] else np.inf) if reached else last[i].cost - lowest
    _prune(tokens, links, scratch, marks, 0, len(scores), lattice_beam)
    return 0


@kernel
def _frame_beam(tokens: np.ndarray, beam: float, max_active: int) -> tuple[int, float, float]:
    """The best of a frame's tokens, the highest cost worth extending, and the next frame's beam."""
    best, lowest = 0, np.float32(np.inf)
    for i in range(len(tokens)):
        if tokens[i].cost < lowest:
            best, lowest = i, tokens[i].cost
    if len(tokens) < min(_MIN_ACTIVE, max_active):
        return best, np.inf, 2 * beam
    if len(tokens) > max_active:
        span = min(beam, float(tokens["cost"].max() - lowest) + 1e-3)
        counts = np.zeros(_BINS + 1, np.int32)
        for i in range(len(tokens)):
            place = (tokens[i].cost - lowest) * np.float32(_BINS / span)
            counts[np.uint32(place if place < _BINS else _BINS)] += 1  # NaN goes last
        active = 0
        for b in range(_BINS):
            active += counts[b]
            if active >= max_active:
                narrowed = (b + 1) * span / _BINS
                return best, float(lowest) + narrowed, narrowed + _BEAM_MARGIN
    return best, float(lowest) + beam, beam


@kernel
def _take_frame(
    arrays: tuple,
    marks: np.ndarray,
    t: int,
    scores: np.ndarray,
    scale: np.float32,
    best: int,
    limit: float,
    beam: float,
    lattice_beam: float,
) -> float:
    """Extend the tokens of frame t - 1 into frame t, and return the cost at which that frame was cut."""
    offsets, arcs, _, slots, tokens, links, visited = arrays
    first, n_links = np.uint64(marks[t, 0]), np.uint64(marks[t, 1])
    n_tokens, width, margin = first, np.float32(beam), np.float32(lattice_beam)
    leader = tokens[marks[t - 1, 0] + best]
    lowest, cutoff = leader.cost, np.float32(np.inf)
    for a in range(offsets[2 * leader.state], offsets[2 * leader.state + 1]):
        cutoff = min(cutoff, arcs[a].cost - scale * scores[arcs[a].pdf] + width)
    for i in range(np.uint64(marks[t - 1, 0]), first):
        if i + _AHEAD + _AHEAD < first:  # the graph is far larger than the processor's caches
            prefetch(offsets, np.uint64(2) * tokens[i + _AHEAD + _AHEAD].state)
            prefetch(arcs, offsets[np.uint64(2) * tokens[i + _AHEAD].state])
        if tokens[i].cost > limit:
            continue
        row, so_far = np.uint64(2) * tokens[i].state, tokens[i].cost - lowest
        begin, end = offsets[row], offsets[row + np.uint64(1)]
        if max(n_tokens, n_links) + end - begin > len(links):
            marks[t + 1, 0] = _FULL
            return float(cutoff)
        visited[0] += end - begin
        for a in range(begin, end):
            cost = so_far + arcs[a].cost - scale * scores[np.uint32(arcs[a].pdf)]
            if cost < cutoff:
                cutoff = min(cutoff, cost + width)
                n_tokens, n_links = _arrive(
                    slots, tokens, links, first, n_tokens, n_links, i, a, arcs[a].target, cost, margin
                )
    marks[t + 1, 0], marks[t + 1, 1] = n_tokens, n_links
    return float(cutoff)


@kernel
def _follow_epsilons(arrays: tuple, marks: np.ndarray, t: int, cutoff: float, lattice_beam: float) -> int:
    """Extend frame t over epsilon arcs, lowest state first, so that each token is final when it is left."""
    offsets, arcs, epsilon_states, slots, tokens, links, visited = arrays
    first, n_tokens, n_links = np.uint64(marks[t, 0]), np.uint64(marks[t + 1, 0]), np.uint64(marks[t + 1, 1])
    margin = np.float32(lattice_beam)
    # No epsilon arc enters an HMM state, so those need no place in the heap.
    waiting = [(np.int64(0), np.int64(0))][:0]
    cursor, emitted = first, n_tokens
    while cursor < emitted or waiting:
        if cursor < emitted:
            i = cursor
            cursor += np.uint64(1)
        else:
            i = np.uint64(heapq.heappop(waiting)[1])
        state = tokens[i].state
        if state >= epsilon_states:
            continue
        begin, end = offsets[2 * state + 1], offsets[2 * state + 2]
        if max(n_tokens, n_links) + end - begin > len(links):
            return _FULL
        visited[0] += end - begin
        for a in range(begin, end):
            cost, target, new = tokens[i].cost + arcs[a].cost, arcs[a].target, n_tokens
            if cost < cutoff:
                n_tokens, n_links = _arrive(
                    slots, tokens, links, first, n_tokens, n_links, i, a, target, cost, margin
                )
                if n_tokens > new and target < epsilon_states:
                    heapq.heappush(waiting, (np.int64(target), np.int64(new)))
    marks[t + 1, 0], marks[t + 1, 1] = n_tokens, n_links
    return 0


@inlined
def _arrive(
    slots: np.ndarray,
    tokens: np.ndarray,
    links: np.ndarray,
    first: np.uint64,
    n_tokens: np.uint64,
    n_links: np.uint64,
    source: int | np.uint64,
    arc: int,
    target: int,
    cost: float,
    margin: np.float32,
) -> tuple[np.uint64, np.uint64]:
    """Bring a path to a state of the frame whose tokens begin at `first`; return the new counts.

    `slots` is never cleared: an entry counts only if the token that it names agrees.
    """
    state = np.uint32(target)
    j = np.uint64(slots[state])
    if first <= j and j < n_tokens and tokens[j].state == state:
        tokens[j].cost = min(tokens[j].cost, cost)
    else:
        j = n_tokens
        slots[state], tokens[j].state, tokens[j].cost = j, state, cost
        n_tokens += np.uint64(1)
    link = links[n_links]
    link.source, link.target, link.arc, link.cost = source, j, arc, cost
    return n_tokens, n_links + np.uint64(cost <= tokens[j].cost + margin)


@kernel
def _prune(
    tokens: np.ndarray,
    links: np.ndarray,
    excess: np.ndarray,
    marks: np.ndarray,
    first: int,
    last: int,
    beam: float,
) -> None:
    """Drop from frames `first` to `last` what lies on no path within the beam, and close the gaps.

    `excess` is the extra cost of the best path through a token; the caller sets it for frame `last`.
    """
    base, margin = marks[first, 0], np.float32(min(beam, 1e30))
    excess[base : marks[last, 0]] = np.inf
    alive = [0][:0]
    for k in range(marks[last + 1, 1] - 1, marks[first, 1] - 1, -1):
        link = links[np.uint64(k)]
        if excess[link.target] <= margin:
            through = excess[link.target] + (link.cost - tokens[link.target].cost)
            if through <= margin:
                excess[link.source] = min(excess[link.source], through)
                alive.append(k)
    number = excess.view(np.uint32)  # each excess is read once more, just before its token gets a number
    n_tokens, n_links = marks[first]
    begin = base
    for t in range(first, last + 1):
        for i in range(begin, marks[t + 1, 0]):
            if excess[i] <= margin:
                tokens[n_tokens], number[i] = tokens[i], n_tokens
                n_tokens += 1
        while alive and alive[-1] < marks[t + 1, 1]:
            links[n_links] = links[alive.pop()]
            link = links[n_links]
            link.target = number[link.target]
            if link.source >= base:
                link.source = number[link.source]
            n_links += 1
        begin = marks[t + 1, 0]
        marks[t + 1, 0], marks[t + 1, 1] = n_tokens, n_links
