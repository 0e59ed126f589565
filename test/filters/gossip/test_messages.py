"""What one node makes of a neighbour's checkpoint and readings, and what it sends in turn."""

import struct

import numpy as np
import pytest
from linear_world import RATE, assert_same, estimate_of, filter_of, kalman_filter, linear_fleet, predicted, run_ticks

from dist_tracking import Gossip, Reading

OPTIONS = {"errors": "white", "window": 1.0}
FIRST = Reading(0.05, "a", (1.2, 1.9))
SURE = np.array([2.0, 2.5, 0.75, -0.25]), 0.01 * np.eye(4)  # an estimate far surer than one from FIRST


def checkpoint_message(now, tick, estimate, newest=None):
    """The message of tick `now` with a checkpoint of `tick`, written by the protocol's description in `wire`."""
    mean, factor = estimate[0], np.linalg.cholesky(estimate[1])[np.tril_indices(4)]
    ages = now - tick, 0 if newest is None else tick - newest
    return Gossip(struct.pack("<qBH6sBH2d12f", now, 128 + 6, 0, b"target", *ages, *mean, *factor))


def started(now):
    node = filter_of(linear_fleet("gossip", OPTIONS))
    node.observe(FIRST)
    run_ticks(node, 1, now)
    return node


@pytest.mark.parametrize("behind", [0, 1, 4, 10])
def test_a_surer_checkpoint_from_before_the_nodes_own_is_predicted_to_the_present(behind):
    node, tick = started(30), 20 - behind  # its own is a window old
    node.receive("b", checkpoint_message(30, tick, SURE))
    run_ticks(node, 31, 31)
    assert_same(estimate_of(node), predicted(SURE, (31 - tick) / RATE))


def test_a_checkpoint_more_than_a_window_before_the_nodes_own_is_ignored():
    node = started(30)
    node.receive("b", checkpoint_message(30, 9, SURE))
    run_ticks(node, 31, 31)
    assert_same(estimate_of(node), kalman_filter([FIRST], 3.1))


def test_a_sure_checkpoint_that_the_readings_contradict_is_counted_and_changes_nothing():
    node, readings = started(20), [Reading(tick / RATE, "a", (2.0, 2.0)) for tick in range(21, 31)]
    for tick, reading in enumerate(readings, 21):
        node.observe(reading)
        run_ticks(node, tick, tick)
    node.receive("b", checkpoint_message(30, 20, (np.array([7.0, 2.0, 0.0, 0.0]), SURE[1])))
    run_ticks(node, 31, 31)
    assert node.dropped == {"message: checkpoint contradicts the readings": 1}
    assert_same(estimate_of(node), kalman_filter([FIRST, *readings], 3.1))


def test_a_track_from_a_checkpoint_is_as_old_as_the_newest_reading_behind_it():
    node = filter_of(linear_fleet("gossip", OPTIONS))
    run_ticks(node, 100, 100)
    node.receive("b", checkpoint_message(100, 90, SURE, newest=40))
    run_ticks(node, 101, 101)
    assert_same(estimate_of(node), predicted(SURE, 1.1))
    assert node.tracks()[0].age == pytest.approx(6.1)


def test_a_reading_at_the_edge_of_the_window_is_still_passed_on():
    fleet = linear_fleet("gossip", OPTIONS)
    sender, receiver = filter_of(fleet, "a"), filter_of(fleet, "b")
    run_ticks(sender, 0, 9)
    run_ticks(receiver, 0, 10)
    sender.observe(FIRST)
    (message,) = run_ticks(sender, 10, 10)
    receiver.receive("a", message)
    run_ticks(receiver, 11, 11)
    assert_same(estimate_of(receiver), kalman_filter([FIRST], 1.1))


def test_readings_are_not_sent_back_to_the_neighbour_that_they_came_from():
    fleet = linear_fleet("gossip", OPTIONS)
    sender, receiver = filter_of(fleet, "a"), filter_of(fleet, "b")
    run_ticks(receiver, 0, 1)
    sender.observe(FIRST)
    (message,) = run_ticks(sender, 1, 1)[:1]
    receiver.receive("a", message)
    replies = run_ticks(receiver, 2, 9)  # too soon for a checkpoint
    assert receiver.tracks()
    assert not any(b"target" in reply.payload for reply in replies)


def test_a_lagging_neighbours_reading_counts_once_though_the_lag_is_measured_anew():
    fleet = linear_fleet("gossip", OPTIONS)
    sender, receiver = filter_of(fleet, "a"), filter_of(fleet, "b")
    sender.observe(FIRST)
    message = run_ticks(sender, 1, 1)[0]
    run_ticks(receiver, 50, 52)
    receiver.receive_lagging("a", message, 5.0)
    receiver.receive_lagging("a", message, 5.1)
    run_ticks(receiver, 53, 53)
    assert_same(estimate_of(receiver), kalman_filter([FIRST], 0.3))


def test_a_node_with_nothing_to_say_is_heard_once_a_second():
    node = filter_of(linear_fleet("gossip", OPTIONS))
    assert len(run_ticks(node, 1, 5 * RATE)) == 5
