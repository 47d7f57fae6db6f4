import numpy as np
import pytest
import python_speech_features as psf
from numpy.testing import assert_allclose, assert_array_equal

from frontend import add_deltas, delta_matrix, splice


@pytest.mark.parametrize("frames", [0, 1, 2, 9])
@pytest.mark.parametrize("context", [0, 1, 4])
def test_splice_repeats_the_edges(frames, context):
    features = np.arange(frames * 6, dtype=np.float32).reshape(frames, 6)[:, ::2]
    shifted = [features[np.clip(np.arange(frames) + n, 0, frames - 1)] for n in range(-context, context + 1)]
    assert_array_equal(splice(features, context), np.hstack(shifted), strict=True)


@pytest.mark.parametrize(("order", "window"), [(0, 2), (1, 1), (2, 2), (3, 2), (4, 3)])
def test_each_order_is_the_delta_of_the_one_before(order, window):
    features = np.random.default_rng(0).normal(size=(20, 3))
    context = order * window
    orders = [np.pad(features, ((context, context), (0, 0)), mode="edge")]
    for _ in range(order):
        orders.append(psf.delta(orders[-1], window))
    expected = np.hstack(orders)[context : context + 20]
    assert_allclose(add_deltas(features, order, window), expected, atol=1e-6)
    assert_allclose(splice(features, context) @ delta_matrix(3, order, window).T, expected, atol=1e-6)


def test_deltas_of_no_frames():
    assert_array_equal(add_deltas(np.empty((0, 13), np.float32)), np.empty((0, 39), np.float32), strict=True)
