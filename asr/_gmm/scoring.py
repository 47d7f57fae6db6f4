"""Log-likelihoods of Gaussian mixtures: all pdfs for a search, or one pdf at a time for an alignment."""

import itertools

import numpy as np

from asr._gmm.model import Gmm
from decoder._arrays import inlined, vectorised, within

_FRAMES, _GAUSSIANS = 512, 384  # a block of products that stays in the second-level cache
_NEGLIGIBLE = np.float32(-9.0)  # a Gaussian this far below its mixture's best is left out of the sum


def score_frames(gmm: Gmm, features: np.ndarray) -> np.ndarray:
    """(frames, pdfs) float32 log-likelihoods of (frames, dim) features."""
    constants, slopes = gmm.parameters
    edges = [*np.flatnonzero(np.diff(gmm.offsets[:-1] // _GAUSSIANS, prepend=-1)).tolist(), gmm.pdfs]
    scores = np.empty((len(features), gmm.pdfs), np.float32)
    for t in range(0, len(features), _FRAMES):
        block = features[t : t + _FRAMES].T
        powers = np.ascontiguousarray(np.vstack([block, block**2]), np.float32)
        for first, last in itertools.pairwise(edges):
            gaussians = slice(gmm.offsets[first], gmm.offsets[last])
            offsets = gmm.offsets[first : last + 1] - gaussians.start
            _log_sums(
                slopes[gaussians] @ powers, constants[gaussians], offsets, scores[t : t + _FRAMES], first
            )
    return scores


def score_cells(gmm: Gmm, features: np.ndarray, frame: np.ndarray, pdf: np.ndarray) -> np.ndarray:
    """The log-likelihood of each (frame, pdf) pair, quickest in order of pdf."""
    if not (within(frame, 0, len(features)) and within(pdf, 0, gmm.pdfs)):
        raise ValueError("these frames and pdfs do not belong to these features and this model")
    return _score_cells((gmm.offsets, *gmm.parameters), np.hstack([features, features**2]), frame, pdf)


@vectorised
def _score_cells(mixtures: tuple, powers: np.ndarray, frame: np.ndarray, pdf: np.ndarray) -> np.ndarray:
    scores, shares = np.empty(len(frame), np.float32), np.empty(len(mixtures[1]), np.float32)
    for i in range(len(frame)):
        scores[i] = score_pdf(mixtures, pdf[i], powers[frame[i]], shares)[0]
    return scores


@vectorised
def _log_sums(
    products: np.ndarray, constants: np.ndarray, offsets: np.ndarray, scores: np.ndarray, column: int
) -> None:
    """Log-sum-exp over each mixture's rows. Every inner loop runs along the frames, in SIMD lanes."""
    frames, pdfs = products.shape[1], len(offsets) - 1
    peaks, total = np.empty((pdfs, frames), np.float32), np.empty(frames, np.float32)
    for j in range(pdfs):
        peak = peaks[j]
        for t in range(frames):
            peak[t], total[t] = -np.inf, 0
        for g in range(offsets[j], offsets[j + 1]):
            row, constant = products[g], constants[g]
            for t in range(frames):
                peak[t] = max(peak[t], row[t] + constant)
        for g in range(offsets[j], offsets[j + 1]):
            row, constant = products[g], constants[g]
            for t in range(frames):
                total[t] += _exp(row[t] + constant - peak[t])
        for t in range(frames):
            peak[t] += _log(total[t])
    for t in range(frames):
        out = scores[t, column : column + pdfs]
        for j in range(pdfs):
            out[j] = peaks[j, t]


@inlined
def _exp(x: np.float32) -> np.float32:
    """For x <= 0, within 1e-4. The library's own would not vectorise."""
    power = max(x * np.float32(1.442695041), np.float32(-60))
    whole = np.rint(power)
    r = (power - whole) * np.float32(0.693147181)
    series = np.float32(1) + r * (
        np.float32(1) + r * (np.float32(1 / 2) + r * (np.float32(1 / 6) + r * np.float32(1 / 24)))
    )
    return series * np.int32((np.int32(whole) + np.int32(127)) << np.int32(23)).view(np.float32)


@inlined
def _log(x: np.float32) -> np.float32:
    """For x > 0, within 1e-5, from the series of artanh."""
    bits = np.float32(x).view(np.int32)
    mantissa = np.int32((bits & 0x7FFFFF) | 0x3F800000).view(np.float32)
    z = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    u = z * z
    series = np.float32(2) + u * (np.float32(2 / 3) + u * (np.float32(2 / 5) + u * np.float32(0.315)))
    return np.float32(np.int32((bits >> 23) - 127)) * np.float32(0.693147181) + z * series


@inlined
def load_powers(features: np.ndarray, t: int, powers: np.ndarray) -> None:
    """Put `[x, x^2]` of frame t in `powers`."""
    dim = np.uint64(features.shape[1])
    for d in range(dim):
        powers[d], powers[dim + d] = features[t, d], features[t, d] * features[t, d]


@inlined
def score_pdf(
    mixtures: tuple, pdf: int, powers: np.ndarray, shares: np.ndarray
) -> tuple[np.float32, np.float32]:
    """One pdf's log-likelihood at one frame, and the sum of the `shares` that it fills.

    Its Gaussians' posteriors are proportional to those.
    `mixtures` is `(offsets, constants, slopes)`. For use in vectorised kernels.
    """
    offsets, constants, slopes = mixtures
    first, count = np.uint64(offsets[pdf]), np.uint64(offsets[pdf + 1] - offsets[pdf])
    peak, total = np.float32(-np.inf), np.float32(0)
    for g in range(count):
        density = np.float32(0)
        for d in range(np.uint64(len(powers))):
            density += slopes[first + g, d] * powers[d]
        shares[g] = density + constants[first + g]
        peak = max(peak, shares[g])
    for g in range(count):
        shares[g] = _exp(shares[g] - peak) if shares[g] - peak > _NEGLIGIBLE else np.float32(0)
        total += shares[g]
    return peak + _log(total), total
