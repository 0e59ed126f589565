"""Scans of people who walk as a test says, worked out here and not by the simulator."""

import cmath
import math

import numpy as np

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import TRACKING

LIDAR = {"type": "range_bearing", "sigma": [0.05, 0.01], "tagged": False, "max_range": 7}


def corridor(count=4, others=None, lidar=None, **keys):
    """Lidars 8 m apart along the x axis, linked in a line. Each sees only its own stretch."""
    sensors = {f"s{index}": LIDAR | {"position": [8 * index, 0]} | (lidar or {}) for index in range(count)}
    document = {
        "version": 1,
        "rate": 10,
        "target": {"acceleration_density": 0.3, "height": 1.0},
        "area": [[-7, -7], [8 * count, 7]],
        "network": {"topology": "radius", "radius": 9, "loss": 0.3},
        "sensors": sensors | (others or {}),
    }
    return Fleet(document | keys)


def scans(fleet, people, duration, sees=lambda sensor, time, index: True, pose=None):
    """Five scans a second from each lidar, out of step. `people(time)` gives places as complex numbers.

    `pose(time)` gives the place and yaw of a lidar that moves.
    """
    random, readings = np.random.default_rng(0), []
    for number, name in enumerate(fleet.setup.scanners):
        sensor = fleet.sensors[name]
        for time in np.arange(0.013 + 0.031 * number, duration, 0.2).tolist():
            origin, yaw = pose(time) if sensor.moves else (complex(*sensor.position[:2]), sensor.yaw)
            reading = Reading(time, name, ())
            if sensor.moves:
                reading.position, reading.yaw = (origin.real, origin.imag, math.nan), yaw
            for index, place in enumerate(people(time)):
                distance, bearing = cmath.polar((place - origin) * cmath.exp(-1j * yaw))
                in_field = 2.0 * abs(bearing) < sensor.settings.get("field_of_view", 7.0)
                if distance < sensor.settings["max_range"] and in_field and sees(name, time, index):
                    reading.values += tuple(random.normal((distance, bearing), sensor.settings["sigma"]).tolist())
            readings.append(reading)
    return sorted(readings, key=lambda reading: reading.time)


def names_at(tracks, place):
    """The names of the tracks that say `tracking` within 0.4 m of `place`."""
    near = (track for track in tracks if abs(complex(*track.state[:2]) - place) < 0.4)
    return tuple(track.target for track in near if track.status == TRACKING)


def names_along(snapshots, path, start, end=math.inf):
    """Every answer of `names_at` that any node gives between `start` and `end`, at `path(time)`."""
    chosen = (snapshot for snapshot in snapshots if start <= snapshot.time <= end)
    return {names_at(own, path(time)) for time, tracks in chosen for own in tracks.values()}
