"""Symmetric matrices, packed as rows that hold their upper triangles."""

import math

import numpy as np

from decoder.kernels import vectorised

_CHUNK = 1024


def pack(matrices: np.ndarray) -> np.ndarray:
    width = matrices.shape[-1]
    return matrices.reshape(-1, width**2).take(np.flatnonzero(np.tri(width).T), axis=1)


def unpack(packed: np.ndarray) -> np.ndarray:
    width = math.isqrt(2 * packed.shape[1])
    place = np.zeros((width, width), int)
    place[np.triu_indices(width)] = np.arange(packed.shape[1])
    return packed.take(np.maximum(place, place.T), axis=1)


def outer_products(vectors: np.ndarray) -> np.ndarray:
    """Each row's outer product with itself, packed."""
    return _pair_products(np.ascontiguousarray(vectors.T)).T


def multiplicities(width: int) -> np.ndarray:
    """How often each packed element stands in its matrix."""
    return pack(2 - np.eye(width))[0]


def quadratic_forms(vectors: np.ndarray) -> np.ndarray:
    """For each vector v, the row whose product with a packed matrix M is `v @ M @ v`."""
    return outer_products(vectors) * multiplicities(vectors.shape[1])


def weighted_scatter(weights: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """`sum_t weights[t, i] * outer(vectors[t], vectors[t])` for each i, as one product over the triangle."""
    width = vectors.shape[1]
    packed = np.zeros((width * (width + 1) // 2, weights.shape[1]))
    used = np.flatnonzero(weights.any(axis=1))  # pauses have no weight
    for t in range(0, len(used), _CHUNK):
        packed += outer_products(vectors[used[t : t + _CHUNK]]).T @ weights[used[t : t + _CHUNK]]
    return unpack(packed.T)


@vectorised
def _pair_products(columns: np.ndarray) -> np.ndarray:
    width, frames = columns.shape
    products = np.empty((width * (width + 1) // 2, frames), columns.dtype)
    pair = 0
    for i in range(width):
        for j in range(i, width):
            for t in range(frames):
                products[pair, t] = columns[i, t] * columns[j, t]
            pair += 1
    return products
