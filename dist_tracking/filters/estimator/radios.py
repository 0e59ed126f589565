"""Learning the radios' lasting errors while tracking one target.

The parameters are an offset and a slope that the target's ranges share, the same two for its signal strengths (the
tag's power and the path loss exponent), and an offset for each channel. They are corrections to the fleet file, in a
small Kalman filter of their own, and the tracker is given readings that have been corrected by them.

Three things keep it from learning what is false. It is updated once for each *place*, with the mean readings there,
because slow errors change with the geometry and not with time: a still tag is one test, however long it stands. Each
update leaves the position free, so it only uses what no shift of the track could explain. And a correction is applied
in proportion to the probability that the fleet file needs one at all.
"""

import math

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.estimator.model import Model
from dist_tracking.filters.estimator.places import Places
from dist_tracking.models.geometry import (
    CHANNEL,
    DISTANCE,
    GEOMETRY,
    LOG_DISTANCE,
    OFFSET,
    SCALE,
    SIGMA,
    expected,
    gradient,
    residual,
    separation,
)
from dist_tracking.numerics.arrays import Indices, Matrix, Vector
from dist_tracking.numerics.compiled import kernel

# Prior deviations of the shared offset, the shared slope and a channel's own offset: where the fleet file leaves the
# defaults, and where it has been calibrated. A range's are in m and m/m, a signal's in dB and dB a decade.
PRIORS = {DISTANCE: ((0.25, 0.005, 0.045), (0.02, 0.002, 0.01)), LOG_DISTANCE: ((8.0, 4.0, 2.0), (8.0, 0.5, 0.5))}
DEFAULTS = {DISTANCE: (1.0, 0.0), LOG_DISTANCE: (-20.0,)}  # a channel's scale and offset
PIVOTS = (0.0, 0.7)  # m and decades: the distances at which the shared offsets are measured
SHARED = 4  # parameters: the offset and the slope of ranges, then of signals. One for each slot follows
# The odds that each of those three needs a correction at all, in the same two cases.
ODDS = {DISTANCE: ((1.5, 0.3, 0.5), (0.1, 0.1, 0.1)), LOG_DISTANCE: ((0.7, 0.7, 0.7), (0.1, 0.1, 0.1))}
SLOW_SHARE = 0.25  # of a reading's variance, which no averaging at one place removes
FADING = 0.002  # at each place, the share by which the covariance returns to the prior
LOOSE = 3.0  # the position is free by this many of the track's deviations, and a metre
GATE = 3.0  # deviations
ITERATIONS, SETTLED = 4, 0.05  # of linearising a place; it ends at a step under this share of the nearest distance
IMPRECISION = 0.3  # share of a correction that may be wrong, since an offset is only a rough model of a radio


class Radios:
    """What has been learned of the sensors, as they read one target."""

    def __init__(self, setup: Setup, model: Model) -> None:
        self._setup, self._model, self._places = setup, model, Places(len(setup.lines))
        self._owners = self._places.channels.copy()  # whose offset each slot's parameter is
        self._prior, self._own = np.zeros(SHARED + len(self._owners)), np.zeros(2)
        self._odds, self._own_odds = np.ones(len(self._prior)), np.zeros(2)
        for kind, defaults in DEFAULTS.items():
            lines = setup.lines[setup.lines[:, 0] == kind, 1 : 1 + len(defaults)]
            is_calibrated, shared = bool((lines != defaults).any()), slice(2 * kind, 2 * kind + 2)
            *self._prior[shared], self._own[kind] = np.square(PRIORS[kind][is_calibrated])
            *self._odds[shared], self._own_odds[kind] = ODDS[kind][is_calibrated]
        self._mean, self._covariance = np.zeros(len(self._prior)), np.diag(self._prior)
        self._applied = self._mean.copy()
        self.added_covariance = np.zeros((model.dimensions, model.dimensions))  # of a position, by what is unknown

    def correct(self, rows: Matrix) -> None:
        """Write the learned scales and offsets into `rows`."""
        _correct(rows, self._setup.lines, self._applied, self._owners)

    def learned(self) -> dict[str, float]:
        """The fleet file's keys, as `SENSOR/KEY`, with the values that are in use."""
        rows, found = self._places.last_rows(), dict[str, float]()
        self.correct(rows)
        for channel, kind, scale, offset in rows[:, [CHANNEL, GEOMETRY, SCALE, OFFSET]].tolist():
            name = self._setup.channel_owners[int(channel)]
            if kind == DISTANCE:
                found |= {f"{name}/scale": scale, f"{name}/offset": offset}
            elif kind == LOG_DISTANCE:
                found |= {f"{name}/exponent": -scale / 10.0, f"{name}/power": offset}
        return found

    def inherit(self, old: "Radios", numbers: Vector) -> None:
        """Take over what `old` has learned, in a fleet whose channels have other `numbers`."""
        slots = self._places.inherit(old._places, numbers)
        self._owners[: len(slots)] = numbers[old._owners[slots].astype(int)]
        kept, count = np.r_[:SHARED, SHARED + slots], SHARED + len(slots)
        self._prior[:count], self._odds[:count] = old._prior[kept], old._odds[kept]
        self._mean[:count], self._applied[:count] = old._mean[kept], old._applied[kept]
        self._covariance[:count, :count] = old._covariance[np.ix_(kept, kept)]
        self.added_covariance = old.added_covariance

    def take(self, rows: Matrix, state: Vector, covariance: Matrix, time: float) -> bool:
        """Add the readings just before a checkpoint at `time`. Returns whether the corrections have changed."""
        deviation = math.sqrt(covariance[0, 0] + covariance[1, 1])
        point = np.array([state[0], state[1], state[2] if len(state) == 6 else self._model.height])
        if (place := self._places.add(rows, state, point, deviation, time)) is None:
            return False
        rows, slots, counts = place
        rows[:, SIGMA] *= np.sqrt(SLOW_SHARE + (1.0 - SLOW_SHARE) / counts)
        for index in np.flatnonzero(self._owners[slots] != rows[:, CHANNEL]).tolist():
            self._reassign(slots[index], rows[index])
        self._covariance += FADING * (np.diag(self._prior) - self._covariance)
        return self._update(rows, slots + SHARED, point, 1.0 + LOOSE * deviation)

    def _reassign(self, slot: int, row: Vector) -> None:
        self._owners[slot], own = row[CHANNEL], SHARED + slot
        self._mean[own] = self._applied[own] = self._covariance[own] = self._covariance[:, own] = 0.0
        self._prior[own] = 0.0
        if (kind := int(row[GEOMETRY])) <= LOG_DISTANCE:
            self._prior[own] = self._covariance[own, own] = self._own[kind]
            self._odds[own] = self._own_odds[kind]

    def _update(self, rows: Matrix, owns: Indices, point: Vector, looseness: float) -> bool:
        """An iterated Kalman update by one place, unless too many of its channels contradict the rest."""
        dimensions, start, iterations = self._model.dimensions, point.copy(), 0
        fewest = max(dimensions + 1, len(rows) // 2) + 1
        while True:
            residuals, slopes, design, nearest = _linearised(rows, owns, point, dimensions, len(self._mean))
            shift, noise = (point - start)[:dimensions], rows[:, SIGMA] ** 2
            residuals += slopes @ shift - design @ (self._mean - self._applied)
            cross = self._covariance @ design.T
            precision = np.linalg.inv(design @ cross + looseness**2 * slopes @ slopes.T + np.diag(noise))
            weighted = precision @ residuals
            step, iterations = looseness**2 * slopes.T @ weighted - shift, iterations + 1
            point[:dimensions] += step
            if iterations < ITERATIONS and step @ step > (SETTLED * nearest) ** 2:
                continue
            scores = weighted**2 / np.diag(precision)
            if scores.max() < GATE**2:
                break
            if len(rows) <= fewest:
                return False
            kept = np.arange(len(rows)) != scores.argmax()  # Baarda's data snooping
            rows, owns, iterations = rows[kept], owns[kept], 0
        if not weighted @ residuals < len(rows) + GATE**2:
            return False
        self._mean += cross @ weighted
        self._covariance -= cross @ precision @ cross.T
        self._apply()
        # How the parameters move a fix. Those of signal strengths are small beside the track's own covariance.
        information, of_ranges = slopes.T / noise, design * (rows[:, GEOMETRY, None] == DISTANCE)
        shifts = np.linalg.solve(information @ slopes + np.eye(dimensions) / looseness**2, information @ of_ranges)
        unknown = np.diag((self._mean - self._applied) ** 2 + (IMPRECISION * self._applied) ** 2)
        self.added_covariance = shifts @ (self._covariance + unknown) @ shifts.T
        return True

    def _apply(self) -> None:
        """Weigh each correction by the probability that it is not zero.

        The evidence is its prior density at zero over its posterior density there: the Savage-Dickey ratio. The
        channels' own offsets stand or fall together.
        """
        used, variances, evidence = self._prior > 0.0, np.diag(self._covariance), np.zeros(len(self._mean))
        evidence[used] = 0.5 * (self._mean[used] ** 2 / variances[used] + np.log(variances[used] / self._prior[used]))
        evidence[SHARED:] = evidence[SHARED:].sum()
        self._applied = self._mean / (1.0 + np.exp(-np.clip(evidence, -50.0, 50.0)) / self._odds)


@kernel
def _correct(rows: Matrix, lines: Matrix, parameters: Vector, owners: Vector) -> None:
    own = np.zeros(len(lines))
    for slot in range(len(owners)):
        if owners[slot] >= 0.0:
            own[int(owners[slot])] += parameters[SHARED + slot]
    for index in range(len(rows)):
        if rows[index, GEOMETRY] <= LOG_DISTANCE:
            kind, channel = int(rows[index, GEOMETRY]), int(rows[index, CHANNEL])
            offset, slope = parameters[2 * kind] + own[channel], parameters[2 * kind + 1]
            rows[index, SCALE] = lines[channel, 1] + slope
            rows[index, OFFSET] = lines[channel, 2] + offset - slope * PIVOTS[kind]


@kernel
def _linearised(
    rows: Matrix, owns: Indices, point: Vector, dimensions: int, size: int
) -> tuple[Vector, Matrix, Matrix, float]:
    """The residuals at `point`, their derivatives by the position and by the parameters, and the least distance."""
    residuals, slopes, design = np.empty(len(rows)), np.empty((len(rows), dimensions)), np.zeros((len(rows), size))
    nearest = math.inf
    for index in range(len(rows)):
        row, x, y, z = rows[index], point[0], point[1], point[2]
        residuals[index], slope = residual(row, x, y, z), gradient(row, x, y, z)
        dx, dy, dz = separation(row, x, y, z)
        nearest = min(nearest, math.sqrt(dx * dx + dy * dy + dz * dz))
        for axis in range(dimensions):
            slopes[index, axis] = slope[axis]
        if row[GEOMETRY] <= LOG_DISTANCE:
            kind = int(row[GEOMETRY])
            design[index, 2 * kind] = design[index, owns[index]] = 1.0
            design[index, 2 * kind + 1] = (expected(row, x, y, z) - row[OFFSET]) / row[SCALE] - PIVOTS[kind]
    return residuals, slopes, design, nearest
