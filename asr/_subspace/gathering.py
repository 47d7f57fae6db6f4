"""From aligned frames to a subspace model's statistics.

Frames are visited state by state. The means of a few states at a time are then expanded by one matrix
product, and a frame costs no more than under a plain mixture of its selected Gaussians.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from asr._data.workspace import Workspace
from asr._gmm import covariances as cov
from asr._subspace.model import Subspace
from asr._subspace.scoring import dot, load_squares, to_shares
from asr._subspace.statistics import PairStats
from decoder._arrays import vectorised

_PAIRS = 40_000  # of a vector and a Gaussian, in a shard
_NEGLIGIBLE = 0.01


def gather(
    model: Subspace, features: np.ndarray, gaussian: np.ndarray, pdf: np.ndarray, workspace: Workspace
) -> PairStats:
    """From each frame's features, its selected Gaussians, and its pdf or -1."""
    tables, (size, dim) = model.tables, model.ubm.means.shape
    order = np.argsort((pdf + 1).astype(np.min_scalar_type(model.pdfs)), kind="stable")
    first_frame, bases = (
        np.searchsorted(pdf[order], np.arange(model.pdfs + 1)),
        tables.scaled_bases.reshape(size * dim, -1),
    )

    def of_pdfs(edges: tuple[int, int]) -> PairStats:
        own, frames = slice(*tables.offsets[list(edges)]), order[slice(*first_frame[list(edges)])]
        scaled_means = tables.vectors[own] @ bases.T
        counts, sums = np.zeros((len(scaled_means), size)), np.zeros((len(scaled_means), size, dim))
        scatter = np.zeros(tables.slopes.shape)
        expanded = (
            tables.offsets - own.start,
            tables.constants[own],
            scaled_means.reshape(-1, dim),
            tables.slopes,
        )
        total = _accumulate(expanded, features[frames], gaussian[frames], pdf[frames], counts, sums, scatter)
        return PairStats.of(counts, sums, scatter, total)

    starts = np.flatnonzero(np.diff(tables.offsets[:-1] * size // _PAIRS, prepend=-1))
    stats = PairStats.joined(workspace.map(of_pdfs, list(pairwise([*starts, model.pdfs]))))
    return replace(stats, scatter=cov.from_squares(stats.scatter, full=model.full))


@vectorised
def _accumulate(
    model: tuple,
    features: np.ndarray,
    gaussian: np.ndarray,
    pdf: np.ndarray,
    counts: np.ndarray,
    sums: np.ndarray,
    scatter: np.ndarray,
) -> float:
    offsets, constants, scaled_means, slopes = model
    selected, size, total = gaussian.shape[1], len(slopes), 0.0
    squares, shares = np.empty(slopes.shape[1], np.float32), np.empty(selected * len(counts), np.float32)
    for t in range(len(features)):
        x, first, substates = features[t], offsets[pdf[t]], offsets[pdf[t] + 1] - offsets[pdf[t]]
        load_squares(x, squares)
        for k in range(selected):
            i = gaussian[t, k]
            squared = dot(slopes, i, squares)
            for j in range(first, first + substates):
                shares[k * substates + j - first] = (
                    dot(scaled_means, j * size + i, x) + constants[j, i] + squared
                )
        own = shares[: selected * substates]
        likelihood = to_shares(own)
        total += float(likelihood)
        kept, least = 0.0, _NEGLIGIBLE / substates
        for n in range(len(own)):
            kept += own[n] if own[n] >= least else 0.0
        for k in range(selected):
            i, mass = gaussian[t, k], 0.0
            for j in range(first, first + substates):
                if own[k * substates + j - first] >= least:
                    share, row = own[k * substates + j - first] / kept, sums[j, i]
                    counts[j, i] += share
                    mass += share
                    for d in range(len(x)):
                        row[d] += share * x[d]
            if mass > 0:
                row = scatter[i]
                for d in range(len(squares)):
                    row[d] += mass * squares[d]
    return total
