"""Training the SGMM's speaker subspace: the matrices N_i, and the vectors s_k of the training speakers.

The statistics are `SpeakerStats`, stacked over the speakers k: counts n_ki and residuals r_ki. The updates
raise `sum_ki (r_ki - n_ki N_i s_k / 2)' P_i N_i s_k`, and draw each N_i toward 0.
"""

import numpy as np

from asr.models.gmm import covariances as cov
from asr.models.subspace.speakers import speaker_vectors

_ALTERNATIONS = 3
_RELEVANCE = 20.0  # frames' worth of no shift, for each Gaussian


def update_speaker_subspace(
    precisions: np.ndarray, counts: np.ndarray, residuals: np.ndarray, vectors: np.ndarray, prior: float
) -> tuple[np.ndarray, np.ndarray]:
    """The (Gaussians, dim, speaker dim) N_i and the (speakers, speaker dim) s_k, from earlier `vectors`.

    `prior` is the frames that hold each column of an N_i at 0.
    """
    for _ in range(_ALTERNATIONS):
        # The scale is free. With mean 0 and unit covariance, the vectors fit the prior of a new speaker's.
        left, _, right = np.linalg.svd(vectors - vectors.mean(axis=0), full_matrices=False)
        vectors = left @ right * len(vectors) ** 0.5
        outers = vectors[:, :, None] * vectors[:, None, :]
        quadratic = np.tensordot(counts, outers, (0, 0))  # R_i = sum_k n_ki s_k s_k'
        linear = np.tensordot(residuals, vectors, (0, 0))  # Z_i = sum_k r_ki s_k'
        bases = np.linalg.solve(
            quadratic + prior * np.eye(vectors.shape[1]), linear.mT
        ).mT  # N_i = Z_i inv(R_i)
        vectors = speaker_vectors(bases, precisions, counts, residuals)
    return np.ascontiguousarray(bases), vectors


def principal_vectors(
    precisions: np.ndarray, counts: np.ndarray, residuals: np.ndarray, dim: int
) -> np.ndarray:
    """First vectors, (speakers, dim): the principal components of how the speakers shift the Gaussians."""
    scales = np.sqrt(counts.mean(axis=0)[:, None] * cov.diagonals(precisions))
    points = (scales * residuals / (counts[:, :, None] + _RELEVANCE)).reshape(len(counts), -1)
    points -= points.mean(axis=0)
    return np.linalg.eigh(points @ points.T)[1][:, ::-1][:, :dim]
