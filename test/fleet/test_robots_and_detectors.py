"""The keys of robots that the fleet locates, and of untagged sensors."""

import json
import re

import pytest
from rig import PAPERS

from dist_tracking.cli.main import main
from dist_tracking.errors import InputError
from dist_tracking.filters.gossip.node import GossipFilter
from dist_tracking.fleet.load import load_fleet, parse_fleet
from dist_tracking.fleet.names import check_names, odometry_topic, tf_topics
from dist_tracking.installation import share_directory

ANCHOR = {"type": "range", "position": [0, 0, 2], "sigma": 0.1}
ROBOT = {"type": "range_bearing", "sigma": [0.1, 0.02], "odometry": {"sigma": [0.03, 0.1]}}
WHEELS = {"type": "odometry", "sigma": [0.03, 0.1]}
LIDAR = {"type": "range_bearing", "position": [5, 0], "sigma": [0.1, 0.02], "tagged": False}
CAMERA = {"type": "position", "sigma": 0.1, "tagged": False}


def fleet_with(entry, **keys):
    document = {"version": 1, "target": {"height": 0}, "sensors": {"a1": ANCHOR, "x": entry}} | keys
    return parse_fleet(json.dumps(document, indent=1))


@pytest.mark.parametrize(
    ("entry", "key", "fix"),
    [
        (ROBOT | {"odometry": {}}, "odometry", "sigma"),
        (ROBOT | {"odometry": {"sigma": [0.1, 0]}}, "odometry.sigma", "0"),
        (ROBOT | {"position": [1, 1]}, "position", "start: [x, y, yaw]"),
        (ROBOT | {"yaw": 1.0}, "yaw", "start: [x, y, yaw]"),
        (ROBOT | {"pose_topic": "odom"}, "pose_topic", "remove one"),
        (ROBOT | {"start": [1, 1]}, "start", "3"),
        (ROBOT | {"start": [1e10, 0, 0]}, "start", "in metres"),
        (ANCHOR | {"start": [0, 0, 0]}, "start", "with 'odometry'"),
        (WHEELS | {"odometry": {"sigma": [1, 1]}}, "odometry", "remove this key"),
        (WHEELS | {"topic": ["a", "b"]}, "topic", "one topic of odometry"),
        (WHEELS | {"fields": {"time": "stamp"}}, "fields", "nav_msgs/Odometry"),
        (ANCHOR | {"tagged": False}, "tagged", "unknown key"),
        (LIDAR | {"tagged": True, "clutter": 1}, "clutter", "tagged: false"),
        (LIDAR | {"detection": 90}, "detection", "1"),
        (LIDAR | {"field_of_view": 180}, "field_of_view", "6.29"),
        (LIDAR | {"topic": {"cart": "a"}}, "topic", "give a topic, or a list"),
        (LIDAR | {"fields": {"x": "a[].x", "range": "a[].r"}}, "fields", "give one pair"),
        (LIDAR | {"fields": {"x": "a[].x", "y": "a[].y", "target": "a[].id"}}, "fields.target", "no names"),
        (CAMERA | {"max_range": 5}, "max_range", "add 'position'"),
        (CAMERA | {"axes": "x"}, "axes", "both x and y"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_fix(entry, key, fix):
    with pytest.raises(InputError, match=rf"(?s)\d+.*sensors\.x\.{re.escape(key)}.*{re.escape(fix)}"):
        fleet_with(entry)


@pytest.mark.parametrize(
    ("entry", "keys", "problem"),
    [
        (LIDAR, {"landmarks": {"l1": [0, 0]}}, "without a robot"),
        (ROBOT, {"landmarks": {"x": [0, 0]}}, "a robot has this name"),
        (ROBOT, {"landmarks": {"l1": [0]}}, "landmarks.l1"),
        (ROBOT, {"sensors": {"x": WHEELS}}, "nothing can locate them"),
        (ROBOT, {"sensors": {"target": ROBOT}}, "rename the robot"),
    ],
)
def test_keys_that_do_not_go_together(entry, keys, problem):
    with pytest.raises(InputError, match=problem):
        fleet_with(entry, **keys)


@pytest.mark.parametrize("name", PAPERS)
@pytest.mark.parametrize(("entry", "key"), [(ROBOT, "odometry"), (WHEELS, "odometry"), (LIDAR, "tagged: false")])
def test_the_papers_filters_refuse_them(name, entry, key):
    with pytest.raises(InputError, match=f"sensors.x: the filter {name} cannot use '{key}': only gossip and central"):
        fleet_with(entry, filter=name)


def test_only_a_fleet_with_these_keys_leaves_the_released_protocol():
    assert fleet_with(LIDAR | {"tagged": True}).filter_type is GossipFilter
    for entry in (ROBOT, WHEELS, LIDAR, CAMERA):
        assert [kind.topic for kind in fleet_with(entry).filter_type.sends] == ["bundle"]


def test_nodes_must_agree_on_the_models_but_not_on_the_topics():
    changes = [{"odometry": {"sigma": [0.1, 0.1]}}, {"start": [1, 2, 3]}, {"mount": {"position": [1, 0, 0]}}]
    fleets = [fleet_with(ROBOT | change) for change in [{}, *changes]] + [fleet_with(ROBOT, landmarks={"l": [0, 0]})]
    fleets += [fleet_with(LIDAR | change) for change in ({}, {"tagged": True}, {"clutter": 2}, {"max_range": 5})]
    assert len({fleet.fingerprint for fleet in fleets}) == len(fleets)
    elsewhere = fleet_with(ROBOT | {"odometry": ROBOT["odometry"] | {"topic": "/base/odom"}})
    assert elsewhere.fingerprint == fleets[0].fingerprint


def test_a_robots_odometry_topic_also_finds_its_tf_tree():
    plain, named = fleet_with(ROBOT).sensors["x"], fleet_with(WHEELS | {"topic": "/r1/wheels/odom"}).sensors["x"]
    assert (odometry_topic(plain, "/site"), odometry_topic(named, "/site")) == ("/site/x/odom", "/r1/wheels/odom")
    assert tf_topics(named) == ["/r1/wheels/tf", "/r1/tf", "/tf"]
    with pytest.raises(InputError, match="'/x/my odom' is not a ROS topic name"):
        check_names(fleet_with(WHEELS | {"topic": "my odom"}))


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("robots", ["5 range_bearing", "6 landmarks"]),
        ("gazebo_robots", ["4 range"]),
        ("crowd", ["untagged", "4 range"]),
    ],
)
def test_check_describes_the_examples_and_warns_of_nothing(capsys, caplog, name, said):
    assert main(["check", str(share_directory() / "config" / f"{name}.yaml")]) == 0
    out = capsys.readouterr().out
    assert all(words in out for words in said) and not caplog.text


@pytest.mark.parametrize("name", ["team_6", "team_6_two_see", "wheels_plaza_2", "crowd_hotel", "crowd_zara_1"])
def test_the_recordings_fleet_files_load_as_they_are(recordings, name):
    setup = load_fleet(recordings / name / "fleet.yaml").setup
    assert (len(setup.robots), len(setup.scanners)) == {"team": (5, 0), "whee": (1, 0), "crow": (0, 6)}[name[:4]]
