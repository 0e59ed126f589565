"""What a fleet makes of people who walk through its detectors' views, at 30 % loss."""

import math
from dataclasses import replace

import numpy as np
import pytest
from detected import LIDAR, corridor, names_along, names_at, scans

from dist_tracking.evaluation.replay import as_central
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import LOST, is_anonymous
from dist_tracking.node.member import Member
from dist_tracking.simulation.network import Network


def walker(time):
    return 1.5 * time + 2j


def only_name(answers):
    """The one name that every node gave at every tick."""
    ((name,),) = answers
    return name


def test_a_person_keeps_one_name_at_every_node_from_the_first_sensor_to_the_last():
    fleet = corridor()
    snapshots = list(Network(fleet).run(scans(fleet, lambda time: [walker(time)], 17.0)))
    answers = names_along(snapshots, walker, 2.5)
    assert is_anonymous(only_name(answers - {()}))
    followed = [bool(names_at(own, walker(time))) for time, tracks in snapshots[25:] for own in tracks.values()]
    assert np.mean(followed) > 0.95


@pytest.mark.parametrize("front", [[2.0 + 0j], [2j]], ids=["hidden", "in plain view"])
def test_misses_end_a_track_only_if_nobody_stands_in_the_way(front):
    fleet, back = corridor(1), 4.0 + 0j
    readings = scans(fleet, lambda _: [back, *front], 7.0, lambda _, time, index: index or not 4.0 < time < 5.5)
    snapshots = list(Network(fleet).run(readings))
    name = only_name(names_along(snapshots, lambda _: back, 3.0, 4.0))
    statuses = {track.status for _, tracks in snapshots[40:56] for track in tracks["s0"] if track.target == name}
    assert (LOST in statuses) == (front == [2j])
    if LOST not in statuses:
        assert only_name(names_along(snapshots, lambda _: back, 6.0)) == name


def test_a_sensor_that_never_sees_a_person_behind_a_pillar_does_not_end_the_track():
    fleet = corridor(2)
    readings = scans(fleet, lambda _: [4 + 1j], 35.0, lambda sensor, *_: sensor == "s0")
    network = Network(fleet)
    assert only_name(names_along(network.run(readings), lambda _: 4 + 1j, 4.0))
    warnings = {name: member.filter.warnings() for name, member in network.members.items()}
    assert not warnings["s0"] and warnings["s1"][0].startswith("s1 misses nearly all")


def test_a_miss_outside_the_field_of_view_counts_for_nothing():
    """A lidar on a turntable looks away for a second and a half."""
    fleet = corridor(0, {"rover": LIDAR | {"pose_topic": "odom", "field_of_view": 1.5}}, area=[[-9, -9], [9, 9]])

    def pose(time):
        return 0.3 * time - 1j, math.pi if 4.0 < time < 5.5 else 0.1 * time

    snapshots = list(Network(fleet).run(scans(fleet, lambda _: [5 + 0j], 7.0, pose=pose)))
    assert {track.status for _, tracks in snapshots[40:] for track in tracks["rover"]}.isdisjoint({LOST})
    assert only_name(names_along(snapshots, lambda _: 5, 2.0, 4.0) | names_along(snapshots, lambda _: 5, 6.0))


def test_the_uncertainty_of_a_moving_detectors_pose_does_not_average_out():
    fleet = corridor(0, {"rover": LIDAR | {"pose_topic": "odom"}}, area=[[-9, -9], [9, 9]])
    readings = scans(fleet, lambda _: [3 + 0j], 8.0, pose=lambda time: (0.2j * time, 0.0))
    *_, last = Network(fleet).run(replace(reading, position_variance=0.04) for reading in readings)
    (track,) = last.tracks["rover"]
    assert track.covariance[0, 0] > 0.04


def test_late_repeated_and_lost_messages_leave_every_node_with_the_central_estimate():
    """Nobody scans in the last second, so that everything has arrived."""
    fleet = corridor(network={"topology": "full", "loss": 0.3, "delay": 0.15})
    readings = scans(fleet, lambda time: [walker(time), 14 - 2j - 0.5 * time], 6.0)
    *_, ours = Network(fleet).run(readings, 6.9)
    *_, central = Network(as_central(fleet)).run(readings, 6.9)
    assert len(expected := central.tracks["s0"]) == 2
    for tracks in ours.tracks.values():
        assert [track.target for track in tracks] == [track.target for track in expected]
        for track, other in zip(tracks, expected):
            assert track.state == pytest.approx(other.state) and track.covariance == pytest.approx(other.covariance)


def test_a_scan_early_in_a_tick_is_in_the_neighbours_tracks_at_the_next():
    fleet = corridor(2, network={"topology": "full"})
    readings = scans(fleet, lambda time: [3 + 0.5j * time], 3.0)
    ours, central = (list(Network(each).run(readings))[15:] for each in (fleet, as_central(fleet)))
    for (_, tracks), (_, expected) in zip(ours, central, strict=True):
        for (track,) in tracks.values():
            assert track.state == pytest.approx(expected["s0"][0].state, abs=1e-3)


def test_a_node_keeps_its_pace_and_its_tag_when_the_fleets_first_detector_joins():
    others = {"eye": {"type": "position", "sigma": 0.1, "position": [4, 0]}}
    member, now, periods, sent = Member(corridor(0, others), "eye"), 0.0, [], []
    random = np.random.default_rng(0)
    while (now := member.next_beat(now)) < 5.01:
        member.observe(Reading(now, "eye", tuple(random.normal((-3.0, 2.0), 0.1).tolist()), "guard"), now)
        sent += [now] * len(member.tick(now))
        if member.opened_period:
            periods.append(now)
            assert names_at(member.tracks(), -3 + 2j) == ("guard",) or now < 2.0
        if now == 3.05:
            member.adopt(corridor(1, others))
    assert periods[1:] == pytest.approx(np.arange(1, 51) / 10)
    assert np.diff(sent[-15:]) == pytest.approx(0.1)


def test_a_late_scan_is_used_at_its_own_time_and_one_too_late_or_repeated_is_counted():
    fleet = corridor(1)
    readings = scans(fleet, lambda time: [walker(time)], 3.0)
    *_, punctual = Network(fleet).run(readings)
    network = Network(fleet)
    *_, late = network.run([*readings[:10], *readings[11:14], readings[10], readings[13], readings[2], readings[14]])
    assert late.tracks["s0"][0].state == pytest.approx(punctual.tracks["s0"][0].state)
    assert sum(network.health(3.0)["s0"].dropped.values()) == 2


def test_tracks_born_on_both_sides_of_a_partition_merge_under_the_older_name():
    fleet, place = corridor(), 12 + 2j
    network, west = Network(fleet), ("s0", "s1")
    for name, inbox in network.inboxes.items():

        def post(sender, packet, now, name=name, deliver=inbox.post):
            if now > 11.0 or now < 1.0 or (sender in west) == (name in west):
                deliver(sender, packet, now)

        inbox.post = post
    readings = scans(fleet, lambda _: [place], 15.0, lambda sensor, time, _: time > (2.0 if sensor in west else 4.0))
    snapshots = list(network.run(readings))
    apart = snapshots[100].tracks
    assert len({names_at(own, place) for own in apart.values()} - {()}) == 2
    assert names_along(snapshots, lambda _: place, 13.0) == {names_at(apart["s0"], place)}
    assert all(len(own) == 1 for own in snapshots[-1].tracks.values())


def test_whoever_wears_a_tag_is_one_track_under_its_name_even_when_it_falls_silent():
    corners = {"a0": [-5, -5, 1], "a1": [6, -5, 1], "a2": [0, 6, 1]}
    fleet = corridor(1, {name: {"type": "range", "sigma": 0.1, "position": at} for name, at in corners.items()})

    def wearer(time):
        return -3 + 0.6 * time + 2j

    ranges = [
        Reading(time, name, (abs(wearer(time) - complex(x, y)),), "guard")
        for time in np.arange(0.0, 6.0, 0.1).tolist()
        for name, (x, y, _) in corners.items()
    ]
    readings = ranges + scans(fleet, lambda time: [wearer(time), wearer(time) + 1.2], 10.0)
    snapshots = list(Network(fleet).run(sorted(readings, key=lambda reading: reading.time)))
    assert only_name(names_along(snapshots, wearer, 3.0)) == "guard"
    assert is_anonymous(only_name(names_along(snapshots, lambda time: wearer(time) + 1.2, 3.0)))
    assert {len(own) for _, tracks in snapshots[30:] for own in tracks.values()} == {2}
