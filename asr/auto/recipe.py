"""From a corpus to a recogniser, with every choice made from the data."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from asr.adaptation.systems import train_prior
from asr.auto.budget import affordable_epochs
from asr.auto.choosing import Choice, choose, hold_out
from asr.corpus import Corpus, load_corpus
from asr.corpus.augmenting import augment
from asr.corpus.markup import spoken
from asr.discriminative.stages.fmmi import train_fmmi
from asr.discriminative.stages.mmi import train_mmi
from asr.discriminative.supervision import Supervision
from asr.features.dataset import Dataset
from asr.features.extraction import prepare
from asr.neural.installed import require_torch
from asr.neural.lf_mmi.stage import check_lf_mmi, train_lf_mmi
from asr.neural.stages import train_network, train_network_mmi
from asr.recognition.recognizer import Recognizer
from asr.runtime.errors import InputError, report_failures
from asr.runtime.workspace import Workspace
from asr.system.espeak import espeak_lexicon
from asr.system.system import System
from asr.training.data import covering, lexicon_for, usable
from asr.training.stages import train_lda_mllt, train_monophones, train_sat, train_triphones
from asr.training.subspace.stages import train_phone_cat, train_sgmm
from asr.training.trainer import Trainer
from asr.training.validation import LONGEST_UTTERANCE
from frontend import FeatureKind, FeatureOptions
from lm import Lexicon, NgramModel, read_arpa, read_lexicon, tokenize, train_ngram

log = logging.getLogger(__name__)

Stages = Callable[..., Iterator[tuple[str, System]]]  # from data, and `until`

# Those after "sat" are alternatives that each follow it, but "best" follows "mmi".
STAGES = ("mono", "tri", "lda-mllt", "sat", "mmi", "fmmi", "nnet", "sgmm", "phone-cat", "best", "lf-mmi")
BLEND = 0.3  # the share of the scores that "best" leaves to the Gaussians
_FOR_SGMM, _FOR_NETWORK = 180_000, 1_080_000  # the least frames: half an hour, and three hours
_EARLY_FRAMES = 700_000  # enough for a stage that only aligns the data for the next
_MONO_FRAMES = 300_000  # half will do where several larger stages follow
_FILTERS = 40  # for LF-MMI
_NEGLIGIBLE = 0.05  # a held-out share that is not worth training again for
_AFTER_SAT: dict[str, Callable[[Supervision, System], System]] = {
    "fmmi": train_fmmi,
    "nnet": lambda supervision, sat: train_network_mmi(supervision, train_network(supervision.data, sat)),
    "sgmm": lambda supervision, sat: train_sgmm(supervision.data, sat),
    "phone-cat": lambda supervision, sat: train_phone_cat(supervision.data, sat),
}


def train(
    corpus: Corpus | str | Path,
    *,
    lexicon: Lexicon | str | Path | None = None,
    lm: NgramModel | str | Path | None = None,
    until: str | None = None,
    epochs: float | None = None,
    hours: float | None = None,
    device: str | None = None,
    features: FeatureOptions | FeatureKind = "mfcc",
    speeds: Sequence[float] = (1.0,),
    reverb: bool = False,
    noise: str | Path | None = None,
    g2p: bool = True,
    espeak: str | None = None,
    letters: str = "",
    tune: bool | None = None,
    workspace: Workspace | None = None,
) -> Recognizer:
    """Train a recogniser on transcribed speech.

    Args:
        lexicon: pronunciations; by default letters serve as phones.
        lm: the language model; by default a trigram on the transcripts.
        until: the last stage: "mono", "tri", "lda-mllt", "sat", or after that one of "mmi", "fmmi", "nnet",
            "sgmm", "phone-cat", "best" and "lf-mmi". With torch and 2 to 14 hours of speech, the default is
            "lf-mmi" for half a CPU hour. Otherwise it is "best": "mmi", blended with an SGMM from half an
            hour of speech up, or with torch and three hours with a network.
        epochs, hours, device: as for `train_lf_mmi`. Either of the first two asks for that stage.
        speeds: for speed perturbation, such as (0.9, 1, 1.1).
        reverb, noise: also train on a copy with reverberation, noise from these recordings, or both.
        g2p: guess the pronunciations that the lexicon lacks. Without it those words train a garbage model.
        espeak: take pronunciations from this eSpeak NG voice, such as "cmn", and later those of new words.
            With a `lexicon`, which must then have eSpeak's phones, only those that it lacks.
        letters: punctuation that is spelling in this language, such as ":'". The model remembers it.
        tune: hold some speech out, to choose the decoding weights and, without `until`, the best stage.
            It is the default without `until`. The log has the WER there.
        workspace: threads, and a cache from which a stopped run resumes.
    """
    last = until or ("lf-mmi" if epochs or hours else "best")
    _check_stage(last)
    if last == "lf-mmi":
        check_lf_mmi(device, epochs, hours)
    elif epochs or hours:
        raise InputError(f"Epochs and hours are a budget for lf-mmi, and {last} takes none. Leave them out.")
    corpus = corpus if isinstance(corpus, Corpus) else load_corpus(corpus)
    lexicon = read_lexicon(lexicon) if isinstance(lexicon, str | Path) else lexicon
    given = Lexicon({}, letters=letters) | (lexicon or {})
    corpus = Corpus(spoken(utterance, given) for utterance in corpus)
    texts = list(corpus.transcripts().values())
    if not any(map(tokenize, texts)):
        raise InputError(
            "The corpus has no transcripts. Put a .txt beside each recording, or text in the manifest."
        )
    from_transcripts = lexicon is None
    lm = read_arpa(lm) if isinstance(lm, str | Path) else lm
    lexicon = lexicon_for(texts, lm, letters, espeak or "") if lexicon is None else given
    if espeak:
        espeak_lexicon(["a"], espeak)  # refuses an unknown voice before the model is trained to rely on it
    lexicon = covering(lexicon, texts, g2p, espeak or "")
    excess = f"it lasts over {LONGEST_UTTERANCE // 60} minutes. Cut it into sentences"
    too_long = {utterance.id: excess for utterance in corpus if utterance.lasts_over(LONGEST_UTTERANCE)}
    corpus = corpus.filter(lambda utterance: utterance.id not in too_long)
    if reverb or noise:
        copy = augment(corpus, noise=noise) if reverb else augment(corpus, noise=noise, reverb_times=(0,))
        corpus = Corpus([*corpus, *copy])
    data = prepare(corpus, features, speeds=speeds, workspace=workspace)
    data, left_out = usable(replace(data, failures={**data.failures, **too_long}), lexicon)
    if not until and last == "best" and (epochs := affordable_epochs(data)):
        last = "lf-mmi"
    stages: Stages = partial(train_stages, lexicon=lexicon)
    prepared = [data]
    if last == "lf-mmi":
        options = replace(data.options, kind="fbank", num_filters=_FILTERS)
        prepared.append(prepare(corpus, options, speeds=speeds, workspace=data.workspace))
        network = partial(train_lf_mmi, filter_banks=prepared[1], epochs=epochs, hours=hours, device=device)
        stages = partial(_through_network, stages, network)
    choice, system = None, None
    if tune or (tune is None and until is None):
        choice, system = _tuned(
            prepared,
            stages,
            last,
            bool(until),
            lambda texts: lm or _trigram(texts, lexicon, from_transcripts),
        )
    system = system or list(stages(data, until=choice.stage if choice else last))[-1][1]
    if espeak:
        system = replace(system, dictionary=replace(system.dictionary, espeak=espeak))
    gaussians = replace(system.for_alignment, acoustics=None, blend=None)
    if doubts := Trainer.aligned(data, gaussians).doubts():
        lines = "".join(f"\n  {name}: {reason}" for name, reason in doubts.items())
        log.warning("Check the transcripts of %d of %d utterances:%s", len(doubts), len(data), lines)
    report_failures(left_out, "used for training")
    if system.blend or not system.acoustics:
        system = replace(system, prior=train_prior(data, gaussians).prior)
    recognizer = Recognizer(
        system, lm or _trigram(texts, lexicon, from_transcripts), workspace=data.workspace
    )
    if not choice:
        return recognizer
    log.info("%s", choice.summary)
    return replace(recognizer, weighting=choice.recognizer.weighting)


def _through_network(
    stages: Stages, network: Callable[[Dataset, System], System], data: Dataset, *, until: str
) -> Iterator[tuple[str, System]]:
    """The same stages, with "lf-mmi" among them."""
    trained = dict(stages(data, until="sat" if until == "lf-mmi" else until))
    yield from trained.items()
    if until == "lf-mmi":
        yield until, network(data, trained["sat"])


def _tuned(
    prepared: list[Dataset],
    train: Stages,
    last: str,
    fixed: bool,
    language: Callable[[list[str]], NgramModel],
) -> tuple[Choice | None, System | None]:
    """The choice on held-out speech, and its system unless that is worth training again on all the data.

    `prepared` is the speech in each kind of features. Unless the `last` stage is `fixed`, another may win.
    """
    if not (parts := hold_out(data := prepared[0])):
        log.info("The corpus is too small to hold speech out, so the model gets the default weights")
        return None, None
    rest, held = parts
    stages, names = list(train(rest, until=last)), {item.id for item in held}
    candidates = stages[-1:] if fixed else stages[2:] if rest.frames > _EARLY_FRAMES else stages
    held_out = (dataset.filter(lambda item: item.id in names) for dataset in prepared)
    choice = choose(candidates, language([item.text or "" for item in rest]), *held_out)
    if choice.stage == "lf-mmi" or rest.frames > (1 - _NEGLIGIBLE) * data.frames:
        return choice, choice.recognizer.system
    log.info("Training up to %s again, with the held-out speech too", choice.stage)
    return choice, None


def train_stages(
    data: Dataset, lexicon: Lexicon, until: str = "sat", *, normalise_variance: bool = False, seed: int = 0
) -> Iterator[tuple[str, System]]:
    """Each stage's name and system, in order. With too little speech for a blend, "best" ends at "mmi"."""
    _check_stage(until)
    if until == "lf-mmi":
        raise InputError('LF-MMI needs filter banks too. Train until "sat", and give that to train_lf_mmi.')
    last = STAGES.index(until)
    mono_frames = _MONO_FRAMES // 2 if last > 1 and data.frames > _EARLY_FRAMES else _MONO_FRAMES
    system = train_monophones(
        data, lexicon, frames=mono_frames, normalise_variance=normalise_variance, seed=seed
    )
    yield "mono", system
    if last >= 1:
        system = train_triphones(data.sample(_EARLY_FRAMES) if last > 1 else data, system, seed=seed)
        yield "tri", system
    if last >= 2:
        yield "lda-mllt", (system := train_lda_mllt(data, system, seed=seed))
    if last >= 3:
        # A short first round gives the second better alignments and transforms to grow its tree on.
        system = train_sat(data.sample(_EARLY_FRAMES), system, iterations=12, seed=seed)
        yield "sat", (system := train_sat(data, system, seed=seed))
    supervision = Supervision(data, system)
    if until in ("mmi", "best"):
        yield "mmi", (mmi := train_mmi(supervision, system))
    if until == "best" and data.frames >= _FOR_SGMM:
        name = "nnet" if data.frames >= _FOR_NETWORK and find_spec("torch") else "sgmm"
        yield until, replace(mmi, acoustics=_AFTER_SAT[name](supervision, system).acoustics, blend=BLEND)
    elif until in _AFTER_SAT:
        yield until, _AFTER_SAT[until](supervision, system)


def _trigram(texts: list[str], lexicon: Lexicon, from_transcripts: bool) -> NgramModel:
    """A lexicon that was made from the transcripts would leak the words of those that are held out."""
    sentences = filter(None, (tokenize(text, lexicon.vocabulary) for text in texts))
    return train_ngram(sentences, order=3, vocabulary=None if from_transcripts else lexicon)


def _check_stage(until: str) -> None:
    if until not in STAGES:
        raise InputError(f"There is no stage {until!r}. Choose from {', '.join(STAGES)}.")
    if until == "nnet":
        require_torch()
