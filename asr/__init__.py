"""Latticework: train a speech recogniser, and transcribe with it."""

from asr._corpus import Corpus, Utterance, load_corpus

__all__ = ["Corpus", "Utterance", "load_corpus"]
