"""Readings linearised at the prediction, which extends the paper's linear filter to every sensor type."""

import numpy as np

from dist_tracking.filters.common.gaussian import linearise
from dist_tracking.filters.common.lines import line_of
from dist_tracking.filters.kalman_consensus.bank import INNOVATION, SLOPE, VALUE, VARIANCE
from dist_tracking.models import geometry
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel


@kernel
def linearised(rows: Matrix, mean: Vector, covariance: Matrix, time: float, height: float, robust: bool) -> Matrix:
    """One node's `rows` as `Bank.write_messages` takes them, for a prediction at `time`."""
    readings = np.empty((len(rows), SLOPE + len(mean)))
    for index in range(len(rows)):
        row, reading = rows[index], readings[index]
        reading[INNOVATION] = linearise(row, mean, time, height, reading[SLOPE:])
        reading[VALUE], reading[VARIANCE] = row[geometry.VALUE], row[geometry.SIGMA] ** 2
        if robust and row[geometry.GEOMETRY] == geometry.DISTANCE:
            reading[VARIANCE] += _curvature_variance(row, reading, covariance)
        elif robust and row[geometry.GEOMETRY] == geometry.LOG_DISTANCE:
            reading[INNOVATION], unexplained = line_of(row, mean, covariance, time, height, reading[SLOPE:])
            reading[VARIANCE] += unexplained
    return readings


@kernel
def _curvature_variance(row: Vector, reading: Vector, covariance: Matrix) -> float:
    """The variance of what a range's tangent misses of its circle.

    Unless this counts as noise, a node that is alone grows sure of a wrong place on the circle. With a
    variance v across the line of sight, at a distance d, the second-order term is v² / 2d². We use
    v² / 2(d² + v), which tends to v / 2 where the estimate is wider than the circle.
    """
    axes, scale, across = len(covariance) // 2, row[geometry.SCALE], 0.0
    for axis in range(axes):
        across += covariance[axis, axis]
        for other in range(axes):
            across -= reading[SLOPE + axis] * covariance[axis, other] * reading[SLOPE + other] / scale**2
    distance = (reading[VALUE] - reading[INNOVATION] - row[geometry.OFFSET]) / scale
    return 0.5 * (scale * across) ** 2 / (distance**2 + across) if across > 0.0 else 0.0
