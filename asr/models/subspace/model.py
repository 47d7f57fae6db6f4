"""The SGMM (Povey et al., 2011) and Phone CAT (Vimal), as one model."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from asr.models.acoustic import AcousticModel, check_cells
from asr.models.gmm import covariances as cov
from asr.models.gmm.model import are_groups
from asr.models.gmm.ubm import Ubm
from asr.models.subspace import scoring
from asr.models.subspace.bases import ClusterTransforms, FreeBases
from asr.models.subspace.weights import ProjectedWeights, WeightTable
from asr.runtime.stored import stored

_CHUNK = 64


class Parameters(NamedTuple):
    """How many numbers training estimates: each state's own, and those that all share."""

    state: int
    shared: int


@stored("ubm", "bases", "covariances", "weights", "offsets", "shares", "vectors", "selected")
@dataclass(frozen=True, eq=False, repr=False)
class Subspace(AcousticModel):
    """Pdf j has the substates `offsets[j]:offsets[j + 1]`, each with a share and a vector v.

    A substate is a mixture of all the Gaussians i, with means `M_i v` and the shared `covariances`.
    At each frame only the `selected` Gaussians that are best in the `ubm` are scored.
    """

    lm_weight: ClassVar[float] = 12.0

    ubm: Ubm
    bases: FreeBases | ClusterTransforms
    covariances: np.ndarray
    weights: ProjectedWeights | WeightTable
    offsets: np.ndarray
    shares: np.ndarray
    vectors: np.ndarray
    selected: int = 15

    @property
    def pdfs(self) -> int:
        return len(self.offsets) - 1

    @property
    def full(self) -> bool:
        return cov.is_full(self.covariances)

    @cached_property
    def pdf(self) -> np.ndarray:
        """The pdf of each substate."""
        return np.repeat(np.arange(self.pdfs), np.diff(self.offsets))

    @property
    def parameters(self) -> Parameters:
        """As the thesis counts them: without the UBM, which only selects."""
        state, shared = self.weights.parameters(len(self.vectors))
        covariances = cov.square_slopes(self.covariances).size
        return Parameters(
            self.vectors.size + len(self.vectors) - self.pdfs + state,
            self.bases.parameters + covariances + shared,
        )

    def __repr__(self) -> str:
        return f"a subspace model of {self.ubm.size} Gaussians and {sum(self.parameters):,} parameters"

    def fits(self, pdfs: int, dim: int) -> bool:
        return bool(
            self.ubm.fits(dim)
            and self.vectors.ndim == 2
            and self.bases.is_whole()
            and self.bases.matrices.shape == (self.ubm.size, dim, self.vectors.shape[1])
            and cov.are_covariances(self.covariances, self.ubm.size, dim)
            and self.weights.fits(self.vectors, self.ubm.size)
            and are_groups(self.offsets, pdfs, len(self.vectors))
            and self.shares.shape == (len(self.vectors),)
            and (self.shares > 0).all()
            and self.selected > 0
        )

    def score_frames(self, features: np.ndarray) -> np.ndarray:
        return scoring.score_frames(self.tables, self._selection(features))

    def score_cells(self, features: np.ndarray, frame: np.ndarray, pdf: np.ndarray) -> np.ndarray:
        check_cells(frame, pdf, len(features), self.pdfs)
        return scoring.score_cells(self.tables, self._selection(features), frame, pdf)

    @cached_property
    def precisions(self) -> np.ndarray:
        return cov.inverses(self.covariances)

    @cached_property
    def tables(self) -> scoring.Tables:
        roots = np.linalg.cholesky(self.precisions).mT if self.full else np.sqrt(self.precisions)
        whitened = cov.times(roots, self.bases.matrices).astype(np.float32).reshape(-1, self.vectors.shape[1])
        constants = (
            self.weights.logs(self.vectors) + np.log(self.shares)[:, None] + cov.log_peaks(self.covariances)
        )
        vectors = self.vectors.astype(np.float32)
        for j in range(0, len(vectors), _CHUNK):
            means = (vectors[j : j + _CHUNK] @ whitened.T).reshape(-1, *self.ubm.means.shape)
            constants[j : j + _CHUNK] -= np.einsum("jid,jid->ji", means, means) / 2
        return scoring.Tables(
            self.offsets.astype(np.int64),
            vectors,
            constants.astype(np.float32),
            cov.times(self.precisions, self.bases.matrices).astype(np.float32, order="C"),
            cov.square_slopes(self.precisions).astype(np.float32),
        )

    def _selection(self, features: np.ndarray) -> scoring.Selection:
        features = np.ascontiguousarray(features, np.float32)
        return scoring.project_selected(self.tables, features, self.ubm.select(features, self.selected)[0])
