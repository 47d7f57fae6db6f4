"""Composition and determinization: the one module that calls an FST library.

That is pywrapfst, which comes inside pynini, or kaldifst on the platforms for which pip has no pynini.
Their graphs give each sentence the same cost, but need not have the same arcs.
"""

import os
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from decoder._fst import Fst, GraphError
from decoder._minimise import minimise
from decoder._openfst import deserialise, serialise

_COST_STEP = 1 / 1024  # costs are rounded to this, so that states with equal futures can be merged


def compose_and_optimise(left: Fst, right: Fst, *, max_arcs: int) -> Fst:
    """min(det(left o right)), for transducers whose composition maps each input to one output.

    Determinizing in the log semiring gives each prefix the summed probability of its
    continuations, which is what a beam should compare.
    """
    if not can_compile():
        raise GraphError(
            "Compiling a graph needs kaldifst or pynini, and both are missing: `pip install kaldifst`."
        )
    fst = (_with_pywrapfst if find_spec("pywrapfst") else _with_kaldifst)(left, right, max_arcs)
    fst.arcs["cost"] = np.rint(fst.arcs["cost"] / _COST_STEP) * _COST_STEP + 0  # which makes -0 into 0
    return minimise(fst, np.zeros(fst.states, np.int32))[0]


def can_compile() -> bool:
    """Whether `compile_graph` has its FST library, as it does after any complete installation."""
    return bool(find_spec("pywrapfst") or find_spec("kaldifst"))


def _with_pywrapfst(left: Fst, right: Fst, max_arcs: int) -> Fst:
    import pywrapfst

    def load(fst: Fst, sorted_by: str) -> Any:
        return pywrapfst.Fst.read_from_string(serialise(fst, b"log")).arcsort(sorted_by)

    fst = pywrapfst.compose(load(left, "olabel"), load(right, "ilabel"))
    _check_size(sum(map(fst.num_arcs, fst.states())), max_arcs)
    fst = pywrapfst.determinize(fst, delta=_COST_STEP)
    return deserialise(fst.write_to_string(), b"log")


def _with_kaldifst(left: Fst, right: Fst, max_arcs: int) -> Fst:
    import kaldifst

    with tempfile.TemporaryDirectory(prefix="latticework-") as folder:
        file = Path(folder) / "fst"  # kaldifst reads and writes files only
        # It opens them by the C library, which on Windows takes names in the system's code page.
        name = str(file).encode("mbcs", "replace") if os.name == "nt" else os.fsencode(file)
        unusable = GraphError(
            f"kaldifst cannot use {folder}. Set TMPDIR to a plainly named folder with room."
        )

        def load(fst: Fst, sorted_by: str) -> Any:
            file.write_bytes(serialise(fst))
            if (loaded := kaldifst.StdVectorFst.read(name)) is None:
                raise unusable
            kaldifst.arcsort(loaded, sorted_by)
            return loaded

        fst = kaldifst.StdVectorFst(kaldifst.compose(load(left, "olabel"), load(right, "ilabel")))
        _check_size(sum(map(fst.num_arcs, range(fst.num_states))), max_arcs)
        kaldifst.determinize_star(fst, delta=_COST_STEP, use_log=True)
        if not fst.write(name):
            raise unusable
        return deserialise(file.read_bytes())


def _check_size(arcs: int, max_arcs: int) -> None:
    """Lexicons and n-gram models only lose arcs when determinized, so this bounds that step too."""
    if arcs > max_arcs:
        raise GraphError(
            f"The lexicon and the language model compose to {arcs:,} arcs, over the limit of {max_arcs:,}. "
            "Prune the language model (asr lm prune), and rescore lattices with the full one."
        )
    if not arcs:
        raise GraphError("The language model accepts no sentence. Check that it has a probability for </s>.")
