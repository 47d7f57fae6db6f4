"""Random models, and data drawn from them."""

import numpy as np

from asr._gmm.model import Gmm
from asr._gmm.statistics import Weights


def random_gmm(seed, pdfs=12, dim=6, most=4):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, most + 1, pdfs)
    weights = np.concatenate([rng.dirichlet(np.full(size, 8.0)) for size in sizes])
    shape = len(weights), dim
    return Gmm(
        np.append(0, np.cumsum(sizes)), weights, 3 * rng.standard_normal(shape), rng.uniform(0.3, 2, shape)
    )


def draw(gmm, frames, seed=0):
    """Features, with their true weights on pdfs and on Gaussians."""
    rng = np.random.default_rng(seed)
    gaussian = rng.choice(gmm.size, frames, p=gmm.weights / gmm.pdfs)
    features = gmm.means[gaussian] + rng.standard_normal((frames, gmm.dim)) * np.sqrt(gmm.variances[gaussian])
    every = np.arange(frames)
    return features.astype(np.float32), Weights.of(every, gmm.pdf[gaussian]), Weights.of(every, gaussian)


def random_affine(seed, dim=6, size=0.15):
    return np.eye(dim, dim + 1) + size * np.random.default_rng(seed).standard_normal((dim, dim + 1))


def undo(affine, features):
    """The features that `affine` maps to these."""
    return np.linalg.solve(affine[:, :-1], (features - affine[:, -1]).T).T.astype(np.float32, order="C")
