"""From samples to MFCC, PLP or filter bank features."""

from functools import lru_cache

import numpy as np

from frontend._filters import filter_corners, mel_filters
from frontend._frames import as_signal
from frontend._options import FeatureOptions
from frontend._plp import plp_cepstra
from frontend._spectrum import filter_energies

_DEFAULTS = FeatureOptions()


def compute_features(
    samples: np.ndarray, options: FeatureOptions = _DEFAULTS, *, warp: float = 1.0
) -> np.ndarray:
    """Compute a feature vector for each frame. Deterministic, and safe to call from many threads.

    Args:
        samples: floats in [-1, 1], (samples,), at `options.sample_rate`. They are scaled to 16 bits.
        warp: the VTLN factor. Below 1 the filters move up in frequency, as suits a shorter vocal tract.

    Returns:
        float32 (frames, options.dim), with no rows if the audio is shorter than a frame.
    """
    outputs, energy = filter_energies(as_signal(samples), mel_filters(options, warp), options)
    if options.kind == "fbank":
        return np.log(outputs)
    if options.kind == "mfcc":
        cepstra = np.log(outputs) @ cosine_basis(options.num_filters, options.num_ceps)
    else:
        centres = filter_corners(options, warp)[1:-1]
        cepstra = plp_cepstra(outputs, centres, options.num_ceps).astype(np.float32, order="C")
    cepstra *= _lifter(options.lifter, options.num_ceps)
    if options.use_energy:
        cepstra[:, 0] = np.log(energy)
    return cepstra


@lru_cache(maxsize=16)
def cosine_basis(num_filters: int, num_ceps: int) -> np.ndarray:
    """The orthonormal DCT-II from log filter banks to cepstra, read-only (num_filters, num_ceps)."""
    basis = np.cos(np.pi / num_filters * np.outer(np.arange(num_filters) + 0.5, np.arange(num_ceps)))
    basis = (basis / np.linalg.norm(basis, axis=0)).astype(np.float32)
    basis.flags.writeable = False
    return basis


@lru_cache(maxsize=16)
def _lifter(length: float, num_ceps: int) -> np.ndarray:
    """Gains that bring the higher cepstra up to the range of the lower, float32 (num_ceps,)."""
    lift = length / 2 * np.sin(np.pi * np.arange(num_ceps) / length) if length else np.zeros(num_ceps)
    return (1 + lift).astype(np.float32)
