"""One speaker's transforms of the means, by the criteria of Chien and Huang and by MPE.

The discriminative ones raise the MCE criterion of `TrainingLattice`. Its weights are the paper's
`L(d) (target - competitors)` of eq. 12 and 31, scaled so that the largest L is 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asr.discriminative.criteria import Criterion
from asr.discriminative.dmt import MPE, dlt_step, inertia_of
from asr.discriminative.examples import Example, SpeakerFrames
from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import GaussianStats
from asr.transforms.maplr import TransformPrior
from asr.transforms.mllr import class_stats, transform_means
from asr.transforms.rows import RowStats, solve_rows

MCE = Criterion("mce")
_BATCH, _EPOCHS = 5, 2  # utterances in each step of probabilistic descent, and passes over them
_HALVINGS = 4


@dataclass(frozen=True, eq=False)
class Regression:
    """Examples, and the Gaussians whose means get an `[A b]` for each class of pdfs."""

    gmm: Gmm
    pdf_class: np.ndarray
    examples: Sequence[Example]

    def adapted(self, matrices: np.ndarray) -> Gmm:
        return transform_means(self.gmm, self.pdf_class, matrices)

    def rows(self, stats: GaussianStats) -> list[RowStats]:
        return class_stats(self.gmm, stats, self.pdf_class)

    def mce_gradient(self, matrices: np.ndarray, examples: Sequence[Example]) -> np.ndarray:
        """Of the MCE criterion, over its acoustic scale."""
        rows = self.rows(SpeakerFrames.of(self.adapted(matrices), examples, MCE).difference_stats())
        return np.array([own.gradient(matrix) for own, matrix in zip(rows, matrices, strict=True)])

    def mcelr(self, start: np.ndarray, stats: GaussianStats, rate: float) -> np.ndarray:
        """Eq. 3 and 12, with a rate that falls to 0. U is the inverse of the curvature of `stats`."""
        rows = inertia_of(self.gmm, self.pdf_class).posterior(self.rows(stats))
        scaling, matrices = np.linalg.inv([own.quadratic for own in rows]), start
        batches = _EPOCHS * [self.examples[i : i + _BATCH] for i in range(0, len(self.examples), _BATCH)]
        for done, batch in enumerate(batches):
            step = np.einsum("rijk,rik->rij", scaling, self.mce_gradient(matrices, batch))
            matrices = matrices + rate * (1 - done / len(batches)) * step
        return matrices

    def aap_rows(self, frames: SpeakerFrames, prior: TransformPrior, competitors: float) -> list[RowStats]:
        """Eq. 32, with the competitors weighted by c below 1, and divided by 1 - c.

        Its gradient is that of the log posterior of MAPLR, plus c / (1 - c) times that of MCE.
        """
        odds = competitors / (1 - competitors)
        return prior.posterior(
            self.rows(
                GaussianStats(frames.reference_stats().moments + odds * frames.difference_stats().moments)
            )
        )

    def aaplr(self, start: np.ndarray, prior: TransformPrior, competitors: float) -> np.ndarray:
        """Eq. 33. The competitors' weight is halved until every system is positive definite."""
        frames = SpeakerFrames.of(self.adapted(start), self.examples, MCE)
        for halvings in range(_HALVINGS):
            rows = self.aap_rows(frames, prior, competitors / 2**halvings)
            found = [solve_rows(own, jacobian=False) for own in rows]
            if all(matrix is not None for matrix in found):
                return np.array(found)
        return start

    def dlt(self, start: np.ndarray, iterations: int = 3, e: float = 1.0) -> np.ndarray:
        """Steps of MPE, which a larger `e` shortens."""
        matrices, inertia = start, inertia_of(self.gmm, self.pdf_class)
        for _ in range(iterations):
            stats = SpeakerFrames.of(self.adapted(matrices), self.examples, MPE).num_den_stats()
            matrices = dlt_step(self.gmm, inertia.around(matrices), stats, e)
        return matrices
