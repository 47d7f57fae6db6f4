"""Short-time spectra: the energy of each frame, in all and through a bank of filters."""

from functools import lru_cache

import numpy as np

from frontend._frames import FULL_SCALE, count_frames, cut_frames
from frontend._options import FeatureOptions

_BLOCK_VALUES = 1 << 16  # a block of frames and its spectra stay in the processor's cache


def filter_energies(
    signal: np.ndarray, filters: np.ndarray, options: FeatureOptions
) -> tuple[np.ndarray, np.ndarray]:
    """Pass each frame's power spectrum through `filters`, (bins, num_filters).

    Returns:
        The filters' outputs, float32 (frames, num_filters), and each frame's energy, float32 (frames,).
        Both are in squared 16-bit steps, and floored so that their logarithms are finite.
    """
    from scipy.fft import rfft  # slow to import, and reading audio does without it

    kaldi = options.convention == "kaldi"
    count = count_frames(len(signal), options)
    outputs = np.empty((count, filters.shape[1]), np.float32)
    energy = np.empty(count, np.float32)
    length, shift = options.length_samples, options.shift_samples
    block = max(1, _BLOCK_VALUES // options.fft_size)
    padded = np.zeros((min(block, count), options.fft_size), np.float32)
    for first in range(0, count, block):
        size = min(block, count - first)
        rows, frames = slice(first, first + size), padded[:size]
        start = first * shift
        span = signal[start : start + (size - 1) * shift + length]
        emphasised = _emphasise(span, signal[start - 1] if start else 0.0, options.preemphasis)
        frames[:, :length] = cut_frames(emphasised, size, options)
        if kaldi:
            energy[rows] = _isolate(frames, span, options)
        frames *= _window(options)
        parts = rfft(frames).view(np.float32)
        parts *= parts
        power = parts[:, ::2] + parts[:, 1::2]
        np.matmul(power, filters, out=outputs[rows])
        if not kaldi:
            energy[rows] = power.sum(axis=1)
    floor = float(np.finfo(np.float32).eps if kaldi else np.finfo(np.float64).eps)
    return np.maximum(outputs, floor, out=outputs), np.maximum(energy, floor, out=energy)


def _emphasise(span: np.ndarray, previous: float, preemphasis: float) -> np.ndarray:
    """Pre-emphasise samples once, rather than again in each frame that overlaps them."""
    emphasised = span.copy()
    emphasised[:1] -= preemphasis * previous
    emphasised[1:] -= preemphasis * span[:-1]
    return emphasised


def _isolate(frames: np.ndarray, span: np.ndarray, options: FeatureOptions) -> np.ndarray:
    """Make pre-emphasised `frames` of `span` as if each had been cut out and lost its mean beforehand.

    Returns:
        The energy of each raw frame about its mean, in squared 16-bit steps.
    """
    length, kept = options.length_samples, 1 - options.preemphasis
    raw = cut_frames(span.astype(np.float64), len(frames), options)  # float32 would lose it to a DC offset
    mean = np.vecdot(raw, np.ones(length)) / length
    frames[:, 0] = kept * raw[:, 0]
    frames -= (kept * mean).astype(np.float32)[:, None]
    return (np.vecdot(raw, raw) - length * mean**2) * FULL_SCALE**2


@lru_cache(maxsize=16)
def _window(options: FeatureOptions) -> np.ndarray:
    """The taper, float32 (fft_size,): zero past the frame's end, and carrying the spectrum's scale."""
    length = options.length_samples
    taper = {
        "povey": np.hanning(length) ** 0.85,
        "hamming": np.hamming(length),
        "hann": np.hanning(length),
        "rectangular": np.ones(length),
    }[options.window]
    scale = FULL_SCALE if options.convention == "kaldi" else FULL_SCALE / np.sqrt(options.fft_size)
    return np.pad(scale * taper, (0, options.fft_size - length)).astype(np.float32)
