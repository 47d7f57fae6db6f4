"""Training an SGMM or a Phone CAT model: first on a GMM's alignments, and then on its own."""

import logging
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from asr.features.dataset import Dataset
from asr.models.subspace.gathering import ByPdf, gather
from asr.models.subspace.model import Subspace
from asr.runtime.errors import InputError
from asr.system.system import System
from asr.training.caching import stage
from asr.training.frames import Frames
from asr.training.subspace.initialisation import WeightKind, new_phone_cat, new_sgmm
from asr.training.subspace.updates import (
    Priors,
    split_substates,
    update_shared,
    update_vectors,
    update_weights,
)
from asr.training.trainer import Trainer
from asr.training.ubm import train_ubm

log = logging.getLogger(__name__)

PRIORS = Priors()


@stage
def train_sgmm(
    data: Dataset,
    system: System,
    *,
    gaussians: int | None = None,
    substates: int | None = None,
    full: bool = True,
    iterations: int = 14,
) -> System:
    """An SGMM on the system's features and states, with `full` or diagonal covariances.

    The Gaussians, and the substates in all, follow the data unless given. `substates=0` makes no more.
    """
    trainer = _aligned(data, system)
    model = new_sgmm(train_ubm(trainer, gaussians or _gaussians(data), full=full), system.hmms.size)
    substates = round(4 * data.frames**0.5) if substates is None else substates
    return _train(trainer, model, substates, iterations, shared_first=False)


@stage
def train_phone_cat(
    data: Dataset,
    system: System,
    *,
    gaussians: int | None = None,
    clusters: Literal["phone", "state"] = "state",
    weights: WeightKind = "projected",
    classes: int | None = 1,
    canonical: bool = True,
    full: bool = False,
    substates: int = 0,
    iterations: int = 8,
) -> System:
    """Phone CAT on the system's features and states.

    Args:
        gaussians: of the canonical model; by default they follow the data.
        clusters: one for each phone, or for each state of each phone.
        weights: projected from the state's vector, tied to its cluster, or each state's own.
        classes: of Gaussians, each with its own transforms. None makes the model-based kind.
        canonical: re-estimate the canonical means and the covariances.
        full: full covariances.
        substates: split the states' vectors to this many in all.
    """
    if (
        clusters not in ("phone", "state")
        or weights not in get_args(WeightKind)
        or (classes or 1) < 1
        or classes == 0
    ):
        raise InputError(
            f"Clusters are 'phone' or 'state', weights one of {get_args(WeightKind)}, and classes positive."
        )
    trainer, hmms = _aligned(data, system), system.hmms
    ubm = train_ubm(trainer, gaussians or _gaussians(data), full=full)
    pdf_cluster = hmms.pdf_phone if clusters == "phone" else hmms.pdf_monophone
    model = new_phone_cat(ubm, pdf_cluster, weights=weights, classes=classes)
    return _train(trainer, model, substates, iterations, shared_first=True, canonical=canonical)


def _aligned(data: Dataset, system: System) -> Trainer:
    if system.speakers or system.gmm.transforms is not None:
        raise InputError("A subspace model needs plain Gaussian mixtures, with no adaptation but fMLLR.")
    return Trainer.aligned(data, system)


def _gaussians(data: Dataset) -> int:
    return max(1, round(0.25 * data.frames**0.5))


def _train(
    trainer: Trainer,
    model: Subspace,
    substates: int,
    iterations: int,
    *,
    shared_first: bool,
    canonical: bool = True,
) -> System:
    """`shared_first` is for a model whose vectors differ at the start, while its bases' columns do not."""
    workspace, frames, families = (
        trainer.data.workspace,
        Frames.of(trainer),
        trainer.system.hmms.pdf_monophone,
    )
    ubm, count = model.ubm, min(model.selected, model.ubm.size)
    features_of, row = trainer.features, np.dtype((np.int16, (count,)))
    gaussian = trainer.data.joined(lambda shard: ubm.select(features_of(shard), count)[0], row)
    aligned = ByPdf.of(frames.pdf, model.pdfs, workspace)
    splits = [round(share * iterations) for share in (0.3, 0.45, 0.6)]
    for i in workspace.count(iterations, "Subspace model"):
        if i == round(0.6 * iterations):
            trainer.system = replace(trainer.system, acoustics=model)
            trainer.align()
            aligned = ByPdf.of(trainer.alignments.joined("pdf"), model.pdfs, workspace)
        stats = gather(model, frames.features, gaussian, aligned, workspace)
        log.debug(
            "Iteration %d: log-likelihood %.3f a frame", i + 1, stats.log_likelihood / stats.counts.sum()
        )
        if shared_first and not i:
            model = update_weights(update_shared(model, stats, PRIORS, canonical=False), stats)
        model = update_weights(update_vectors(model, stats, families, PRIORS.vectors), stats)
        model = update_shared(model, stats, PRIORS, canonical=canonical)
        if substates > model.pdfs and i + 1 in splits and i + 1 < iterations:
            done = sum(split <= i + 1 for split in splits) / len(splits)
            model = split_substates(model, stats, round(model.pdfs * (substates / model.pdfs) ** done))
    return replace(trainer.system, acoustics=model)
