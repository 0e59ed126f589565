"""One target's readings, brought to common instants, and the place that fits best at each.

An epoch is what every channel would have read at one instant. With more channels than the position has axes, it
tests itself: no motion model is involved, so a misfit can only come from the readings or from the fleet file.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dist_tracking.filters.base import Setup
from dist_tracking.filters.first_fix.locate import descend
from dist_tracking.models.geometry import (
    BEARING,
    CHANNEL,
    DISTANCE,
    GEOMETRY,
    SENSOR_X,
    SENSOR_Y,
    SENSOR_Z,
    SIGMA,
    TIME,
    VALUE,
    YAW,
    residual,
)
from dist_tracking.numerics.arrays import Mask, Matrix, Stack, Vector
from dist_tracking.numerics.compiled import kernel

SPACING = 0.5  # s between epochs
LONGEST_GAP = 1.1  # s between two readings, across which a value is interpolated
NEAR = 0.15  # s within which a lone reading stands for an instant
FINEST, SCALE_ERROR = 0.1, 0.01  # m and share of a range; errors within these need no explanation


class Fits(NamedTuple):
    """The best place for each epoch."""

    positions: Matrix  # x, y, z
    variances: Vector  # m², the sum over x and y
    costs: Vector  # negative log likelihoods, up to a constant
    errors: Matrix  # each channel's residual in deviations; 0 where it has no value
    spare: Vector  # how many values there are beyond the position's axes

    @property
    def misfits(self) -> Mask:
        """The epochs that fail a chi-squared test, or have a gross error."""
        squares = self.errors**2
        limit = self.spare + 3.0 * np.sqrt(2.0 * np.maximum(self.spare, 1.0))
        failed: Mask = (squares.sum(axis=1) > limit) | (squares.max(axis=1) > 25.0)
        return failed


@dataclass(frozen=True)
class Epochs:
    """`rows` is (epoch, channel, column of `models.geometry`), with a NaN value where a channel was not read."""

    rows: Stack
    height: float | None  # of the target; None leaves it free
    bounds: Matrix

    @classmethod
    def of(cls, series: list[Matrix], setup: Setup) -> "Epochs":
        """The epochs of `series` that have a value to spare."""
        times = np.sort(np.concatenate([own[:, TIME] for own in series]))
        _, firsts, counts = np.unique((times - times[0]) // SPACING, return_index=True, return_counts=True)
        rows = np.stack([resampled(own, times[firsts + counts // 2]) for own in series], axis=1)
        read = np.isfinite(rows[..., VALUE]).sum(axis=1)
        return cls(rows[read > setup.motion.dimensions], setup.motion.height, setup.bounds)

    def thinned(self, most: int) -> "Epochs":
        """At most that many, evenly spread."""
        return replace(self, rows=self.rows[:: math.ceil(len(self.rows) / most)])

    def changed(self, channels: ArrayLike, column: int, values: ArrayLike) -> "Epochs":
        """A copy with new `values` in one column of some `channels`, which are places along the second axis."""
        rows = self.rows.copy()
        rows[:, np.asarray(channels), column] = values
        return replace(self, rows=rows)

    def fit(self) -> Fits:
        """The robust fix of each epoch."""
        rows = self.rows.copy()
        floor = np.hypot(np.maximum(rows[..., SIGMA], FINEST), SCALE_ERROR * rows[..., VALUE])
        rows[..., SIGMA] = np.where(rows[..., GEOMETRY] == DISTANCE, floor, rows[..., SIGMA])
        dimensions = 3 if self.height is None else 2
        spare = np.isfinite(rows[..., VALUE]).sum(axis=1) - float(dimensions)
        return Fits(*_fit(rows, float(self.height or 0.0), self.bounds, dimensions), spare)


def by_channel(rows: Matrix) -> list[Matrix]:
    """Each channel's rows in time order, one for each time."""
    rows = rows[np.lexsort((rows[:, TIME], rows[:, CHANNEL]))]
    rows = rows[np.r_[True, (np.diff(rows[:, TIME]) != 0.0) | (np.diff(rows[:, CHANNEL]) != 0.0)]]
    return np.split(rows, np.flatnonzero(np.diff(rows[:, CHANNEL])) + 1)


def without_outliers(own: Matrix) -> Matrix:
    """One channel's rows, with each value replaced by the median of three or five, where those are close in time."""
    own = own.copy()
    if own[0, GEOMETRY] == BEARING:
        own[:, VALUE], own[:, YAW] = np.unwrap(own[:, VALUE]), np.unwrap(own[:, YAW])
    raw = own[:, VALUE].copy()
    for reach in (1, 2) if len(own) > 4 else ():
        firsts = np.flatnonzero(own[2 * reach :, TIME] - own[: -2 * reach, TIME] < SPACING)
        own[firsts + reach, VALUE] = np.sort(raw[firsts[:, None] + np.arange(2 * reach + 1)], axis=1)[:, reach]
    return own


def resampled(own: Matrix, instants: Vector) -> Matrix:
    """One channel's rows at `instants`."""
    times = own[:, TIME]
    following = np.searchsorted(times, instants)
    before, after = np.maximum(following - 1, 0), np.minimum(following, len(own) - 1)
    gap = times[after] - times[before]
    bridged = (gap > 0.0) & (gap < LONGEST_GAP)
    share = (instants - times[before]) / np.maximum(gap, 1e-9)
    share = np.where(bridged, share, share > 0.5)[:, None]
    rows: Matrix = own[before] + share * (own[after] - own[before])
    rows[~bridged & (np.abs(rows[:, TIME] - instants) > NEAR), VALUE] = math.nan
    rows[:, TIME] = instants
    return rows


@kernel
def _fit(epochs: Stack, height: float, bounds: Matrix, dimensions: int) -> tuple[Matrix, Vector, Vector, Matrix]:
    """Descend from the middle of the sensors, from four places around them, and from the last epoch's place."""
    count, channels, columns = epochs.shape
    positions, variances, costs = np.zeros((count, 3)), np.empty(count), np.empty(count)
    errors, rows, starts = np.zeros((count, channels)), np.empty((channels, columns)), np.empty((6, 4))
    for epoch in range(count):
        read, x, y, z, radius = 0, 0.0, 0.0, 0.0, 1.0
        for channel in range(channels):
            row = epochs[epoch, channel]
            if not math.isnan(row[VALUE]):
                for column in range(columns):
                    rows[read, column] = row[column]
                read, x, y = read + 1, x + row[SENSOR_X], y + row[SENSOR_Y]
                z += 0.0 if math.isnan(row[SENSOR_Z]) else row[SENSOR_Z]
        x, y, z = x / max(read, 1), y / max(read, 1), z / max(read, 1)
        for index in range(read):
            ranged = rows[index, VALUE] if rows[index, GEOMETRY] == DISTANCE else 0.0
            radius = max(radius, ranged, math.hypot(rows[index, SENSOR_X] - x, rows[index, SENSOR_Y] - y))
        for index in range(5):
            angle, out = 0.4 + 0.5 * math.pi * index, 0.7 * radius * (index < 4)
            starts[index, 0], starts[index, 1] = x + out * math.cos(angle), y + out * math.sin(angle)
            starts[index, 2], starts[index, 3] = height if dimensions == 2 else z - 0.2 * radius, radius
        for axis in range(3):
            starts[5, axis] = positions[epoch - 1, axis] if epoch else starts[4, axis]
        starts[5, 3] = 0.2 * radius
        places, covariances, totals = descend(rows[:read], starts, bounds, dimensions)
        best = 0
        for index in range(len(totals)):
            best = index if totals[index] < totals[best] - 1e-3 else best
        costs[epoch], variances[epoch] = totals[best], covariances[best, 0, 0] + covariances[best, 1, 1]
        for axis in range(3):
            positions[epoch, axis] = places[best, axis]
        for channel in range(channels):
            row = epochs[epoch, channel]
            if not math.isnan(row[VALUE]):
                errors[epoch, channel] = residual(row, places[best, 0], places[best, 1], places[best, 2]) / row[SIGMA]
    return positions, variances, costs, errors
