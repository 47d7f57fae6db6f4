"""The one module that calls OpenFst. Transducers cross in its binary format, so no Python runs per arc."""

import struct
from types import ModuleType
from typing import Any

import numpy as np

from decoder._fst import Fst, GraphError, by_source, make_arcs
from decoder._graph import Graph
from decoder.arrays import group_offsets
from decoder.kernels import kernel

_MAGIC = 2125659606
_HEADER = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
_STATE_WORDS = 3  # a state is its final cost and a 64-bit count of arcs,
_ARC_WORDS = 4  # then for each arc its input, output, cost and target
_COST_STEP = 1 / 1024  # rounding lets equal futures be recognised


def compose_and_optimise(left: Fst, right: Fst, *, max_arcs: int) -> Fst:
    """min(det(left o right)), for transducers whose composition maps each input to one output.

    Determinizing in the log semiring gives each prefix the summed probability of its
    continuations, which is what a beam should compare.
    """
    openfst = _import()
    composed = openfst.compose(_to_openfst(left).arcsort("olabel"), _to_openfst(right).arcsort("ilabel"))
    # Lexicons and n-gram models only lose arcs when determinized, so this bounds that step too.
    size = sum(map(composed.num_arcs, composed.states()))
    if size > max_arcs:
        raise GraphError(
            f"The lexicon and the language model compose to {size:,} arcs, over the limit of {max_arcs:,}. "
            "Prune the language model (asr lm prune), and rescore lattices with the full one."
        )
    if not size:
        raise GraphError("The language model accepts no sentence. Check that it has a probability for </s>.")
    result = openfst.determinize(composed, delta=_COST_STEP)
    del composed
    result = openfst.arcmap(result, map_type="to_std")
    result = openfst.arcmap(result, map_type="quantize", delta=_COST_STEP)
    # As an unweighted acceptor it is minimized without moving words or costs.
    encoder = openfst.EncodeMapper("standard", encode_labels=True, encode_weights=True)
    return _from_openfst(result.encode(encoder).minimize().decode(encoder))


def can_compile() -> bool:
    """Whether pynini, which `compile_graph` needs, is installed."""
    try:
        return bool(_import())
    except GraphError:
        return False


def _import() -> ModuleType:
    try:
        import pywrapfst
    except ImportError as error:
        raise GraphError(
            "Compiling a decoding graph needs pynini: `pip install pynini` on Linux x86-64, "
            "`conda install -c conda-forge pynini` elsewhere. Compiled graphs decode without it."
        ) from error
    return pywrapfst


def to_openfst(graph: Graph) -> bytes:
    """A binary OpenFst file of standard arcs. An input label is a pdf plus 1, and an output label a word."""
    arcs, source = graph.arcs, np.repeat(np.arange(len(graph.pdf)), np.diff(graph.offsets[::2]))
    listed = make_arcs(source, arcs["target"], symbol=arcs["pdf"] + 1, word=arcs["word"], cost=arcs["cost"])
    return _serialised(Fst(listed, len(graph.pdf), graph.starts, graph.final), b"standard")


def _to_openfst(fst: Fst) -> Any:
    return _import().Fst.read_from_string(_serialised(fst, b"log"))


def _serialised(fst: Fst, arc_type: bytes) -> bytes:
    arcs = by_source(fst.arcs)
    offsets = group_offsets(arcs["source"], fst.states)
    body = np.zeros(_STATE_WORDS * fst.states + _ARC_WORDS * len(arcs), "<i4")
    at_state = _STATE_WORDS * np.arange(fst.states) + _ARC_WORDS * offsets[:-1]
    body.view("<f4")[at_state] = np.where(np.arange(fst.states) == fst.final, 0, np.inf)
    body[at_state + 1] = np.diff(offsets)
    at_arc = _arc_positions(arcs["source"])
    for i, column in enumerate((arcs["symbol"], arcs["word"], arcs["cost"].view("i4"), arcs["target"])):
        body[at_arc + i] = column
    header = _prefix(arc_type) + _HEADER.pack(2, 0, 3, fst.starts[0], fst.states, len(arcs))
    return header + body.tobytes()


def _from_openfst(fst: Any) -> Fst:
    body = np.frombuffer(fst.write_to_string(), "<i4", offset=len(_prefix(b"standard")) + _HEADER.size)
    at_state = _state_positions(body, fst.num_states())
    source = np.repeat(np.arange(len(at_state)), body[at_state + 1])
    at_arc = _arc_positions(source)
    costs = body.view("<f4")
    arcs = make_arcs(
        source, body[at_arc + 3], symbol=body[at_arc], word=body[at_arc + 1], cost=costs[at_arc + 2]
    )
    (final,) = np.flatnonzero(np.isfinite(costs[at_state]))
    return Fst(arcs, len(at_state), np.array([fst.start()], np.int32), int(final))


def _prefix(arc_type: bytes) -> bytes:
    return struct.pack("<i", _MAGIC) + b"".join(struct.pack("<i", len(s)) + s for s in (b"vector", arc_type))


def _arc_positions(sorted_sources: np.ndarray) -> np.ndarray:
    return _STATE_WORDS * (sorted_sources.astype(np.int64) + 1) + _ARC_WORDS * np.arange(len(sorted_sources))


@kernel
def _state_positions(body: np.ndarray, states: int) -> np.ndarray:
    positions = np.zeros(states, np.int64)
    for s in range(1, states):
        positions[s] = positions[s - 1] + _STATE_WORDS + _ARC_WORDS * body[positions[s - 1] + 1]
    return positions
