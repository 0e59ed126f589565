"""One reading, as it travels from a log, a topic or the simulator to a filter."""

import math
from dataclasses import dataclass

DEFAULT_TARGET = "target"
LONGEST_NAME = 64  # bytes of UTF-8 in the name of a sensor or a target
MOST_DETECTIONS = 256  # in one scan
ODOMETRY_COLUMNS = ("speed", "turn_rate")


@dataclass(slots=True)
class Reading:
    """What one sensor read of one target at one instant.

    `values` follow the columns of the sensor's type, such as (range, bearing); NaN marks a
    column that was not read. A moving sensor adds its pose; a NaN height means "level with the
    target".

    A scan of an untagged sensor is one reading: its `values` are the detections one after another,
    and its `target` means nothing. A robot's odometry is a reading of itself: its `values` are the
    mean speed and turn rate since the one before.
    """

    time: float  # s
    sensor: str
    values: tuple[float, ...]
    target: str = DEFAULT_TARGET
    position: tuple[float, float, float] | None = None  # m, in the fleet's frame
    yaw: float = math.nan  # rad; NaN for the fleet file's
    position_variance: float = 0.0  # m², along each axis
    yaw_variance: float = 0.0  # rad²
