"""How well a track explains its window. Many sensors that do not fit mean a wrong track, and one a bad sensor."""

import math

import numpy as np

from dist_tracking.filters.common.votes import votes
from dist_tracking.filters.estimator.hypotheses import summarise
from dist_tracking.filters.estimator.model import BLOCKABLE, OTHER, PROPORTIONAL, Model, instant
from dist_tracking.filters.estimator.timeline import Timeline
from dist_tracking.models.geometry import GEOMETRY, SIGMA, TIME, VALUE, residual
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel

TOLERANCE = 3.0  # deviations


@kernel
def _residuals(rows: Matrix, model: Model, then: float, before: Vector, now: float, after: Vector) -> Matrix:
    """Two columns: each row's residual, and the residual divided by the largest that is tolerated.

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
def _share_beyond(rows: Matrix, errors: Matrix, model: Model, excuse: float) -> float:
    """The share of the channels' votes that go to rows whose `errors` are beyond tolerance."""
    shares, against, total = votes(rows), 0.0, 0.0
    for index in range(len(rows)):
        blocked = errors[index, 1] > 0.0 and model.errors[int(min(rows[index, GEOMETRY], OTHER)), BLOCKABLE]
        against += shares[index] * (abs(errors[index, 1]) > 1.0) * (excuse if blocked else 1.0)
        total += shares[index]
    return against / total if total else 0.0


def residuals(timeline: Timeline, rows: Matrix, now: float, state: Vector) -> Matrix:
    """`_residuals` along `timeline`, which ends in `state` at `now`."""
    model = timeline.model
    before = summarise(timeline.checkpoint, model).state
    return _residuals(rows, model, instant(model, timeline.tick), before, now, state)


def unexplained(timeline: Timeline, rows: Matrix, now: float, state: Vector, excuse: float = 1.0) -> float:
    """The share of the sensors behind `rows` that `timeline` does not explain."""
    return _share_beyond(rows, residuals(timeline, rows, now, state), timeline.model, excuse)
