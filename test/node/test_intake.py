"""Sound readings that look like faulty ones must reach the filter, with their own stamps."""

import math
from collections import Counter
from dataclasses import replace

import pytest
from linear_world import RATE, linear_fleet
from rig import Rig, ring_fleet

from dist_tracking import Reading
from dist_tracking.fleet.load import load_fleet
from dist_tracking.installation import share_directory
from dist_tracking.node.intake import Intake
from dist_tracking.node.member import Member
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World


def test_equal_readings_of_two_targets_are_not_duplicates():
    member = Member(linear_fleet("gossip"), "a")
    for target in ("cart", "crate", "cart"):
        member.observe(Reading(1.0, "a", (1.0, 2.0), target), 1.0)
    member.tick(1.0)
    assert {track.target for track in member.tracks()} == {"cart", "crate"}
    assert member.health(1.0).dropped == {"reading: duplicate": 1}


def test_readings_that_are_always_late_keep_their_stamps_if_the_window_is_long_enough():
    """Three seconds is longer than `lost_after`, beyond which a steady lateness is usually put down to the clock."""
    member = Member(linear_fleet("gossip", {"window": 4.0}), "a")
    for tick in range(40, 90):
        now = tick / RATE
        member.observe(Reading(now - 3.0, "a", (0.5 + 0.5 * (now - 3.0), 2.0)), now)
        member.tick(now)
    (track,) = member.tracks()
    assert track.age == pytest.approx(3.0)
    assert track.state[0] == pytest.approx(0.5 + 0.5 * now, abs=0.05)
    assert not member.health(now).warnings


def test_a_biased_sensor_that_repeats_itself_is_not_stuck_while_the_target_stands_still():
    rig = Rig(ring_fleet(), path=lambda time: (2.0, 1.0))
    too_long = (math.dist((10.0, 0.0), (2.0, 1.0)) + 2.0,)
    rig.spoil = lambda reading: [replace(reading, values=too_long) if reading.sensor == "n0" else reading]
    rig.run(4.0)
    assert not rig.dropped("n0", "stuck")
    assert "n0" in rig.health("n0").suspects


def test_a_robots_timely_odometry_does_not_vouch_for_the_clock_of_its_camera():
    intake = Intake(load_fleet(share_directory() / "config" / "robots.yaml"), Counter(), list)
    for now in (100.0 + tick / 10.0 for tick in range(30)):
        assert intake.admit(Reading(now - 0.01, "r1", (0.5, 0.0), "r1"), now, 0.0).time == now - 0.01
        sighting = intake.admit(Reading(now - 20.0, "r1", (now / 20.0, now / 200.0), "l1"), now, 0.0)
    assert sighting.time == now


def test_garbled_names_leave_nothing_behind():
    """Only what was learned of a real target outlives its track."""
    fleet = load_fleet(share_directory() / "config" / "demo.yaml")
    network, garbled = Network(fleet), [Reading(tick / 10, "a1", (5.0,), f"junk{tick}") for tick in range(60)]
    readings = sorted([*World(fleet).readings(6.0), *garbled], key=lambda reading: reading.time)
    assert max(len(snapshot.tracks["a2"]) for snapshot in network.run(readings, until=40.0)) > 5
    (target,) = {reading.target for reading in readings} - {reading.target for reading in garbled}
    member = network.members["a1"]
    member.observe(Reading(40.0, "a1", (5.0,), "new"), 40.0)
    assert set(member.filter._learnings) == {name for _, name in member._intake._streams} == {target, "new"}
