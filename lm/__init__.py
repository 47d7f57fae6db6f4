"""Text, words, lexicons and n-gram language models."""

from ._text import TextError, read_lines
from ._words import UNKNOWN, Vocabulary, read_sentences, tokenize

__all__ = ["UNKNOWN", "TextError", "Vocabulary", "read_lines", "read_sentences", "tokenize"]
