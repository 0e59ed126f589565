"""Readings paired with where the target truly was."""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dist_tracking.calibration.fit import place_shares
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models import geometry
from dist_tracking.models.geometry import expected
from dist_tracking.models.reading import Reading
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.recordings.truth import Truth

LONGEST_GAP = 2.05  # s between two rows of truth across which a moving target's path is known
SAME_SPOT = 0.02  # m
SAME_TIME = 1e-3  # s


@dataclass(frozen=True)
class Samples:
    """What one channel of one sensor read, as rows of the table in `models.geometry`."""

    rows: Matrix
    targets: Matrix  # (n, 3): the target's true position for each row

    @property
    def values(self) -> Vector:
        return self.rows[:, geometry.VALUE]

    @property
    def kind(self) -> int:
        return int(self.rows[0, geometry.GEOMETRY])

    @cached_property
    def shares(self) -> Vector:
        return place_shares(np.nan_to_num(self.targets - self.rows[:, geometry.SENSOR_X : geometry.SENSOR_Z + 1]))

    def inputs(self, shift: Vector | float = 0.0) -> Vector:
        """The geometry of each row, before scale and offset, with the sensor moved by `shift`."""
        return _geometries(self.rows, self.targets - shift)

    def residuals(self, slope: float, intercept: float, shift: Vector | float = 0.0) -> Vector:
        """What was read, minus what this line gives; the short way round for a bearing."""
        residuals = self.values - slope * self.inputs(shift) - intercept
        return np.angle(np.exp(1j * residuals)) if self.kind == geometry.BEARING else residuals


@kernel
def _geometries(rows: Matrix, targets: Matrix) -> Vector:
    result = np.empty(len(rows))
    for index in range(len(rows)):
        row = rows[index]
        value = expected(row, targets[index, 0], targets[index, 1], targets[index, 2])
        result[index] = (value - row[geometry.OFFSET]) / row[geometry.SCALE]
    return result


def positions_at(path: Matrix, times: Vector) -> Matrix:
    """Where a target was, from a path of `Truth`; NaN where they do not say.

    A long gap is bridged only if the target is at the same spot on both sides of it. Two rows for
    each spot, on arriving and on leaving, therefore describe a tag that stood at a few known spots.
    """
    known, points = path[0], path[1:].T
    after = np.searchsorted(known, times).clip(0, len(known) - 1)
    before = (after - 1).clip(0)
    stood = np.linalg.norm(np.nan_to_num(points[after] - points[before]), axis=1) <= SAME_SPOT
    bridged = (known[before] <= times) & (times <= known[after])
    bridged &= stood | (known[after] - known[before] <= LONGEST_GAP)
    on_a_row = np.minimum(np.abs(times - known[before]), np.abs(times - known[after])) <= SAME_TIME
    positions = np.column_stack([np.interp(times, known, axis) for axis in points.T])
    positions[~(bridged | on_a_row)] = np.nan
    return positions


def true_positions(fleet: Fleet, path: Matrix, times: Vector) -> Matrix:
    """`positions_at`, with the fleet's `height` where the truth has no z."""
    positions, height = positions_at(path, times), fleet.setup.motion.height
    if height is not None:
        positions[:, 2] = np.where(np.isnan(positions[:, 2]), height, positions[:, 2])
    return positions


def pair(fleet: Fleet, readings: Iterable[Reading], truth: Truth) -> dict[tuple[str, int], Samples]:
    """The samples of each sensor and channel."""
    tables: dict[tuple[str, int, str], array[float]] = defaultdict(lambda: array("d"))
    for reading in readings:
        sensor = fleet.sensors[reading.sensor]
        if reading.target in truth.paths and sensor.fault(reading) is None:
            for row in sensor.rows(reading):
                tables[sensor.name, int(row[geometry.CHANNEL]), reading.target].extend(row)
    parts = defaultdict(list)
    for (name, channel, target), table in tables.items():
        rows = np.array(table).reshape(-1, geometry.ROW_SIZE)
        positions = true_positions(fleet, truth.paths[target], rows[:, geometry.TIME])
        known = np.isfinite(positions).all(axis=1)
        if known.any():
            parts[name, channel].append((rows[known], positions[known]))
    return {key: Samples(*map(np.concatenate, zip(*part))) for key, part in parts.items()}
