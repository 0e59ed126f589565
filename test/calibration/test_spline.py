import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import cholesky_banded

from dist_tracking.calibration.spline import ORDER, SPACING, Spline, lower_band
from dist_tracking.calibration.walk import Walk, groups
from dist_tracking.models.geometry import ROW_SIZE, TIME

quick = settings(max_examples=25, deadline=None, derandomize=True)
gaps = st.lists(st.floats(0.0, 5.0), min_size=1, max_size=12)


def spline_at(times, dimensions):
    rows = np.zeros((len(times), ROW_SIZE))
    rows[:, TIME] = times
    return Spline(Walk(rows, np.zeros(len(times), int), ["tag"], np.full((len(times), 3), np.nan)), dimensions)


@quick
@given(gaps)
def test_a_steady_acceleration_is_followed_exactly(gaps):
    times = np.cumsum(gaps)
    spline = spline_at(times, 2)
    knots = np.column_stack([3.0 * spline.times, spline.times**2 - SPACING**2 / 4.0])
    assert spline.at(knots) == pytest.approx(np.column_stack([3.0 * times, times**2]), abs=1e-9)
    accelerations = spline.differences((1.0, -2.0, 1.0)) @ knots.ravel() / SPACING**2
    assert accelerations == pytest.approx(np.tile([0.0, 2.0], len(spline.bends)), abs=1e-8)


@quick
@given(gaps, st.sampled_from([2, 3]), st.integers(0, 99))
def test_covariances_are_those_of_the_dense_inverse(gaps, dimensions, seed):
    spline, width = spline_at(np.cumsum(gaps), dimensions), ORDER * dimensions
    size = spline.size * dimensions
    root = np.triu(np.tril(np.random.default_rng(seed).normal(size=(size, size))), 1 - width)
    information = root @ root.T + np.eye(size)
    factor = cholesky_banded(lower_band(sparse.csr_array(information), width), lower=True)
    inverse = np.linalg.inv(information)
    for first, blend, found in zip(spline.first, spline.blend, spline.covariances(factor, spline.first, spline.blend)):
        picked, mix = slice(first * dimensions, first * dimensions + width), np.kron(blend, np.eye(dimensions))
        assert found == pytest.approx(mix @ inverse[picked, picked] @ mix.T, abs=1e-9)


@quick
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2)), min_size=1))
def test_rows_share_a_group_only_if_they_are_equal(rows):
    numbers = groups(*np.array(rows).T)
    assert len(set(zip(rows, numbers))) == len(set(rows)) == numbers.max() + 1
