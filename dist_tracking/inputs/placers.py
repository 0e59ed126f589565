"""The placers of a detector's scans, and of the points of a robot that is not told its pose."""

import math
from typing import Any

from dist_tracking.inputs.body_pose import BodyPose
from dist_tracking.inputs.messages import is_measurement
from dist_tracking.inputs.odometry import Wheels
from dist_tracking.inputs.placement import BASE_FRAMES, Placed, Placer, point_of, with_point
from dist_tracking.inputs.poses import Pose, planar_pose
from dist_tracking.inputs.scans import Detections, Scan, seen_from
from dist_tracking.inputs.tf_trees import Trees, is_odometry_frame
from dist_tracking.models.sensors import Sensor

SITE_FRAMES = ("map", "world", "earth")  # which are never a sensor's own
ORIGIN = Pose(-math.inf, (0.0, 0.0, 0.0))


class ScanPlacer(Placer):
    """For a detector that is fixed or is told its pose. `height` is the targets', if they have one.

    A scan is in the sensor's own frame, unless it names one that is fixed to the ground or that tf knows.
    """

    def __init__(self, sensor: Sensor, trees: Trees, body: BodyPose | None, height: float | None) -> None:
        super().__init__(sensor, trees, body)
        self._height = height

    @property
    def needed_frame(self) -> str:
        return super().needed_frame or self._frame

    def _place(self, message: Any, frame: str, time: float, can_wait: bool) -> Placed | None:
        sensor, trees = self.sensor, self.trees
        is_posed = sensor.moves and not getattr(message, "has_position", False)
        pose = self._carrier(frame, time, can_wait) if is_posed else None
        if is_posed and pose is None:
            self._frame = frame
            return None
        if not isinstance(message, Scan):
            placed = super()._place(message, frame, time, can_wait)
            return placed and placed._replace(pose=pose)
        own = pose or self._fixed_pose()
        is_own = own is not None and bool(message.polar or self._is_own(frame))
        self._frame = frame if sensor.moves or not is_own else ""
        if message.polar and sensor.needs_pose:
            return Placed(Detections.of(message.polar), pose)
        origin = own if is_own else ORIGIN if trees.passes_as_fleets(frame) else trees.at(frame, time, can_wait)
        if origin is None:
            return None
        points = [origin.carry(point) for point in message.as_points()]
        if own is None or not sensor.needs_pose:
            return Placed(Detections.of(points), pose)
        z = (sensor.position or own.position)[2]
        rise = 0.0 if math.isnan(z) else None if self._height is None else self._height - z
        return Placed(seen_from(own, points, rise), pose)

    def _fixed_pose(self) -> Pose | None:
        if self.sensor.position is None:
            return None
        x, y, z = self.sensor.position
        return planar_pose(-math.inf, complex(x, y), self.sensor.yaw, (self._height or 0.0) if math.isnan(z) else z)

    def _is_own(self, frame: str) -> bool:
        if not frame or self._is_aboard(frame):
            return True
        is_ground = is_of_the_site(frame) or (self.body is not None and frame == self.body.frame)
        return not (is_ground or self.trees.joins(frame) or self.trees.awaits(frame))


class RobotPlacer(Placer):
    """For a robot that the fleet locates. Its readings get no pose: they are as seen from its `mount`.

    A point goes through the robot's base if tf joins its frame to that. Otherwise its frame is the sensor's own.
    """

    def __init__(self, sensor: Sensor, trees: Trees, wheels: Wheels, height: float | None) -> None:
        super().__init__(sensor, trees)
        self._wheels, self._height = wheels, height
        self._unjoined = ""  # a frame of the site in which the last points came, and which tf does not know

    def where(self, time: float) -> Pose | None:
        return None

    def gap(self, all_topics: Any = ()) -> str:
        if not self._unjoined:
            return super().gap(all_topics)
        if not self.sensor.needs_pose:
            return f"its positions are in the frame {self._unjoined!r}, on the robot; use the type `range_bearing`"
        return (
            f"tf does not join the frame {self._unjoined!r} to {self._wheels.child_frame!r}, so its readings are "
            "dropped; publish them in the sensor's own frame"
        )

    def _place(self, message: Any, frame: str, time: float, can_wait: bool) -> Placed | None:
        is_scan, self._unjoined = isinstance(message, Scan), ""
        if is_measurement(message):
            return Placed(message)
        if not self.sensor.needs_pose:
            return self._place_positions(message, frame, time, can_wait)
        if is_scan and message.polar:
            return Placed(Detections.of(message.polar))
        if not (is_scan or hasattr(message, "point")):
            return Placed(message)
        mount, origin = self._mount or ORIGIN, self._in_base(frame, time, can_wait)
        if origin is None:
            return None
        if is_scan:
            rise = None if self._height is None else -mount.position[2]  # the robot's base is at the targets' height
            return Placed(seen_from(mount, map(origin.carry, message.as_points()), rise))
        level = planar_pose(time, complex(*mount.position[:2]), mount.yaw, mount.position[2])
        return Placed(with_point(level.inverse().carry(origin.carry(point_of(message)))))

    def _place_positions(self, message: Any, frame: str, time: float, can_wait: bool) -> Placed | None:
        """Positions are read in the fleet's frame, which tf can reach only through the estimate itself."""
        trees = self.trees
        if not (trees.joins(frame) or is_of_the_site(frame)):
            self._unjoined = frame
            return None
        if not isinstance(message, Scan):
            return super()._place(message, frame, time, can_wait)
        origin = ORIGIN if trees.passes_as_fleets(frame) else trees.at(frame, time, can_wait)
        return origin and Placed(Detections.of(map(origin.carry, message.as_points())))

    def _in_base(self, frame: str, time: float, can_wait: bool) -> Pose | None:
        """`frame` in that of the robot's base."""
        if frame == self._wheels.child_frame:
            return ORIGIN
        if not frame:
            return self._mount or ORIGIN
        tree = self.trees.tree_of(frame)
        bases = [self._wheels.child_frame, *(name for name in tree.ancestry(frame) if name.endswith(BASE_FRAMES))]
        if base := next((name for name in bases if tree.joins(name, frame)), ""):
            return tree.at(base, frame, time, can_wait)
        if frame == self._wheels.frame and (pose := self._wheels.pose(time)):
            return pose.inverse()
        if is_of_the_site(frame) or self.trees.is_fleets(frame):
            self._unjoined = frame
            return None
        return None if self.trees.awaits(frame) else self._mount or ORIGIN


def placer_for(
    sensor: Sensor, trees: Trees, body: BodyPose | None, wheels: Wheels | None, height: float | None
) -> Placer:
    """What places the messages of `sensor`. It has `wheels` if the fleet locates it."""
    if wheels is not None:
        return RobotPlacer(sensor, trees, wheels, height)
    return Placer(sensor, trees, body) if sensor.tagged else ScanPlacer(sensor, trees, body, height)


def is_of_the_site(frame: str) -> bool:
    return frame.rpartition("/")[2] in SITE_FRAMES or is_odometry_frame(frame)
