"""A track's covariance also covers the errors that the filter cannot estimate."""

import math

import numpy as np
import pytest
from linear_world import SIGMA, assert_same, estimate_of, filter_of, kalman_filter, linear_fleet, run_ticks

from dist_tracking import Reading

RANGE_SIGMA = 0.1
CIRCLE = [(10.0 * math.cos(math.tau * step / 8), 10.0 * math.sin(math.tau * step / 8)) for step in range(8)]


def displacement(sigma):
    """The covariance of the error that readings cannot reveal: a quarter of a sigma along each axis."""
    return np.diag([1.0, 1.0, 0.0, 0.0]) * (sigma / 4.0) ** 2


def ranging(places, errors="field", **keys):
    sensors = {
        f"a{index}": {"type": "range", "sigma": RANGE_SIGMA, "position": [*place, 0.0]}
        for index, place in enumerate(places)
    }
    return filter_of(linear_fleet("central", {"errors": errors}, sensors=sensors, **keys), "a0")


def read_still_target(node, ticks, excess):
    """Give exact ranges of a target at (1, 2), plus a sensor's `excess`; with None, that sensor reads nothing."""
    for tick in ticks:
        for name, sensor in node.setup.sensors.items():
            if (more := excess.get(name, 0.0)) is not None:
                node.observe(Reading(tick / 10, name, (math.dist(sensor.position[:2], (1.0, 2.0)) + more,)))
        run_ticks(node, tick, tick)
    return estimate_of(node)


def test_field_errors_add_a_displacement_to_the_kalman_filters_covariance():
    node, reading = filter_of(linear_fleet("central")), Reading(0.1, "a", (1.2, 1.9))
    node.observe(reading)
    run_ticks(node, 1, 1)
    mean, covariance = kalman_filter([reading], 0.1)
    assert_same(estimate_of(node), (mean, covariance + displacement(SIGMA)))


@pytest.mark.parametrize("blocked", [["a0"], ["a0", "a3"]])
@pytest.mark.parametrize("errors", ["field", "white"])
def test_blocked_paths_widen_a_field_track_for_as_long_as_they_last(errors, blocked):
    """A range that is far too long tells as little as none at all, and warns that the other paths are bent too."""
    obstructed, unread = ranging(CIRCLE, errors), ranging(CIRCLE, errors)
    found = read_still_target(obstructed, range(1, 21), dict.fromkeys(blocked, 30.0))
    mean, covariance = read_still_target(unread, range(1, 21), dict.fromkeys(blocked))
    if errors == "field":
        unseen = displacement(RANGE_SIGMA)
        covariance = (1.0 + 4.0 * len(blocked) / len(CIRCLE)) * (covariance - unseen) + unseen
    assert_same(found, (mean, covariance), within=0.02)
    assert_same(*(read_still_target(node, range(21, 31), {}) for node in (obstructed, unread)), within=0.02)


def test_an_ambiguous_track_reports_its_mean_squared_error_over_both_answers():
    """Anchors on the x axis cannot tell y = 2 from y = -2. The track is at one, and half the time 4 m off."""
    node = ranging([(-4.0, 0.0), (0.0, 0.0), (5.0, 0.0)], prior=None)
    mean, covariance = read_still_target(node, range(1, 21), {})
    assert node.tracks()[0].status == "ambiguous"
    assert abs(mean[1]) == pytest.approx(2.0, abs=0.05)
    assert covariance[1, 1] == pytest.approx(0.5 * 4.0**2, rel=0.05)
