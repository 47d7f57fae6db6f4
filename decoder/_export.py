"""Lattices in other toolkits' text formats."""

import re
from collections.abc import Sequence

import numpy as np

from decoder._lattice import Lattice


def to_slf(
    lattice: Lattice, utterance: str, *, times: Sequence[float], lm_weight: float, penalty: float
) -> str:
    """HTK's Standard Lattice Format, with words on links and natural logarithms. Nodes are at `times`."""
    lines = [
        "VERSION=1.0",
        f"UTTERANCE={_escape(utterance)}",
        f"lmscale={lm_weight:g} wdpenalty={0 - penalty * lm_weight:g}",
        f"N={len(lattice.frame)} L={len(lattice.word)}",
    ]
    lines += [f"I={node} t={time:.3f}" for node, time in enumerate(times)]
    for a, word in enumerate(lattice.word):
        lines.append(
            f"J={a} S={lattice.source[a]} E={lattice.target[a]} "
            f"W={_escape(lattice.symbols.words[word]) or '!NULL'} "
            f"a={-lattice.acoustic_cost[lattice.segment[a]]:.3f} l={-lattice.graph_cost[a]:.4f}"
        )
    return "\n".join(lines) + "\n"


def _escape(text: str) -> str:
    """HTK reads a leading quote as the start of a quoted string, and a backslash as an escape."""
    return re.sub(r"""^['"]|\\""", r"\\\g<0>", text)


def to_kaldi(lattice: Lattice, utterance: str) -> str:
    """One entry of a text archive of compact lattices, with word numbers, and pdf + 1 for each frame."""
    runs = lattice.segments
    alignments = [
        "_".join(map(str, np.repeat(runs.pdf[begin:end] + 1, runs.length[begin:end])))
        for begin, end in zip(runs.offsets, runs.offsets[1:], strict=False)
    ]
    lines = [
        f"{source}\t{target}\t{word}\t{graph:.4f},{lattice.acoustic_cost[segment]:.3f},{alignments[segment]}"
        for source, target, word, graph, segment in zip(
            lattice.source, lattice.target, lattice.word, lattice.graph_cost, lattice.segment, strict=True
        )
    ]
    return "\n".join([utterance, *lines, f"{len(lattice.frame) - 1}\t0,0,", "", ""])
