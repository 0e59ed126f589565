"""Takes each reading in the frame that its header names, live and in a bag alike.

A header's frame says one of two things. If it is a part of the robot, it says where the sensor sits. Otherwise it is
the frame of the message's coordinates: those of a point, or of the pose that a `Measurement` carries.
"""

import math
from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

from dist_tracking.inputs.body_pose import BodyPose
from dist_tracking.inputs.messages import Unusable, frame_of, reading_from
from dist_tracking.inputs.poses import Pose, mount_of, planar_pose
from dist_tracking.inputs.tf_trees import Trees, is_odometry_frame
from dist_tracking.models.reading import Reading
from dist_tracking.models.sensors import Sensor

BASE_FRAMES = ("base_link", "base_footprint")  # a robot's own, by REP 105 and REP 120
STRAIGHT = 1e-3  # rad; a frame that is turned by less keeps its axes


class Placed(NamedTuple):
    """A message that is ready to be read, or the `fault` for which it cannot be."""

    message: Any
    pose: Pose | None = None  # the sensor's, if it moves
    pose_origin: Pose | None = None  # the frame of the pose that the message carries
    value_origin: Pose | None = None  # the frame of its x and y
    fault: str = ""

    def reading(self, sensor: Sensor, target: str, time: float) -> Reading:
        """Its reading in the fleet's frame; raises `Unusable` if there is none, or it cannot be brought there."""
        if self.fault:
            raise Unusable(self.fault)
        reading = reading_from(self.message, sensor, target, time, self.pose)
        if self.pose_origin and reading.position:
            reading.position, reading.yaw = (
                _carry(self.pose_origin, reading.position),
                reading.yaw + self.pose_origin.yaw,
            )
        if self.value_origin and not len(reading.values) % 2:
            if any(map(math.isnan, reading.values)) and abs(self.value_origin.yaw) > STRAIGHT:
                raise Unusable("only one axis of a turned frame")
            pairs = zip(reading.values[::2], reading.values[1::2])  # of a scan, several
            reading.values = tuple(value for x, y in pairs for value in _carry(self.value_origin, (x, y, 0.0))[:2])
        return reading


class Placer:
    """Places the messages of one sensor. `body` has the poses of what carries it, if they come on a topic."""

    def __init__(self, sensor: Sensor, trees: Trees, body: BodyPose | None = None) -> None:
        self.trees, self.body = trees, body
        self.delay = ""  # why the newest message could not be placed at its time, if that is what failed
        self.last_delay = ""  # the same, for the last message that had a delay
        self.sensor, self._mount = sensor, mount_of(sensor)
        self._pose_frame = sensor.settings.get("pose_frame", "").lstrip("/")
        self._frame = ""  # of the last message that needed one

    def place(self, message: Any, times: Iterable[float], can_wait: bool) -> Placed | None:
        """`message` at the first of `times` for which its frames are known. None means: ask again later."""
        for time in times:
            if placed := self._place(message, frame_of(message), time, can_wait):
                self.delay = ""
                return placed
        return None if can_wait else self._give_up(message, time)

    def place_now(self, message: Any, time: float) -> Placed:
        """As `place`, when nothing more will be heard."""
        placed = self.place(message, [time], can_wait=False)
        assert placed is not None
        return placed

    def where(self, time: float) -> Pose | None:
        """The pose of a moving sensor, as far as it is known with no message."""
        return self._carrier(self._frame, time, False) if self.sensor.moves else None

    def gap(self, all_topics: Sequence[str] = ()) -> str:
        """The frame that tf does not join to the fleet's, with the cause and what is done about it; empty if none."""
        frame = self.needed_frame
        if self.trees.joins(frame):
            return ""
        gap = self.trees.gap(frame, all_topics)
        if (self.body or not self.sensor.is_posed) and self.trees.passes_as_fleets(frame):
            return f"{gap}. The two are taken as one; if that is right, set `frame: {frame}`"
        if self.sensor.is_posed and not (self.body or self._pose_frame):
            return f"it has no `position`, `pose_topic` or `pose_frame`, and {gap}"
        return f"{gap}. Without it, readings are dropped"

    @property
    def needed_frame(self) -> str:
        """The frame whose place in the fleet's frame the readings depend on."""
        if self.body is not None:
            return self.body.frame
        return self._pose_frame or (self._frame if self.sensor.moves or not self.sensor.needs_pose else "")

    def _place(self, message: Any, frame: str, time: float, can_wait: bool) -> Placed | None:
        sensor, trees = self.sensor, self.trees
        if getattr(message, "has_position", False) and sensor.needs_pose:
            return self._place_with_pose(message, frame, time, can_wait)
        self._frame = frame
        if not sensor.needs_pose:
            if sensor.columns != ("x", "y") or trees.passes_as_fleets(frame):
                return Placed(message)
            if (origin := trees.at(frame, time, can_wait)) and hasattr(message, "point"):
                return Placed(with_point(_carry(origin, point_of(message))))
            return origin and Placed(message, value_origin=origin)
        pose = self._carrier(frame, time, can_wait) if sensor.moves else None
        if pose is None and sensor.moves:
            return None
        if not (hasattr(message, "point") and frame) or self._is_aboard(frame):
            return Placed(message, pose)
        if not (trees.joins(frame) or trees.awaits(frame)):  # so it is the sensor's own
            return Placed(message, pose)
        origin = trees.at(frame, time, can_wait)
        return origin and Placed(with_point(self._seen_from(pose, _carry(origin, point_of(message)))), pose)

    def _place_with_pose(self, message: Any, frame: str, time: float, can_wait: bool) -> Placed | None:
        """A sensor's position is not given in its own frame, so a frame on the robot names the sensor and no more."""
        trees = self.trees
        if trees.passes_as_fleets(frame) or not (
            self._is_ground(frame) or not trees.joins(frame) and trees.awaits(frame)
        ):
            return Placed(message)
        self._frame, origin = frame, trees.at(frame, time, can_wait)
        return origin and Placed(message, pose_origin=origin)

    def _give_up(self, message: Any, time: float) -> Placed:
        body = self.body
        if body is not None and body.history.newest and body.history.at(time) is None:
            self.delay = (
                f"the newest pose on {body.topic} is stamped {body.history.lateness(time)} a reading; "
                "check its publisher and that one's clock"
            )
        else:
            self.delay = self.trees.delay(self.needed_frame, time) or self.trees.delay(frame_of(message), time)
        self.last_delay = self.delay or self.last_delay
        return Placed(message, fault="no pose" if self.sensor.is_posed else "no transform")

    def _carrier(self, frame: str, time: float, can_wait: bool) -> Pose | None:
        """The pose of a moving sensor whose readings name `frame`."""
        trees, base = self.trees, self._base(frame)
        if self.body is not None:
            pose = self.body.at(time, can_wait)
        else:
            pose = None if trees.is_fleets(base) else trees.at(base, time, can_wait)
        if pose is None or (self._mount is None and (frame == base or not self._is_aboard(frame))):
            return pose
        mount = self._mount or trees.tree_of(frame).at(base, frame, time, can_wait)
        return mount and pose.compose(mount)

    def _base(self, frame: str) -> str:
        """The frame of the body whose pose is known. A pose message that does not name it is of the robot's base."""
        if self.body is None:
            return self._pose_frame or frame
        if self.body.child_frame or self.trees.is_fleets(frame):
            return self.body.child_frame
        bases = [name for name in self.trees.tree_of(frame).ancestry(frame) if name.endswith(BASE_FRAMES)]
        return bases[-1] if bases else ""

    def _is_aboard(self, frame: str) -> bool:
        """Whether `frame` is a part of the body that carries the sensor."""
        if not self.sensor.moves or self.trees.is_fleets(frame) or not (base := self._base(frame)):
            return False
        if frame == base or base in (tree := self.trees.tree_of(frame)).ancestry(frame):
            return True
        return tree.is_rigid(base, frame) and not self._is_ground(frame)

    def _is_ground(self, frame: str) -> bool:
        return is_odometry_frame(frame) or self.trees.tree_of(frame).is_rigid(self.trees.fleet_frame, frame)

    def _seen_from(self, pose: Pose | None, point: tuple[float, float, float]) -> tuple[float, float, float]:
        """A point of the fleet's frame, in that of the sensor: at `pose`, or else where the fleet file puts it."""
        if pose is None:
            assert self.sensor.position is not None
            x, y, z = self.sensor.position
            pose = planar_pose(0.0, complex(x, y), self.sensor.yaw, point[2] if math.isnan(z) else z)
        return pose.inverse().carry(point)


def _carry(origin: Pose, point: Sequence[float]) -> tuple[float, float, float]:
    """`point` in the parent of `origin`. A coordinate that is not known stays so, and spoils no other."""
    x, y, z = (0.0 if math.isnan(value) else value for value in point)
    x, y, z = (given if math.isnan(given) else moved for given, moved in zip(point, origin.carry((x, y, z))))
    return x, y, z


def point_of(message: Any) -> tuple[float, float, float]:
    return message.point.x, message.point.y, message.point.z


def with_point(point: Sequence[float]) -> Any:
    return SimpleNamespace(point=SimpleNamespace(**dict(zip("xyz", point))))
