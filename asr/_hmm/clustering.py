"""Clustering by likelihood. A cluster is a row of moments: its count, its sums and its sums of squares."""

import numpy as np


def log_likelihood(moments: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """That of each cluster's frames under its own Gaussian, up to a constant for each frame."""
    dim = len(floor)
    count = np.maximum(moments[..., :1], 1e-10)
    variance = moments[..., dim + 1 :] / count - (moments[..., 1 : dim + 1] / count) ** 2
    return -0.5 * moments[..., 0] * np.log(np.maximum(variance, floor)).sum(axis=-1)


def agglomerate(moments: np.ndarray, floor: np.ndarray) -> list[tuple[int, int]]:
    """Merge bottom-up, losing the least likelihood each time. Merge i makes cluster `len(moments) + i`."""
    moments, size = moments.copy(), len(moments)
    names, own = list(range(size)), log_likelihood(moments, floor)
    alive = np.ones(size, bool)
    loss = np.empty((size, size))

    def measure(i: int) -> None:
        loss[i] = loss[:, i] = np.where(
            alive, own[i] + own - log_likelihood(moments[i] + moments, floor), np.inf
        )
        loss[i, i] = np.inf

    for i in range(size):
        measure(i)
    merges = []
    for merged in range(size, 2 * size - 1):
        i, j = divmod(int(loss.argmin()), size)
        merges.append((names[i], names[j]))
        moments[i] += moments[j]
        names[i], own[i], alive[j] = merged, log_likelihood(moments[i], floor), False
        loss[j] = loss[:, j] = np.inf
        measure(i)
    return merges
