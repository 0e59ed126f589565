"""The fleet file as arrays for the kernels. Sensors and landmarks share one numbering, sensors first."""

import math
from typing import NamedTuple

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.models.geometry import ALONG_X, ALONG_Y
from dist_tracking.numerics.arrays import Matrix

# Columns of `Site.channels`, which are the fields of a `Channel`.
KIND, DEVIATION, GAIN, ZERO, LOWEST, HIGHEST = range(6)
# Columns of `Site.wheels`. Real wheels also slip, by a variance for each metre or radian that they go.
SPEED_SIGMA, TURN_SIGMA, SLIP, TURN_SLIP = range(4)
FIELD_SLIPS = 1e-3, 3e-3  # m² for each m or rad, and rad² for each rad
CHANNELS = 2  # a record holds this many values


class Site(NamedTuple):
    """What does not change while the fleet runs."""

    places: Matrix  # x, y, z and yaw of each; for a robot, of its sensor in its own frame; NaN if a reading tells them
    wheels: Matrix  # the errors of a robot's odometry; zero for all that is not a robot
    channels: Matrix  # (sensors, CHANNELS, 6); NaN where a sensor has fewer
    origin: Matrix  # (sensors + 1, 2): what the wire takes from a sensor's values; last, from a position
    height: float  # m, of every robot
    period: float  # s, of a tick


def names_of(setup: Setup) -> list[str]:
    return [*setup.sensors, *setup.landmarks]


def build_site(setup: Setup, field: bool) -> Site:
    """With `field`, wheels slip; without, their errors are the white noise that the fleet file states."""
    count, height = len(setup.sensors), float(setup.motion.height or 0.0)
    places = np.full((count + len(setup.landmarks), 4), math.nan)
    wheels, channels = np.zeros((len(places), 4)), np.full((count, CHANNELS, 6), math.nan)
    points = list(setup.landmarks.values())
    places[count:, :3] = np.reshape(points, (-1, 3))
    for number, sensor in enumerate(setup.sensors.values()):
        for index, channel in enumerate(sensor.channels[:CHANNELS]):
            channels[number, index] = channel
        if sensor.odometry is not None:
            mount = sensor.settings.get("mount", {})
            (forward, left, up), yaw = mount.get("position", (0.0,) * 3), mount.get("rotation", (0.0,) * 3)[2]
            places[number] = forward, left, height + up, yaw
            wheels[number] = *sensor.odometry["sigma"], *(FIELD_SLIPS if field else (0.0, 0.0))
        else:
            places[number] = *(sensor.position or (math.nan,) * 3), sensor.yaw
    # Coordinates as large as UTM's do not fit the wire's single precision, so it counts them from a point on the site.
    known = [*points, *(each.position or each.start for each in setup.sensors.values())]
    corner = next((point[:2] for point in known if point), (0.0, 0.0))
    origin = np.zeros((count + 1, 2))
    origin[:count] = corner[0] * (channels[..., KIND] == ALONG_X) + corner[1] * (channels[..., KIND] == ALONG_Y)
    origin[count] = corner
    return Site(places, wheels, channels, origin, height, 1.0 / setup.rate)
