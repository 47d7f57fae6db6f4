"""Training speaker CAT, with the statistics and updates of Phone CAT: here a vector is a speaker's."""

from dataclasses import replace

import numpy as np

from asr.features.dataset import Dataset
from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import GaussianStats, Weights, add_rows
from asr.models.gmm.updates import reestimate
from asr.models.subspace.bases import ClusterTransforms, FreeBases
from asr.models.subspace.statistics import PairStats
from asr.runtime.errors import InputError
from asr.system.system import System
from asr.training.caching import stage
from asr.training.subspace.bases import BasisStats, update_bases
from asr.training.subspace.updates import scatter
from asr.training.trainer import Trainer
from asr.transforms.regression import RegressionTree
from asr.transforms.speaker_cat import SpeakerClusters

_INERTIA = 200.0  # frames
_FREE_INERTIA = 1000.0  # a Gaussian has too few frames for a mean in each cluster
_RELEVANCE = 10.0  # frames' worth of no shift, in the shifts by which speakers are first compared


@stage
def train_speaker_cat(
    data: Dataset,
    system: System,
    *,
    clusters: int = 8,
    classes: int = 8,
    model_based: bool = False,
    iterations: int = 2,
) -> System:
    """A system that fits `clusters` weights to each speaker as it decodes, which takes a second of speech.

    Each cluster has a transform of the canonical means for each of `classes` regression classes.
    With `model_based`, the last iteration frees each cluster's means from those.
    """
    system.require_gaussians("Speaker CAT")
    if system.first_pass or system.gmm.transforms is not None:
        raise InputError("Speaker CAT needs a system without transforms that does not adapt to speakers.")
    if not 2 <= clusters <= len(data.speakers):
        raise InputError(
            f"There can be from 2 clusters to one for each of the {len(data.speakers)} speakers."
        )
    trainer, gmm = Trainer.aligned(data, system), system.gmm
    stats = _gather(trainer, gmm, None)
    pdf_class = RegressionTree.grow(system.hmms, gmm, classes).pdf_class
    speakers = new_clusters(gmm, stats, clusters, pdf_class, system.hmms.pdf_monophone)
    for i in data.workspace.count(iterations, "Speaker CAT"):
        if free := model_based and i == iterations - 1:
            speakers = replace(speakers, bases=FreeBases(speakers.bases.matrices))
        stats = _gather(trainer, gmm, speakers) if i else stats
        gmm, speakers = update_clusters(gmm, speakers, stats, _FREE_INERTIA if free else _INERTIA)
    return replace(system, gmm=speakers.apply(gmm, ""), first_pass=system.gmm, speakers=speakers)


def new_clusters(
    gmm: Gmm, stats: dict[str, GaussianStats], clusters: int, pdf_class: np.ndarray, pdf_group: np.ndarray
) -> SpeakerClusters:
    """The first cluster is the model, and the others start at 0.

    Their weights are the principal components of how each speaker shifts each group of pdfs.
    """

    def shifts(own: GaussianStats) -> np.ndarray:
        rows = np.column_stack(
            [own.counts, (own.sums - own.counts[:, None] * gmm.means) / np.sqrt(gmm.variances)]
        )
        totals = add_rows(rows, pdf_group[gmm.pdf], pdf_group.max() + 1)
        return (totals[:, 1:] / (totals[:, :1] + _RELEVANCE)).ravel()

    points = np.array([shifts(own) for own in stats.values()])
    components = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[0][:, : clusters - 1]
    weights = np.column_stack([np.ones(len(stats)), components * len(stats) ** 0.5])
    bases = ClusterTransforms.identities(gmm.means, clusters, pdf_class[gmm.pdf])
    bases = replace(bases, transforms=bases.transforms * np.eye(clusters)[0, :, None, None])
    return SpeakerClusters(bases, np.array(list(stats), str), weights)


def update_clusters(
    gmm: Gmm, speakers: SpeakerClusters, stats: dict[str, GaussianStats], inertia: float
) -> tuple[Gmm, SpeakerClusters]:
    """The clusters' means, the variances about them, and then each speaker's weights."""
    pairs = PairStats.joined(
        [PairStats.of(own.counts[None], own.sums[None], own.squares) for own in stats.values()]
    )
    basis_stats = BasisStats(*pairs.moments(speakers.weights), 1 / gmm.variances, inertia)
    speakers = replace(speakers, bases=update_bases(speakers.bases, basis_stats))
    counts, spread = pairs.table.sum(axis=0)[:, None], scatter(pairs, speakers.bases.matrices, basis_stats)
    gmm = reestimate(gmm, GaussianStats.about(gmm.means, counts, spread), min_count=0)
    return gmm, replace(
        speakers, weights=np.array([speakers.estimate(gmm, own)[0] for own in stats.values()])
    )


def _gather(trainer: Trainer, gmm: Gmm, speakers: SpeakerClusters | None) -> dict[str, GaussianStats]:
    def statistics(name: str, features: np.ndarray, weights: Weights) -> GaussianStats:
        return GaussianStats.gather(speakers.apply(gmm, name) if speakers else gmm, features, weights)

    return dict(trainer.each_speaker(statistics))
