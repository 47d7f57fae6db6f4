"""Corpora: utterances, and readers for the forms that people keep them in."""

from asr.corpus.corpus import Command, Corpus, Utterance
from asr.corpus.loading import load_corpus

__all__ = ["Command", "Corpus", "Utterance", "load_corpus"]
