"""MAPLR, MCELR, AAPLR, DLT and DMT, on data drawn from the model and on small lattices."""

from dataclasses import replace

import numpy as np
import pytest

from asr.adaptation.regression import MCE, Regression
from asr.discriminative.dmt import MPE, dlt_step, dmt_step, inertia_of
from asr.discriminative.examples import SpeakerFrames
from asr.discriminative.smoothing import NumDenStats
from asr.models.gmm.statistics import GaussianStats
from asr.transforms.canonical import canonical_means
from asr.transforms.maplr import TransformPrior
from asr.transforms.mllr import class_stats, estimate_mllr, transform_means
from asr.transforms.regression import RegressionTree
from asr.transforms.speakers import MeanMapping, MeanTransforms
from tests.asr.draws import draw, lattice_examples, random_affine, random_gmm

GMM = random_gmm(0, pdfs=24)
HALVES, THIRDS = np.arange(24) // 12, np.arange(24) // 8
TRUTH = np.array([random_affine(1), random_affine(2)])
IDENTITIES = np.tile(np.eye(6, 7), (3, 1, 1))


def stats_of(gmm, frames, seed=0):
    features, _, gaussians = draw(gmm, frames, seed)
    return GaussianStats.of(features, gaussians, gmm.size)


def rows_of(matrices, frames, seed=0):
    return class_stats(GMM, stats_of(transform_means(GMM, HALVES, matrices), frames, seed), HALVES)


def test_maplr_tends_to_mllr_with_a_flat_prior():
    stats = stats_of(transform_means(GMM, HALVES, TRUTH), 5000)
    mllr, _ = estimate_mllr(GMM, stats, RegressionTree.flat(HALVES))
    gaps = [
        np.abs(
            TransformPrior.of_model(GMM, HALVES, frames).solve(class_stats(GMM, stats, HALVES)) - mllr
        ).max()
        for frames in (1e4, 1, 1e-4)
    ]
    assert gaps[0] > 0.1 > gaps[1] > gaps[2] and gaps[2] < 1e-6


def test_maplr_without_data_is_the_priors_mean():
    prior = TransformPrior.of_model(GMM, HALVES, 100).around(TRUTH)
    np.testing.assert_allclose(prior.solve(rows_of(TRUTH, 0)), TRUTH, atol=1e-9)


def test_the_prior_recovers_the_spread_of_speakers_and_helps_on_few_frames():
    rng, scales = np.random.default_rng(0), 0.02 * np.outer(np.linspace(1, 2, 6), np.linspace(1, 3, 7))
    speakers = TRUTH + scales * rng.standard_normal((500, *TRUTH.shape))
    prior = TransformPrior.of_speakers(HALVES, speakers[1:])
    deviations = np.sqrt(np.einsum("rijj->rij", np.linalg.inv(prior.precisions)))
    np.testing.assert_allclose(deviations, [scales, scales], rtol=0.15)
    few, rows = TransformPrior.of_speakers(HALVES, speakers[1:6]), rows_of(speakers[0], 30)
    errors = [
        np.abs(one.solve(rows) - speakers[0]).mean()
        for one in (few, TransformPrior.of_model(GMM, HALVES, 1e-3))
    ]
    assert errors[0] < errors[1] / 2


@pytest.fixture(scope="module")
def regression():
    gmm = replace(GMM, means=GMM.means / 3)
    return Regression(gmm, HALVES, lattice_examples(gmm))


def value(regression, matrices, criterion=MCE):
    return SpeakerFrames.of(regression.adapted(matrices), regression.examples, criterion).objective


def numerical(function, point, directions, step=2e-3):
    return [(function(point + step * one) - function(point - step * one)) / (2 * step) for one in directions]


DIRECTIONS = np.random.default_rng(3).standard_normal((5, *TRUTH.shape))


def test_the_gradient_of_mcelr_is_the_numerical_one(regression, monkeypatch):
    monkeypatch.setattr("asr.recognition.rescoring._NEGLIGIBLE", 0)
    gradient = MCE.acoustic_scale * regression.mce_gradient(TRUTH, regression.examples)
    expected = numerical(lambda matrices: value(regression, matrices), TRUTH, DIRECTIONS)
    np.testing.assert_allclose(
        np.tensordot(DIRECTIONS, gradient, 3), expected, atol=0.02 * np.abs(expected).max()
    )


def test_the_gradient_of_aaplr_is_the_numerical_one(regression):
    prior, competitors = TransformPrior.of_model(regression.gmm, HALVES, 20), 0.9

    def objective(matrices):
        offsets = matrices - prior.means
        log_prior = -np.einsum("rij,rijk,rik->", offsets, prior.precisions, offsets) / 2
        likelihood = (
            SpeakerFrames.of(regression.adapted(matrices), regression.examples)
            .reference_stats()
            .log_likelihood
        )
        return likelihood + log_prior + 9 * value(regression, matrices) / MCE.acoustic_scale

    rows = regression.aap_rows(
        SpeakerFrames.of(regression.adapted(TRUTH), regression.examples, MCE), prior, competitors
    )
    gradient = np.array([own.gradient(matrix) for own, matrix in zip(rows, TRUTH, strict=True)])
    expected = numerical(objective, TRUTH, DIRECTIONS)
    np.testing.assert_allclose(
        np.tensordot(DIRECTIONS, gradient, 3), expected, atol=0.02 * np.abs(expected).max()
    )


def test_each_discriminative_method_raises_its_criterion_above_maplr(regression):
    prior, stats = (
        TransformPrior.of_model(regression.gmm, HALVES, 20),
        SpeakerFrames.of(regression.gmm, regression.examples).reference_stats(),
    )
    start = prior.solve(regression.rows(stats))
    assert value(regression, regression.mcelr(start, stats, 1.0)) > value(regression, start)
    assert value(regression, regression.aaplr(start, prior, 0.5)) > value(regression, start)
    assert value(regression, regression.dlt(start), MPE) > value(regression, start, MPE)


def test_aaplr_without_competitors_is_maplr(regression):
    prior = TransformPrior.of_model(regression.gmm, HALVES, 20)
    maplr = prior.solve(
        regression.rows(SpeakerFrames.of(regression.adapted(TRUTH), regression.examples).reference_stats())
    )
    np.testing.assert_allclose(regression.aaplr(TRUTH, prior, 0.0), maplr, atol=1e-9)


SPEAKERS = MeanTransforms.of(
    HALVES, 6, {name: [random_affine(i), random_affine(i + 9)] for i, name in enumerate("abcd")}
)
MAPPING = MeanMapping(THIRDS, np.array([random_affine(20 + i, size=0.05) for i in range(3)]))


def test_an_identity_dmt_changes_nothing():
    mapped = replace(SPEAKERS, mapping=MeanMapping(THIRDS, IDENTITIES))
    stats = {name: stats_of(SPEAKERS.apply(GMM, name), 500) for name in "abcd"}
    np.testing.assert_array_equal(mapped.apply(GMM, "b").means, SPEAKERS.apply(GMM, "b").means)
    np.testing.assert_allclose(canonical_means(GMM, stats, mapped), canonical_means(GMM, stats, SPEAKERS))


def test_a_dmt_and_mllr_compose_into_one_transform():
    mapped = replace(SPEAKERS, mapping=MAPPING)
    np.testing.assert_allclose(mapped.composed().apply(GMM, "c").means, mapped.apply(GMM, "c").means)
    assert np.abs(mapped.apply(GMM, "c").means - SPEAKERS.apply(GMM, "c").means).max() > 0.1


def unopposed(gmm, seed=0):
    stats = stats_of(gmm, 60_000, seed)
    return NumDenStats(stats, GaussianStats(0 * stats.moments), stats)


def test_without_competitors_a_dlt_and_a_dmt_recover_known_transforms():
    found = dlt_step(GMM, inertia_of(GMM, HALVES), unopposed(transform_means(GMM, HALVES, TRUTH)))
    np.testing.assert_allclose(found, TRUTH, atol=0.04)
    stats = {name: unopposed(MAPPING(SPEAKERS.apply(GMM, name)), i) for i, name in enumerate("abcd")}
    mapping = dmt_step(GMM, replace(SPEAKERS, mapping=MeanMapping(THIRDS, IDENTITIES)), stats, 0.0)
    np.testing.assert_allclose(mapping.matrices, MAPPING.matrices, atol=0.02)
