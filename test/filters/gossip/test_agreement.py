"""The promises of gossip: the central answer, nothing counted twice, one small message a tick."""

import random

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import ExtendedKalmanFilter
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.filters.estimator import timeline
from dist_tracking.filters.estimator.central import CentralFilter
from dist_tracking.filters.estimator.timeline import Timeline
from dist_tracking.filters.gossip.node import GossipFilter
from dist_tracking.models.reading import Reading
from dist_tracking.network.messages import serialized_size
from dist_tracking.simulation.world import World

PRIOR = {"position": [1.0, 2.0], "velocity": [0.3, 0.0], "position_sigma": 0.3, "velocity_sigma": 0.5}
LOOPS = [["a0", "a1"], ["a1", "a2"], ["a2", "a0"], ["a2", "a3"], ["a3", "a4"], ["a4", "a0"], ["a1", "a3"]]


def off_the_beat(fleet, duration, seed):
    """Readings of a target on a straight line, each at a time of its own."""
    draw, readings = random.Random(seed), []
    for step in range(round(10 * duration)):
        for name, sensor in fleet.sensors.items():
            time = round((step + draw.uniform(0.01, 0.99)) / 10, 3)
            distance = np.linalg.norm(np.subtract([1.0 + 0.3 * time, 2.0, 1.0], sensor.position))
            readings.append(Reading(time, name, (distance + draw.gauss(0.0, 0.1),)))
    return sorted(readings, key=lambda reading: reading.time)


def exchange(fleet, readings, until, copies, delay):
    """Each node's filter at `until`, over links that deliver `copies()` of a message, each `delay()` beats late."""
    nodes = {name: GossipFilter(fleet.setup, name) for name in fleet.sensors}
    pending, in_flight = list(readings), []
    for beat in range(round(20 * until) + 1):
        while pending and pending[0].time <= beat / 20:
            nodes[pending[0].sensor].observe(pending.pop(0))
        for due, sender, receiver, message in in_flight:
            if due == beat:
                nodes[receiver].receive(sender, message)
        in_flight = [entry for entry in in_flight if entry[0] > beat]
        for name, node in nodes.items():
            for message in node.tick(beat / 20):
                for other in fleet.setup.neighbours[name]:
                    in_flight += [(beat + 1 + delay(), name, other, message) for _ in range(copies())]
    return nodes


def central_track(fleet, readings, until):
    central, pending = CentralFilter(fleet.setup, "a0"), list(readings)
    for tick in range(round(10 * until) + 1):
        while pending and pending[0].time <= tick / 10:
            central.observe(pending.pop(0))
        central.tick(tick / 10)
    return central.tracks()[0]


def test_the_central_filter_with_white_errors_is_filterpys_extended_kalman_filter(circle):
    fleet = circle(4, prior=PRIOR, filter={"type": "central", "errors": "white"})
    readings = off_the_beat(fleet, 4.0, seed=1)
    oracle, time = ExtendedKalmanFilter(4, 1), 0.0
    oracle.x, oracle.P, oracle.R = np.array([1.0, 2.0, 0.3, 0.0]), np.diag([0.09, 0.09, 0.25, 0.25]), np.eye(1) * 0.01
    for reading in [*readings, Reading(4.0, "", ())]:
        elapsed, time = reading.time - time, reading.time
        oracle.F = np.kron([[1.0, elapsed], [0.0, 1.0]], np.eye(2))
        oracle.Q = np.kron(Q_continuous_white_noise(2, elapsed, 0.1), np.eye(2))
        oracle.predict()
        if reading.sensor:
            offset = np.subtract([*oracle.x[:2], 1.0], fleet.sensors[reading.sensor].position)
            distance = np.linalg.norm(offset)
            slope = np.array([[*offset[:2] / distance, 0.0, 0.0]])
            oracle.update(np.array(reading.values), lambda _, slope=slope: slope, lambda _, d=distance: np.array([d]))
    track, planar = central_track(fleet, readings, 4.0), [0, 1, 3, 4]
    np.testing.assert_allclose(track.state[planar], oracle.x, atol=1e-4)
    np.testing.assert_allclose(track.covariance[np.ix_(planar, planar)], oracle.P, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("errors", ["field", "white"])
@settings(max_examples=6, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**32), most_copies=st.integers(1, 3), most_delay=st.integers(0, 6))
def test_on_a_graph_with_loops_every_node_settles_on_the_central_estimate(
    circle, errors, seed, most_copies, most_delay
):
    network = {"topology": "custom", "links": LOOPS}
    fleet = circle(5, prior=PRIOR, network=network, filter={"type": "gossip", "errors": errors})
    readings, draw = off_the_beat(fleet, 4.0, seed), random.Random(seed)
    nodes = exchange(fleet, readings, 5.2, lambda: draw.randint(1, most_copies), lambda: draw.randint(0, most_delay))
    expected = central_track(fleet, readings, 5.2)
    for node in nodes.values():
        (track,) = node.tracks()
        np.testing.assert_allclose(track.state, expected.state, atol=1e-3)
        np.testing.assert_allclose(track.covariance, expected.covariance, rtol=1e-3, atol=1e-6)


def test_a_crowded_window_loses_no_late_reading_and_is_as_good_as_a_full_replay(circle, monkeypatch):
    links = [[f"a{index}", f"a{(index + step) % 40}"] for index in range(40) for step in (1, 6)]
    fleet = circle(40, prior=PRIOR, network={"topology": "custom", "links": links, "budget": 8000})
    readings = off_the_beat(fleet, 3.0, seed=3)

    def tracks(until):
        draw = random.Random(0)
        nodes = exchange(fleet, readings, until, lambda: 1, lambda: draw.randint(2, 4))
        return [node.tracks()[0] for node in nodes.values()]

    expected = central_track(fleet, readings, 4.5)
    np.testing.assert_allclose([track.state for track in tracks(4.5)], [expected.state] * 40, atol=1e-3)
    sparing = tracks(2.9)
    monkeypatch.setattr(timeline, "CROWDED", 10**6)
    pairs = zip(sparing, tracks(2.9))
    gaps = [np.linalg.norm((a.state - b.state)[:2]) / b.covariance[:2, :2].trace() ** 0.5 for a, b in pairs]
    assert 0.0 < max(gaps) < 0.2


def test_a_crowded_window_is_replayed_in_full_between_ticks_where_it_delays_no_track(circle, monkeypatch):
    fleet, turns = circle(40, prior=PRIOR), []
    node, readings = GossipFilter(fleet.setup, "a0"), off_the_beat(fleet, 5.0, seed=3)
    revise = Timeline.revise
    monkeypatch.setattr(Timeline, "revise", lambda self: (turns.append(beat), revise(self)))
    for beat in range(100):
        while readings and readings[0].time <= beat / 20:
            node.observe(readings.pop(0))
        node.tick(beat / 20)
    late = sorted({turn for turn in turns if turn >= 40})
    assert len(late) >= 6 and all(turn % 2 for turn in late)


def test_however_little_fits_the_budget_no_node_claims_more_than_the_central_filter(circle):
    network = {"topology": "full", "budget": 256}
    fleet = circle(12, prior=PRIOR, network=network, filter={"type": "gossip", "errors": "white"})
    readings, draw = off_the_beat(fleet, 4.0, seed=2), random.Random(0)
    nodes = exchange(fleet, readings, 4.0, lambda: draw.choice([0, 0, 0, 1, 3]), lambda: draw.randint(0, 8))
    best = central_track(fleet, readings, 4.0)
    for node in nodes.values():
        assert np.linalg.eigvalsh(node.tracks()[0].covariance - 0.99 * best.covariance).min() > -1e-12


@pytest.mark.parametrize("budget", [256, 1200])
def test_a_node_sends_one_message_a_tick_within_the_budget(circle, budget):
    targets = {f"a tag with a long name {index}": {} for index in range(25)}
    fleet = circle(2, network={"budget": budget}, simulation={"rate": 100, "targets": targets})
    node, world, sizes = GossipFilter(fleet.setup, "a0"), World(fleet), []
    for beat in range(60):
        for reading in world.readings(beat / 20):
            node.observe(reading)
        sizes += [serialized_size(message) for message in node.tick(beat / 20)]
    assert len(sizes) == 30
    assert 0.9 * budget < max(sizes) <= budget


def test_a_node_that_reads_nothing_tracks_as_well_as_the_others(circle, simulate):
    result = simulate(circle(), 8.0, edit=lambda reading: None if reading.sensor == "a3" else reading)
    assert result.rmse["a3", "target"] < 0.2


def test_checkpoints_carry_the_track_beyond_the_reach_of_the_window(circle, simulate):
    chain = [[f"a{index}", f"a{index + 1}"] for index in range(15)]
    fleet = circle(16, network={"topology": "custom", "links": chain}, filter={"type": "gossip", "window": 0.3})
    result = simulate(fleet, 10.0, edit=lambda reading: reading if int(reading.sensor[1:]) < 5 else None, settle=5.0)
    assert result.rmse["a15", "target"] < 1.0
    assert result.inside > 0.9
