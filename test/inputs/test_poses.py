"""Poses, mounts and frames, against scipy's rotations."""

import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation, Slerp

from dist_tracking.inputs.messages import Unusable, pose_from, reading_from
from dist_tracking.inputs.poses import Frames, Pose, PoseHistory, interpolate, mount_of
from dist_tracking.models.sensors import SENSOR_TYPES

angles = st.tuples(*[st.floats(-1.4, 1.4)] * 3)
points = st.tuples(*[st.floats(-50.0, 50.0)] * 3)
quick = settings(derandomize=True, max_examples=40, deadline=None)


def pose(time, position, euler=(0.0, 0.0, 0.0)):
    x, y, z, w = Rotation.from_euler("xyz", euler).as_quat()
    return Pose(time, position, (w, x, y, z))


def matrix(of):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_quat(np.roll(of.orientation, -1)).as_matrix(), of.position
    return result


def sensor(kind, **settings):
    return SENSOR_TYPES[kind]("s", {"sigma": [0.1, 0.1] if kind == "range_bearing" else 0.1, **settings})


@quick
@given(points, angles, points, angles)
def test_a_mount_composes_as_matrices_do(position, euler, offset, rotation):
    mount = mount_of(sensor("range", mount={"position": offset, "rotation": rotation}))
    robot = pose(0.0, position, euler)
    np.testing.assert_allclose(
        matrix(robot.compose(mount)), matrix(robot) @ matrix(pose(0, offset, rotation)), atol=1e-9
    )


@quick
@given(angles, angles, st.floats(0.0, 1.0))
def test_interpolation_is_slerp(first, second, share):
    expected = Slerp([0, 1], Rotation.from_euler("xyz", [first, second]))(share).as_matrix()
    found = interpolate(pose(0.0, (0, 0, 0), first), pose(2.0, (4, 0, 0), second), 2.0 * share)
    np.testing.assert_allclose(matrix(found)[:3], np.column_stack([expected, [4 * share, 0, 0]]), atol=1e-6)


def test_a_heading_crosses_pi_the_short_way():
    halfway = interpolate(pose(0.0, (0, 0, 0), (0, 0, 3.0)), pose(1.0, (0, 0, 0), (0, 0, -3.0)), 0.5)
    assert abs(halfway.yaw) == pytest.approx(math.pi)


def test_a_history_extrapolates_briefly_then_widens_then_gives_up():
    history = PoseHistory()
    for time in (1.1, 1.0, 1.1):
        history.add(Pose(time, (time, 0.0, 0.0)))
    assert history.at(1.15).position[0] == pytest.approx(1.15)
    assert history.at(2.1, can_wait=True) is None
    assert (history.at(2.1).position[0], history.at(2.1).position_variance) == pytest.approx((1.1, 0.25))
    assert history.at(4.0) is None


def test_a_history_is_bounded_and_follows_a_clock_that_goes_back():
    history = PoseHistory(memory=1.0)
    for step in range(1000):
        history.add(Pose(0.1 * step, (1.0, 0.0, 0.0)))
    assert history.at(50.0) is None
    history.add(Pose(3.0, (7.0, 0.0, 0.0)))
    assert history.newest.position[0] == 7.0


@quick
@given(st.lists(st.tuples(points, angles), min_size=3, max_size=3))
def test_frames_are_joined_through_their_common_ancestor(edges):
    site, odom, base = (pose(5.0, *edge) for edge in edges)
    frames = Frames()
    frames.add("earth", "map", site, static=True)
    frames.add("/earth", "odom", odom, static=True)
    frames.add("odom", "base", base)
    expected = np.linalg.inv(matrix(site)) @ matrix(odom) @ matrix(base)
    np.testing.assert_allclose(matrix(frames.at("map", "base", 5.0)), expected, atol=1e-8)
    assert frames.at("map", "elsewhere", 5.0) is None
    assert frames.at("map", "base", 60.0) is None


def test_a_point_from_a_camera_gives_a_level_bearing():
    optical = pose(0.0, (0, 0, 0), (-math.pi / 2, 0.0, -math.pi / 2))  # z forward, x right
    seen = Fields(point=Fields(x=-3.0, y=0.0, z=4.0))
    reading = reading_from(seen, sensor("range_bearing"), "tag", 0.0, optical)
    assert (reading.values[0], reading.values[1] + reading.yaw) == pytest.approx((5.0, math.atan2(3.0, 4.0)))


def test_a_point_gives_only_the_axes_that_the_sensor_reads():
    seen = Fields(point=Fields(x=2.0, y=0.0, z=0.0))
    reading = reading_from(seen, sensor("position", axes="x"), "tag", 0.0)
    assert reading.values == pytest.approx((2.0, math.nan), nan_ok=True)


def test_a_range_obeys_its_limits_unless_they_are_unset():
    assert reading_from(Fields(range=7.0, min_range=0.0, max_range=0.0), sensor("range"), "t", 0.0).values == (7.0,)
    for value in (0.1, 7.0):
        with pytest.raises(Unusable, match="max_range"):
            reading_from(Fields(range=value, min_range=0.2, max_range=5.0), sensor("range"), "t", 0.0)
    with pytest.raises(Unusable, match="holds no rss"):
        reading_from(Fields(range=7.0, min_range=0.0, max_range=0.0), sensor("rss", power=-60), "t", 0.0)


def test_a_poses_covariance_widens_the_readings_noise():
    covariance = np.diag([0.04, 0.08, 1e6, 1e6, 1e6, 0.01]).ravel()
    place = Fields(position=Fields(x=1.0, y=2.0, z=0.0), orientation=Fields(w=0.0, x=0.0, y=0.0, z=0.0))
    known = pose_from(Fields(pose=Fields(pose=place, covariance=covariance)), 0.0)
    ranger = sensor("range")
    (row,) = ranger.rows(reading_from(Fields(data=3.0), ranger, "t", 0.0, known))
    assert row[-1] == pytest.approx(math.sqrt(0.1**2 + 0.08))


@pytest.mark.parametrize("moved_at", [10.0, 100.0], ids=["within the memory", "beyond it"])
def test_a_latched_pose_holds_until_the_next(moved_at):
    history = PoseHistory(memory=30.0, latched=True)
    history.add(pose(0.0, (1.0, 0.0, 0.0)))
    history.add(pose(moved_at, (9.0, 0.0, 0.0)))
    assert [history.at(moved_at + lead).position[0] for lead in (-1.0, 0.0, 5.0)] == [1.0, 9.0, 9.0]
