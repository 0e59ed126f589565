"""The estimator's formulas, against closed forms and scipy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from dist_tracking.filters.estimator.belief import make_belief, moments
from dist_tracking.filters.estimator.fusion import compare, intersect
from dist_tracking.filters.estimator.kalman import WALL_TIME, confine, predict, update
from dist_tracking.filters.estimator.model import build_model
from dist_tracking.filters.estimator.window import HOLDERS, WIDTH, Window
from dist_tracking.models.geometry import CHANNEL, TIME
from dist_tracking.models.motion import process_noise, transition
from dist_tracking.models.reading import Reading


def random_covariance(size, seed):
    factor = np.random.default_rng(seed).normal(size=(size, size))
    return factor @ factor.T + 0.1 * np.eye(size)


@pytest.mark.parametrize("height", [{"height": 1.0}, {}])
def test_prediction_is_the_matrix_product(circle, height):
    target = {"motion": "turning", "turn_rate": 0.7, "acceleration_density": 2.0, **height}
    model = build_model(circle(3, target=target).setup, "field", False)
    moving, covariance, mean = 2 * model.dimensions, random_covariance(model.size, 0), np.arange(float(model.size))
    matrix, noise = np.eye(model.size), np.zeros((model.size, model.size))
    matrix[:moving, :moving] = transition(model.dimensions, 0.7, 0.4)
    noise[:moving, :moving] = process_noise(model.dimensions, 2.0, 0.4)
    expected = matrix @ mean, matrix @ covariance @ matrix.T + noise
    predict(mean, covariance, model, 0, 0.4)
    np.testing.assert_allclose(mean, expected[0])
    np.testing.assert_allclose(covariance, expected[1], atol=1e-12)


def test_a_wide_update_is_the_best_linear_one(circle):
    setup = circle(1, {"type": "rss", "sigma": 4.0, "power": -60.0}).setup
    mean, covariance = np.array([3.0, 2.0, 0.0, 0.0]), np.diag([4.0, 6.0, 1.0, 1.0])
    samples = np.random.default_rng(0).multivariate_normal(mean, covariance, 400_000)
    values = -60.0 - 20.0 * np.log10(np.sqrt((samples[:, 0] - 10.0) ** 2 + samples[:, 1] ** 2 + 1.0))
    joint = np.cov(samples.T, values)
    gain = joint[:4, 4] / (joint[4, 4] + 16.0)
    expected = mean + gain * (-74.0 - values.mean()), covariance - np.outer(gain, joint[4, :4])
    (row,) = np.array(setup.rows(Reading(0.0, "a0", (-74.0,))))
    update(mean, covariance, row, -1, 1.0, 1.0, build_model(setup, "white", False), np.empty(4))
    np.testing.assert_allclose(mean, expected[0], atol=0.02)
    np.testing.assert_allclose(covariance, expected[1], atol=0.03)


def test_a_wall_leaves_the_moments_of_a_truncated_normal(circle):
    model = build_model(circle(area=[[0, -100], [100, 100]]).setup, "white", False)
    mean, covariance = np.array([1.0, 0.0, 0.0, 0.0]), 4.0 * np.eye(4)
    confine(mean, covariance, model, WALL_TIME, np.empty(4))
    assert (mean[0], covariance[0, 0]) == pytest.approx(stats.truncnorm(-0.5, np.inf, 1.0, 2.0).stats())


def test_fusion_is_covariance_intersection(circle):
    model = build_model(circle().setup, "field", False)
    ours, theirs, offered = np.diag([1.0, 9.0, 1.0, 9.0]), np.diag([9.0, 1.0, 9.0, 1.0]), np.ones(4)
    weight, gain, distance = compare(np.zeros(4), ours, offered, theirs)
    assert (weight, gain, distance) == pytest.approx((0.5, np.log(81.0 / 1.8**4), 0.4))
    belief = make_belief(model, np.ones(1), np.zeros((1, 4)), ours[None])
    mean, covariance = moments(intersect(belief, offered, theirs, weight), 4)
    np.testing.assert_allclose(mean, [0.1, 0.9, 0.1, 0.9])
    np.testing.assert_allclose(covariance, 1.8 * np.eye(4), atol=1e-12)
    assert compare(np.zeros(4), ours, offered, ours)[1] == pytest.approx(0.0, abs=1e-12)


@settings(deadline=None, derandomize=True)
@given(st.lists(st.sets(st.tuples(st.integers(0, 30), st.integers(0, 4)), max_size=100), max_size=6))
def test_a_window_is_the_ordered_union_of_what_it_was_given(batches):
    window, holders = Window(), {}
    for sender, batch in enumerate(batches):
        rows = np.zeros((len(batch), WIDTH))
        rows[:, [TIME, CHANNEL]] = np.reshape(sorted(batch), (-1, 2))
        rows[:, HOLDERS] = 1 << sender
        window.add(rows)
        holders |= {key: holders.get(key, 0) | 1 << sender for key in batch}
    assert window.rows[:, [TIME, CHANNEL, HOLDERS]].tolist() == [[*key, holders[key]] for key in sorted(holders)]
