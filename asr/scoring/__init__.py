"""Scoring: error rates, their uncertainty, and tests between systems."""

from asr.scoring.confidence import normalised_cross_entropy
from asr.scoring.error_rate import Counts, Score, Unit, UtteranceScore, score
from asr.scoring.significance import Comparison, compare
from asr.scoring.transcripts import read_references, read_transcripts

__all__ = [
    "Comparison",
    "Counts",
    "Score",
    "Unit",
    "UtteranceScore",
    "compare",
    "normalised_cross_entropy",
    "read_references",
    "read_transcripts",
    "score",
]
