import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from frontend import Cmvn

FEATURES = np.random.default_rng(0).normal(20, 3, size=(50, 4)).astype(np.float32)


def test_statistics_of_parts_normalise_the_whole():
    cmvn = Cmvn.of(FEATURES[:7]) + Cmvn.of(FEATURES[7:]) + Cmvn.of(FEATURES[:0])
    centred = FEATURES - FEATURES.mean(axis=0)
    assert_allclose(cmvn.apply(FEATURES), centred, atol=1e-4, strict=True)
    assert_allclose(
        cmvn.apply(FEATURES, variance=True), centred / centred.std(axis=0), atol=1e-4, strict=True
    )


def test_statistics_of_no_frames_change_nothing():
    assert_array_equal(Cmvn.of(FEATURES[:0]).apply(FEATURES, variance=True), FEATURES)


def test_identical_frames_are_centred_but_not_scaled():
    cmvn = Cmvn.of(np.tile(FEATURES[0], (600, 1)))
    assert_allclose(cmvn.apply(FEATURES, variance=True), FEATURES - FEATURES[0], atol=1e-5)
