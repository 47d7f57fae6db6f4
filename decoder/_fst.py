"""Weighted transducers as plain lists of arcs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decoder.kernels import stable_order

ARC = np.dtype([("source", "i4"), ("symbol", "i4"), ("word", "i4"), ("cost", "f4"), ("target", "i4")])


class GraphError(ValueError):
    """A graph cannot be compiled or used. The message says why and what to do."""


class Fst(NamedTuple):
    """Arcs from symbols to words (0 is none), between start states and one final state.

    Costs, here and throughout the decoder, are negative natural logarithms.
    """

    arcs: np.ndarray
    states: int
    starts: np.ndarray
    final: int


def make_arcs(source: np.ndarray, target: np.ndarray, **fields: np.ndarray | float) -> np.ndarray:
    arcs = np.zeros(len(source), ARC)
    for name, values in {"source": source, "target": target, **fields}.items():
        arcs[name] = values
    return arcs


def join_arcs(*parts: np.ndarray) -> np.ndarray:
    """As bytes, since NumPy would copy records field by field."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(ARC)


def by_source(arcs: np.ndarray) -> np.ndarray:
    return arcs.take(stable_order(arcs["source"]))


def renumber(fst: Fst, number: np.ndarray, states: int) -> Fst:
    """Call state s `number[s]`, reusing the arcs of `fst`."""
    for end in ("source", "target"):
        fst.arcs[end] = number[fst.arcs[end]]
    return Fst(fst.arcs, states, number[fst.starts], int(number[fst.final]))


class FstBuilder:
    """Collects small transducers arc by arc."""

    def __init__(self) -> None:
        self._arcs: list[tuple[int, int, int, float, int]] = []
        self._states = 0

    def state(self) -> int:
        self._states += 1
        return self._states - 1

    def path(self, source: int, target: int, symbols: Sequence[int], word: int = 0, cost: float = 0) -> None:
        """Join two states by a chain of symbols, with the word and the cost on its first arc."""
        for symbol in symbols[:-1]:
            self._arcs.append((source, symbol, word, cost, source := self.state()))
            word, cost = 0, 0
        self._arcs.append((source, symbols[-1], word, cost, target))

    def build(self, starts: Sequence[int], final: int) -> Fst:
        return Fst(
            np.fromiter(self._arcs, ARC, len(self._arcs)), self._states, np.array(starts, np.int32), final
        )
