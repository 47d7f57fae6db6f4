"""Linear regression of means (Leggetter and Woodland, 1995).

On statistics smoothed by extended Baum-Welch, this is eq. 10 of Tsakalidis, Doumpiotis and Byrne.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import GaussianStats
from asr.models.gmm.symmetric import weighted_scatter
from asr.transforms.regression import RegressionTree
from asr.transforms.rows import MIN_FRAMES, RowStats, Structure, extend, solve_backing_off
from decoder.arrays import members


def transform_means(gmm: Gmm, pdf_class: np.ndarray, matrices: np.ndarray) -> Gmm:
    means, extended = np.empty_like(gmm.means), extend(gmm.means)
    for own, matrix in zip(members(pdf_class[gmm.pdf], len(matrices)), matrices, strict=True):
        means[own] = extended[own] @ matrix.T
    return replace(gmm, means=means)


def class_stats(gmm: Gmm, stats: GaussianStats, pdf_class: np.ndarray) -> list[RowStats]:
    """`mllr_stats` for each class."""
    seen = np.flatnonzero(stats.counts)
    groups = members(pdf_class[gmm.pdf[seen]], int(pdf_class.max()) + 1)
    return [mllr_stats(gmm, stats, seen[own]) for own in groups]


def mllr_stats(gmm: Gmm, stats: GaussianStats, gaussians: np.ndarray) -> RowStats:
    """For a transform of the means of these Gaussians."""
    extended, precisions = extend(gmm.means[gaussians]), 1 / gmm.variances[gaussians]
    quadratic = weighted_scatter(stats.counts[gaussians, None] * precisions, extended)
    return RowStats(
        stats.counts[gaussians].sum(), quadratic, (stats.sums[gaussians] * precisions).T @ extended
    )


def estimate_mllr(
    gmm: Gmm, stats: GaussianStats, tree: RegressionTree, structure: Structure = "full"
) -> tuple[np.ndarray, Counter[str]]:
    """An `[A b]` for each class, and a count of how they were found.

    A class with too few frames, or a singular system, takes the transform of its nearest ancestor
    that has enough. The root backs off to simpler structures.
    """
    rows = dict(enumerate(class_stats(gmm, stats, tree.pdf_class)))
    for node, parent in enumerate(tree.parent[:-1]):
        rows[parent] = rows[parent] + rows[node] if parent in rows else rows[node]
    ladder = {name: needed for name, needed in MIN_FRAMES.items() if needed <= MIN_FRAMES.get(structure, -1)}
    solved: dict[int, tuple[np.ndarray, str]] = {}

    def solve(node: int) -> tuple[np.ndarray, str]:
        if node not in solved:
            is_root = tree.parent[node] < 0
            allowed = {name: needed for name, needed in ladder.items() if is_root or name == structure}
            solved[node] = solve_backing_off(rows[node], allowed, jacobian=False)
            if solved[node][1] != structure and not is_root:
                matrix, how = solve(tree.parent[node])
                solved[node] = matrix, "shared" if how == structure else how
        return solved[node]

    matrices, hows = zip(*map(solve, range(tree.classes)), strict=True)
    return np.array(matrices), Counter(hows)
