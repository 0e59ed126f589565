"""Placeholders and frozen values are dropped. Real readings that look like them are not."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rig import ring_fleet

from dist_tracking import Reading
from dist_tracking.node.intake import Intake

RSS = {"type": "rss", "sigma": 6.0, "power": -60.0}


def through(values, sensor=None, interval=0.1):
    """Which of one sensor's `values` are let through, and why the others are not."""
    dropped = Counter()
    intake = Intake(ring_fleet(sensor=sensor), dropped, list)
    readings = [Reading(100.0 + interval * index, "n0", (float(value),)) for index, value in enumerate(values)]
    return [bool(intake.admit(reading, reading.time, 0.0)) for reading in readings], " ".join(dropped)


@pytest.mark.parametrize(
    ("sensor", "good", "placeholder"),
    [
        *((None, 6.0, value) for value in (65535, 655.35, 65.535, np.float32(65.535), 65535 * 0.3048, 9999, 9.999)),
        *((None, 6.0, value) for value in (2.55, 32.767, 4294967.295, 999.9)),
        *((RSS, -70.0, value) for value in (0, -127, -128)),
        *(({"type": "bearing"}, 1.0, value) for value in (math.radians(65535), math.radians(999), -9999)),
    ],
)
def test_a_placeholder_is_dropped_in_any_unit_from_its_first_time(sensor, good, placeholder):
    admitted, reasons = through([placeholder, good, placeholder, placeholder, good + 0.01], sensor)
    assert admitted == [False, True, False, False, True] and "placeholder" in reasons


def test_a_target_may_walk_through_a_range_that_is_also_a_placeholder():
    assert all(through([9.9, 9.99, 9.999, 10.1])[0]) and all(through([65.4, 65.535, 65.6])[0])


@pytest.mark.parametrize("interval", [0.02, 0.1, 1.0])
@pytest.mark.parametrize("digits", [3, 9])
def test_a_noisy_sensor_that_freezes_is_dropped_at_once_and_believed_when_it_thaws(interval, digits):
    times = interval * np.arange(30)
    values = np.round(8.0 + 3.0 * np.sin(times / 4.0) + np.random.default_rng(1).normal(0.0, 0.05, 30), digits)
    admitted, reasons = through([*values, *[values[-1]] * 10, 8.123], interval=interval)
    assert admitted[30:] == [False] * 10 + [True] and "frozen" in reasons


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.sampled_from([0.001, 0.0047, 0.01, 0.05, 0.25]), st.floats(0.001, 0.1), st.integers(1, 3), st.integers(0, 99))
def test_a_target_that_stops_is_not_called_frozen_however_coarse_the_radio(resolution, noise, copies, seed):
    distances = 4.0 + np.minimum(0.1 * np.arange(400), 4.0) + np.random.default_rng(seed).normal(0.0, noise, 400)
    admitted, reasons = through(np.repeat(np.float32(resolution * np.round(distances / resolution)), copies))
    assert "frozen" not in reasons and np.mean(admitted) > 0.7


def test_nor_is_one_that_is_read_with_no_noise():
    assert all(through(np.hypot(3.0, np.minimum(0.1 * np.arange(100), 5.0)))[0])
