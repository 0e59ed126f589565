"""A message that misses its tick counts as the sender's estimate, with its readings in it once."""

import pytest
from linear_world import (
    RATE,
    assert_same,
    estimate_of,
    filter_of,
    intersection,
    kalman_filter,
    linear_fleet,
    predicted,
    run_ticks,
)

from dist_tracking import Reading
from dist_tracking.simulation.network import Network


@pytest.mark.parametrize("late", [1, 2, 8])
def test_a_late_message_is_the_senders_posterior_predicted_to_the_present(late):
    fleet = linear_fleet("kalman_consensus", {"robust": False})
    node, neighbour = filter_of(fleet, "a"), filter_of(fleet, "b")
    own, theirs = Reading(0.0, "a", (1.2, 1.9)), Reading(0.0, "b", (0.4, 2.6))
    node.observe(own)
    neighbour.observe(theirs)
    (message,) = run_ticks(neighbour, 0, 0)
    run_ticks(node, 0, late)
    node.receive("b", message)
    run_ticks(node, late + 1, late + 1)
    fused = intersection(kalman_filter([own], late / RATE), kalman_filter([theirs], late / RATE))
    assert_same(estimate_of(node), predicted(fused, 1 / RATE))


def test_neighbours_that_pass_an_estimate_back_and_forth_do_not_keep_it_young():
    network = Network(linear_fleet("kalman_consensus"))
    *_, (time, tracks) = network.run([Reading(0.0, "a", (1.2, 1.9))], until=3.0)
    for (track,) in tracks.values():
        assert track.age == pytest.approx(time, abs=2 / RATE) and track.status == "lost"
