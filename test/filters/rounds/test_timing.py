"""Readings that come before their tick, and messages that come after theirs."""

import numpy as np
import pytest
from linear_world import RATE, SIGMA, assert_same, estimate_of, filter_of, kalman_filter, linear_fleet, run_ticks

from dist_tracking import Reading
from dist_tracking.simulation.network import Network


def test_a_reading_from_a_later_tick_waits_for_it():
    node, readings = filter_of(linear_fleet("central_ukf")), [Reading(0.0, "a", (1.2, 1.9)), Reading(1.0, "b", (2, 3))]
    for reading in readings:
        node.observe(reading)
    run_ticks(node, 0, 5)
    assert_same(estimate_of(node), kalman_filter(readings[:1], 0.5))
    run_ticks(node, 6, 10)
    assert_same(estimate_of(node), kalman_filter(readings, 1.0), within=0.01)


@pytest.mark.parametrize("delay", [0.25, 0.6])
def test_over_links_slower_than_a_tick_no_node_is_surer_than_a_filter_with_every_reading(delay):
    """Node c reads nothing, so all that it knows comes from the estimates that the others send."""
    fleet, random = linear_fleet("mixture_kalman", names="abc", network={"delay": delay}), np.random.default_rng(0)
    readings = [
        Reading(tick / RATE, name, tuple(random.normal([1.0, 2.0], SIGMA))) for tick in range(30) for name in "ab"
    ]
    *_, (time, tracks) = Network(fleet).run(readings)
    least = kalman_filter(readings, time)[1][0, 0]
    for (track,) in tracks.values():
        assert least < track.covariance[0, 0] < 1.0
