"""Speaker CAT's clusters, by the statistics and updates of Phone CAT: here a vector is a speaker's."""

from dataclasses import replace

import numpy as np

from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import GaussianStats, add_rows
from asr.models.gmm.updates import reestimate
from asr.models.subspace.bases import ClusterTransforms
from asr.models.subspace.statistics import PairStats
from asr.training.subspace.bases import BasisStats, update_bases
from asr.training.subspace.updates import scatter
from asr.transforms.speaker_cat import SpeakerClusters

_RELEVANCE = 10.0  # frames' worth of no shift, in the shifts by which speakers are first compared


def new_clusters(
    gmm: Gmm, stats: dict[str, GaussianStats], clusters: int, pdf_class: np.ndarray, pdf_group: np.ndarray
) -> SpeakerClusters:
    """The first cluster is the model, and the others start at 0.

    Their weights are the principal components of how each speaker shifts each group of pdfs.
    """

    def shifts(speaker: GaussianStats) -> np.ndarray:
        rows = np.column_stack(
            [speaker.counts, (speaker.sums - speaker.counts[:, None] * gmm.means) / np.sqrt(gmm.variances)]
        )
        totals = add_rows(rows, pdf_group[gmm.pdf], pdf_group.max() + 1)
        return (totals[:, 1:] / (totals[:, :1] + _RELEVANCE)).ravel()

    points = np.array([shifts(speaker) for speaker in stats.values()])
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
        [
            PairStats.of(speaker.counts[None], speaker.sums[None], speaker.squares)
            for speaker in stats.values()
        ]
    )
    basis_stats = BasisStats(*pairs.moments(speakers.weights), 1 / gmm.variances, inertia)
    speakers = replace(speakers, bases=update_bases(speakers.bases, basis_stats))
    counts, spread = pairs.table.sum(axis=0)[:, None], scatter(pairs, speakers.bases.matrices, basis_stats)
    gmm = reestimate(gmm, GaussianStats.about(gmm.means, counts, spread), min_count=0)
    return gmm, replace(
        speakers, weights=np.array([speakers.estimate(gmm, speaker)[0] for speaker in stats.values()])
    )
