"""Time-synchronous beam search that keeps every path near the best one."""

import threading
from dataclasses import dataclass, replace

import numpy as np

from decoder._fst import GraphError
from decoder._graph import Graph
from decoder._tokens import LINK, TOKEN, Beams, Buffers, pass_tokens
from decoder._trellis import Trellis
from decoder.arrays import group_of, moderate

_LOOK_AHEAD = 0.6  # as a share of the beam. It supposes that a path stays in its state, so that must loop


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
        self.tokens, self.links = np.empty(size, TOKEN), np.empty(size, LINK)
        self.excess = np.empty(size, np.float32)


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
    # The limit counts arcs into states, so one that allows every state must allow every arc.
    max_active = options.max_active if options.max_active < len(graph.pdf) else len(graph.arcs) + 1
    beam, lattice_beam, scale = (
        np.array([options.beam, options.lattice_beam, options.acoustic_scale])
        .clip(max=1e30)
        .astype(np.float32)
    )
    arrays = graph.offsets.view(np.uint32), graph.arcs, graph.epsilon_states
    beams = Beams(
        beam, int(max_active), lattice_beam, scale, np.float32(_LOOK_AHEAD * graph.phones_loop) * beam
    )
    while True:
        buffers = Buffers(space.slots, space.tokens, space.links, space.excess)
        visited = pass_tokens(arrays, int(graph.starts[start]), graph.final, scores, beams, buffers, marks)
        if visited >= 0:
            break
        space.resize(2 * len(space.links))
    tokens, links = marks[-1]
    if not (len(scores) and tokens):
        return None
    frame = group_of(marks[:, 0])
    trellis = Trellis.from_search(graph, scores, space.tokens["state"][:tokens], frame, space.links[:links])
    if not moderate(trellis.acoustic_cost):
        raise GraphError("The acoustic model's scores overflow, so it is damaged. Copy or train it again.")
    return replace(trellis, visited=visited)
