"""Latticework: train a speech recogniser, and transcribe with it.

    print(asr.Recognizer.load().transcribe("hello.wav"))  # English

    recognizer = asr.train(asr.load_corpus("recordings"))
    recognizer.save("model")
    print(asr.Recognizer.load("model").transcribe("hello.wav"))

The names here are the public API. Each is imported on first use, so that scoring starts at once.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "_adaptation.adapt": ["adapt"],
    "_adaptation.systems": ["train_prior", "with_mllr"],
    "_aligning.aligner": ["align"],
    "_aligning.reading": ["Aligned"],
    "_corpus": ["Corpus", "Utterance", "load_corpus"],
    "_corpus.augmenting": ["augment"],
    "_corpus.validation": ["validate"],
    "_data.dataset": ["Dataset"],
    "_data.extraction": ["prepare"],
    "_data.warping": ["train_vtln"],
    "_data.workspace": ["Workspace"],
    "_decoding.rescoring": ["rescore_acoustics", "rescore_language"],
    "_decoding.transcripts": ["Decoded", "Transcript", "Weighting", "Word", "combine"],
    "_decoding.tuning": ["calibrate", "choose_weighting", "oracle_wer"],
    "_discriminative.criteria": ["Criterion"],
    "_discriminative.dllt": ["train_class_mllt", "train_dllt"],
    "_discriminative.dmt": ["train_dlt", "train_dmt"],
    "_discriminative.dsat": ["train_dsat", "train_ml_sat"],
    "_discriminative.fmmi": ["train_fmmi"],
    "_discriminative.mmi": ["train_mmi"],
    "_discriminative.slda": ["train_mllt", "train_slda"],
    "_discriminative.smoothing": ["Smoothing"],
    "_discriminative.supervision": ["Supervision"],
    "_errors": ["InputError"],
    "_model.extending": ["extend"],
    "_model.recognizer": ["Recognizer"],
    "_model.system": ["System"],
    "_network.stages": ["train_network", "train_network_mmi"],
    "_scoring": ["compare", "normalised_cross_entropy", "score"],
    "_subspace.speakers": ["train_speaker_cat"],
    "_subspace.stages": ["train_phone_cat", "train_sgmm"],
    "_training.parallel": ["with_alignments"],
    "_training.recipe": ["train", "train_stages"],
    "_training.stages": [
        "train_baum_welch",
        "train_hlda",
        "train_lda_mllt",
        "train_monophones",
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
