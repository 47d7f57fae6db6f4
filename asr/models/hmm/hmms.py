"""The phone models of a system: which pdf each state has in each context."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from asr.runtime.digest import digest
from decoder import Symbols
from decoder.phones import POSITIONS

# Silence and the garbage model for unknown words come first. They have five states and ignore context.
NON_SPEECH = ("SIL", "SPN")
GARBAGE = 1
MAX_STATES, SPEECH_STATES = 5, 3

LEFT, PHONE, POSITION, RIGHT = range(4)  # the columns of a context
LEAF = -1
NODE = np.dtype([("column", "i4"), ("question", "i4"), ("yes", "i4"), ("no", "i4"), ("pdf", "i4")])


def phone_name(name: str) -> str:
    """Lexicons write the two models that are not speech in either case."""
    return name.upper() if name.upper() in NON_SPEECH else name


@dataclass(frozen=True, eq=False)
class HmmSet:
    """Left-to-right HMMs whose states are tied by one decision tree for each phone and state.

    Attributes:
        roots: (phones, 5) first nodes, -1 where a phone has no such state.
        nodes: each asks whether a `column` of the context is in a `question`, or is a leaf with a `pdf`.
        questions: (questions, values) membership of phones or positions.
        loop_probability: for each pdf, that of staying another frame. A state that never stays
            may also end its phone.
    """

    phones: tuple[str, ...]
    roots: np.ndarray
    nodes: np.ndarray
    questions: np.ndarray
    loop_probability: np.ndarray

    @classmethod
    def monophones(cls, speech: Iterable[str]) -> "HmmSet":
        phones = (*NON_SPEECH, *sorted(set(map(phone_name, speech)) - set(NON_SPEECH)))
        exists = np.ones((len(phones), MAX_STATES), bool)
        exists[len(NON_SPEECH) :, SPEECH_STATES:] = False
        return cls._untied(phones, exists, np.full(exists.sum(), 0.75))

    @classmethod
    def chain(cls, phones: tuple[str, ...]) -> "HmmSet":
        """LF-MMI's topology, without context: a state for a phone's first frame, and one for any others."""
        exists = np.tile(np.arange(MAX_STATES) < 2, (len(phones), 1))
        return cls._untied(phones, exists, np.tile([0.0, 0.5], len(phones)))

    @classmethod
    def _untied(cls, phones: tuple[str, ...], exists: np.ndarray, loop_probability: np.ndarray) -> "HmmSet":
        roots = np.where(exists, np.cumsum(exists).reshape(exists.shape) - 1, -1)
        nodes = np.array([(LEAF, 0, 0, 0, pdf) for pdf in range(exists.sum())], NODE)
        return cls(phones, roots, nodes, np.zeros((0, max(len(phones), POSITIONS)), bool), loop_probability)

    @property
    def size(self) -> int:
        """The number of pdfs."""
        return len(self.loop_probability)

    @property
    def ignores_context(self) -> bool:
        return bool((self.nodes["column"] == LEAF).all())

    def pdfs(self, contexts: np.ndarray) -> np.ndarray:
        """Rows of (left, phone, position, right) to rows of one pdf a state, padded with -1."""
        node = self.roots[contexts[:, PHONE]].ravel()
        asking = np.flatnonzero(node >= 0)
        while len(asking := asking[self.nodes["column"][node[asking]] != LEAF]):
            here = self.nodes.take(node[asking])
            answer = self.questions[here["question"], contexts[asking // MAX_STATES, here["column"]]]
            node[asking] = np.where(answer, here["yes"], here["no"])
        return np.where(node >= 0, self.nodes["pdf"][node], -1).reshape(-1, MAX_STATES)

    def pruned(self, leaves: int) -> "HmmSet":
        """The tree as it was when it had grown to this many leaves."""
        roots = int((self.roots >= 0).sum())
        leaves = int(np.clip(leaves, roots, self.size))
        nodes = self.nodes[: 2 * leaves - roots].copy()  # each split appended two nodes
        nodes[nodes["yes"] >= len(nodes)] = (LEAF, 0, 0, 0, 0)
        nodes["pdf"][nodes["column"] == LEAF] = np.arange(leaves)
        return replace(self, nodes=nodes, loop_probability=np.full(leaves, 0.75))

    def pdfs_in(self, coarser: "HmmSet") -> np.ndarray | None:
        """What each pdf is in a tree that only merges pdfs of this one. None if `coarser` does more."""
        if coarser.phones != self.phones:
            return None
        if self.ignores_context and coarser.ignores_context:
            return np.arange(self.size, dtype=np.int32)
        phones = len(self.phones)
        contexts = np.indices((phones, phones, POSITIONS, phones)).reshape(4, -1).T
        fine, coarse = self.pdfs(contexts), coarser.pdfs(contexts)
        merged = np.zeros(self.size, np.int32)
        merged[fine[fine >= 0]] = coarse[fine >= 0]
        return merged if (merged[fine] == coarse)[fine >= 0].all() else None

    def symbols(self, words: tuple[str, ...]) -> Symbols:
        return Symbols(words, self.phones, self.pdf_phone, self.pdf_state)

    @property
    def tree_key(self) -> str:
        """Equal for systems whose pdfs mean the same."""
        return digest((self.phones, self.roots, self.nodes, self.questions))

    @cached_property
    def pdf_phone(self) -> np.ndarray:
        return self._pdf_root // MAX_STATES

    @cached_property
    def pdf_state(self) -> np.ndarray:
        return self._pdf_root % MAX_STATES

    @cached_property
    def pdf_monophone(self) -> np.ndarray:
        """For each pdf, the number of its phone's state among those of all phones."""
        return self.roots.ravel()[self._pdf_root]

    @cached_property
    def is_speech(self) -> np.ndarray:
        """For each pdf, whether it is neither silence nor garbage."""
        return self.pdf_phone >= len(NON_SPEECH)

    @cached_property
    def _pdf_root(self) -> np.ndarray:
        root = np.zeros(len(self.nodes), np.int32)
        root[self.roots[self.roots >= 0]] = np.flatnonzero(self.roots >= 0)
        result = np.zeros(self.size, np.int32)
        for node, (column, _, yes, no, pdf) in enumerate(self.nodes.tolist()):  # parents come first
            if column == LEAF:
                result[pdf] = root[node]
            else:
                root[yes] = root[no] = root[node]
        return result
