"""What a simulated lidar, radar or camera reports: detections with no names, some missed and some false.

A body is in view if it is within the sensor's reach and field of view, and neither a wall nor a nearer body stands in
the line to its centre. Each body in view is detected with the chance `detection`. False detections are a Poisson
number, spread evenly over the ground that the sensor covers.
"""

import math
from collections.abc import Sequence

import numpy as np

from dist_tracking.models.geometry import BEARING, SENSOR_X, YAW, expected
from dist_tracking.models.reading import MOST_DETECTIONS
from dist_tracking.models.sensors import Sensor
from dist_tracking.numerics.arrays import Matrix
from dist_tracking.simulation.noise import Noise
from dist_tracking.simulation.walls import Walls

BODY_RADIUS, BODY_HEIGHT = 0.25, 1.8  # m, of whatever hides another


class Detector:
    """The scans of `sensor`. If it has no place or no `max_range`, it covers the `area`, a box in 3-D."""

    def __init__(self, sensor: Sensor, noise: Noise, walls: Walls, area: Matrix, seed: int) -> None:
        self._sensor, self._noise, self._walls, self._area = sensor, noise, walls, area
        self._is_placed = sensor.moves or sensor.position is not None
        self._reach = sensor.settings.get("max_range", math.inf) if self._is_placed else math.inf
        self._half_angle = sensor.settings.get("field_of_view", math.tau) / 2.0
        self._random = np.random.default_rng(seed)

    def scan(self, time: float, rows: Matrix, bodies: Matrix) -> tuple[float, ...]:
        """The detections of `bodies` (x, y, z), one after another. `rows` are the sensor's, with its pose."""
        pose, random = rows[0, SENSOR_X : YAW + 1].tolist(), self._random
        seen = self._in_view(pose, bodies) if self._is_placed else bodies
        seen = seen[random.random(len(seen)) < self._sensor.settings["detection"]]
        found = [self._noise.read(time, [expected(row, *body) for row in rows]) for body in seen.tolist()]
        found += [[expected(row, *point) for row in rows] for point in self._clutter(pose)]
        channels, values = self._sensor.channels, []
        for index in random.permutation(len(found))[:MOST_DETECTIONS]:  # the order must give nothing away
            pairs = list(zip(found[index], channels))
            if all(channel.lowest <= value <= channel.highest for value, channel in pairs):
                values += [math.remainder(value, math.tau) if it.geometry == BEARING else value for value, it in pairs]
        return tuple(values)

    def _in_view(self, pose: Sequence[float], bodies: Matrix) -> Matrix:
        x, y, z, yaw = pose
        offsets = (bodies[:, 0] - x + 1j * (bodies[:, 1] - y)) * np.exp(-1j * yaw)
        heights = bodies[:, 2] if math.isnan(z) else np.full(len(bodies), z)
        distances = np.maximum(abs(offsets), 1e-9)
        # Row i has every body in the frame whose x axis is the line of sight to body i.
        along = offsets * (offsets.conj() / distances)[:, None]
        shares = along.real / distances[:, None]
        low = heights[:, None] + shares * (bodies[:, 2] - heights)[:, None] < BODY_HEIGHT
        hidden = ((abs(along.imag) < BODY_RADIUS) & (shares > 0.0) & (shares < 1.0 - 1e-9) & low).any(axis=1)
        visible = ~hidden & (distances <= self._reach) & (abs(np.angle(offsets)) <= self._half_angle)
        for index in np.flatnonzero(visible) if len(self._walls.boxes) else ():
            visible[index] = not self._walls.between((x, y, heights[index]), bodies[index])
        return bodies[visible]

    def _clutter(self, pose: Sequence[float]) -> list[list[float]]:
        random, (low, high) = self._random, self._area
        count = random.poisson(self._sensor.settings["clutter"])
        if not self._is_placed:
            return list(random.uniform(low, high, (count, 3)).tolist())
        x, y, _, yaw = pose
        farthest = math.hypot(max(x - low[0], high[0] - x), max(y - low[1], high[1] - y))
        distances = (farthest if math.isinf(self._reach) else self._reach) * np.sqrt(random.random(count))
        points = complex(x, y) + distances * np.exp(1j * (yaw + self._half_angle * random.uniform(-1.0, 1.0, count)))
        return [[point.real, point.imag, (low[2] + high[2]) / 2.0] for point in points.tolist()]
