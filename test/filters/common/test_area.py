"""Estimates stay inside the fleet file's `area`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linear_world import RATE, linear_fleet
from scipy.optimize import minimize

from dist_tracking import Reading
from dist_tracking.filters.common.area import keep_inside
from dist_tracking.simulation.network import Network

BOUNDS = np.array([[0.0, 0.0, -np.inf], [10.0, 8.0, np.inf]])


def test_a_mean_beyond_a_wall_goes_to_the_likeliest_state_on_it():
    start, covariance = np.array([11.0, 4.0, 1.0, 0.0]), np.eye(4) + 0.4
    mean, limits = start.copy(), [(0, 10), (0, 8), (None, None), (None, None)]
    best = minimize(lambda x: (x - start) @ np.linalg.solve(covariance, x - start), np.zeros(4), bounds=limits)
    assert keep_inside(mean, covariance.copy(), BOUNDS)
    assert mean == pytest.approx(best.x, abs=1e-3)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.floats(0.01, 100.0))
def test_any_estimate_ends_inside_and_no_wider_than_the_area(seed, scale):
    random = np.random.default_rng(seed)
    root = scale * random.normal(size=(4, 6))
    mean, covariance = random.normal(5.0, 10.0, 4), root @ root.T
    keep_inside(mean, covariance, BOUNDS)
    assert (BOUNDS[0, :2] <= mean[:2]).all() and (mean[:2] <= BOUNDS[1, :2]).all()
    assert (np.sqrt(covariance.diagonal()[:2]) <= [5.0001, 4.0001]).all()
    assert np.linalg.eigvalsh(covariance).min() > 0.0


@pytest.mark.parametrize("name", ["mixture_kalman", "gaussian_mixture_ukf", "gaussian_particle", "central_ukf"])
def test_readings_from_beyond_a_wall_leave_the_track_on_it_and_at_rest(name):
    target = {"motion": "imm", "height": 0.0}
    fleet, random = linear_fleet(name, area=[[-5, -5], [1.2, 5]], target=target), np.random.default_rng(0)
    readings = [Reading(tick / RATE, it, tuple(random.normal([1.8, 2.0], 0.1))) for tick in range(40) for it in "ab"]
    states = np.array([track.state for each in Network(fleet).run(readings) for (track,) in each.tracks.values()])
    assert states[:, 0].max() <= 1.2
    assert states[-1, [0, 1, 3]] == pytest.approx([1.2, 2.0, 0.0], abs=0.25)
