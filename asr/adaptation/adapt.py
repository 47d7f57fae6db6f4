"""A new system for one speaker or one setting, from a little of its speech."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from asr.adaptation.examples import recognised, transcribed, with_competitors
from asr.adaptation.methods import DISCRIMINATIVE, Adaptation, Adapter, Method
from asr.corpus import Corpus
from asr.discriminative.examples import Example, SpeakerFrames
from asr.features.dataset import Dataset
from asr.models.gmm.statistics import gaussian_posteriors
from asr.recognition.recognizer import Recognizer
from asr.runtime.errors import InputError, report_failures
from asr.runtime.threads import one_blas_thread
from asr.system.system import System
from asr.training.data import usable
from asr.transforms.fmllr import estimate_fmllr, fmllr_stats
from asr.transforms.rows import Structure

log = logging.getLogger(__name__)

_MOST_FRAMES = 1_080_000  # three hours; the features and lattices are held in memory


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
    """Fit a recogniser to the speech of a corpus, or to three hours of a larger one.

    Args:
        method: "map" moves each mean by itself. "mllr" and "maplr" transform classes of means, and
            "mcelr", "aaplr" and "dlt" go on to set them against the recogniser's own errors. "fmllr" fixes
            one transform of the features, after which a speaker-adaptive model decodes in one pass.
        unsupervised: adapt to the recogniser's own hypotheses, each word by its confidence.
        classes, structure: of the "mllr" and "mcelr" transforms, which back off where frames are few.
            The others have the classes of the model's prior.
        prior: for "map", the frames' worth of trust in each old mean.
    """
    settings, system = Adaptation(method, classes, structure, prior), recognizer.system
    if method not in system.adaptations:
        others = ", ".join(sorted(system.adaptations)) or "none"
        raise InputError(
            f"{method} needs a plain Gaussian mixture model, such as that of `--until mmi`, and this one "
            f"scores with {system.acoustics}. The methods that suit it: {others}."
        )
    if system.speakers:
        raise InputError("This model adapts its means by itself. Adapt the one that it was trained from.")
    data = recognizer.prepare(corpus)
    if unsupervised:
        data = replace(data, items=tuple(item._replace(text="") for item in data))
    data, left_out = usable(data, system.dictionary.lexicon, min_seconds=0.5)
    if data.frames > _MOST_FRAMES:
        data = data.sample(_MOST_FRAMES)
        log.info("Adapting to %d utterances, spread evenly over the corpus", len(data))
    if unsupervised:
        examples = recognised(
            data, system, list(recognizer.lattices(data)), recognizer.weighting, confidences=True
        )
    elif method in DISCRIMINATIVE:
        examples = with_competitors(data, system, list(recognizer.lattices(data)), recognizer._lattice_model)
    else:
        examples = transcribed(data, system)
    if not any(system.hmms.is_speech[one.aligned.owner].any() for one in examples):
        raise InputError(
            "The corpus has only silence or words outside the lexicon, so there is nothing to adapt to."
        )
    with one_blas_thread():
        system = (
            _fix_transform(system, data, examples)
            if method == "fmllr"
            else _move_means(system, data, examples, settings)
        )
    report_failures(left_out, "used for adaptation")
    return replace(recognizer, system=system)


def _move_means(system: System, data: Dataset, examples: Sequence[Example], settings: Adaptation) -> System:
    adapted = replace(system, gmm=Adapter(system, settings)(examples))
    if not system.first_pass:
        return adapted
    # The first pass only has to find the speaker's transform, and the prior is not about its features.
    features = system.pipeline(data)
    plain = [
        one._replace(features=features[span]) for one, (_, span) in zip(examples, data.spans(), strict=True)
    ]
    simpler = replace(settings, method="map" if settings.method == "map" else "maplr")
    first_pass = Adapter(replace(system, gmm=system.first_pass, prior=None), simpler)(plain)
    return replace(adapted, first_pass=first_pass)


def _fix_transform(system: System, data: Dataset, examples: Sequence[Example]) -> System:
    """Fold one fMLLR transform into the system's features."""
    frames = SpeakerFrames.of(system.gmm, examples)
    speech = frames.aligned.where(system.hmms.is_speech[frames.aligned.owner])
    stats = fmllr_stats(
        system.gmm, system.pipeline(data), gaussian_posteriors(system.gmm, frames.features, speech)[0]
    )
    transform = estimate_fmllr([("the corpus", stats)])["the corpus"]
    pipeline = system.pipeline.then(transform[:, :-1], transform[:, -1])
    return replace(system, pipeline=pipeline, first_pass=None)
