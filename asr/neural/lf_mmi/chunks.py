"""Batches of chunks of speech, each perturbed in its own way, so that a few speakers look like many.

Everything is done to the filter banks, so a new speed costs no audio, no features and no alignment. A batch
depends on the seed and its number alone, which is what lets a run resume.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asr.features.pipeline import Pipeline
from asr.models.tdnn import SUBSAMPLING
from asr.neural.lf_mmi.lanes import LANES
from asr.neural.lf_mmi.speech import Speech

SEQUENCES, ROWS = 2 * LANES, 80  # a batch's chunks, and the rows of scores for each
_FRAMES = SUBSAMPLING * ROWS

# Speed perturbation, with its two effects drawn apart: the most that each changes, as a share.
_TEMPO, _WARP = 0.12, 0.12
_WARPS = 41
# Standard deviations, in log power: of the volume, and of each cosine in a microphone's response.
_VOLUME, _RESPONSE = 1.5, (0.7, 0.5, 0.4, 0.3)
# SpecAugment (Park et al., 2019): how many masks a chunk gets, and the widest, in filters' shares or frames.
_BANDS, _BAND = 2, 0.25
_STRETCHES, _STRETCH = 4, 20
_FULL_MASKS = (
    30  # epochs over which masks widen, since they only slow the learning of speech that is still new
)


class Batch(NamedTuple):
    """(frames, sequences, dim) features with the network's context, and the `times` of `Numerator`."""

    features: np.ndarray
    times: np.ndarray


@dataclass(frozen=True, eq=False)
class Chunks:
    """`context` is how many frames the network needs before a chunk, and after it."""

    speech: Speech
    pipeline: Pipeline
    context: tuple[int, int]
    seed: int

    @property
    def steps_an_epoch(self) -> int:
        return max(1, self._count // SEQUENCES)

    def training(self, step: int) -> Batch:
        epoch, number = divmod(step, self.steps_an_epoch)
        shuffle, rng = (np.random.default_rng([self.seed, *key]) for key in ((0, epoch), (1, step)))
        places = shuffle.permutation(self._count).take(number * SEQUENCES + np.arange(SEQUENCES), mode="wrap")
        begin = self.speech.held_out + _FRAMES * (places + rng.uniform(-0.5, 0.5, SEQUENCES)).clip(0)
        frame, times = self._cut(begin, 1 + rng.uniform(-_TEMPO, _TEMPO, SEQUENCES))
        features = self.speech.features[frame] + self._colouring(frame, rng)
        features = features @ self._warps[rng.integers(_WARPS, size=SEQUENCES)]
        _mask(features, min(1, step / self.steps_an_epoch / _FULL_MASKS), rng)
        return Batch(np.ascontiguousarray(features.swapaxes(0, 1), np.float32), times)

    def held_out(self) -> Batch:
        """Chunks that are spread over the held-out speech, as it was recorded."""
        begin = np.linspace(0, max(self.speech.held_out - _FRAMES, 0), 2 * SEQUENCES).round()
        frame, times = self._cut(begin, np.ones(len(begin)))
        return Batch(self.speech.features[frame.T], times)

    @property
    def _count(self) -> int:
        return max(1, (len(self.speech.features) - self.speech.held_out) // _FRAMES)

    def _cut(self, begin: np.ndarray, tempo: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (sequences, frames) numbers of the chunks' frames, and the times of their rows."""
        middles = np.arange(-self.context[0], _FRAMES + self.context[1]) + 0.5
        frame = (begin[:, None] + tempo[:, None] * middles).astype(int).clip(0, len(self.speech.features) - 1)
        return frame, begin + tempo * SUBSAMPLING * (np.arange(-1, ROWS)[:, None] + 0.5)

    def _colouring(self, frame: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """What is left of another volume and microphone after the running mean, which soon takes them out."""
        assert self.pipeline.running_mean is not None
        offsets, dim = self.speech.offsets, self.pipeline.dim
        left = self.pipeline.running_mean.share_of_prior(
            frame - offsets[np.searchsorted(offsets, frame, "right") - 1]
        )
        sizes = rng.normal(0, (_VOLUME, *_RESPONSE), (SEQUENCES, 1 + len(_RESPONSE)))
        curves = sizes @ np.cos(np.outer(np.arange(sizes.shape[1]), np.linspace(0, np.pi, dim)))
        return left[:, :, None].astype(np.float32) * (curves @ self.pipeline.projection.T)[:, None].astype(
            np.float32
        )

    @cached_property
    def _warps(self) -> np.ndarray:
        """(warps, dim, dim) matrices that move the spectrum along the frequencies, by cubic interpolation."""
        dim = self.pipeline.dim
        low, high = np.log1p(np.array(self.pipeline.options.band) / 700)
        mel = np.linspace(low, high, dim + 2)[1:-1]
        factors = np.linspace(1 - _WARP, 1 + _WARP, _WARPS)[:, None]
        source = np.interp(np.log1p(np.expm1(mel) / factors), mel, np.arange(dim))
        gap = np.abs(source[:, None, :] - np.arange(dim)[:, None])
        near, far = (
            (1.5 * gap - 2.5) * gap**2 + 1,
            ((2.5 - 0.5 * gap) * gap - 4) * gap + 2,
        )  # Catmull and Rom's
        weights = np.where(gap < 1, near, np.where(gap < 2, far, 0))
        return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _mask(features: np.ndarray, strength: float, rng: np.random.Generator) -> None:
    """Put the mean, 0, in some bands and some stretches of each (frames, dim) chunk."""
    for chunk in features:
        for rows, count, widest in (chunk.T, _BANDS, _BAND * chunk.shape[1]), (chunk, _STRETCHES, _STRETCH):
            for width in rng.uniform(0, strength * widest, count).round().astype(int):
                first = rng.integers(len(rows) - width + 1)
                rows[first : first + width] = 0
