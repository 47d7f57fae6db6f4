"""Each frame among its neighbours: splicing, and deltas as a linear map of spliced frames."""

import numpy as np
from numpy.lib.stride_tricks import as_strided


def splice(features: np.ndarray, context: int) -> np.ndarray:
    """Join each frame with `context` frames on either side, earliest first, repeating the edge frames.

    Returns:
        (frames, (2 * context + 1) * dim), of the same type as `features`, (frames, dim).
    """
    if context < 0:
        raise ValueError(f"context must be 0 or more, not {context}")
    count, dim = features.shape
    shape = count, (2 * context + 1) * dim
    if count == 0:
        return np.empty(shape, features.dtype)
    padded = np.empty((count + 2 * context, dim), features.dtype)
    padded[:context] = features[0]
    padded[context : context + count] = features
    padded[context + count :] = features[-1]
    # A spliced frame is a run of consecutive rows, so widening each row is all it takes.
    return as_strided(padded, shape, padded.strides).copy()


def delta_matrix(dim: int, order: int = 2, window: int = 2) -> np.ndarray:
    """The map from a frame spliced with `order * window` context to that frame and its deltas.

    A delta is the least-squares slope over `window` frames on either side, and each order is the
    delta of the order before.

    Returns:
        float32 (dim * (order + 1), (2 * order * window + 1) * dim).
    """
    if order < 0 or window < 1:
        raise ValueError(
            f"deltas need an order of 0 or more and a window of 1 or more, not {order}, {window}"
        )
    offsets = np.arange(-window, window + 1)
    slope = offsets / (offsets @ offsets)
    taps = np.zeros((order + 1, 2 * order * window + 1))
    taps[0, order * window] = 1
    for n in range(order):
        taps[n + 1] = np.convolve(taps[n], slope, mode="same")
    return np.kron(taps, np.eye(dim)).astype(np.float32)


def add_deltas(features: np.ndarray, order: int = 2, window: int = 2) -> np.ndarray:
    """Append deltas up to `order` to `features`, (frames, dim), giving (frames, dim * (order + 1))."""
    matrix = delta_matrix(features.shape[1], order, window)
    return splice(features, order * window) @ matrix.T
