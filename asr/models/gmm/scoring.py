"""Log-likelihoods of Gaussian mixtures: all pdfs for a search, or one pdf at a time for an alignment."""

from typing import NamedTuple

import numpy as np

from asr.models.gmm.lanes import LANES, block_densities
from decoder.arrays import offsets_of, ranges
from decoder.kernels import inlined, vectorised

_FRAMES, _GAUSSIANS = 512, 384  # a block of products that stays in the second-level cache
_NEGLIGIBLE = np.float32(-9.0)  # a Gaussian this far below its mixture's best is left out of the sum


class View(NamedTuple):
    """For kernels: each pdf's or Gaussian's class, and each class's `[A b]`. No classes mean no transform."""

    classes: np.ndarray
    matrices: np.ndarray


PLAIN = View(np.zeros(0, np.int64), np.zeros((0, 0, 0), np.float32))


class PdfBlock(NamedTuple):
    """Pdfs that one matrix product scores, with their Gaussians and any `[A b]` of their class."""

    pdfs: np.ndarray
    offsets: np.ndarray
    constants: np.ndarray
    slopes: np.ndarray
    matrix: np.ndarray | None


def pdf_blocks(offsets: np.ndarray, constants: np.ndarray, slopes: np.ndarray, view: View) -> list[PdfBlock]:
    """A block for each class of transforms, or else for as many pdfs as fit the cache."""
    group = view.classes if len(view.classes) else offsets[:-1] // _GAUSSIANS
    blocks, sizes = [], np.diff(offsets)
    for number in np.unique(group):
        pdfs = np.flatnonzero(group == number)
        gaussians = ranges(offsets[pdfs], sizes[pdfs])
        matrix = view.matrices[number] if len(view.classes) else None
        blocks.append(
            PdfBlock(pdfs, offsets_of(sizes[pdfs]), constants[gaussians], slopes[gaussians], matrix)
        )
    return blocks


def score_frames(blocks: list[PdfBlock], features: np.ndarray) -> np.ndarray:
    """(frames, pdfs) float32 log-likelihoods of (frames, dim) features."""
    scores = np.empty((len(features), sum(len(block.pdfs) for block in blocks)), np.float32)
    for t in range(0, len(features), _FRAMES):
        columns = np.ascontiguousarray(features[t : t + _FRAMES].T, np.float32)
        powers = np.vstack([columns, columns**2])
        for pdfs, offsets, constants, slopes, matrix in blocks:
            if matrix is not None:
                seen = matrix[:, :-1] @ columns + matrix[:, -1:]
                powers = np.vstack([seen, seen**2])
            log_sums(slopes @ powers, constants, offsets, scores[t : t + _FRAMES], pdfs)
    return scores


@vectorised
def score_cells(
    mixtures: tuple, view: View, features: np.ndarray, frame: np.ndarray, pdf: np.ndarray
) -> np.ndarray:
    """The log-likelihood of each (frame, pdf) pair, quickest in order of pdf."""
    scores, shares = np.empty(len(frame), np.float32), room_for_shares(mixtures)
    powers, loaded = np.empty(2 * features.shape[1], np.float32), -1
    for i in range(len(frame)):
        loaded = load_powers(view, features, frame[i], pdf[i], powers, loaded)
        scores[i] = score_pdf(mixtures, pdf[i], powers, shares)[0]
    return scores


@vectorised
def log_sums(
    products: np.ndarray, constants: np.ndarray, offsets: np.ndarray, scores: np.ndarray, columns: np.ndarray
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
                total[t] += quick_exp(row[t] + constant - peak[t])
        for t in range(frames):
            peak[t] += quick_log(total[t])
    for t in range(frames):
        for j in range(pdfs):
            scores[t, np.uint64(columns[j])] = peaks[j, t]


@inlined
def quick_exp(x: np.float32) -> np.float32:
    """For x <= 0, within 1e-4. The library's own would not vectorise."""
    power = max(x * np.float32(1.442695041), np.float32(-60))
    whole = np.rint(power)
    r = (power - whole) * np.float32(0.693147181)
    series = np.float32(1) + r * (
        np.float32(1) + r * (np.float32(1 / 2) + r * (np.float32(1 / 6) + r * np.float32(1 / 24)))
    )
    return series * np.int32((np.int32(whole) + np.int32(127)) << np.int32(23)).view(np.float32)


@inlined
def quick_log(x: np.float32) -> np.float32:
    """For x > 0, within 1e-5, from the series of artanh."""
    bits = np.float32(x).view(np.int32)
    mantissa = np.int32((bits & 0x7FFFFF) | 0x3F800000).view(np.float32)
    z = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    u = z * z
    series = np.float32(2) + u * (np.float32(2 / 3) + u * (np.float32(2 / 5) + u * np.float32(0.315)))
    return np.float32(np.int32((bits >> 23) - 127)) * np.float32(0.693147181) + z * series


@inlined
def load_powers(view: View, features: np.ndarray, t: int, owner: int, powers: np.ndarray, loaded: int) -> int:
    """Put `[x, x^2]` of frame t, as a pdf or Gaussian sees it, in `powers`.

    Returns a mark of what is there, which as `loaded` spares the next call the same work.
    """
    dim, frame = np.uint64(features.shape[1]), np.uint64(t)
    group = view.classes[owner] if len(view.classes) else -1
    mark = t + (group + 1) * len(features)
    if mark != loaded:
        if group < 0:
            for d in range(dim):
                powers[d] = features[frame, d]
        else:
            for d in range(dim):
                value = view.matrices[group, d, dim]
                for e in range(dim):
                    value += view.matrices[group, d, e] * features[frame, e]
                powers[d] = value
        for d in range(dim):
            powers[dim + d] = np.float32(powers[d] * powers[d])
    return mark


@vectorised
def room_for_shares(mixtures: tuple) -> np.ndarray:
    return np.empty(LANES * len(mixtures[2]), np.float32)


@inlined
def score_pdf(
    mixtures: tuple, pdf: int, powers: np.ndarray, shares: np.ndarray
) -> tuple[np.float32, np.float32]:
    """One pdf's log-likelihood at one frame, and the sum of the `shares` that it fills.

    Its Gaussians' posteriors are proportional to those.
    For use in vectorised kernels.
    """
    _, first, blocks = mixtures
    for block in range(first[pdf], first[pdf + 1]):
        block_densities(blocks, block, powers, shares, LANES * (block - first[pdf]))
    count, peak, total = np.uint64(LANES * (first[pdf + 1] - first[pdf])), np.float32(-np.inf), np.float32(0)
    for g in range(count):
        peak = max(peak, shares[g])
    for g in range(count):
        shares[g] = quick_exp(shares[g] - peak) * np.float32(shares[g] - peak > _NEGLIGIBLE)
        total += shares[g]
    return peak + quick_log(total), total
