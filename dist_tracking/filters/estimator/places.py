"""One target's readings, averaged for as long as the geometry stays the same."""

import math

import numpy as np

from dist_tracking.filters.common.gaussian import linearise
from dist_tracking.filters.estimator.renumbering import survivors
from dist_tracking.models.geometry import CHANNEL, ROW_SIZE, TIME, VALUE, expected, separation
from dist_tracking.numerics.arrays import Indices, Matrix, Vector
from dist_tracking.numerics.compiled import kernel

MOST_SLOTS, SLOT_TIME = 24, 10.0  # channels that are followed, and s of silence after which one gives way
SHORTEST, STEP, TURN = 0.5, 0.5, 0.12  # s, m and share of the distance, between two places
# Columns of a channel's tally, after its last row: how many rows it has at this place, the sum of their residuals,
# and where the target was from the sensor at the place before.
COUNT, RESIDUALS, APART, WIDTH = ROW_SIZE, ROW_SIZE + 1, ROW_SIZE + 2, ROW_SIZE + 5


class Places:
    """A tally for each of the channels heard lately, in slots."""

    def __init__(self, channels: int) -> None:
        self._tallies = np.zeros((min(channels, MOST_SLOTS), WIDTH))
        self._tallies[:, TIME], self._tallies[:, CHANNEL] = -math.inf, -1.0
        self._since = math.inf

    @property
    def channels(self) -> Vector:
        """The channel in each slot, or -1."""
        return self._tallies[:, CHANNEL]

    def last_rows(self) -> Matrix:
        """A copy of each channel's last row."""
        rows: Matrix = self._tallies[self.channels >= 0.0, :ROW_SIZE].copy()
        return rows

    def inherit(self, old: "Places", numbers: Vector) -> Indices:
        """Take the tallies of those channels of `old` that have new `numbers`. Returns the slots that they had."""
        kept, channels = survivors(old.channels, numbers)
        self._tallies[: len(kept)], self._since = old._tallies[kept], old._since
        self._tallies[: len(kept), CHANNEL] = channels
        return kept

    def add(
        self, rows: Matrix, state: Vector, point: Vector, deviation: float, time: float
    ) -> tuple[Matrix, Indices, Vector] | None:
        """Take `rows`, just before a track is at `state` and `point` with that `deviation`.

        If they complete a place, return a row for each channel with its mean reading there, their slots, and how many
        readings are behind each.
        """
        self._since = min(self._since, rows[0, TIME])
        steps = _gather(self._tallies, rows, state, point, time, max(STEP, deviation))
        if time - self._since < SHORTEST or steps < 1.0:
            return None
        if len(slots := np.flatnonzero(self._tallies[:, COUNT])) <= len(state) // 2:
            return None
        self._since, counts = math.inf, self._tallies[slots, COUNT]
        return _close(self._tallies, slots, point), slots, counts


@kernel
def _gather(tallies: Matrix, rows: Matrix, state: Vector, point: Vector, time: float, least_step: float) -> float:
    """Add `rows` to their channels' tallies. Returns by how many steps the geometry has changed, on average."""
    slope, steps, count = np.zeros(len(state)), 0.0, 0
    for index in range(len(rows)):
        row, slot = rows[index], 0
        for other in range(len(tallies)):
            if tallies[other, CHANNEL] == row[CHANNEL]:
                slot = other
                break
            slot = other if tallies[other, TIME] < tallies[slot, TIME] else slot
        tally = tallies[slot]
        if tally[CHANNEL] != row[CHANNEL]:
            if tally[TIME] > row[TIME] - SLOT_TIME:
                continue
            tally[COUNT], tally[RESIDUALS], tally[APART] = 0.0, 0.0, math.inf
        for column in range(ROW_SIZE):
            tally[column] = row[column]
        tally[COUNT] += 1.0
        tally[RESIDUALS] += linearise(row, state, time, point[2], slope)
        dx, dy, dz = separation(row, point[0], point[1], point[2])
        moved = math.sqrt((dx - tally[APART]) ** 2 + (dy - tally[APART + 1]) ** 2 + (dz - tally[APART + 2]) ** 2)
        steps, count = steps + min(moved / max(least_step, TURN * math.hypot(dx, dy)), 2.0), count + 1
    return steps / max(count, 1)


@kernel
def _close(tallies: Matrix, slots: Indices, point: Vector) -> Matrix:
    """A row for each of `slots`, with its mean reading as of `point`. Their tallies start again."""
    rows = np.empty((len(slots), ROW_SIZE))
    for index in range(len(slots)):
        row, tally = rows[index], tallies[slots[index]]
        for column in range(ROW_SIZE):
            row[column] = tally[column]
        row[VALUE] = expected(row, point[0], point[1], point[2]) + tally[RESIDUALS] / tally[COUNT]
        tally[COUNT] = tally[RESIDUALS] = 0.0
        tally[APART], tally[APART + 1], tally[APART + 2] = separation(row, point[0], point[1], point[2])
    return rows
