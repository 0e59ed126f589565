"""Signs that a fleet file's numbers are in centimetres, degrees or latitude, where SI is meant.

Each limit is far beyond real use, since a warning that is often wrong gets ignored.
"""

import math
from collections.abc import Iterator

import numpy as np

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.text import few
from dist_tracking.models.geometry import ALONG_X, ALONG_Y, BEARING, DISTANCE, LOG_DISTANCE
from dist_tracking.models.sensors import Sensor

UNITS = {DISTANCE: "m", ALONG_X: "m", ALONG_Y: "m", LOG_DISTANCE: "dB", BEARING: "rad"}  # of a reading, by geometry
WIDEST_SPACING = 300.0  # m from one UWB or Bluetooth anchor to the next
SMALLEST_SITE = 0.02  # m; as many degrees of latitude are 2 km
HIGHEST = 20.0  # m between a target and the sensors, however small the site


def wrong_units(fleet: Fleet) -> Iterator[str]:
    """A warning, with its fix, for each kind of number that seems to be in the wrong unit."""
    sensors = fleet.sensors.values()
    places = np.array([sensor.position for sensor in sensors if sensor.position]).reshape(-1, 3)
    if len(places) >= 3:
        yield from _lengths(fleet, places)
    if turned := [sensor.name for sensor in sensors if _largest_angle(sensor) > math.tau + 0.01]:
        yield f"the `yaw`, `rotation` or `start` of {few(turned)} is over a full turn; give radians, not degrees"
    if vague := [sensor.name for sensor in sensors if _sigma(sensor, BEARING) >= 1.0]:
        yield f"the bearing's `sigma` of {few(vague)} is 57 degrees or more; give radians, not degrees"


def _lengths(fleet: Fleet, places: np.ndarray) -> Iterator[str]:
    sensors, height = fleet.sensors.values(), fleet.setup.motion.height
    size = math.hypot(*np.ptp(places[:, :2], axis=0))
    nearest = sorted(np.partition(np.hypot(*(places - place)[:, :2].T), 1)[1] for place in places[:50])
    spacing = nearest[len(nearest) // 2]  # `np.median` would import numpy.ma, a tenth of the time of `check`
    if 0.0 < size < SMALLEST_SITE:
        yield f"the sensors lie within {size:.2g} m of each other; give metres, not latitude and longitude"
    elif spacing > WIDEST_SPACING and all(map(_is_short_range, sensors)):
        yield f"the sensors are about {spacing:,.0f} m apart; if those are millimetres or centimetres, give metres"
    elif height is not None and (gap := np.abs(places[:, 2] - height).min()) > max(HIGHEST, 2.0 * size):
        yield f"the target's `height` is {gap:g} m from the nearest sensor's z; give both in metres, from one floor"
    elif vague := [sensor.name for sensor in sensors if _sigma(sensor, DISTANCE) > max(5.0, 0.5 * size)]:
        yield f"the `sigma` of {few(vague)} is over half the size of the site; give it in metres"


def _sigma(sensor: Sensor, geometry: int) -> float:
    return next((channel.sigma for channel in sensor.channels if channel.geometry == geometry), math.nan)


def _is_short_range(sensor: Sensor) -> bool:
    """Whether it has the precision of UWB, or the power of Bluetooth."""
    return _sigma(sensor, DISTANCE) <= 0.5 or sensor.settings.get("power", 0.0) <= -40.0


def _largest_angle(sensor: Sensor) -> float:
    angles = sensor.yaw, *sensor.settings.get("mount", {}).get("rotation", ()), *(sensor.start or ())[2:]
    return float(np.abs(angles).max())
