"""Whole fleets of robots, against closed forms and the truth."""

import math
from dataclasses import replace

import numpy as np
import pytest
from circling import CAMERA, CHAIN, EPOCH, LANDMARKS, TRIO, circle, fleet_of, readings_of, run

from dist_tracking import api
from dist_tracking.evaluation.examination import examine
from dist_tracking.filters.robots.circle import MOST_ROBOTS
from dist_tracking.network.links import LinkModel
from dist_tracking.network.messages import serialized_size
from dist_tracking.node.member import Member
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.tally import Tally

ALONE = {"r1": TRIO["r1"]}
WHEELS = {"type": "odometry", "sigma": [0.03, 0.03]}
ANCHORS = {f"a{name}": {"type": "range", "sigma": 0.1, "position": place} for name, place in LANDMARKS.items()}


def trio(seconds=15.0, pairs=CHAIN, drives=TRIO, change=None, each_tick=None, **keys):
    fleet = fleet_of({name: drives[name] for name in drives if name != "cart"}, **keys)
    readings = readings_of(fleet, drives, pairs, seconds)
    return run(fleet, drives, list(filter(None, map(change, readings))) if change else readings, each_tick=each_tick)


def test_exact_odometry_drives_the_circle_and_the_heading_variance_grows_by_its_closed_form():
    fleet = fleet_of(ALONE, errors="white")
    last = run(fleet, ALONE, readings_of(fleet, ALONE, [], 20.0, noise=0.0)).between("r1")[-1]
    x, y, yaw, speed, turn_rate = ALONE["r1"](20.0)
    assert last.state[:2] == pytest.approx([x, y], abs=2e-3)
    assert last.yaw == pytest.approx(math.remainder(yaw, math.tau), abs=1e-4)
    assert (math.hypot(*last.state[3:5]), last.turn_rate) == pytest.approx((speed, turn_rate), abs=1e-3)
    # The start, white noise, and the scale and the bias that are not known.
    variance = 0.05**2 + 0.03**2 * 0.1 * 20.0 + (0.05 * turn_rate * 20.0) ** 2 + (0.01 * 20.0) ** 2
    assert last.yaw_covariance[2] == pytest.approx(variance, rel=0.01)
    assert last.status == "lost"


def test_gossip_over_lossy_links_is_nearly_the_central_filter_and_no_surer():
    # With white errors, both give every reading the same weight.
    plain, central = trio(errors="white"), trio(filter_name="central", errors="white")
    for robot in TRIO:
        assert plain.rmse(robot, 3.0) < 1.2 * central.rmse(robot, 3.0) < 0.15
        ours, theirs = (
            np.mean([each.covariance[0, 0] for each in one.between(robot, 3.0)]) for one in (plain, central)
        )
        assert 0.99 * theirs < ours < 1.5 * theirs
        assert plain.statuses(robot, 3.0) == {"tracking"}
        assert plain.rmse(robot, 3.0, node="r2") < 0.15


def test_readings_between_robots_never_tell_where_the_team_is():
    """However often they go round the ring, three starts of 0.1 m place it to 0.1 / sqrt(3) at best."""
    pairs = [(first, second) for first in TRIO for second in TRIO if first != second]
    result = trio(pairs=pairs, network={"topology": "full", "duplicates": 0.5, "jitter": 0.2}, errors="white")
    for robot in TRIO:
        assert min(np.linalg.eigvalsh(each.covariance[:2, :2])[0] for each in result.between(robot)) > 0.1**2 / 3.0
        assert np.mean(result.nees(robot) < 5.99) > 0.9


def test_a_robot_with_no_start_has_a_position_while_it_stands_and_a_heading_once_it_drives():
    drives = {"r1": lambda time: ALONE["r1"](time - 5.0) if time > 5.0 else (*ALONE["r1"](0.0)[:3], 0.0, 0.0)}
    pairs = [(anchor, "r1") for anchor in ANCHORS]
    result = trio(15.0, pairs, drives, unknown=["r1"], entry=WHEELS, others=ANCHORS)
    assert result.rmse("r1", 2.0, 5.0) < 0.2 and result.statuses("r1", 0.0, 5.0) == {"ambiguous"}
    assert result.rmse("r1", 10.0) < 0.12 and result.statuses("r1", 10.0) == {"tracking"}
    assert abs(math.remainder(result.between("r1")[-1].yaw - drives["r1"](15.0)[2], math.tau)) < 0.1
    assert result.rmse("r1", 12.0, node="al2") < 0.15


def test_two_anchors_leave_a_standing_robot_ambiguous_with_both_places_in_its_ellipse():
    drives = {"r1": lambda time: (0.0, -2.0, 1.0, 0.0, 0.0)}
    result = trio(4.0, [("al1", "r1"), ("al2", "r1")], drives, unknown=["r1"], entry=WHEELS, others=ANCHORS)
    assert result.statuses("r1") == {"ambiguous"} and result.nees("r1", 2.0).max() < 5.99


def test_robots_with_no_start_find_themselves_one_from_another():
    result = trio(unknown=TRIO)
    assert all(result.rmse(robot, 10.0) < 0.15 and result.statuses(robot, 10.0) == {"tracking"} for robot in TRIO)


@pytest.mark.parametrize("robot", ["r1", "r2", "r3"])
def test_a_robot_that_is_carried_says_so_finds_itself_and_drags_no_other_along(robot):
    elsewhere = circle(1.0, -3.0, 1.0, 0.5, 2.0)
    drives = TRIO | {robot: lambda time: (TRIO[robot] if time < 5.0 else elsewhere)(time)}
    result = trio(drives=drives, pairs=[*CHAIN, ("r1", "r3")])
    wrong = [
        each for each, error in zip(result.between(robot, 6.0), result.errors(robot, 6.0)) if error @ error > 0.5**2
    ]
    assert not [each for each in wrong if each.status == "tracking"]
    assert result.rmse(robot, 10.0) < 0.15 and result.statuses(robot, 10.0) == {"tracking"}
    assert all(result.rmse(other, 3.0) < 0.2 for other in TRIO if other != robot)


def test_wheels_that_spin_for_a_second_do_no_lasting_harm():
    def spinning(reading):
        slips = reading.sensor == reading.target == "r1" and 5.0 < reading.time - EPOCH < 6.0
        return replace(reading, values=(reading.values[0] + 0.6, reading.values[1] + 0.3)) if slips else reading

    result = trio(change=spinning)
    assert all(result.rmse(robot, 10.0) < 0.15 and result.statuses(robot, 10.0) == {"tracking"} for robot in TRIO)


@pytest.mark.parametrize(
    ("odometry", "bearing", "words"),
    [
        ((1.0, -1.0), 1.0, "turns one way by its odometry and the other"),
        ((1.0, 1.0), -1.0, "turns one way by its odometry and the other"),
        ((1.0, 180.0 / math.pi), 1.0, "give rad/s"),
        ((30.0, 1.0), 1.0, "give m/s"),
        ((1.0, 1.0), 1.0, ""),
    ],
)
def test_a_wrong_sign_or_unit_is_named_live_and_in_a_log_and_is_not_tracking(odometry, bearing, words):
    fleet = fleet_of(ALONE)
    readings = [
        replace(each, values=tuple(np.multiply(each.values, odometry if each.target == "r1" else (1.0, bearing))))
        for each in readings_of(fleet, ALONE, CHAIN[:3], 15.0)
    ]
    result = run(fleet, ALONE, readings)
    warnings = result.network.members["r1"].health(EPOCH + 15.0).warnings
    assert result.statuses("r1", 5.0) == {"ambiguous" if words else "tracking"}
    assert [words in each for each in warnings] == [True] * bool(words)
    assert examine(Log(fleet, enumerate(readings), Tally("log"), str)).findings == warnings


def test_a_robot_that_keeps_losing_its_pose_is_not_believed_between_times():
    """With ranges alone nothing names the wrong sign, and each search finds a pose that fits for a while."""
    pairs = [(anchor, "r1") for anchor in ANCHORS]

    def mirrored(each):
        return replace(each, values=(each.values[0], -each.values[1])) if each.sensor == "r1" else each

    result = trio(40.0, pairs, ALONE, mirrored, entry=WHEELS, others=ANCHORS)
    assert result.statuses("r1", 15.0) == {"ambiguous"}


def test_a_node_that_restarts_far_from_its_start_finds_itself_again():
    def restart(network, time):
        if time == 6.0:
            network.members["r2"] = Member(network.fleet, "r2", incarnation=1)

    result = trio(each_tick=restart)
    assert all(result.rmse(robot, 12.0) < 0.15 and result.statuses(robot, 12.0) == {"tracking"} for robot in TRIO)


def test_a_robot_out_of_contact_goes_on_by_its_odometry_and_rejoins():
    def cut(network, time):
        for inbox in network.inboxes.values():
            inbox.model = LinkModel(loss=1.0 if 5.0 <= time < 15.0 else 0.3)

    result = trio(22.0, each_tick=cut)
    assert len(result.between("r3", 5.0, 15.0)) == 100 and np.mean(result.nees("r3") < 5.99) > 0.9
    assert not result.between("r3", 10.0, 15.0, node="r1")
    before, after = (result.between("r3", time)[0].covariance[:2, :2].trace() for time in (14.9, 21.0))
    assert after < before / 2.0 and result.rmse("r3", 18.0) < 0.15


def test_a_robot_whose_odometry_stops_is_lost_and_says_why():
    result = trio(
        10.0, change=lambda each: None if each.sensor == each.target == "r3" and each.time > EPOCH + 5.0 else each
    )
    assert result.statuses("r3", 8.0) == {"lost"} and np.mean(result.nees("r3") < 5.99) > 0.9
    assert result.network.members["r3"].health(EPOCH + 10.0).reasons["r3"] == "no odometry for 5 s"


def test_it_learns_the_errors_of_wheels_and_of_a_camera_that_reads_depth():
    def weave(time):
        """Half circles to the left and right in turn, so that a scale of the turns differs from a bias."""
        half, since = divmod(time, math.pi / 0.5)
        return circle(2.0 * half - 5.0, 0.0, 1.0, 0.5 if half % 2 else -0.5, math.pi)(since)

    def faulty(reading):
        first, second = reading.values
        if reading.sensor == reading.target:
            return replace(reading, values=(first / 1.06, (second - 0.01) / 0.93))
        return replace(reading, values=(first * math.cos(second), second)) if abs(second) < 1.0 else None

    marks = {f"m{index}": [9.0 * math.cos(index), 6.0 * math.sin(index)] for index in range(6)}
    result = trio(35.0, [("r1", mark) for mark in marks], {"r1": weave}, faulty, landmarks=marks)
    learned = result.network.members["r1"].health(EPOCH).learned
    assert learned["r1/speed_scale"] == pytest.approx(0.06, abs=0.035)
    assert learned["r1/turn_scale"] == pytest.approx(-0.07, abs=0.025)
    assert learned["r1/range_bend"] == pytest.approx(-1.0, abs=0.05)
    assert result.rmse("r1", 10.0) < 0.08


def test_an_error_that_every_frame_shares_does_not_average_out():
    drives = {"r1": lambda time: (0.0, 0.0, 0.0, 0.0, 0.0)}
    fleet, errors = fleet_of(drives, unknown=["r1"]), {"l1": (0.1, 0.02), "l2": (-0.1, -0.02), "l3": (0.1, -0.02)}
    readings = readings_of(fleet, drives, CHAIN[:3], 20.0, noise=0.1)
    steady = [replace(each, values=tuple(np.add(each.values, errors.get(each.target, 0.0)))) for each in readings]
    assert run(fleet, drives, steady).nees("r1", 2.0).max() < 5.99


def test_the_track_of_a_tag_is_no_surer_than_the_robots_that_read_it():
    drives = TRIO | {"cart": circle(0.0, -2.0, 3.0, 0.2)}
    result = trio(pairs=[("r1", "r2"), ("r2", "r3"), ("r1", "cart"), ("r2", "cart"), ("r3", "cart")], drives=drives)
    cart, robot = (result.between(target, 14.0, node="r1")[0].covariance[:2, :2].trace() for target in ("cart", "r1"))
    assert cart > robot and np.mean(result.nees("cart", 3.0, node="r1") < 5.99) > 0.9


def test_a_mounted_sensor_at_utm_coordinates():
    east, north, mount = 500_000.0, 5_400_000.0, {"position": [0.4, 0.0, 0.0], "rotation": [0.0, 0.0, 1.0]}
    drives = {"r1": circle(east - 3.0, north), "r2": circle(east + 3.0, north, 1.5, -0.4)}
    marks = {name: [east + x, north + y] for name, (x, y) in LANDMARKS.items()}
    fleet = fleet_of(drives, entry=CAMERA | {"mount": mount}, landmarks=marks, unknown=["r1"])

    def camera(time):
        x, y, yaw, *rates = drives["r1"](time)
        return x + 0.4 * math.cos(yaw), y + 0.4 * math.sin(yaw), yaw + 1.0, *rates

    result = run(fleet, drives, readings_of(fleet, drives | {"r1": camera}, CHAIN[:4], 10.0))
    assert result.rmse("r1", 5.0) < 0.08 and result.rmse("r2", 5.0) < 0.12


def test_a_large_team_keeps_to_the_budget_and_to_a_few_robots_a_node():
    drives = {f"r{index}": circle(2.0 * index - 10.0, 0.0, 0.5, 0.5, index) for index in range(11)}
    pairs = [(first, second) for first in drives for second in drives if first != second]
    fleet = fleet_of(drives, network={"topology": "radius", "radius": 5.0, "budget": 800})
    result = run(fleet, drives, readings_of(fleet, drives, pairs, 4.0))
    member = result.network.members["r0"]
    assert 5 <= len(member.tracks()) <= MOST_ROBOTS and "r10" not in [each.target for each in member.tracks()]
    sizes = [serialized_size(each.message) for step in range(1, 12) for each in member.tick(EPOCH + 4.1 + step / 20)]
    assert 700 < max(sizes) <= 800


@pytest.mark.parametrize(("name", "central"), [("team_6_two_see", 0.270), ("wheels_plaza_2", 0.477)])
def test_field_recordings_beat_a_plain_central_filter(recordings, name, central):
    fleet = api.load_fleet(recordings / name / "fleet.yaml", filter="central")
    readings = list(api.read_log(recordings / name / "readings.csv", fleet))
    truth = np.genfromtxt(recordings / name / "truth.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")

    def path_of(rows):
        return lambda time: [np.interp(EPOCH + time, rows["time"], rows[axis]) for axis in "xy"]

    paths = {robot: path_of(truth[truth["target"] == robot]) for robot in fleet.setup.robots}
    result, start = run(fleet, paths, readings), readings[0].time + 10.0 - EPOCH
    for robot in paths:
        assert result.rmse(robot, start) < central and np.mean(result.nees(robot, start) < 5.99) > 0.88
