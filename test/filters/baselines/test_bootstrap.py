"""The bootstrap filter against the Kalman filter."""

import pytest
from linear_world import assert_same, estimate_of, filter_of, kalman_filter, linear_fleet, run_ticks

from dist_tracking import Reading


@pytest.mark.parametrize("jitter", [0.0, 0.5, 1.0])
def test_jitter_at_resampling_leaves_the_mean_and_covariance_as_they_were(jitter):
    node = filter_of(linear_fleet("central_bootstrap", {"particles": 30_000, "jitter": jitter, "glint_probability": 0}))
    reading = Reading(0.0, "a", (1.5, 1.5))  # sharp enough to call for resampling
    node.observe(reading)
    run_ticks(node, 0, 1)
    assert_same(estimate_of(node), kalman_filter([reading], 0.1), within=0.08)
