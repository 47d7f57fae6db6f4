"""New subspace models, in which every state is the background model."""

from typing import Literal

import numpy as np

from asr.models.gmm import covariances as cov
from asr.models.gmm.ubm import Ubm
from asr.models.hmm.clustering import cluster
from asr.models.subspace.bases import ClusterTransforms, FreeBases
from asr.models.subspace.model import Subspace
from asr.models.subspace.weights import ProjectedWeights, WeightTable

WeightKind = Literal["projected", "tied", "direct"]


def new_sgmm(ubm: Ubm, pdfs: int) -> Subspace:
    """Each M_i is the mean, followed by the directions in which the Gaussians' means differ most."""
    within = np.tensordot(ubm.weights, (ubm if ubm.full else ubm.with_full_covariances()).covariances, 1)
    root, offsets = np.linalg.cholesky(within), ubm.means - ubm.weights @ ubm.means
    whitened = offsets @ np.linalg.inv(root).T
    axes = np.linalg.eigh((whitened.T * ubm.weights) @ whitened)[1][:, ::-1]
    directions = np.tile(root @ axes, (ubm.size, 1, 1))
    bases = FreeBases(np.concatenate([ubm.means[:, :, None], directions], axis=2))
    first = np.eye(1, len(within) + 1)
    weights = ProjectedWeights(np.log(ubm.weights)[:, None] * first)
    return Subspace(
        ubm, bases, ubm.covariances, weights, np.arange(pdfs + 1), np.ones(pdfs), first.repeat(pdfs, 0)
    )


def new_phone_cat(
    ubm: Ubm, pdf_cluster: np.ndarray, *, weights: WeightKind = "projected", classes: int | None = 1
) -> Subspace:
    """Eq. 3.6 to 3.10, with this many classes of transforms; None makes it model-based."""
    pdfs, clusters = len(pdf_cluster), int(pdf_cluster.max()) + 1
    bases: FreeBases | ClusterTransforms
    if classes is None:
        bases = FreeBases(ubm.means[:, :, None].repeat(clusters, 2))
    else:
        variances = cov.diagonals(ubm.covariances)
        moments = ubm.weights[:, None] * np.column_stack(
            [np.ones(ubm.size), ubm.means, variances + ubm.means**2]
        )
        labels = cluster(moments, variances.min(axis=0), classes) if classes > 1 else np.zeros(ubm.size, int)
        bases = ClusterTransforms.identities(ubm.means, clusters, labels)
    row = np.arange(pdfs) if weights == "direct" else pdf_cluster
    mixing = (
        ProjectedWeights(np.log(ubm.weights)[:, None].repeat(clusters, 1))
        if weights == "projected"
        else WeightTable(np.tile(ubm.weights, (row.max() + 1, 1)), row)
    )
    return Subspace(
        ubm, bases, ubm.covariances, mixing, np.arange(pdfs + 1), np.ones(pdfs), np.eye(clusters)[pdf_cluster]
    )
