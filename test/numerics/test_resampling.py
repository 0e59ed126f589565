"""Weights and resampling, against their definitions."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

from dist_tracking.numerics.resampling import effective_sample_size, normalise, reweigh, systematic


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(-800, 800), min_size=1, max_size=30), st.floats(0, 1, exclude_max=True), st.integers(1, 99))
def test_each_particle_gets_its_share(log_weights, uniform, count):
    weights = normalise(np.array(log_weights))
    np.testing.assert_allclose(weights, softmax(log_weights), atol=1e-12)
    copies = np.bincount(systematic(weights, uniform, count), minlength=len(weights))
    assert np.abs(copies - count * weights).max() < 1.0 + 1e-9
    assert not copies[weights == 0.0].any()


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.floats(-300, 0), st.floats(-800, 800)), min_size=1, max_size=30))
def test_reweighing_is_bayes_rule(pairs):
    log_prior, log_likelihoods = np.array(pairs).T.copy()
    found = reweigh(softmax(log_prior), log_likelihoods)
    np.testing.assert_allclose(found, softmax(log_prior + log_likelihoods), atol=1e-8)


@pytest.mark.parametrize(
    ("log_weights", "weights", "worth"),
    [([math.nan, 0.0, -math.inf], [0, 1, 0], 1), ([-math.inf, math.nan], [0.5, 0.5], 2), ([math.inf, 0.0], [1, 0], 1)],
)
def test_impossible_weights(log_weights, weights, worth):
    found = normalise(np.array(log_weights))
    assert found.tolist() == weights and effective_sample_size(found) == worth
