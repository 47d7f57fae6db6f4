from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from asr.models.gmm import fixed_point
from asr.models.gmm.statistics import GaussianStats, Weights
from asr.models.gmm.updates import reestimate, split
from tests.asr.draws import draw, random_gmm


def densities(gmm, features):
    return np.log(gmm.weights) + stats.norm.logpdf(features[:, None], gmm.means, np.sqrt(gmm.variances)).sum(
        axis=2
    )


@pytest.mark.parametrize("frames", [0, 1, 37, 600])
def test_scores_agree_with_scipy(frames, in_floats):
    gmm = random_gmm(0, pdfs=200, most=9)
    features, joint = (x := draw(gmm, frames)[0]), densities(gmm, x)
    expected = np.column_stack([special.logsumexp(joint[:, gmm.pdf == j], axis=1) for j in range(gmm.pdfs)])
    np.testing.assert_allclose(gmm.score_frames(features), expected, rtol=1e-5, atol=3e-4)


@pytest.mark.skipif(not fixed_point.AVAILABLE, reason="needs AVX2")
@pytest.mark.parametrize("frames, classes", [(0, 0), (1, 0), (200, 0), (70, 3)])
def test_fixed_point_is_within_hundredths_whatever_the_features_scale(frames, classes):
    gmm, rng = random_gmm(0, pdfs=50, most=9), np.random.default_rng(0)
    scale, shift = 10 ** rng.uniform(-1, 2, gmm.dim), rng.normal(0, 3, gmm.dim)
    features = ((draw(gmm, frames)[0] + shift) * scale).astype(np.float32)
    gmm = replace(gmm, means=(gmm.means + shift) * scale, variances=gmm.variances * scale**2)
    gains = np.linspace(0.9, 1.1, classes) if classes else np.ones(1)
    pdf_class = np.arange(gmm.pdfs) % len(gains)
    joint = [densities(gmm, gain * features) + gmm.dim * np.log(gain) for gain in gains]
    expected = [special.logsumexp(joint[c][:, gmm.pdf == j], axis=1) for j, c in enumerate(pdf_class)]
    if classes:
        gmm = replace(
            gmm, pdf_class=pdf_class, transforms=gains[:, None, None] * np.eye(gmm.dim, gmm.dim + 1)
        )
    np.testing.assert_allclose(gmm.score_frames(features), np.column_stack(expected), atol=0.03)


def test_a_wild_frame_overflows_nothing():
    gmm = random_gmm(0, pdfs=20, most=9)
    features = 1e4 * draw(gmm, 5)[0]
    expected = np.maximum.reduceat(densities(gmm, features), gmm.offsets[:-1], axis=1)
    np.testing.assert_allclose(gmm.score_frames(features), expected, rtol=1e-3)


def test_thinned_weights_keep_their_sum():
    weights = Weights.of(np.arange(12).repeat(2), np.arange(24), 0.5).thinned(3)
    assert weights.frame.tolist() == [0, 0, 3, 3, 6, 6, 9, 9] and weights.weight.sum() == 12


def test_statistics_are_posterior_weighted_moments():
    gmm, rng = random_gmm(1), np.random.default_rng(0)
    features = draw(gmm, 50)[0]
    weights = Weights.summed(
        rng.integers(0, 50, 200), rng.integers(0, gmm.pdfs, 200), rng.uniform(-1, 1, 200)
    )
    joint, expected, total = densities(gmm, features), np.zeros((gmm.size, 13)), 0
    for t, pdf, weight in zip(*weights, strict=True):
        own = gmm.pdf == pdf
        expected[own] += weight * np.outer(
            special.softmax(joint[t, own]), [1, *features[t], *features[t] ** 2]
        )
        total += weight * special.logsumexp(joint[t, own])
    found = GaussianStats.gather(gmm, features, weights)
    np.testing.assert_allclose(found.moments, expected, atol=0.02)
    assert found.log_likelihood == pytest.approx(total, abs=0.01)


def test_em_never_lowers_the_likelihood_and_finds_the_model():
    truth = random_gmm(2)
    features, weights, _ = draw(truth, 60_000)
    gmm, history = replace(truth, means=truth.means + 0.7, variances=truth.variances * 2), []
    for _ in range(6):
        found = GaussianStats.gather(gmm, features, weights)
        gmm = reestimate(gmm, found, variance_prior=0)
        history.append(found.log_likelihood / len(features))
    assert np.diff(history).min() > -1e-5
    np.testing.assert_allclose(gmm.means, truth.means, atol=0.2)
    np.testing.assert_allclose(gmm.variances, truth.variances, rtol=0.2)
    np.testing.assert_allclose(gmm.weights, truth.weights, atol=0.03)


def test_unseen_pdfs_stay_and_identical_frames_keep_a_variance():
    gmm = random_gmm(3)
    features = np.tile(gmm.means[0], (100, 1)).astype(np.float32)
    updated = reestimate(gmm, GaussianStats.gather(gmm, features, Weights.of(np.arange(100), np.zeros(100))))
    assert updated.pdfs == gmm.pdfs and (updated.variances > 0).all()
    np.testing.assert_allclose(updated.by_pdf(updated.weights), 1)
    for j in range(1, gmm.pdfs):
        assert all(mean in gmm.means[gmm.pdf == j] for mean in updated.means[updated.pdf == j])


def test_splitting_follows_the_counts_and_keeps_each_mixtures_mean():
    gmm = random_gmm(4, most=1)
    counts = np.array([0, 30, *np.geomspace(100, 1e6, 10)])
    grown = gmm
    for _ in range(5):
        grown = split(grown, counts, 60)
    sizes = np.diff(grown.offsets)
    assert grown.size == 60 and sizes[:2].tolist() == [1, 1] and (np.diff(sizes) >= 0).all()
    np.testing.assert_allclose(grown.by_pdf(grown.weights[:, None] * grown.means), gmm.means)
