"""Linear regression of means (Leggetter and Woodland, 1995).

On statistics smoothed by extended Baum-Welch, this is eq. 10 of Tsakalidis, Doumpiotis and Byrne.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from asr._gmm.model import Gmm
from asr._gmm.statistics import GaussianStats
from asr._transforms.regression import RegressionTree
from asr._transforms.rows import MIN_FRAMES, RowStats, Structure, extend, solve_backing_off, weighted_scatter


@dataclass(frozen=True, eq=False)
class MeanTransforms:
    """Each pdf's class, and `matrices[speaker, class]`, the `[A b]` of the means for each of `names`."""

    pdf_class: np.ndarray
    names: np.ndarray
    matrices: np.ndarray

    @classmethod
    def of(cls, pdf_class: np.ndarray, dim: int, by_speaker: Mapping[str, np.ndarray]) -> "MeanTransforms":
        shape = len(by_speaker), int(pdf_class.max()) + 1, dim, dim + 1
        return cls(
            pdf_class, np.array(list(by_speaker), str), np.array(list(by_speaker.values())).reshape(shape)
        )

    def __getitem__(self, speaker: str) -> np.ndarray:
        """A speaker's matrices; identities for a stranger."""
        found = self.matrices[self.names == speaker]
        return found[0] if len(found) else np.broadcast_to(np.eye(*found.shape[2:]), found.shape[1:])

    def apply(self, gmm: Gmm, speaker: str) -> Gmm:
        return transform_means(gmm, self.pdf_class, self[speaker])


def transform_means(gmm: Gmm, pdf_class: np.ndarray, matrices: np.ndarray) -> Gmm:
    means = np.empty_like(gmm.means)
    for number, matrix in enumerate(matrices):
        own = pdf_class[gmm.pdf] == number
        means[own] = extend(gmm.means[own]) @ matrix.T
    return replace(gmm, means=means)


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
    gaussian_class = np.where(stats.counts != 0, tree.pdf_class[gmm.pdf], -1)
    rows = {
        node: mllr_stats(gmm, stats, np.flatnonzero(gaussian_class == node)) for node in range(tree.classes)
    }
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
