"""Clutter, crowds past the limits, damaged payloads, and what is left when everybody has gone."""

import contextlib
import pickle
from collections import Counter

import numpy as np
import pytest
from detected import corridor, names_along, scans
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.filters.base import Malformed
from dist_tracking.filters.untagged.crowd import Crowd
from dist_tracking.filters.untagged.tables import MOST_TRACKS
from dist_tracking.models.reading import MOST_DETECTIONS, Reading
from dist_tracking.network.messages import serialized_size
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World


def test_clutter_alone_gives_no_track_even_at_four_times_the_stated_rate():
    world = World(corridor(2, lidar={"clutter": 2}, simulation={"rate": 5, "crowd": {"people": 0}}))
    readings = list(world.readings(60.0))
    assert sum(len(reading.values) for reading in readings) / 2 > 1000
    assert not any(own for _, tracks in Network(corridor(2)).run(readings) for own in tracks.values())


def test_people_who_have_gone_leave_nothing_behind():
    """Somebody new appears every two seconds, for three."""
    fleet = corridor(2, network={"topology": "full"})  # with no loss, the window always holds as many scans
    names, sizes = set(), []

    def people(time):
        return [4 + 3 * 1j**turn for turn in range(30) if 0.0 < time - 2 * turn < 3.0 and time % 30 < 24]

    network = Network(fleet)
    for time, tracks in network.run(scans(fleet, people, 60.0)):
        names.update(track.target for track in tracks["s0"])
        if time in (29.9, 59.9):
            assert not tracks["s0"]
            sizes.append(len(pickle.dumps(network.members["s0"].filter.crowd)))
    assert len(names) > 20 and abs(sizes[1] - sizes[0]) < 20


def test_past_the_most_tracks_the_node_counts_and_warns_and_keeps_those_it_has():
    fleet, random = corridor(1, lidar={"max_range": 100}, area=[[-99, -99], [99, 99]]), np.random.default_rng(0)
    floods = random.uniform((20.0, -3.0), (99.0, 3.0), (10, MOST_DETECTIONS, 2))
    readings = scans(fleet, lambda _: [3 + 0j], 5.0)
    readings += [Reading(3.02 + 0.01 * index, "s0", tuple(flood.ravel())) for index, flood in enumerate(floods)]
    network = Network(fleet)
    snapshots = list(network.run(sorted(readings, key=lambda reading: reading.time)))
    health = network.health(5.0)["s0"]
    assert health.dropped["reading: too many untagged tracks"] and f"{MOST_TRACKS} untagged" in " ".join(
        health.warnings
    )
    assert len(names_along(snapshots, lambda _: 3, 2.0, 3.0) | names_along(snapshots, lambda _: 3, 4.0)) == 1


def test_scans_too_large_for_the_budget_reach_the_neighbours_as_tracks():
    fleet = corridor(2, lidar={"max_range": 4}, network={"topology": "radius", "radius": 9, "loss": 0.3, "budget": 256})
    places = [-1.0 + 2.5 * 1j ** (turn / 1.5) for turn in range(6)]
    readings, network, sizes = scans(fleet, lambda _: places, 10.0), Network(fleet), []
    for reading in readings:  # detections outside the area fill the scan, and start nothing
        reading.values += (7.5, 3.14) * 60 * (reading.sensor == "s0")
    deliver = network.inboxes["s1"].post
    network.inboxes["s1"].post = lambda *args: (sizes.append(serialized_size(args[1].message)), deliver(*args))
    *_, last = network.run(readings)
    assert max(sizes) <= 256
    for place in places:
        assert min(abs(complex(*track.state[:2]) - place) for track in last.tracks["s1"]) < 0.5


@pytest.fixture(scope="module")
def payload():
    """Of a node that has tracks and scans to send at tick 30."""
    fleet = corridor(2)
    crowd = Crowd(fleet.setup, "s0", {}, Counter(), False)
    readings = scans(fleet, lambda _: [3 + 0j, 2j], 3.0)
    for tick in range(31):
        while readings and readings[0].time < tick / 10:
            crowd.observe(readings.pop(0))
        crowd.update(tick)
    return fleet.setup, crowd.compose(30, 1000)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 250), st.integers(0, 255)), max_size=4), st.none() | st.integers(0, 250))
def test_a_damaged_payload_is_refused_or_leaves_proper_tracks(payload, damage, length):
    setup, sound = payload
    crowd, damaged = Crowd(setup, "s1", {}, Counter(), False), bytearray(sound)
    for index, value in damage:
        damaged[index % len(damaged)] = value
    crowd.update(30)
    with contextlib.suppress(Malformed):
        crowd.receive("s0", bytes(damaged[:length]))
    crowd.update(31)
    crowd.compose(31, 1000)
    tracks = crowd.complete([])
    assert damage or length is not None or len(tracks) == 2
    for track in tracks:
        assert np.isfinite(track.state).all() and np.linalg.eigvalsh(track.covariance[:2, :2]).min() > 0.0
