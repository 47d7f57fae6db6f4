"""A new system for one speaker or one setting, from a little of its speech."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from asr._adaptation.fitted import report_back_offs
from asr._corpus import Corpus
from asr._data.extraction import report_failures
from asr._errors import InputError
from asr._gmm.model import Gmm
from asr._gmm.statistics import GaussianStats, share_out
from asr._gmm.updates import map_means
from asr._model.recognizer import Recognizer
from asr._model.system import System
from asr._training.alignment import Alignment
from asr._training.recipe import usable
from asr._training.trainer import Trainer
from asr._transforms.fmllr import estimate_fmllr, fmllr_stats
from asr._transforms.mllr import MeanTransforms, estimate_mllr, transform_means
from asr._transforms.regression import RegressionTree
from asr._transforms.rows import RowStats, Structure

Method = Literal["map", "mllr", "fmllr"]


def adapt(
    recognizer: Recognizer,
    corpus: Corpus,
    method: Method,
    *,
    unsupervised: bool = False,
    classes: int = 32,
    structure: Structure = "full",
    prior: float = 10.0,
) -> Recognizer:
    """Fit a recogniser to all the speech of a corpus.

    Args:
        method: "map" or "mllr" moves the means. "fmllr" fixes one transform of the features,
            after which a speaker-adaptive model decodes in one pass.
        unsupervised: adapt to the recogniser's own hypotheses, and ignore the transcripts.
        classes, structure: of the "mllr" transforms, which back off where frames are few.
        prior: for "map", the frames' worth of trust in each old mean.
    """
    if method not in get_args(Method) or structure not in get_args(Structure) or classes < 1 or not prior > 0:
        raise InputError(
            f"Choose a method from {get_args(Method)}, a structure from {get_args(Structure)}, "
            "and positive classes and prior."
        )
    system, data = recognizer.system, recognizer.prepare(corpus)
    if system.speakers:
        raise InputError("This model adapts its means by itself. Adapt the one that it was trained from.")
    if unsupervised:
        heard = {one.id: one.text(recognizer.weighting) for one in recognizer.lattices(data)}
        data = replace(data, items=tuple(item._replace(text=heard[item.id]) for item in data))
    data, left_out = usable(data, system.dictionary.lexicon, min_seconds=0.5)
    trainer = Trainer.aligned(data, system)
    if not any(len(part.weights(speech_only=True).frame) for part in trainer.alignments):
        raise InputError(
            "The corpus has only silence or words outside the lexicon, so there is nothing to adapt to."
        )
    if method == "fmllr":
        system = _fix_transform(trainer)
    else:
        tree = RegressionTree.grow(system.hmms, system.gmm, classes)

        def moved(gmm: Gmm, adapted: bool = True) -> Gmm:
            stats = _statistics(trainer, gmm, adapted)
            if method == "map":
                return map_means(gmm, stats, prior)
            matrices, hows = estimate_mllr(gmm, stats, tree, structure)
            if gmm is trainer.system.gmm:
                report_back_offs(hows, structure)
            return transform_means(gmm, tree.pdf_class, matrices)

        system = replace(
            system,
            gmm=moved(system.gmm),
            first_pass=system.first_pass and moved(system.first_pass, adapted=False),
        )
    report_failures(left_out, "used for adaptation")
    return replace(recognizer, system=system)


def with_mllr(system: System, *, classes: int = 2) -> System:
    """A system that, when decoding, adapts its means to each speaker by unsupervised MLLR."""
    if system.first_pass:
        raise InputError("This system adapts to its speakers already.")
    pdf_class = RegressionTree.grow(system.hmms, system.gmm, classes).pdf_class
    return replace(system, first_pass=system.gmm, speakers=MeanTransforms.of(pdf_class, system.gmm.dim, {}))


def _statistics(trainer: Trainer, gmm: Gmm, adapted: bool) -> GaussianStats:
    def statistics(part: Alignment, features: np.ndarray) -> GaussianStats:
        return GaussianStats.gather(
            gmm, features if adapted else trainer.system.pipeline(part.data), part.weights()
        )

    return trainer.gather(statistics)


def _fix_transform(trainer: Trainer) -> System:
    """Fold one fMLLR transform into the system: its matrix into the features, and its bias into the means."""
    system = trainer.system

    def statistics(part: Alignment, features: np.ndarray) -> RowStats:
        weights, _ = share_out(trainer.gmm, features, part.weights(speech_only=True))
        return fmllr_stats(system.gmm, system.pipeline(part.data), weights)

    transform = estimate_fmllr({"the corpus": trainer.gather(statistics)})["the corpus"]
    gmm = replace(system.gmm, means=system.gmm.means - transform[:, -1])
    return System(system.pipeline.then(transform[:, :-1]), system.dictionary, system.hmms, gmm)
