"""Scans: all that an untagged sensor detected at one time, as one reading.

A detector gives points, or ranges and bearings. Either serves either type of sensor: a `range_bearing` sensor's
reading is seen from the sensor, and a `position` sensor's is in the fleet's frame.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from dist_tracking.inputs.poses import Point, Pose

POSE_ARRAY = "geometry_msgs/msg/PoseArray"


class Scan(NamedTuple):
    """The detections of one message, in the frame of its `header`."""

    header: Any
    points: Sequence[Point] = ()
    polar: Sequence[tuple[float, float]] = ()  # range and bearing, in place of `points`

    @classmethod
    def of_poses(cls, message: Any) -> "Scan":
        """From a `PoseArray`."""
        return cls(message.header, [(each.position.x, each.position.y, each.position.z) for each in message.poses])

    @classmethod
    def of_entries(cls, header: Any, entries: Sequence[Mapping[str, float]]) -> "Scan":
        """From each detection's values by column. What is missing is NaN, which makes that detection impossible."""
        if any("x" in entry or "y" in entry for entry in entries):
            return cls(header, [(it.get("x", math.nan), it.get("y", math.nan), it.get("z", 0.0)) for it in entries])
        return cls(header, polar=[(it.get("range", math.nan), it.get("bearing", math.nan)) for it in entries])

    def as_points(self) -> Sequence[Point]:
        polar = [(distance, bearing) for distance, bearing in self.polar if math.isfinite(distance + bearing)]
        flat = [(distance * math.cos(bearing), distance * math.sin(bearing), 0.0) for distance, bearing in polar]
        # A detector that works in the plane may leave z unknown.
        return flat + [(x, y, 0.0 if math.isnan(z) else z) for x, y, z in self.points if math.isfinite(x + y)]


class Detections(NamedTuple):
    """A scan that has been placed: the values of its reading."""

    values: tuple[float, ...]

    @classmethod
    def of(cls, pairs: Iterable[Sequence[float]]) -> "Detections":
        return cls(tuple(float(value) for pair in pairs for value in pair[:2]))


def seen_from(pose: Pose, points: Iterable[Point], rise: float | None) -> Detections:
    """The range and bearing of `points`, from a sensor at `pose` in their frame. A bearing is horizontal.

    Filters take a range to end at the target's height, whichever part of a person a detector reports. So `rise`, the
    height of targets above the sensor, stands in for each point's own, unless it is None.
    """
    (east, north, up), yaw = pose.position, pose.yaw
    offsets = [(x - east, y - north, z - up if rise is None else rise) for x, y, z in points]
    return Detections.of(
        (math.hypot(x, y, z), math.remainder(math.atan2(y, x) - yaw, math.tau)) for x, y, z in offsets if x or y
    )
