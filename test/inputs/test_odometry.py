"""A robot's readings, driven as arcs by plain small steps, must end where the robot did."""

import cmath
import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nav_msgs.msg import Odometry

from dist_tracking.inputs.messages import Unusable
from dist_tracking.inputs.odometry import SHORTEST, Wheels


def odometry(place=0j, yaw=0.0, speed=0.0, turn_rate=0.0, frame="odom"):
    message = Odometry(child_frame_id="base_link")
    pose, twist, message.header.frame_id = message.pose.pose, message.twist.twist, frame
    pose.position.x, pose.position.y, twist.linear.x, twist.angular.z = place.real, place.imag, speed, turn_rate
    pose.orientation.w, pose.orientation.z = math.cos(yaw / 2.0), math.sin(yaw / 2.0)
    return message


def circle(time, speed, turn_rate):
    return speed / turn_rate * (cmath.exp(1j * turn_rate * time) - 1.0) / 1j, turn_rate * time


def read(stamped, wheels=None):
    wheels = wheels or Wheels("r1")
    return [reading for time, message in stamped for reading in wheels.read(message, time)]


def driven(readings, steps=200):
    place, yaw = 0j, 0.0
    for before, reading in zip(readings, readings[1:]):
        length, turn = (value * (reading.time - before.time) / steps for value in reading.values)
        for _ in range(steps):
            place, yaw = place + cmath.rect(length, yaw + turn / 2.0), yaw + turn
    return place, yaw


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    rate=st.sampled_from([1, 3, 10, 50, 200]),
    speed=st.floats(-3.0, 3.0),
    turn_rate=st.floats(0.1, 2.0) | st.floats(-2.0, -0.1),
    source=st.sampled_from(["both", "pose", "twist", "twist and NaN"]),
)
def test_a_circle_at_any_rate_from_either_source(rate, speed, turn_rate, source):
    def message(time):
        place, yaw = circle(time, speed, turn_rate)
        pose = {"twist": (0j, 0.0), "twist and NaN": (complex(math.nan), 0.0)}.get(
            source, (5.0 + place * 1j, yaw + math.pi / 2)
        )
        return odometry(*pose, *(() if source == "pose" else (speed, turn_rate)))

    wheels = Wheels("r1")
    readings = read([(step / rate, message(step / rate)) for step in range(4 * rate + 1)], wheels)
    assert min(later.time - earlier.time for earlier, later in zip(readings, readings[1:])) >= SHORTEST
    assert {(each.sensor, each.target) for each in readings} == {("r1", "r1")} and readings[-1].time > 3.95
    assert wheels.jumps <= (source == "pose")  # with no twist, a robot that is already fast may lose its first step
    for reading in readings[1 + wheels.jumps :]:
        assert reading.values == pytest.approx((speed, turn_rate), abs=1e-6)
    assert (wheels.pose(4.0) is None) == source.startswith("twist") and not wheels.problem()


def test_jittery_stamps_and_lost_messages_lose_no_distance():
    stamps = {step: step / 10 + (0.098 if step % 4 == 1 else 0.0) for step in range(41) if step % 7 != 3}
    readings = read([(stamp, odometry(*circle(step / 10, 1.5, 0.5), 1.5, 0.5)) for step, stamp in stamps.items()])
    assert driven(readings) == pytest.approx(circle(4.0, 1.5, 0.5), abs=1e-4)


@pytest.mark.parametrize("end", [(3 + 2j, 0.0), (-2 + 1j, 1.0), (0.5 - 3j, -3.0)])
def test_a_gap_ends_at_the_right_pose(end):
    readings = read([(0.0, odometry(1 + 0j)), (0.1, odometry(1 + 0j)), (6.0, odometry(1 + end[0], end[1]))])
    assert driven(readings, 2000) == pytest.approx(end, abs=1e-4)


@pytest.mark.parametrize("twist", [(1.0, 0.3), ()])
@pytest.mark.parametrize("kind", ["to zero", "elsewhere", "for one message", "to another frame"])
def test_a_jump_of_the_pose_is_no_motion(kind, twist):
    def message(step):
        place, yaw = circle(step / 20, 1.0, 0.3)
        if step == 50 if kind == "for one message" else step >= 50:
            place, yaw = circle((step - 50) / 20, 1.0, 0.3) if kind == "to zero" else (place + 0.6j, yaw)
            if kind == "to another frame":
                return odometry(place - 0.55j, yaw, *twist, frame="odom2")
        return odometry(place, yaw, *twist)

    wheels = Wheels("r1")
    readings = read([(step / 20, message(step)) for step in range(101)], wheels)
    assert driven(readings) == pytest.approx(circle(5.0, 1.0, 0.3), abs=1e-4)
    assert wheels.jumps == 1 + (kind == "for one message")


def test_a_driver_that_restarts_after_a_silence_has_not_driven_home():
    wheels = Wheels("r1")
    readings = read([(0.0, odometry(4 + 3j, 1.0)), (0.1, odometry(4 + 3j, 1.0)), (9.0, odometry())], wheels)
    assert driven(readings) == (0j, 0.0) and wheels.pose(9.0).position == (0.0, 0.0, 0.0)


def test_what_cannot_be_used_is_refused_and_the_rest_goes_on():
    wheels = Wheels("r1")
    readings = read([(10.0, odometry(1 + 0j, speed=1.0))], wheels)
    for time, message in [(9.9, odometry(0.9 + 0j)), (10.1, odometry(complex(math.nan), speed=math.inf))]:
        with pytest.raises(Unusable):
            wheels.read(message, time)
    readings += read([(10.0, odometry(1 + 0j)), (10.2, odometry(1.2 + 0j, speed=math.nan))], wheels)
    assert driven(readings) == pytest.approx((0.2, 0.0))
    assert [each.time for each in read([(1.0, odometry()), (1.1, odometry())], wheels)] == [1.0, 1.1]


WILD = st.floats() | st.floats(-5.0, 5.0) | st.just(0.0)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(0.0, 8.0), WILD, WILD, st.floats(-7.0, 7.0), WILD, WILD), max_size=6))
def test_any_numbers_give_finite_readings_or_a_reason(entries):
    wheels = Wheels("r1")
    for time, x, y, *rest in entries:
        with contextlib.suppress(Unusable):
            assert all(math.isfinite(sum(each.values)) for each in wheels.read(odometry(complex(x, y), *rest), time))
        assert (pose := wheels.pose(time)) is None or math.isfinite(sum(pose.position))


def test_a_robot_that_slides_sideways_is_told():
    wheels = Wheels("r1")
    read([(step / 10, odometry(1 + 0.05j * step)) for step in range(30)], wheels)
    assert "sideways" in wheels.problem()
