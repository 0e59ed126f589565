"""How well a track explains its window: the alarm for a wrong lock, and for a bad sensor."""

import math

import numpy as np

from dist_tracking.filters.common.votes import votes
from dist_tracking.filters.estimator.model import OTHER, PROPORTIONAL, Model
from dist_tracking.models.geometry import CHANNEL, GEOMETRY, SIGMA, TIME, VALUE, gradient, residual
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel

TOLERANCE = 3.0  # deviations
FEWEST = 3  # readings on which a sensor is judged


@kernel
def residuals(rows: Matrix, model: Model, then: float, before: Vector, now: float, after: Vector) -> Matrix:
    """For each row its residual, and that over what is tolerated.

    The target is taken to follow the cubic from state `before` at `then` to `after` at `now`.
    """
    result, point = np.empty((len(rows), 2)), np.empty(3)
    point[2] = model.height
    dimensions, duration = model.dimensions, max(now - then, model.quantum)
    for index in range(len(rows)):
        row = rows[index]
        gone = min(max((row[TIME] - then) / duration, 0.0), 1.0)
        for axis in range(dimensions):
            bend = (1.0 - gone) * before[dimensions + axis] - gone * after[dimensions + axis]
            point[axis] = before[axis] + gone * gone * (3.0 - 2.0 * gone) * (after[axis] - before[axis])
            point[axis] += duration * gone * (1.0 - gone) * bend
        slow = model.errors[int(min(row[GEOMETRY], OTHER)), PROPORTIONAL] * row[VALUE]
        result[index, 0] = residual(row, point[0], point[1], point[2])
        result[index, 1] = result[index, 0] / (TOLERANCE * math.hypot(row[SIGMA], slow))
    return result


@kernel
def unexplained(rows: Matrix, errors: Matrix) -> float:
    """The share of the channels' votes that go to rows whose `errors` are beyond tolerance."""
    shares, against, total = votes(rows), 0.0, 0.0
    for index in range(len(rows)):
        against += shares[index] * (abs(errors[index, 1]) > 1.0)
        total += shares[index]
    return against / total if total else 0.0


def biased_channels(
    rows: Matrix, errors: Matrix, position: tuple[float, float, float], spread: Matrix
) -> dict[int, float]:
    """The median residual of each channel whose readings are mostly beyond tolerance.

    No sensor is blamed for a residual that the track's own error, of covariance `spread`, could cause.
    """
    found = {}
    for channel in np.unique(rows[np.abs(errors[:, 1]) > 1.0, CHANNEL]):
        chosen = rows[:, CHANNEL] == channel
        own, slope = errors[chosen], np.array(gradient(rows[chosen][-1], *position)[: len(spread)])
        beyond = (np.abs(own[:, 1]) > 1.0) & (own[:, 0] ** 2 > TOLERANCE**2 * (slope @ spread @ slope))
        if len(own) >= FEWEST and beyond.mean() > 0.6:
            found[int(channel)] = float(np.median(own[:, 0]))
    return found
