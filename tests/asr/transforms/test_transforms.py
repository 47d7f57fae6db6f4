import logging
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, optimize

from asr.models.gmm.statistics import GaussianStats
from asr.models.gmm.symmetric import weighted_scatter
from asr.models.gmm.updates import reestimate
from asr.transforms.fmllr import estimate_fmllr, fmllr_stats
from asr.transforms.lda import LdaStats, estimate_lda
from asr.transforms.mllt import MlltStats, estimate_mllt
from asr.transforms.rows import RowStats, extend, solve_rows
from tests.asr.draws import draw, random_affine, random_gmm, undo

GMM = random_gmm(0)


def test_weighted_scatter():
    rng = np.random.default_rng(0)
    weights, vectors = rng.standard_normal((2500, 3)), rng.standard_normal((2500, 5))
    np.testing.assert_allclose(
        weighted_scatter(weights, vectors), np.einsum("ti,tj,tk->ijk", weights, vectors, vectors)
    )


@pytest.mark.parametrize("jacobian", [False, True])
@pytest.mark.parametrize(
    "structure, parameters", [("full", 42), ("block", 18), ("diagonal", 12), ("bias", 6)]
)
def test_row_solutions_agree_with_a_numerical_optimiser(structure, parameters, jacobian):
    features, _, gaussians = draw(GMM, 400)
    stats = fmllr_stats(GMM, undo(random_affine(1), features), gaussians)
    transform = solve_rows(stats, structure, jacobian=jacobian, sweeps=100)
    free = transform != stats.identity()
    assert free.sum() == parameters

    def loss(values):
        tried = stats.identity()
        tried[free] = values
        return -stats.objective(tried, jacobian=jacobian) / stats.count

    np.testing.assert_allclose(transform[free], optimize.minimize(loss, stats.identity()[free]).x, atol=1e-3)


def test_an_indefinite_system_has_no_solution():
    assert solve_rows(RowStats(10, -np.tile(np.eye(3), (2, 1, 1)), np.ones((2, 3))), jacobian=False) is None


def test_fmllr_recovers_a_known_transform_and_then_gains_nothing():
    features, _, gaussians = draw(GMM, 40_000)
    distorted = undo(random_affine(2), features)
    transform = estimate_fmllr([("s", fmllr_stats(GMM, distorted, gaussians))])["s"]
    np.testing.assert_allclose(transform, random_affine(2), atol=0.03)
    adapted = (extend(distorted) @ transform.T).astype(np.float32)
    np.testing.assert_allclose(
        estimate_fmllr([("s", fmllr_stats(GMM, adapted, gaussians))])["s"], np.eye(6, 7), atol=1e-3
    )


@pytest.mark.parametrize(
    "frames, identical, form, changed",
    [
        (0, False, "identity", 0),
        (30, False, "bias", 6),
        (200, False, "diagonal", 12),
        (600, False, "block", 18),
        (600, True, "bias", 6),
        (5000, True, "bias", 6),
    ],
)
def test_fmllr_backs_off_and_says_so(frames, identical, form, changed, caplog):
    features, _, gaussians = draw(GMM, frames)
    if identical:
        features[:] = features[0]
    with caplog.at_level(logging.INFO, "asr"):
        transform = estimate_fmllr([("ann", fmllr_stats(GMM, features, gaussians))])["ann"]
    assert np.isfinite(transform).all() and (transform != np.eye(6, 7)).sum() == changed
    assert f"backed off to {form} for ann" in caplog.text


def test_mllt_undoes_a_known_mixing():
    features, _, gaussians = draw(GMM, 60_000)
    unmixing = random_affine(3)[:, :-1]
    mixed = undo(np.column_stack([unmixing, np.zeros(6)]), features)
    gmm, total = replace(GMM, means=np.linalg.solve(unmixing, GMM.means.T).T), np.eye(6)
    for _ in range(15):
        current = (mixed @ total.T).astype(np.float32)
        gmm = reestimate(gmm, GaussianStats.of(current, gaussians, gmm.size), variance_prior=0)
        transform, gmm = estimate_mllt(gmm, MlltStats.gather(gmm, current, gaussians))
        total = transform @ total
    product = total @ np.linalg.inv(unmixing)  # the scale of each dimension is free
    np.testing.assert_allclose(product / np.diag(product)[:, None], np.eye(6), atol=0.03)


def test_lda_agrees_with_the_generalised_eigenproblem():
    features, weights, _ = draw(GMM, 20_000)
    centres = np.array([features[weights.owner == j].mean(axis=0, dtype=float) for j in range(GMM.pdfs)])[
        weights.owner
    ]
    _, vectors = linalg.eigh(np.cov(centres.T, bias=True), np.cov((features - centres).T, bias=True))
    halves = [
        LdaStats.gather(features[s], weights.within(s), GMM.pdfs)
        for s in (slice(0, 9000), slice(9000, 20_000))
    ]
    np.testing.assert_allclose(
        np.abs(estimate_lda(halves[0] + halves[1], 3)), np.abs(vectors.T[:2:-1]), atol=1e-4
    )


def test_lda_bears_a_constant_feature():
    features, weights, _ = draw(GMM, 2000)
    features[:, 2] = 1
    assert np.abs(estimate_lda(LdaStats.gather(features, weights, GMM.pdfs), 6)).max() < 1e4
