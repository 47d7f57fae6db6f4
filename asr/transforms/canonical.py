"""The speaker-independent Gaussians of a model whose means are transformed for each speaker.

Eq. 11 and 12 of Tsakalidis, Doumpiotis and Byrne; on plain statistics, the ML-SAT update of
Anastasakos, McDonough, Schwartz and Makhoul (1996).
"""

from collections.abc import Mapping

import numpy as np

from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import GaussianStats
from asr.transforms.speakers import MeanTransforms

_RIDGE = 1e-3  # frames' worth of the old mean, which keeps every system positive definite
_CHUNK = 2048


def canonical_means(gmm: Gmm, stats: Mapping[str, GaussianStats], transforms: MeanTransforms) -> np.ndarray:
    """The means that, through each speaker's transforms, best fit that speaker's statistics."""
    means, dim, transforms = gmm.means.copy(), gmm.dim, transforms.composed()
    matrices = np.array([transforms[speaker] for speaker in stats])
    for number in range(matrices.shape[1]):
        squares, biases = matrices[:, number, :, :-1], matrices[:, number, :, -1]
        rows = squares.reshape(-1, dim)  # of all speakers, so that one product sums over both
        outers = (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
        members = np.flatnonzero(transforms.pdf_class[gmm.pdf] == number)
        for begin in range(0, len(members), _CHUNK):
            own = members[begin : begin + _CHUNK]
            precisions = 1 / gmm.variances[own, None]
            counts = np.stack([one.counts[own, None] for one in stats.values()], axis=1)
            sums = np.stack([one.sums[own] for one in stats.values()], axis=1)
            left = ((counts * precisions).reshape(len(own), -1) @ outers).reshape(-1, dim, dim)
            right = ((sums - counts * biases) * precisions).reshape(len(own), -1) @ rows
            left += _RIDGE * precisions * np.eye(dim)
            right += _RIDGE * precisions[:, 0] * gmm.means[own]
            means[own] = np.linalg.solve(left, right[:, :, None])[:, :, 0]
    return means


def canonical_stats(
    gmm: Gmm, stats: Mapping[str, GaussianStats], transforms: MeanTransforms
) -> GaussianStats:
    """Statistics with the model's own means, and the frames' scatter about their speakers' means."""
    counts, scatter = np.zeros((gmm.size, 1)), np.zeros_like(gmm.means)
    for speaker, own in stats.items():
        counts += own.counts[:, None]
        scatter += own.scatter(transforms.apply(gmm, speaker).means)
    return GaussianStats.about(gmm.means, counts, scatter)
