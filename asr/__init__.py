"""Latticework: train a speech recogniser, and transcribe with it.

    print(asr.Recognizer.load().transcribe("hello.wav"))  # English

    recognizer = asr.train(asr.load_corpus("recordings"))
    recognizer.save("model")
    print(asr.Recognizer.load("model").transcribe("hello.wav"))

The names here are the public API. Each is imported on first use, so that scoring starts at once.
"""

from importlib import import_module
from typing import Any

from asr.runtime.installation import check_packages

check_packages()

_HOMES = {
    "adaptation.adapt": ["adapt"],
    "adaptation.systems": ["train_prior", "with_mllr"],
    "alignment.aligner": ["align"],
    "alignment.reading": ["Aligned"],
    "corpus": ["Corpus", "Utterance", "load_corpus"],
    "corpus.augmenting": ["augment"],
    "training.validation": ["validate"],
    "features.dataset": ["Dataset"],
    "features.extraction": ["prepare"],
    "features.warping": ["train_vtln"],
    "runtime.workspace": ["Workspace"],
    "recognition.rescoring": ["rescore_acoustics", "rescore_language"],
    "recognition.transcripts": ["Decoded", "Transcript", "Weighting", "Word", "combine"],
    "recognition.tuning": ["calibrate", "choose_weighting", "oracle_wer"],
    "discriminative.criteria": ["Criterion"],
    "discriminative.stages.dllt": ["train_class_mllt", "train_dllt"],
    "discriminative.stages.sat": ["train_dlt", "train_dmt", "train_dsat", "train_ml_sat"],
    "discriminative.stages.fmmi": ["train_fmmi"],
    "discriminative.stages.mmi": ["train_mmi"],
    "discriminative.stages.slda": ["train_mllt", "train_slda"],
    "discriminative.smoothing": ["Smoothing"],
    "discriminative.supervision": ["Supervision"],
    "runtime.console": ["show_log"],
    "runtime.user_cache": ["user_cache"],
    "training.data": ["trainable"],
    "runtime.errors": ["InputError"],
    "recognition.extending": ["extend"],
    "recognition.recognizer": ["Recognizer"],
    "recognition.stream": ["Stream"],
    "system.espeak": ["Espeak"],
    "system.system": ["Sizes", "System"],
    "neural.stages": ["train_network", "train_network_mmi"],
    "neural.lf_mmi.stage": ["train_lf_mmi"],
    "scoring": ["compare", "normalised_cross_entropy", "score"],
    "training.subspace.speaker_cat_stage": ["train_speaker_cat"],
    "training.subspace.stages": ["train_phone_cat", "train_sgmm"],
    "training.parallel": ["with_alignments"],
    "auto.recipe": ["train", "train_stages"],
    "training.stages": [
        "train_baum_welch",
        "train_hlda",
        "train_lda_mllt",
        "train_monophones",
        "train_pronunciations",
        "train_sat",
        "train_triphones",
    ],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"asr.{module}"), name)
    raise AttributeError(f"module 'asr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
