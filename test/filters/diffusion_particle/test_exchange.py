"""Which readings a node sends, and how it fuses a neighbour's posterior."""

import numpy as np
import pytest
from linear_world import RATE, assert_same, estimate_of, filter_of, intersection, linear_fleet, predicted, run_ticks

from dist_tracking import Reading
from dist_tracking.network.messages import GaussianMixture, Measurement


@pytest.mark.parametrize("late", [0, 8])
def test_a_neighbours_posterior_is_predicted_to_the_present_and_then_fused(late):
    options = {"particles": 20_000, "components": 1, "glint_probability": 0, "robust": False}
    node = filter_of(linear_fleet("diffusion_particle", options))
    node.observe(Reading(0.0, "a", (1.2, 1.9)))
    run_ticks(node, 0, 9)
    own, theirs = estimate_of(node), (np.array([1.0, 2.0, 1.0, -0.5]), 0.5 * np.eye(4))
    node.receive("b", GaussianMixture("target", 9 - late, np.ones(1), theirs[0], theirs[1].ravel()))
    node.tick(1.0)
    fused = intersection(predicted(own, -0.5 / RATE, density=0.0), predicted(theirs, late / RATE))
    assert_same(estimate_of(node), predicted(fused, 1 / RATE), within=0.1)


@pytest.mark.parametrize(("moves", "expected"), [(False, 1), (True, 5)])
def test_an_unchanged_range_is_news_only_from_a_sensor_that_moves(moves, expected):
    sensor = {"type": "range", "sigma": 0.1} | ({} if moves else {"position": [4.0, 6.0]})
    node, sent = filter_of(linear_fleet("diffusion_particle", sensors={"a": sensor, "b": sensor})), []
    for tick in range(5):
        place = (1.0 + 5.0 * np.cos(tick), 2.0 + 5.0 * np.sin(tick), 0.0) if moves else None
        node.observe(Reading(tick / RATE, "a", (5.0,), position=place))
        sent += run_ticks(node, tick, tick)
    assert sum(isinstance(message, Measurement) and message.transmissions > 0 for message in sent) == expected
