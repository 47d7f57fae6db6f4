"""Training speaker CAT on a dataset."""

from dataclasses import replace

import numpy as np

from asr.features.dataset import Dataset
from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import GaussianStats, Weights
from asr.models.subspace.bases import FreeBases
from asr.runtime.errors import InputError
from asr.system.system import System
from asr.training.caching import stage
from asr.training.subspace.speaker_cat import new_clusters, update_clusters
from asr.training.trainer import Trainer
from asr.transforms.regression import RegressionTree
from asr.transforms.speaker_cat import SpeakerClusters

_INERTIA = 200.0  # frames
_FREE_INERTIA = 1000.0  # a Gaussian has too few frames for a mean in each cluster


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


def _gather(trainer: Trainer, gmm: Gmm, speakers: SpeakerClusters | None) -> dict[str, GaussianStats]:
    def statistics(name: str, features: np.ndarray, weights: Weights) -> GaussianStats:
        return GaussianStats.gather(speakers.apply(gmm, name) if speakers else gmm, features, weights)

    return dict(trainer.each_speaker(statistics))
