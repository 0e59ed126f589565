"""From a robot's `nav_msgs/Odometry` to readings of its mean speed and turn rate, live and in a bag alike.

The step between two poses is the better source, since it loses nothing to a dropped message or a jittery stamp. The
twist is used where a message has no pose, and where the pose jumps, as it does when a driver restarts.
"""

import cmath
import math
from typing import Any, NamedTuple

from dist_tracking.inputs.messages import Unusable, frame_of, pose_from
from dist_tracking.inputs.poses import Pose, PoseHistory, planar_pose
from dist_tracking.models.reading import Reading
from dist_tracking.models.sensors import FASTEST

ODOMETRY = "nav_msgs/msg/Odometry"
SHORTEST = 0.045  # s between two readings; a faster topic is summed
LONGEST_ARC = 0.4  # s for which a robot is taken to drive one arc
JITTER = 0.25  # s by which a stamp may be off
RESTART = 2.0  # s; a stamp that goes back further is of a clock that was set back
MEMORY = 5.0  # s of poses
# For the distance and for the turn: how fast the rate may change, and the step that is never a jump.
ACCELERATION, LEEWAY = (5.0, 20.0), (0.1, 0.3)
SIDEWAYS = 0.02  # m by which one arc may miss the end of a long step

Rates = tuple[float, float]  # m/s and rad/s


class Sample(NamedTuple):
    """What one message says, in the plane."""

    time: float
    frame: str
    place: complex | None  # None if it has no pose
    yaw: float
    twist: Rates | None


class Wheels:
    """The odometry of the robot `name`."""

    def __init__(self, name: str) -> None:
        self.frame, self.child_frame = "odom", "base_link"  # until a message names them
        self.poses = PoseHistory(MEMORY)  # of `child_frame` in `frame`, since the last jump
        self.jumps = 0
        self._name = name
        self._last: Sample | None = None
        self._rates = self._fastest = 0.0, 0.0  # of the last reading, and the highest so far
        self._read_at = self._length = self._turn = 0.0  # the last reading's time, and the motion since
        self._jump = 0.0, 0.0  # the rates of the last step, if it was too long
        self._driven_at_zero = 0j  # a pose that stays at zero while the robot drives was never filled in
        self._travel = 0j  # forwards and sideways, each summed without its sign

    def read(self, message: Any, time: float) -> list[Reading]:
        """The readings that `message` completes. Raises `Unusable` if it is dropped."""
        sample, last = _sample(message, time), self._last
        if last is not None and 0.0 <= last.time - time <= RESTART:
            if time < last.time:
                raise Unusable("stamped before the one before")
            return []
        self._last = sample
        self.frame = sample.frame or self.frame
        self.child_frame = message.child_frame_id.lstrip("/") or self.child_frame
        if last is None or time < last.time:
            self._read_at, self._length, self._turn = time, 0.0, 0.0
            self.poses.clear()
            readings = [Reading(time, self._name, sample.twist or (0.0, 0.0), self._name)]
        else:
            readings = [reading for arc in self._arcs(last, sample) for reading in self._drive(*arc)]
        if sample.place is not None:
            self.poses.add(planar_pose(time, sample.place, sample.yaw))
        return readings

    def pose(self, time: float) -> Pose | None:
        """The robot in its odometry frame; None if the messages do not say."""
        return self.poses.at(time, exact=True) if abs(self._driven_at_zero) < SIDEWAYS else None

    def problem(self) -> str:
        """A warning if the robot does not move as the filter expects; else empty."""
        if self._travel.imag < max(1.0, 0.2 * self._travel.real):
            return ""
        return f"the odometry of {self._name} moves sideways, which is ignored; x of {self.child_frame} must be ahead"

    def _arcs(self, last: Sample, sample: Sample) -> list[tuple[float, float, float]]:
        """The time of the end, the length and the turn of each arc from `last` to `sample`."""
        duration = sample.time - last.time
        twists = [twist for twist in (last.twist, sample.twist) if twist] or [self._rates]
        speed, turn_rate = (sum(rates) / len(twists) for rates in zip(*twists))
        is_at_zero = not (last.place or last.yaw or sample.place or sample.yaw)
        self._driven_at_zero = is_at_zero * (self._driven_at_zero + complex(speed, turn_rate) * duration)
        if last.place is None or sample.place is None or is_at_zero:
            return [(sample.time, speed * duration, turn_rate * duration)]
        chord = (sample.place - last.place) * cmath.rect(1.0, -last.yaw)
        turn = math.remainder(sample.yaw - last.yaw, math.tau)
        if self._is_jump(last, sample, chord, turn):
            self.jumps += 1
            self.poses.clear()
            if not (speed or turn_rate) and duration <= LONGEST_ARC:  # the twist may never be filled in
                speed, turn_rate = self._rates
            return [(sample.time, speed * duration, turn_rate * duration)]
        # The chord of an arc points halfway through its turn.
        along = chord * cmath.rect(1.0, -turn / 2.0)
        if duration <= LONGEST_ARC:
            self._travel = 0.999 * self._travel + complex(abs(along.real), abs(along.imag))
        elif abs(along.imag) > SIDEWAYS:  # two arcs with equal chords reach any pose
            sign = math.copysign(1.0, along.real)
            first, half = turn / 2.0 + 2.0 * cmath.phase(sign * along), sign * abs(chord) / (2.0 * math.cos(turn / 4.0))
            ends = (sample.time - duration / 2.0, first), (sample.time, turn - first)
            return [(time, _arc_length(half, part), part) for time, part in ends]
        return [(sample.time, _arc_length(along.real, turn), turn)]

    def _is_jump(self, last: Sample, sample: Sample, chord: complex, turn: float) -> bool:
        """Whether the robot cannot have made this step, or the pose has started again from zero."""
        duration, known = sample.time - last.time, (last.twist or (0.0, 0.0), sample.twist or (0.0, 0.0), self._rates)
        rates = [max(map(abs, each)) for each in zip(*known)]
        near = [leeway + rate * JITTER for leeway, rate in zip(LEEWAY, rates)]
        # A driver that restarts is silent for long enough to have driven anywhere, but it starts at zero.
        if abs(sample.place or 0j) < near[0] / 2.0 and abs(sample.yaw) < near[1] / 2.0:
            reach = [rate * min(duration, LONGEST_ARC) for rate in rates]
        else:
            gains = [min(most * duration / 2.0, 2.0 + seen) for most, seen in zip(ACCELERATION, self._fastest)]
            reach = [(rate + gain) * duration for rate, gain in zip(rates, gains)]
        is_far = abs(chord) > near[0] + reach[0] or abs(turn) > near[1] + reach[1]
        # With no twist to go by, a robot that is already fast seems to jump. But it does so alike each time.
        step, before = (chord.real / duration, turn / duration), self._jump
        self._jump = step if is_far else (0.0, 0.0)
        return sample.frame != last.frame or (is_far and math.dist(step, before) >= 0.5 * math.hypot(*before))

    def _drive(self, time: float, length: float, turn: float) -> list[Reading]:
        self._length, self._turn, duration = self._length + length, self._turn + turn, time - self._read_at
        if duration < SHORTEST:
            return []
        self._rates = self._length / duration, self._turn / duration
        self._fastest = max(self._fastest[0], abs(self._rates[0])), max(self._fastest[1], abs(self._rates[1]))
        self._read_at, self._length, self._turn = time, 0.0, 0.0
        return [Reading(time, self._name, self._rates, self._name)]


def _arc_length(chord: float, turn: float) -> float:
    return chord * (turn / 2.0) / math.sin(turn / 2.0) if 0.0 < abs(turn) < 6.0 else chord


def _sample(message: Any, time: float) -> Sample:
    linear, angular, turn = message.twist.twist.linear, message.twist.twist.angular, message.pose.pose.orientation
    is_possible = abs(linear.x) <= FASTEST[0] and abs(angular.z) <= FASTEST[1]
    twist = (float(linear.x), float(angular.z)) if is_possible else None
    try:
        pose = pose_from(message.pose, time)  # without its covariance, which is not used
    except Unusable:
        if twist is None:
            raise
        return Sample(time, frame_of(message), None, 0.0, twist)
    place = complex(*pose.position[:2]) if turn.w or turn.x or turn.y or turn.z else None
    return Sample(time, frame_of(message), place, pose.yaw if place is not None else 0.0, twist)
