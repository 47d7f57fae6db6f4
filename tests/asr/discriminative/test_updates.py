"""Mean transforms, class transforms and extended Baum-Welch, on data drawn from the model."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from asr.discriminative.dllt import DlltStats, update_dllt
from asr.discriminative.examples import SpeakerFrames
from asr.discriminative.smoothing import NumDenStats, Smoothing, update_smoothed
from asr.models.gmm.statistics import GaussianStats, Weights, gaussian_posteriors
from asr.models.gmm.updates import map_means, reestimate
from asr.models.hmm.hmms import HmmSet
from asr.transforms.canonical import canonical_means, canonical_stats
from asr.transforms.class_mllt import update_transforms, with_classes
from asr.transforms.full_stats import FullStats
from asr.transforms.mllr import BackOffs, estimate_mllr, transform_means
from asr.transforms.regression import RegressionTree
from asr.transforms.rows import extend
from asr.transforms.speakers import MeanTransforms
from tests.asr.draws import draw, random_affine, random_gmm, undo

GMM = random_gmm(0, pdfs=22)
HALVES = np.arange(22) // 11
TRUTH = np.array([random_affine(1), random_affine(2)])
NONE = Smoothing(e=0, tau=0)


def stats_of(gmm, frames, seed=0):
    features, _, gaussians = draw(gmm, frames, seed)
    return GaussianStats.of(features, gaussians, gmm.size)


def test_the_regression_tree_parts_silence_then_phones_then_states():
    hmms = HmmSet.monophones("abcd")
    for classes in range(1, 24):
        tree = RegressionTree.grow(hmms, GMM, classes)
        assert tree.classes == min(classes, 22) and len(tree.parent) == 2 * tree.classes - 1
        assert (tree.parent[:-1] > np.arange(len(tree.parent) - 1)).all() and tree.parent[-1] == -1
        assert len(set(zip(tree.pdf_class, hmms.pdf_phone, strict=True))) == max(tree.classes, 6)
        assert len(set(zip(tree.pdf_class, hmms.is_speech, strict=True))) == max(tree.classes, 2)


def test_mllr_recovers_known_transforms():
    matrices, back_offs = estimate_mllr(
        GMM, stats_of(transform_means(GMM, HALVES, TRUTH), 50_000), RegressionTree.flat(HALVES)
    )
    np.testing.assert_allclose(matrices, TRUTH, atol=0.04)
    assert not back_offs.forms and back_offs.transforms == 2


@pytest.mark.parametrize(
    "frames, asked, form",
    [
        (1500, "full", "shared"),
        (700, "full", "block"),
        (30, "full", "bias"),
        (0, "full", "identity"),
        (900, "diagonal", "diagonal"),
    ],
)
def test_mllr_backs_off_by_count(frames, asked, form):
    matrices, back_offs = estimate_mllr(GMM, stats_of(GMM, frames), RegressionTree.flat(HALVES), asked)
    assert back_offs.forms == ({} if form == asked else {form: 2})
    assert np.array_equal(*matrices) == (form != "diagonal")


def test_mllr_on_one_gaussian_moves_only_the_bias():
    moments = np.zeros((GMM.size, 13))
    moments[0] = 5000 * GMM.moments()[0]
    assert estimate_mllr(GMM, GaussianStats(moments), RegressionTree.flat(HALVES))[1] == BackOffs(
        2, {"bias": 2}
    )


def test_map_lies_between_the_prior_and_the_data():
    stats = GaussianStats(30 * replace(GMM, means=GMM.means + 1).moments())
    np.testing.assert_allclose(map_means(GMM, stats, 10).means, GMM.means + 0.75)


def speakers_and_stats():
    matrices = {name: np.array([random_affine(i), random_affine(i + 9)]) for i, name in enumerate("abc")}
    speakers = MeanTransforms.of(HALVES, 6, matrices)
    return speakers, {name: stats_of(speakers.apply(GMM, name), 30_000, i) for i, name in enumerate("abc")}


def test_sat_recovers_the_canonical_model():
    speakers, stats = speakers_and_stats()
    gmm = replace(GMM, means=canonical_means(replace(GMM, means=GMM.means + 1), stats, speakers))
    gmm = reestimate(gmm, canonical_stats(gmm, stats, speakers), variance_prior=0)
    np.testing.assert_allclose(gmm.means, GMM.means, atol=0.2)
    np.testing.assert_allclose(gmm.variances, GMM.variances, rtol=0.2)


def seen_through(transforms, frames=60_000):
    """Features that the classes' transforms map to draws from the model."""
    features, pdfs, gaussians = draw(GMM, frames)
    for number, transform in enumerate(transforms):
        in_class = HALVES[pdfs.owner] == number
        features[in_class] = undo(transform, features[in_class])
    return features, pdfs, gaussians


def test_class_transforms_score_with_their_jacobians(in_floats):
    gmm, features = replace(GMM, pdf_class=HALVES, transforms=TRUTH), draw(GMM, 40)[0]
    plain = [
        replace(GMM).score_frames(extend(features) @ t.T) + np.log(abs(np.linalg.det(t[:, :-1])))
        for t in TRUTH
    ]
    expected = np.where(HALVES == 0, *plain)
    np.testing.assert_allclose(gmm.score_frames(features), expected, rtol=1e-5, atol=1e-3)
    frame, pdf = np.indices(expected.shape, np.int32).reshape(2, -1)
    np.testing.assert_allclose(gmm.score_cells(features, frame, pdf), expected.ravel(), rtol=1e-5, atol=1e-3)


def test_class_mllt_recovers_known_transforms_from_any_start():
    features, _, gaussians = seen_through(TRUTH)
    start = replace(GMM, pdf_class=HALVES, transforms=TRUTH[::-1])
    gmm, stats = update_transforms(start, FullStats.of(start, features, gaussians))
    np.testing.assert_allclose(gmm.transforms, TRUTH, atol=0.05)
    np.testing.assert_allclose(
        stats.moments,
        GaussianStats.of(features, gaussians, gmm.size, gmm.gaussian_view).moments,
        rtol=1e-4,
        atol=0.1,
    )


def test_without_a_denominator_every_update_is_the_ml_one():
    features, pdfs, _ = seen_through(TRUTH, 20_000)
    gmm = with_classes(GMM, HALVES)
    stats = DlltStats.gather(gmm, features, pdfs, pdfs)
    assert not NONE.constants(gmm, stats.moments).any()
    ml = GaussianStats.gather(gmm, features, pdfs)
    ebw, plain = (
        update_smoothed(gmm, NONE(gmm, stats.moments)),
        reestimate(gmm, ml, min_count=0, variance_prior=0),
    )
    np.testing.assert_allclose([ebw.means, ebw.variances], [plain.means, plain.variances])
    mllt, _ = update_transforms(gmm, FullStats.of(gmm, features, gaussian_posteriors(gmm, features, pdfs)[0]))
    np.testing.assert_allclose(
        update_dllt(gmm, stats, NONE, full_covariance=True).transforms, mllt.transforms
    )

    speakers, by_speaker = speakers_and_stats()
    smoothed = {
        name: NONE(
            speakers.apply(GMM, name),
            NumDenStats(speaker_stats, GaussianStats(0 * speaker_stats.moments), speaker_stats),
        )
        for name, speaker_stats in by_speaker.items()
    }
    tree = RegressionTree.flat(HALVES)
    np.testing.assert_allclose(
        estimate_mllr(GMM, smoothed["a"], tree)[0], estimate_mllr(GMM, by_speaker["a"], tree)[0]
    )
    np.testing.assert_allclose(
        canonical_means(GMM, smoothed, speakers), canonical_means(GMM, by_speaker, speakers)
    )


def frame_mmi(gmm, frames=3000):
    """Frames whose weights are those of frame-by-frame MMI, on data that the model does not quite fit."""
    features, pdfs, _ = draw(replace(GMM, variances=9 * GMM.variances), frames)
    scores = gmm.score_frames(features).astype(float) / 4
    logs = scores - np.logaddexp.reduce(scores, axis=1, keepdims=True)
    weights = Weights.of(
        *np.indices(scores.shape).reshape(2, -1), (np.eye(22)[pdfs.owner] - np.exp(logs)).ravel()
    )
    return SpeakerFrames(gmm, features, pdfs, weights, logs[np.arange(frames), pdfs.owner].mean())


def test_discriminative_steps_raise_the_objective():
    gmm, smoothing = with_classes(GMM, HALVES), Smoothing(tau=1000)
    speech = frame_mmi(gmm)
    stats = DlltStats.gather(gmm, speech.features, speech.lattice_weights, speech.aligned)
    tree = RegressionTree.flat(HALVES)
    for updated in (
        update_smoothed(gmm, smoothing(gmm, stats.moments)),
        update_dllt(gmm, stats, smoothing, full_covariance=False),
        update_dllt(gmm, stats, smoothing, full_covariance=True),
        transform_means(gmm, HALVES, estimate_mllr(gmm, smoothing(gmm, stats.moments), tree)[0]),
    ):
        assert frame_mmi(updated).objective > speech.objective


def test_d_is_twice_the_least_that_keeps_variances_positive():
    speech = frame_mmi(GMM)
    stats = NumDenStats.gather(GMM, speech.features, speech.lattice_weights, speech.aligned)
    difference, constants = NONE.difference(GMM, stats).moments, NONE.constants(GMM, stats)

    def smallest_variance(d, g):
        row = difference[g] + d * GMM.moments()[g]
        return (row[7:] * row[0] - row[1:7] ** 2).min()

    assert (constants > 0).sum() > 10
    for g in np.flatnonzero(constants):
        least = optimize.brentq(smallest_variance, max(-difference[g, 0], 0), 1e6, args=(g,))
        assert constants[g] == pytest.approx(2 * least, rel=1e-6)


def test_an_indefinite_class_is_skipped_and_counted(caplog):
    features, _, gaussians = seen_through(TRUTH, 9000)
    gmm = with_classes(GMM, HALVES)
    signed = gaussians._replace(weight=np.where(HALVES[GMM.pdf[gaussians.owner]], -1, 1).astype(np.float32))
    with caplog.at_level(logging.INFO, "asr"):
        updated, _ = update_transforms(gmm, FullStats.of(gmm, features, signed))
    assert np.array_equal(updated.transforms[1], np.eye(6, 7)) and np.isfinite(updated.transforms).all()
    assert "1 of 2 classes" in caplog.text
