"""The options are in seconds, whatever the rate of the ticks."""

import numpy as np
from linear_world import estimate_of, filter_of, linear_fleet, run_ticks

from dist_tracking import Reading


def last_position(haste):
    """Where a node puts a target whose signal comes and goes, when everything happens `haste` times as fast."""
    fleet = linear_fleet(
        "kalman_consensus",
        {"presence": "imm", "absence": 0.3, "burst": 8.0 / haste, "robust": False},
        names="a",
        rate=haste,
        target={"acceleration_density": 0.01 * haste**3, "height": 0.0},
        prior={"position": [1.0, 0.5], "position_sigma": 0.5, "velocity_sigma": 0.1 * haste},
    )
    node, random = filter_of(fleet), np.random.default_rng(0)
    for tick, present in enumerate([1, 1, 1, 0, 0, 0, 0, 1, 1, 1]):
        node.observe(Reading(tick / haste, "a", tuple(random.normal(present * np.array([1.0, 0.5]), 0.5))))
        run_ticks(node, tick, tick)
    return estimate_of(node)[0][:2]


def test_the_same_story_told_four_times_as_fast_ends_in_the_same_place():
    np.testing.assert_allclose(last_position(4), last_position(1), atol=1e-9)
