"""What the decoder knows of an acoustic model: phones, their places in a word, and their pdfs."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

SILENCE = 0  # the phone that may separate words, and the context at both ends of an utterance
BEGIN, ALONE, INSIDE, END = range(4)  # a phone's position; the first two start a word
POSITIONS = 4
# Where n phones are each a whole word, as Chinese characters are, triphones need n ** 3 arcs.
MOST_WORD_PHONES = 100

# Input symbols of phone transducers. A phone in a position is `FIRST_PHONE + POSITIONS * phone + position`.
EPSILON, STOP, FIRST_PHONE = range(3)
PAUSE = FIRST_PHONE + POSITIONS * SILENCE + INSIDE  # optional silence continues the word before it


class Hmms(Protocol):
    """Left-to-right phone models. Every pdf belongs to one state of one phone."""

    @property
    def phones(self) -> tuple[str, ...]: ...

    @property
    def loop_probability(self) -> np.ndarray:
        """For each pdf, the probability of staying in its state for another frame.

        A state with 0 takes one frame, and may also end its phone, as in LF-MMI's topology.
        """

    @property
    def ignores_context(self) -> bool:
        """Whether each phone has the same pdfs wherever it stands."""

    def pdfs(self, contexts: np.ndarray) -> np.ndarray:
        """Rows of (left, phone, position, right) to rows of one pdf a state, padded with -1."""


def spell(phones: Sequence[int]) -> tuple[int, ...]:
    """The input symbols of a word with these phones."""
    positions = [ALONE] if len(phones) == 1 else [BEGIN, *[INSIDE] * (len(phones) - 2), END]
    return tuple(
        FIRST_PHONE + POSITIONS * p + position for p, position in zip(phones, positions, strict=True)
    )
