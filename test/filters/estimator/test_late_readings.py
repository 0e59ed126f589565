"""A reading that is less than a window late is used once, at its own time. A later one is counted as dropped."""

import pytest
from linear_world import RATE, assert_same, estimate_of, filter_of, kalman_filter, linear_fleet, run_ticks

from dist_tracking import Reading

FIRST = Reading(0.05, "a", (1.2, 1.9))
# Checkpoints fall on every other tick, so the window's edge is tried at an even tick and at an odd one.
EVEN_AND_ODD = pytest.mark.parametrize("now", [30, 31])


def started(now, **options):
    """A central filter that has had the first reading, and every tick up to `now`."""
    node = filter_of(linear_fleet("central", {"errors": "white", **options}))
    node.observe(FIRST)
    run_ticks(node, 1, now)
    return node


@EVEN_AND_ODD
@pytest.mark.parametrize(("options", "length"), [({}, 15), ({"window": 0.7}, 7), ({"window": 2.0}, 20)])
def test_a_reading_from_anywhere_in_the_window_is_used_at_its_own_time(now, options, length):
    for halves in range(2 * length):  # on each tick, and between each two
        node, late = started(now, **options), Reading((now - halves / 2) / RATE, "b", (3.0, 2.5))
        node.observe(late)
        run_ticks(node, now + 1, now + 1)
        assert not node.dropped
        assert_same(estimate_of(node), kalman_filter([FIRST, late], (now + 1) / RATE))


@EVEN_AND_ODD
def test_a_reading_a_whole_window_late_is_counted_and_changes_nothing(now):
    node = started(now, window=1.0)
    node.observe(Reading((now - 10) / RATE, "b", (3.0, 2.5)))
    run_ticks(node, now + 1, now + 1)
    assert node.dropped == {"reading: too late": 1}
    assert_same(estimate_of(node), kalman_filter([FIRST], (now + 1) / RATE))


def test_a_reading_at_the_edge_of_the_window_can_start_a_track():
    node = filter_of(linear_fleet("central", {"errors": "white", "window": 1.0}))
    run_ticks(node, 0, 10)
    node.observe(FIRST)
    run_ticks(node, 11, 11)
    assert_same(estimate_of(node), kalman_filter([FIRST], 1.1))


def test_two_readings_that_one_sensor_stamps_alike_are_both_used():
    node, readings = started(5), [Reading(0.55, "a", (1.0, 2.0)), Reading(0.55, "a", (2.0, 1.5))]
    for reading in readings:
        node.observe(reading)
    run_ticks(node, 6, 6)
    assert_same(estimate_of(node), kalman_filter([FIRST, *readings], 0.6), within=1e-3)


@pytest.mark.parametrize("jump", [1.0, 3600.0])
def test_a_jump_of_fleet_time_neither_moves_nor_ages_the_track(jump):
    node, ticks = started(8), round(jump * RATE)
    assert node.shift(jump)
    run_ticks(node, ticks + 9, ticks + 9)
    assert_same(estimate_of(node), kalman_filter([FIRST], 0.9))
    assert node.tracks()[0].age == pytest.approx(0.9 - FIRST.time, abs=1 / RATE)
