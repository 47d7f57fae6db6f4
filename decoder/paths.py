"""Sums and minima over the paths of an acyclic graph, shared by trellises and lattices.

Node 0 starts every path and the last node ends it. Arcs are in topological order.
"""

import numpy as np

from decoder.kernels import kernel


@kernel
def sweep(source: np.ndarray, target: np.ndarray, cost: np.ndarray, nodes: int, summed: bool) -> np.ndarray:
    """Row 0: the cost from the start to each node. Row 1: from each node to the end.

    It is that of the best path or, if `summed`, of all paths together.
    """
    totals = np.full((2, nodes), np.inf)
    forward, backward = totals[0], totals[1]
    forward[0] = backward[nodes - 1] = 0
    for a in range(len(cost)):
        forward[target[a]] = _combine(forward[target[a]], forward[source[a]] + cost[a], summed)
    for a in range(len(cost) - 1, -1, -1):
        backward[source[a]] = _combine(backward[source[a]], backward[target[a]] + cost[a], summed)
    return totals


@kernel
def _combine(a: float, b: float, summed: bool) -> float:
    low, high = min(a, b), max(a, b)
    return low - np.log1p(np.exp(low - high)) if summed and high < np.inf else low


def excess(
    source: np.ndarray, target: np.ndarray, cost: np.ndarray, nodes: int, *, summed: bool
) -> tuple[np.ndarray, float]:
    """The cost of the paths through each arc beyond the total, and that total.

    With `summed`, `exp(-excess)` is the arc's posterior probability.
    """
    forward, backward = sweep(source, target, cost, nodes, summed)
    return forward[source] + cost + backward[target] - backward[0], float(backward[0])


@kernel
def cheapest_path(source: np.ndarray, target: np.ndarray, cost: np.ndarray, nodes: int) -> np.ndarray:
    """The arcs of the best path, in order."""
    total, last_arc = np.full(nodes, np.inf), np.full(nodes, -1)
    total[0] = 0
    for a in range(len(cost)):
        if total[source[a]] + cost[a] < total[target[a]]:
            total[target[a]], last_arc[target[a]] = total[source[a]] + cost[a], a
    path, node = [0][:0], nodes - 1
    while last_arc[node] >= 0:
        path.append(last_arc[node])
        node = source[last_arc[node]]
    return np.array(path[::-1])


@kernel
def expected_gains(
    source: np.ndarray, target: np.ndarray, cost: np.ndarray, gain: np.ndarray, nodes: int
) -> tuple[np.ndarray, float]:
    """The average summed gain of the paths through each arc, and of all paths, weighted by probability."""
    totals = sweep(source, target, cost, nodes, True)
    forward, backward = totals[0], totals[1]
    before, after = np.zeros(nodes), np.zeros(nodes)
    for a in range(len(cost)):
        share = np.exp(forward[target[a]] - forward[source[a]] - cost[a])
        before[target[a]] += share * (before[source[a]] + gain[a])
    through = np.empty(len(cost))
    for a in range(len(cost) - 1, -1, -1):
        share = np.exp(backward[source[a]] - backward[target[a]] - cost[a])
        after[source[a]] += share * (gain[a] + after[target[a]])
        through[a] = before[source[a]] + gain[a] + after[target[a]]
    return through, after[0]
