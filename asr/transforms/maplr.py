"""Maximum a posteriori linear regression: eq. 9 and 10 of Chien and Huang."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from asr.models.gmm.model import Gmm, are_transforms
from asr.models.gmm.statistics import GaussianStats
from asr.runtime.stored import stored
from asr.transforms.mllr import class_stats
from asr.transforms.rows import RowStats, solve_rows

_RIDGE = 1e-3  # of the diagonal, since a class may have fewer Gaussians than a row has elements
_FLIPS = 5


@stored("pdf_class", "means", "precisions")
@dataclass(frozen=True, eq=False)
class TransformPrior:
    """Row i of class r's `[A b]` is Gaussian, with mean `means[r, i]` and precision `precisions[r, i]`."""

    pdf_class: np.ndarray
    means: np.ndarray
    precisions: np.ndarray

    @classmethod
    def of_model(cls, gmm: Gmm, pdf_class: np.ndarray, frames: float) -> "TransformPrior":
        """Centred on the identity, and worth this many frames drawn from each class's own Gaussians."""
        rows = class_stats(gmm, GaussianStats(gmm.weights[:, None] * gmm.moments()), pdf_class)
        scatter = np.array([one.quadratic * (frames / one.count) for one in rows])
        eye = np.eye(gmm.dim + 1)
        return cls(pdf_class, np.tile(eye[:-1], (len(rows), 1, 1)), scatter * (1 + _RIDGE * eye) + 1e-9 * eye)

    @classmethod
    def of_speakers(cls, pdf_class: np.ndarray, matrices: np.ndarray) -> "TransformPrior":
        """From (speakers, classes, dim, dim + 1) transforms.

        A few dozen speakers cannot fill a covariance for each row. So each is drawn toward that of a
        matrix-normal distribution, in which rows differ only in scale, by as many speakers as it has columns.
        """
        means, (speakers, _, dim, width) = matrices.mean(axis=0), matrices.shape
        offsets = (matrices - means).transpose(1, 2, 0, 3)
        scatter = offsets.mT @ offsets + 1e-8 * np.eye(width)
        scales = np.ones((len(means), dim, 1, 1))
        for _ in range(_FLIPS):
            shared = (scatter / scales).mean(axis=1, keepdims=True) * (1 + _RIDGE * np.eye(width))
            scales = (scatter * np.linalg.inv(shared)).sum(axis=(2, 3), keepdims=True) / width
        covariances = (scatter + width * scales * shared / speakers) / (speakers + width)
        return cls(pdf_class, means, np.linalg.inv(covariances))

    def fits(self, pdfs: int, dim: int) -> bool:
        return are_transforms(self.pdf_class, self.means.shape, pdfs, dim) and self.precisions.shape == (
            *self.means.shape,
            dim + 1,
        )

    def around(self, matrices: np.ndarray) -> "TransformPrior":
        return replace(self, means=matrices)

    def posterior(self, rows: Sequence[RowStats]) -> list[RowStats]:
        """Each class's statistics, with the prior's added."""
        return [
            own + RowStats(0, precision, np.einsum("ijk,ik->ij", precision, mean))
            for own, mean, precision in zip(rows, self.means, self.precisions, strict=True)
        ]

    def solve(self, rows: Sequence[RowStats]) -> np.ndarray:
        """The most probable transforms. A class whose system cannot be solved gets the prior's mean."""
        found = (solve_rows(own, jacobian=False) for own in self.posterior(rows))
        return np.array([mean if one is None else one for one, mean in zip(found, self.means, strict=True)])
