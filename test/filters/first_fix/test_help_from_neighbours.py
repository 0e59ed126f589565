"""A node with no track, or with a wrong one, finds the target from what its neighbours pass on."""

from dataclasses import replace

import numpy as np
import pytest
from linear_world import RATE, assert_same, estimate_of, filter_of, linear_fleet, predicted, run_ticks

from dist_tracking import Reading
from dist_tracking.network.messages import GaussianMixture, Measurement
from dist_tracking.simulation.network import Network


def test_a_track_from_a_neighbours_estimate_is_as_old_as_the_newest_reading_behind_it():
    node, theirs = filter_of(linear_fleet("kalman_consensus", prior=None)), (np.array([1.0, 2.0, 0.5, 0.0]), np.eye(4))
    run_ticks(node, 50, 50)
    for _ in range(2):  # a name that is given only once gets no track
        node.receive("b", GaussianMixture("target", 48, np.ones(1), theirs[0], theirs[1].ravel(), age=1.5))
    run_ticks(node, 51, 51)
    assert_same(estimate_of(node), predicted(theirs, 0.3))
    assert node.tracks()[0].age == pytest.approx(1.8)


@pytest.mark.parametrize("order", [1, -1])
def test_the_first_fix_is_from_a_sensors_newest_reading_in_whichever_order_they_come(order):
    node = filter_of(linear_fleet("kalman_consensus", prior=None))
    run_ticks(node, 10, 10)
    for reading in [Reading(0.4, "b", (3.0, 2.0)), Reading(1.0, "b", (4.0, 2.0))][::order]:
        node.receive("b", Measurement(reading, 10))
    node.observe(Reading(1.0, "a", (4.0, 2.0)))
    run_ticks(node, 11, 11)
    assert estimate_of(node)[0][:2] == pytest.approx([4.0, 2.0], abs=0.01)


def test_a_node_that_reads_nothing_gives_up_a_track_that_all_its_neighbours_contradict():
    """The target is carried 50 m while node d is cut off. It has no readings of its own to tell it so."""
    fleet = linear_fleet("kalman_consensus", names="abcd", network={"topology": "full"})
    network = Network(fleet)
    for tick in range(70):
        network.inboxes["d"].model = replace(fleet.links, loss=float(10 <= tick < 40))
        for name in "abc":
            network.observe(Reading(tick / RATE, name, (1.0, 2.0) if tick < 10 else (31.0, 42.0)))
        network.tick(tick / RATE)
    assert estimate_of(network.members["d"])[0][:2] == pytest.approx([31.0, 42.0], abs=0.5)
