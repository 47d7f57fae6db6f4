"""State alignments of stretches of speech, stored as runs."""

from dataclasses import dataclass

import numpy as np

from decoder._arrays import kernel, offsets_of, ranges


@dataclass(frozen=True, eq=False)
class Segments:
    """Segment i begins at frame `start[i]`, and has the runs `offsets[i]:offsets[i + 1]`.

    A run is a stay of `length` frames in the HMM state with that `pdf`.
    """

    start: np.ndarray
    offsets: np.ndarray
    pdf: np.ndarray
    length: np.ndarray

    def take(self, chosen: np.ndarray) -> "Segments":
        counts = np.diff(self.offsets)[chosen]
        runs = ranges(self.offsets[chosen], counts)
        return Segments(self.start[chosen], offsets_of(counts), self.pdf[runs], self.length[runs])

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum a value for each run over each segment."""
        return np.diff(np.append(0, np.cumsum(values))[self.offsets])

    def run_starts(self) -> np.ndarray:
        """The first frame of each run."""
        elapsed = offsets_of(self.length)
        return elapsed[:-1] + np.repeat(self.start - elapsed[self.offsets[:-1]], np.diff(self.offsets))

    def frames(self) -> tuple[np.ndarray, np.ndarray]:
        """(frame, pdf) for every frame of every segment."""
        return ranges(self.run_starts(), self.length), np.repeat(self.pdf, self.length)

    def log_likelihoods(self, scores: np.ndarray) -> np.ndarray:
        """Each segment's sum over a (frames, pdfs) matrix."""
        starts = self.run_starts()
        if len(starts) and ((starts + self.length).max() > len(scores) or self.pdf.max() >= scores.shape[1]):
            raise ValueError(f"scores of shape {scores.shape} do not cover these frames and pdfs")
        return self.total(_run_sums(starts, self.length, self.pdf, scores))


@kernel
def _run_sums(start: np.ndarray, length: np.ndarray, pdf: np.ndarray, scores: np.ndarray) -> np.ndarray:
    sums = np.zeros(len(start))
    for r in range(len(start)):
        for t in range(start[r], start[r] + length[r]):
            sums[r] += scores[t, pdf[r]]
    return sums
