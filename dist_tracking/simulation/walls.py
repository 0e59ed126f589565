"""Walls, and what they do to a reading. The plain simulator and Gazebo share this model.

A signal goes straight. Each wall that it passes through adds `excess` to a range, since radio waves are slower in
masonry than in air, and takes `attenuation` from its strength. A bearing needs a line of sight. There are no
reflections.
"""

import itertools
import logging
import math
from collections.abc import Sequence

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.keys import WALLS
from dist_tracking.fleet.ros_map import map_path
from dist_tracking.models import geometry
from dist_tracking.models.sensors import Sensor
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.registry import Settings, with_defaults
from dist_tracking.simulation.map_walls import MOST_BOXES, boxes_of_map

HOLLOW = 0.3  # m; faces that are nearer to each other are one wall, as a laser's map draws both sides of one


class Walls:
    """Upright `boxes`, a row each: the x and y of its centre, its length and width, and the heading of its length."""

    def __init__(self, boxes: Matrix, settings: Settings) -> None:
        settings = with_defaults(WALLS, settings)
        self.boxes, self.height = boxes, float(settings["height"])
        self._effects = {
            geometry.DISTANCE: settings["excess"],
            geometry.LOG_DISTANCE: -settings["attenuation"],
            geometry.BEARING: math.nan,
        }
        self._turns = np.exp(-1j * boxes[:, 4])
        self._centres = boxes[:, 0] + 1j * boxes[:, 1]

    def shifts(self, sensor: Sensor, place: Vector, target: Sequence[float]) -> list[float]:
        """What the walls add to each value that `sensor` reads from `place`, NaN if they hide it; empty if nothing."""
        if not (len(self.boxes) and sensor.needs_pose):
            return []
        x, y, z = place.tolist()
        count = self.between((x, y, target[2] if math.isnan(z) else z), target)
        return [count * self._effects.get(channel.geometry, 0.0) for channel in sensor.channels] if count else []

    def between(self, start: Sequence[float], end: Sequence[float]) -> int:
        """How many walls the line from `start` to `end` passes through. One that either end is mounted in is none."""
        first, last = ((complex(*point[:2]) - self._centres) * self._turns for point in (start, end))
        half_length, half_width = self.boxes[:, 2:4].T / 2.0
        enters, leaves = np.zeros(len(first)), np.ones(len(first))  # as shares of the way
        for here, there, low, high in (
            (first.real, last.real, -half_length, half_length),
            (first.imag, last.imag, -half_width, half_width),
            (start[2], end[2], -math.inf, self.height),
        ):
            step = np.where(abs(there - here) < 1e-12, 1e-12, there - here)
            one, other = (low - here) / step, (high - here) / step
            enters, leaves = np.maximum(enters, np.minimum(one, other)), np.minimum(leaves, np.maximum(one, other))
        hit = enters < leaves
        count, reached, gap = 0, -math.inf, HOLLOW / max(math.dist(start, end), 1e-9)
        for entry, leave in sorted(zip(enters[hit].tolist(), leaves[hit].tolist())):
            count += entry > 0.0 and entry > reached + gap
            reached = max(reached, leave)
        return max(count - (reached >= 1.0), 0)


def walls_of(fleet: Fleet) -> Walls:
    """The walls that the fleet file's `simulation.walls` puts in the radios' way."""
    settings = (fleet.document.get("simulation") or {}).get("walls")
    return Walls(np.empty((0, 5)), {}) if settings is None else _build(fleet, settings)


def obstacles_of(fleet: Fleet) -> Walls:
    """The walls that stand in Gazebo. Those of a `map` do so even if the file leaves the radios free of walls."""
    if "walls" in (fleet.document.get("simulation") or {}):
        return walls_of(fleet)
    try:
        return _build(fleet, {})
    except InputError as error:  # nothing that is simulated depends on this map
        logging.getLogger(__name__).warning("the world has no walls: %s", error)
        return walls_of(fleet)


def _build(fleet: Fleet, given: Settings) -> Walls:
    settings = with_defaults(WALLS, given)
    pairs = [pair for line in settings.get("lines", ()) for pair in itertools.pairwise(line)]
    if len(pairs) > MOST_BOXES:
        raise InputError(f"{fleet.path or 'fleet'}: simulation.walls.lines has over {MOST_BOXES:,} pieces; use fewer")
    boxes = np.reshape([_box(*pair, settings["thickness"]) for pair in pairs], (-1, 5))
    if settings["map"] and (path := map_path(fleet)):
        boxes = np.vstack([boxes, boxes_of_map(path)])
    return Walls(boxes, settings)


def _box(start: Sequence[float], end: Sequence[float], thickness: float) -> list[float]:
    """It reaches past both ends by half its thickness, so that corners are closed."""
    (x, y), (u, v) = start, end
    return [(x + u) / 2.0, (y + v) / 2.0, math.dist(start, end) + thickness, thickness, math.atan2(v - y, u - x)]
