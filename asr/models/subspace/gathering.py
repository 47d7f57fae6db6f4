"""From aligned frames to a subspace model's statistics.

Frames are visited state by state. The means of a few states at a time are then expanded by one matrix
product, and a frame costs no more than under a plain mixture of its selected Gaussians.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from asr.models.gmm import covariances as cov
from asr.models.subspace.model import Subspace
from asr.models.subspace.scoring import dot, load_squares, to_shares
from asr.models.subspace.statistics import PairStats
from asr.runtime.mapped import blocks, count_values
from asr.runtime.workspace import Workspace
from decoder.arrays import offsets_of
from decoder.kernels import kernel, vectorised

_PAIRS = 40_000  # of a vector and a Gaussian, in a shard
_NEGLIGIBLE = 0.01


class ByPdf(NamedTuple):
    """The aligned frames in order of pdf, mapped. Pdf j has `order[first[j]:first[j + 1]]`."""

    pdf: np.ndarray
    order: np.ndarray
    first: np.ndarray

    @classmethod
    def of(cls, pdf: np.ndarray, pdfs: int, workspace: Workspace) -> "ByPdf":
        """From each frame's pdf, or -1."""
        first = offsets_of(count_values(pdf, pdfs))
        order = workspace.zeros(first[-1], first.dtype)
        _sort(pdf, first.copy(), order)
        return cls(pdf, order, first)


def gather(
    model: Subspace, features: np.ndarray, gaussian: np.ndarray, aligned: ByPdf, workspace: Workspace
) -> PairStats:
    """From each frame's features and its selected Gaussians."""
    tables, (size, dim), (pdf, order, first_frame) = model.tables, model.ubm.means.shape, aligned
    bases = tables.scaled_bases.reshape(size * dim, -1)

    def of_pdfs(edges: tuple[int, int]) -> PairStats:
        substates, frames = slice(*tables.offsets[list(edges)]), order[slice(*first_frame[list(edges)])]
        scaled_means = tables.vectors[substates] @ bases.T
        counts, sums = np.zeros((len(scaled_means), size)), np.zeros((len(scaled_means), size, dim))
        scatter = np.zeros(tables.slopes.shape)
        expanded = (
            tables.offsets - substates.start,
            tables.constants[substates],
            scaled_means.reshape(-1, dim),
            tables.slopes,
        )
        total = sum(
            _accumulate(expanded, features[block], gaussian[block], pdf[block], counts, sums, scatter)
            for block in (frames[span] for span in blocks(len(frames)))
        )
        return PairStats.of(counts, sums, scatter, total)

    starts = np.flatnonzero(np.diff(tables.offsets[:-1] * size // _PAIRS, prepend=-1))
    stats = PairStats.joined(workspace.map(of_pdfs, list(pairwise([*starts, model.pdfs]))))
    return replace(stats, scatter=cov.from_squares(stats.scatter, full=model.full))


@kernel
def _sort(pdf: np.ndarray, place: np.ndarray, order: np.ndarray) -> None:
    for t in range(len(pdf)):
        if pdf[t] >= 0:
            order[place[pdf[t]]] = t
            place[pdf[t]] += 1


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
        posteriors = shares[: selected * substates]
        likelihood = to_shares(posteriors)
        total += float(likelihood)
        kept, least = 0.0, _NEGLIGIBLE / substates
        for n in range(len(posteriors)):
            kept += posteriors[n] if posteriors[n] >= least else 0.0
        for k in range(selected):
            i, mass = gaussian[t, k], 0.0
            for j in range(first, first + substates):
                if posteriors[k * substates + j - first] >= least:
                    share, row = posteriors[k * substates + j - first] / kept, sums[j, i]
                    counts[j, i] += share
                    mass += share
                    for d in range(len(x)):
                        row[d] += share * x[d]
            if mass > 0:
                row = scatter[i]
                for d in range(len(squares)):
                    row[d] += mass * squares[d]
    return total
