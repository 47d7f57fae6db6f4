"""A search that takes its scores as they arrive, and can say at any time which path leads."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from decoder._graph import Graph
from decoder._search import SearchOptions, Space, advance
from decoder.kernels import kernel
from decoder.phones import SILENCE


class Leader(NamedTuple):
    """The best path so far: its finished words, and the rows of silence with which it ends.

    `ending` is how much more the best path costs that could end here. It is infinite if none survives.
    """

    words: tuple[str, ...]
    pause: int
    ending: float


class LiveSearch:
    """It keeps the `scores` so far, from which `search` makes a lattice once the sentence is over."""

    def __init__(self, graph: Graph, pdf_phone: np.ndarray, options: SearchOptions) -> None:
        self._graph, self._silent, self._options = (
            graph,
            pdf_phone == SILENCE,
            replace(options, lattice_beam=0.0),
        )
        self._space, self._scores = Space(), np.empty((256, len(pdf_phone)), np.float32)
        self.restart()

    @property
    def scores(self) -> np.ndarray:
        return self._scores[: self._rows]

    def restart(self) -> None:
        """Begin a new sentence."""
        self._rows, self._leader, self._marks = 0, 0, np.zeros((2, 2), np.int64)

    def extend(self, scores: np.ndarray) -> Leader:
        """Take some more (rows, pdfs) scores."""
        first = self._rows and self._rows + 1
        if self._rows + len(scores) > len(self._scores):
            self._scores = np.concatenate(
                [self.scores, np.empty((self._rows + len(scores), len(self._silent)), np.float32)]
            )
        self._scores[self._rows : self._rows + len(scores)] = scores
        self._rows += len(scores)
        self._marks = np.concatenate([self._marks, np.zeros((len(scores), 2), np.int64)])
        graph, space, marks = self._graph, self._space, self._marks
        if self._leader >= 0:
            _, self._leader = advance(
                graph, self.scores, self._options, space, marks, resume=(first, self._leader)
            )
        if self._leader < 0:
            return Leader((), self._rows, np.inf)
        arcs = graph.arcs[_trace_back(space.tokens, space.links[: marks[-1, 1]], self._leader)]
        spoken = np.flatnonzero(~self._silent[arcs["pdf"][arcs["pdf"] >= 0]])
        newest = space.tokens[marks[-2, 0] : marks[-1, 0]]
        ending = newest["cost"][newest["state"] == graph.final].min(initial=np.inf)
        return Leader(
            tuple(graph.words[word] for word in arcs["word"][arcs["word"] > 0]),
            self._rows - 1 - int(spoken.max(initial=-1)),
            float(ending - space.tokens["cost"][self._leader]),
        )


@kernel
def _trace_back(tokens: np.ndarray, links: np.ndarray, token: int) -> np.ndarray:
    """The arcs of the best path to a token. Links are in topological order, so one sweep finds them."""
    arcs = [0][:0]
    for k in range(len(links) - 1, -1, -1):
        if links[k].target == token and links[k].cost <= tokens[token].cost:
            arcs.append(int(links[k].arc))
            token = int(links[k].source)
    return np.array(arcs[::-1])
