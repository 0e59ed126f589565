"""What a sensor should read, when both it and its subject may be uncertain."""

import math

from dist_tracking.filters.robots.site import GAIN, KIND, ZERO
from dist_tracking.models.geometry import (
    ALONG_X,
    ALONG_Y,
    BEARING,
    GEOMETRY,
    OFFSET,
    SCALE,
    SENSOR_X,
    SENSOR_Y,
    SENSOR_Z,
    STEP,
    YAW,
    difference,
    expected,
    gradient,
)
from dist_tracking.numerics.arrays import Vector
from dist_tracking.numerics.compiled import kernel

Place = tuple[float, float, float, float]  # x, y, z and yaw


@kernel
def mounted(x: float, y: float, yaw: float, mount: Vector) -> Place:
    """Where the sensor of a robot at that pose is."""
    cosine, sine = math.cos(yaw), math.sin(yaw)
    return x + cosine * mount[0] - sine * mount[1], y + sine * mount[0] + cosine * mount[1], mount[2], yaw + mount[3]


@kernel
def sight(
    row: Vector, channel: Vector, value: float, sensor: Place, subject: Place
) -> tuple[float, float, float, float, float]:
    """The residual of `value`, and the gradient of the expected value; `row` is room to work in.

    The gradient is by the subject's x and y, then by the sensor's yaw. Last comes what to multiply the first two by for
    the sensor's x and y: -1, or 0 if the value is a coordinate in the fleet's frame.
    """
    kind = channel[KIND]
    row[GEOMETRY], row[SCALE], row[OFFSET] = kind, channel[GAIN], channel[ZERO]
    row[SENSOR_X], row[SENSOR_Y], row[YAW] = sensor[0], sensor[1], sensor[3]
    row[SENSOR_Z] = math.nan if math.isnan(subject[2]) else sensor[2]
    here = expected(row, subject[0], subject[1], subject[2])
    by_x, by_y, _ = gradient(row, subject[0], subject[1], subject[2])
    by_yaw = -channel[GAIN] if kind == BEARING else 0.0
    if kind > ALONG_Y:  # a plug-in's geometry
        row[YAW] += STEP
        by_yaw = (expected(row, subject[0], subject[1], subject[2]) - here) / STEP
    return difference(row, value, here), by_x, by_y, by_yaw, 0.0 if ALONG_X <= kind <= ALONG_Y else -1.0
