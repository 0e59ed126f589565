"""Rosters among nodes that hear each other perfectly or badly, and members that go on in a larger fleet."""

import json
import math
from random import Random

import numpy as np
import pytest
from circling import CAMERA, EPOCH, circle, readings_of
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking import api
from dist_tracking.errors import InputError
from dist_tracking.fleet.roster import Roster
from dist_tracking.network.links import Inbox
from dist_tracking.node.joining import Joining
from dist_tracking.node.member import Member
from dist_tracking.simulation.network import Network


def anchor(x, y, **keys):
    return {"type": "range", "position": [x, y], "sigma": 0.1, **keys}


SQUARE = {"a1": anchor(0, 0), "a2": anchor(10, 0), "a3": anchor(10, 10), "a4": anchor(0, 10)}


def fleet_of(sensors, network=None, **keys):
    network = {"topology": "ring", "join_up_to": 8} | (network or {})
    return api.load_fleet({"version": 1, "target": {"height": 0.0}, "network": network, "sensors": sensors} | keys)


def talk(nodes, start, seconds, loss=0.0, seed=0):
    """Returns how many announcements were made."""
    random, count = Random(seed), 0
    for now in np.arange(start, start + seconds, 0.05):
        for node in nodes:
            if text := node.announcement(now):
                count += 1
                for other in nodes:
                    other.hear([text] * (random.random() >= loss), now)
    return count


def running(network=None, **keys):
    nodes = [Joining(fleet_of(SQUARE, network, **keys), name, 0.0) for name in SQUARE]
    talk(nodes, 0.0, 2.0)
    return nodes


def agreed(nodes):
    assert len({node.fleet.fingerprint for node in nodes}) == 1
    return nodes[0].fleet


@pytest.mark.parametrize("known", [{}, SQUARE, {"a2": anchor(3, 3)}], ids=["nobody", "all", "a stale entry"])
def test_a_newcomer_makes_the_fleet_of_a_file_that_held_it_from_the_start(known):
    nodes = [*running(), Joining(fleet_of(known | {"new": anchor(5, -2, topic="/mine")}), "new", 2.0)]
    talk(nodes, 2.0, 0.5)
    assert agreed(nodes).fingerprint == fleet_of(SQUARE | {"new": anchor(5, -2)}).fingerprint
    assert "mine" not in nodes[-1].roster.text()


def test_a_settled_fleet_makes_about_one_announcement_a_second_whatever_its_size():
    sensors = {f"a{index}": anchor(index, 0) for index in range(30)}
    fleet = fleet_of(sensors, {"join_up_to": 30})
    nodes = [Joining(fleet, name, 0.0) for name in sensors]
    talk(nodes, 0.0, 2.0)
    assert 10 <= talk(nodes, 2.0, 10.0) <= 30


def test_an_anchor_that_restarts_moved_is_moved_for_all_and_a_restart_with_the_old_file_undoes_nothing():
    nodes = running()
    nodes[2] = Joining(fleet_of(SQUARE | {"a3": anchor(9, 12, sigma=0.2)}), "a3", 2.0)
    talk(nodes, 2.0, 1.0)
    nodes[0] = Joining(fleet_of(SQUARE), "a1", 3.0)
    talk(nodes, 3.0, 1.0)
    assert agreed(nodes).fingerprint == fleet_of(SQUARE | {"a3": anchor(9, 12, sigma=0.2)}).fingerprint


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(2, 4))
def test_several_that_join_at_once_over_lossy_links_all_get_in(seed, count):
    late = {f"n{index}": anchor(index, -3) for index in range(count)}
    nodes = running() + [Joining(fleet_of({name: entry}), name, 2.0) for name, entry in late.items()]
    talk(nodes, 2.0, 6.0, 0.3, seed)
    assert agreed(nodes).sensors.keys() == (SQUARE | late).keys()


def test_a_newcomer_brings_its_own_links_to_a_custom_topology():
    chain = {"topology": "custom", "links": [["a1", "a2"], ["a2", "a3"], ["a3", "a4"]]}
    own = fleet_of({"a4": SQUARE["a4"], "new": anchor(1, 1)}, {"topology": "custom", "links": [["new", "a4"]]})
    nodes = [*running(chain), Joining(own, "new", 2.0)]
    talk(nodes, 2.0, 1.0)
    assert all(node.fleet.setup.neighbours["a4"] == ("a3", "new") for node in nodes)


@pytest.mark.parametrize("known", [{}, SQUARE])
@pytest.mark.parametrize(
    ("limit", "keys", "words"), [(4, {}, "allows 4 sensors in all, and there are 5"), (8, {"rate": 5}, "another frame")]
)
def test_one_too_many_or_one_with_other_settings_stays_out_and_somebody_says_why(known, limit, keys, words):
    nodes = running({"join_up_to": limit})
    own = fleet_of(known | {"new": anchor(1, 1)}, {"join_up_to": max(limit, len(known) + 1)}, **keys)
    newcomer = Joining(own, "new", 2.0)
    talk([*nodes, newcomer], 2.0, 2.0)
    assert list(agreed(nodes).sensors) == list(SQUARE)
    assert words in newcomer.problem(4.0) + nodes[0].problem(4.0)


def test_a_second_node_of_one_name_gives_way_and_says_so():
    nodes = running()
    talk(nodes, 2.0, 30.0)
    twin = Joining(fleet_of({"a1": anchor(7, 7)}), "a1", 32.0)
    talk([*nodes, twin], 32.0, 5.0)
    assert agreed(nodes).sensors["a1"].position[:2] == (0.0, 0.0)
    assert "also called 'a1'" in twin.problem(37.0)


def announcing(entry, name="new", **fields):
    return json.dumps({"generation": 9, "fingerprint": 1, "sensors": SQUARE | {name: entry}, "links": []} | fields)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "unreadable"),
        ("[" * 5000, "nested over"),
        (" " * 70_000, "over 65,536 characters"),
        ("[1]", "must have a generation"),
        (announcing(anchor(1, 1), generation=2**40), "must have a generation"),
        (announcing(anchor(1, 1, sigma=-1)), "sensors.new.sigma: must be above 0"),
        (announcing(anchor(math.nan, 1)), "sensors.new.position"),
        (announcing(anchor(1, 1, sigam=1)), "sensors.new.sigam: unknown key"),
        (announcing(anchor(1, 1), "x" * 300), "name"),
        (announcing(anchor(1, 1), "\ud800"), "not valid"),
        (announcing(anchor(1, 1), links=[["new", "a1"]]), "network.links"),
        (announcing(anchor(1, 1)), "another frame"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_bad_announcement_is_counted_and_explained_and_changes_nothing(text, words):
    node = Joining(fleet := fleet_of(SQUARE), "a1", 0.0)
    node.hear([text, text], 1.0)
    assert words.encode() in node.problem(1.0).encode() and node.problem(20.0) == ""
    assert node.dropped == {"message: roster refused": 2} and node.fleet.fingerprint == fleet.fingerprint


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["sigma", "type", "<<"]), inner),
    max_leaves=5,
)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(["type", "position", "sigma", "odometry", "tagged", "mount", "start", "<<"]), VALUES)
def test_any_entry_is_taken_or_refused_in_plain_words(key, value):
    try:
        fleet = Roster.read(announcing(anchor(1, 1) | {key: value})).fleet(fleet_of(SQUARE))
    except InputError as error:
        assert "line" not in str(error).split(":")[0]
    else:
        Member(fleet, "a1").tick(EPOCH)


@pytest.mark.parametrize(
    ("network", "name", "words"),
    [({"join_up_to": 3}, "gossip", "allows 3 sensors"), ({}, "kalman_consensus", "cannot take in a sensor")],
)
def test_a_file_that_cannot_be_joined_is_refused(network, name, words):
    with pytest.raises(InputError, match=words):
        fleet_of(SQUARE, network, filter=name)


@pytest.mark.parametrize("first", [{}, {"r0": CAMERA | {"start": [6.0, 2.0, math.pi / 2]}}], ids=["anchors", "a robot"])
def test_a_robot_with_no_start_joins_and_no_track_loses_its_standing(first):
    drives = {"tag": circle(5, 5), "r0": circle(5, 2, 1.0), "r1": circle(4, 6, 2.0, -0.3)}
    before, after = fleet_of(SQUARE | first), fleet_of({"r1": CAMERA} | SQUARE | first)
    pairs = [(name, subject) for name in SQUARE for subject in ("tag", "r1", *first)] + [("r1", "tag")]
    readings = [
        each for each in readings_of(after, drives, pairs, 12.0) if each.time > EPOCH + 4.0 or each.sensor != "r1"
    ]
    network, seen = Network(before), []
    for time, tracks in network.run(readings):
        seen += [(time - EPOCH, track) for track in tracks["a3"]]
        if round(time - EPOCH, 3) == 4.0:
            for member in network.members.values():
                member.adopt(after)
            network.fleet, network.members["r1"], network.inboxes["r1"] = (
                after,
                Member(after, "r1"),
                Inbox("r1", after.links),
            )
    for target, start in [("tag", 2.0), ("r1", 10.0), *((name, 2.0) for name in first)]:
        own = [(time, track) for time, track in seen if track.target == target and time > start - 0.01]
        assert len(own) >= (12.0 - start) * 10 and {track.status for _, track in own} == {"tracking"}
        assert max(math.dist(track.state[:2], drives[target](time)[:2]) for time, track in own) < 0.4
    # Until it joined, the anchors took the robot for a tag.
    assert [track.target for track in tracks["a3"]].count("r1") == 1
