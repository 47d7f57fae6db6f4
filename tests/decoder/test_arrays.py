import numpy as np
import pytest

from decoder._fst import Fst, make_arcs
from decoder._minimise import minimise
from decoder.kernels import largest, stable_order


@pytest.mark.parametrize("shift", [-10, 0, 10])
def test_the_largest_float_of_either_sign(shift):
    values = np.random.default_rng(0).normal(shift, 1, 101).astype(np.float32)
    assert largest(values) == values.max()


def test_counting_sorts_as_numpy_does():
    keys = np.random.default_rng(0).integers(50, size=300)
    assert np.array_equal(stable_order(keys), np.argsort(keys, kind="stable"))


@pytest.mark.parametrize("field, states", [(None, 3), ("symbol", 4), ("word", 4), ("cost", 4)])
def test_states_merge_only_if_their_arcs_agree_in_everything(field, states):
    arcs = make_arcs(np.array([0, 0, 1, 2]), np.array([1, 2, 3, 3]), symbol=np.array([1, 2, 3, 3]))
    if field:
        arcs[field][3] += 1
    assert minimise(Fst(arcs, 4, np.array([0]), 3), np.zeros(4, np.int32))[0].states == states
