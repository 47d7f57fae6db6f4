"""From a corpus to a recogniser, with every choice made from the data."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from asr._adaptation.systems import train_prior
from asr._corpus import Corpus, load_corpus
from asr._corpus.augmenting import augment
from asr._data.dataset import Dataset, Item
from asr._data.extraction import prepare, report_failures
from asr._data.workspace import Workspace
from asr._discriminative.fmmi import train_fmmi
from asr._discriminative.stages import train_mmi
from asr._discriminative.supervision import Supervision
from asr._errors import InputError
from asr._hmm.dictionary import Dictionary
from asr._hmm.hmms import MAX_STATES, SPEECH_STATES
from asr._model.recognizer import Recognizer
from asr._model.system import System
from asr._network.stages import require_torch, train_network, train_network_mmi
from asr._subspace.stages import train_phone_cat, train_sgmm
from asr._training.stages import train_lda_mllt, train_monophones, train_sat, train_triphones
from asr._training.trainer import Trainer
from decoder import can_compile
from frontend import FeatureOptions
from frontend._options import Kind
from lm import Lexicon, NgramModel, letter_lexicon, read_arpa, read_lexicon, tokenize, train_ngram

log = logging.getLogger(__name__)

# Each of the last five follows "sat".
STAGES = ("mono", "tri", "lda-mllt", "sat", "mmi", "fmmi", "nnet", "sgmm", "phone-cat")
_EARLY_FRAMES = 700_000  # enough for a stage that only aligns the data for the next


def train(
    corpus: Corpus | str | Path,
    *,
    lexicon: Lexicon | str | Path | None = None,
    lm: NgramModel | str | Path | None = None,
    until: str | None = None,
    features: FeatureOptions | Kind = "mfcc",
    speeds: Sequence[float] = (1.0,),
    reverb: bool = False,
    noise: str | Path | None = None,
    workspace: Workspace | None = None,
) -> Recognizer:
    """Train a recogniser on transcribed speech.

    Args:
        lexicon: pronunciations; by default letters serve as phones.
        lm: the language model; by default a trigram on the transcripts.
        until: the last stage: "mono", "tri", "lda-mllt", "sat", or after that one of "mmi", "fmmi", "nnet",
            "sgmm" and "phone-cat". The default is "mmi", or "sat" without pynini, which its lattices need.
        speeds: for speed perturbation, such as (0.9, 1, 1.1).
        reverb, noise: also train on a copy with echoes, with noise from these recordings, or with both.
        workspace: threads, and a cache from which a stopped run resumes.
    """
    until = until or ("mmi" if can_compile() else "sat")
    _check_stage(until)
    corpus = corpus if isinstance(corpus, Corpus) else load_corpus(corpus)
    texts = list(corpus.transcripts().values())
    if not any(map(tokenize, texts)):
        raise InputError(
            "The corpus has no transcripts. Put a .txt beside each recording, or text in the manifest."
        )
    lm = read_arpa(lm) if isinstance(lm, str | Path) else lm
    if lexicon is None:
        lexicon = letter_lexicon(
            word for text in [*texts, *(lm.words if lm else ())] for word in tokenize(text)
        )
    elif not isinstance(lexicon, Lexicon):
        lexicon = read_lexicon(lexicon)
    sentences = [tokenize(text, lexicon.vocabulary) for text in texts]
    _check_coverage(sentences, lexicon)
    lm = lm or train_ngram(filter(None, sentences), order=3, vocabulary=lexicon)
    if reverb or noise:
        copy = augment(corpus, noise=noise) if reverb else augment(corpus, noise=noise, reverb_times=(0,))
        corpus = Corpus([*corpus, *copy])
    data = prepare(corpus, features, speeds=speeds, workspace=workspace)
    data, left_out = usable(data, lexicon)
    *_, (_, system) = train_stages(data, lexicon, until)
    if doubts := Trainer.aligned(data, replace(system, acoustics=None)).doubts():
        lines = "".join(f"\n  {name}: {reason}" for name, reason in doubts.items())
        log.warning("Check the transcripts of %d of %d utterances:%s", len(doubts), len(data), lines)
    report_failures(left_out, "used for training")
    return Recognizer(system if system.acoustics else train_prior(data, system), lm, workspace=data.workspace)


def train_stages(data: Dataset, lexicon: Lexicon, until: str = "sat") -> Iterator[tuple[str, System]]:
    """Each stage's name and system, in order."""
    _check_stage(until)
    last = STAGES.index(until)
    yield "mono", (system := train_monophones(data, lexicon))
    if last >= 1:
        yield "tri", (system := train_triphones(data.sample(_EARLY_FRAMES) if last > 1 else data, system))
    if last >= 2:
        yield "lda-mllt", (system := train_lda_mllt(data, system))
    if last >= 3:
        # A short first round gives the second better alignments and transforms to grow its tree on.
        system = train_sat(data.sample(_EARLY_FRAMES), system, iterations=12)
        yield "sat", (system := train_sat(data, system))
    if until == "mmi":
        yield until, train_mmi(Supervision(data, system), system)
    elif until == "fmmi":
        yield until, train_fmmi(Supervision(data, system), system)
    elif until == "nnet":
        yield until, train_network_mmi(Supervision(data, system), train_network(data, system))
    elif until == "sgmm":
        yield until, train_sgmm(data, system)
    elif until == "phone-cat":
        yield until, train_phone_cat(data, system)


def _check_stage(until: str) -> None:
    if until not in STAGES:
        raise InputError(f"There is no stage {until!r}. Choose from {', '.join(STAGES)}.")
    if until == "nnet":
        require_torch()


def usable(data: Dataset, lexicon: Lexicon, *, min_seconds: float = 10) -> tuple[Dataset, dict[str, str]]:
    """The utterances that can be trained on, and the reason why each other cannot."""
    dictionary = Dictionary(lexicon)

    def fault(item: Item) -> str | None:
        if item.text is None:
            return "it has no transcript"
        words = dictionary.words(item.text)
        states = sum(
            SPEECH_STATES * min(len(v.phones) for v in lexicon[word]) if word in lexicon else MAX_STATES
            for word in words
        )
        if item.frames < max(states, MAX_STATES):
            return f"its {item.frames} frames of sound are too few for its {len(words)} words"
        return None

    faults = dict(data.failures) | {item.id: reason for item in data if (reason := fault(item))}
    data = data.filter(lambda item: item.id not in faults)
    if (seconds := data.frames * data.options.frame_shift) < min_seconds:
        report_failures(faults, "used")
        raise InputError(
            f"The corpus has {seconds:.1f} seconds of usable speech, and at least "
            f"{min_seconds} are needed. Add transcribed recordings."
        )
    return data, faults


def _check_coverage(sentences: list[list[str]], lexicon: Lexicon) -> None:
    unknown = Counter(word for words in sentences for word in words if word not in lexicon)
    share = unknown.total() / sum(map(len, sentences))
    summary = f"{share:.1%} of the transcripts' words are not in the lexicon, most often: "
    summary += " ".join(word for word, _ in unknown.most_common(8))
    if share > 0.5:
        raise InputError(f"{summary}. Check that it is for this language, or train without one.")
    if unknown:
        log.warning("%s. They train the garbage model.", summary)
