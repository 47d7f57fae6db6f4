"""Text, words, lexicons and n-gram language models."""

from ._arpa_reader import read_arpa
from ._arpa_writer import write_arpa
from ._automaton import Automaton
from ._kneser_ney import train_ngram
from ._lexicon import Lexicon, Pronunciation, letter_lexicon
from ._lexicon_file import read_lexicon, read_words
from ._model import NgramModel, Perplexity
from ._text import TextError, read_lines
from ._words import UNKNOWN, Vocabulary, read_sentences, tokenize

__all__ = [
    "UNKNOWN",
    "Automaton",
    "Lexicon",
    "NgramModel",
    "Perplexity",
    "Pronunciation",
    "TextError",
    "Vocabulary",
    "letter_lexicon",
    "read_arpa",
    "read_lexicon",
    "read_lines",
    "read_sentences",
    "read_words",
    "tokenize",
    "train_ngram",
    "write_arpa",
]
