"""From ROS messages to readings and poses.

Messages are told apart by their fields, so those of rclpy and those read from a bag are alike here.
"""

import math
from typing import Any

from dist_tracking.inputs.poses import NO_ROTATION, Point, Pose, Quaternion
from dist_tracking.inputs.scans import Detections
from dist_tracking.models.reading import DEFAULT_TARGET, Reading
from dist_tracking.models.sensors import FARTHEST, Sensor

MEASUREMENT = "dist_tracking/msg/Measurement"
READING_TYPES = (
    MEASUREMENT,
    "sensor_msgs/msg/Range",
    "std_msgs/msg/Float32",
    "std_msgs/msg/Float64",
    "geometry_msgs/msg/PointStamped",
)
POSE_TYPES = ("nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")


class Unusable(ValueError):
    """A message that gives no reading or no pose. Its text is the reason, in a few words; `detail` may say more."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(reason)
        self.detail = detail


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def stamp_of(message: Any, fallback: float) -> float:
    """The time in a message's header; `fallback` if it has no header, or a stamp of zero."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)  # a vendor's `header` may be anything
    return hasattr(stamp, "nanosec") and seconds(stamp) or fallback


def frame_of(message: Any) -> str:
    """The frame that a message's header names; empty if none."""
    return str(getattr(getattr(message, "header", None), "frame_id", "")).lstrip("/")


def is_measurement(message: Any) -> bool:
    return hasattr(message, "has_position") and hasattr(message, "yaw_variance")


def unpack(measurement: Any, time: float) -> Reading:
    """A `Measurement` as it stands."""
    values = tuple(measurement.values.tolist())
    reading = Reading(time, measurement.sensor, values, measurement.target or DEFAULT_TARGET)
    if measurement.has_position:
        reading.position = _point(measurement.position)
        reading.position_variance = measurement.position_variance
    if measurement.has_yaw:
        reading.yaw, reading.yaw_variance = measurement.yaw, measurement.yaw_variance
    return reading


def reading_from(message: Any, sensor: Sensor, target: str, time: float, pose: Pose | None = None) -> Reading:
    """The reading in a message of one of `READING_TYPES`; raises `Unusable` if there is none.

    `target` is for a message that names none. `pose` is the sensor's own at `time`, mount included.
    """
    if is_measurement(message):
        reading = unpack(message, time)
        if reading.sensor not in ("", sensor.name):
            raise Unusable("of another sensor")
        reading.sensor, reading.target = sensor.name, message.target or target
        if sensor.odometry is not None:  # the fleet finds its pose
            reading.position, reading.yaw = None, math.nan
    elif isinstance(message, Detections):
        reading = Reading(time, sensor.name, message.values)
    elif sensor.odometry is not None and target == sensor.name:
        raise Unusable("a robot that reads itself")
    else:
        found = _values(message, sensor, pose)
        if found.keys().isdisjoint(sensor.columns):
            raise Unusable(f"holds no {' or '.join(sensor.columns)}")
        reading = Reading(time, sensor.name, tuple(found.get(column, math.nan) for column in sensor.columns), target)
    if pose is not None and reading.position is None:
        reading.position, reading.position_variance = pose.position, pose.position_variance
        if math.isnan(reading.yaw):
            reading.yaw, reading.yaw_variance = pose.yaw, pose.yaw_variance
    return reading


def _values(message: Any, sensor: Sensor, pose: Pose | None) -> dict[str, float]:
    if isinstance(message, dict):  # what `fields` took from a message
        return message
    if hasattr(message, "range"):
        # Many radios leave both limits at zero.
        if message.range < message.min_range or message.min_range < message.max_range < message.range:
            raise Unusable("outside the message's min_range and max_range")
        return {"range": float(message.range)}
    if hasattr(message, "point"):
        x, y, z = point = _point(message.point)
        if not sensor.needs_pose:
            return {axis: value for axis, value in (("x", x), ("y", y)) if axis in sensor.settings.get("axes", "xy")}
        # A bearing lies in the horizontal plane, however the sensor is tilted.
        (x, y, _), yaw = (point, 0.0) if pose is None else (pose.rotate(point), pose.yaw)
        bearing = math.remainder(math.atan2(y, x) - yaw, math.tau) if any(point) else math.nan
        return {"range": math.hypot(*point), "bearing": bearing}
    columns = [column for column in sensor.columns if column in sensor.settings.get("axes", sensor.columns)]
    if len(columns) != 1:
        raise Unusable(f"one number cannot give {' and '.join(columns)}")
    return {columns[0]: float(message.data)}


def pose_from(message: Any, time: float) -> Pose:
    """The pose in one of `POSE_TYPES`, a `TransformStamped` or a `PointStamped`; raises `Unusable` if it is none."""
    if hasattr(message, "point"):
        if not math.hypot(message.point.x, message.point.y) < FARTHEST:  # z alone may be unknown
            raise Unusable("not a number")
        return Pose(time, _point(message.point))
    if hasattr(message, "transform"):
        return _pose(time, message.transform.translation, message.transform.rotation)
    pose = message.pose
    if not hasattr(pose, "covariance"):
        return _pose(time, pose.position, pose.orientation)
    # The wider horizontal axis. z is left out: planar odometry marks it unknown with a huge number.
    xx, xy, yy, yaw = (float(pose.covariance[index]) for index in (0, 1, 7, 35))
    widest = (xx + yy) / 2.0 + math.hypot((xx - yy) / 2.0, xy)
    if not math.isfinite(widest + yaw):
        raise Unusable("covariance is not a number")
    return _pose(time, pose.pose.position, pose.pose.orientation, max(widest, 0.0), max(yaw, 0.0))


def _point(point: Any) -> Point:
    return float(point.x), float(point.y), float(point.z)


def _pose(time: float, point: Any, turn: Any, position_variance: float = 0.0, yaw_variance: float = 0.0) -> Pose:
    position, norm = _point(point), math.hypot(turn.w, turn.x, turn.y, turn.z)
    if not (math.hypot(*position) < FARTHEST and math.isfinite(norm)):
        raise Unusable("not a number")
    # A source that knows no orientation may leave it all zeros.
    orientation: Quaternion = (turn.w / norm, turn.x / norm, turn.y / norm, turn.z / norm) if norm else NO_ROTATION
    return Pose(time, position, orientation, position_variance, yaw_variance)
