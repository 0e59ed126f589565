"""Where could the target be, given a moment's readings and nothing else?

A range puts the target on a circle, a bearing on a ray. We start from points along the
loci of a few readings and descend a Student-t cost by Gauss-Newton. Starts that end together are
one place. Good geometry leaves one, anchors in a line two, and a lone range a whole ring of them.
"""

import math
from typing import NamedTuple

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.votes import fair_sample
from dist_tracking.models.geometry import (
    ALONG_X,
    ALONG_Y,
    BEARING,
    DISTANCE,
    GEOMETRY,
    LOG_DISTANCE,
    OFFSET,
    SCALE,
    SENSOR_X,
    SENSOR_Y,
    SENSOR_Z,
    SIGMA,
    TIME,
    VALUE,
    YAW,
    gradient,
    residual,
)
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import HOT, kernel
from dist_tracking.numerics.linear import invert

DEGREES_OF_FREEDOM = 4.0
MOST_ROWS = 48  # more add time and no new places
STARTS = 12  # along each locus
LOCI = 3  # several, because any one reading may be an outlier
ITERATIONS = 15
HOPELESS = 12.0  # a place that costs this much more than the best is dropped
SPEED = 1.0  # m/s at which an older reading goes stale


class Place(NamedTuple):
    """A position that fits, in two or three dimensions."""

    position: Vector
    covariance: Matrix
    cost: float  # negative log likelihood, up to a constant; about half the row count at the truth


def locate(rows: Matrix, setup: Setup) -> list[Place]:
    """The places that fit `rows` (see `models.geometry`) at the time of the newest, best first."""
    rows = fair_sample(rows, MOST_ROWS)
    dimensions = setup.motion.dimensions
    positions, covariances, costs = descend(rows, _starts(rows, setup), setup.bounds, dimensions)
    places: list[Place] = []
    positions, free = positions[:, :dimensions], np.isfinite(costs) & (costs <= costs.min() + HOPELESS)
    for index in np.argsort(costs, kind="stable"):
        if free[index]:
            places.append(Place(positions[index].copy(), covariances[index], float(costs[index])))
            offsets = positions - positions[index]
            free &= (offsets @ np.linalg.inv(covariances[index]) * offsets).sum(axis=1) > 2.0
    return places


def _starts(rows: Matrix, setup: Setup) -> Matrix:
    """Rows of x, y, z and reach: the size of the stretch of the locus that the start stands for."""
    span, height = setup.span, setup.motion.height
    angles = 2.0 * math.pi * np.arange(STARTS) / STARTS
    starts: list[tuple[float, float, float, float]] = []
    for row in rows[:LOCI]:
        kind, x, y = row[GEOMETRY], row[SENSOR_X], row[SENSOR_Y]
        sensor_z = (height or 0.0) if math.isnan(row[SENSOR_Z]) else row[SENSOR_Z]
        z = sensor_z if height is None else height
        value = (row[VALUE] - row[OFFSET]) / row[SCALE]
        if kind in (ALONG_X, ALONG_Y):
            starts.append((value, y, z, 10.0 * span) if kind == ALONG_X else (x, value, z, 10.0 * span))
        elif kind == BEARING:
            dx, dy = math.cos(value + row[YAW]), math.sin(value + row[YAW])
            for distance in span * 1.6 ** np.arange(-6.0, 4.0):
                starts.append((x + distance * dx, y + distance * dy, z, 0.3 * distance))
        else:
            distance = value if kind == DISTANCE else span / 2.0
            if kind == LOG_DISTANCE:
                distance = min(10.0 ** min(value, 9.0), 3.0 * span)
            distance = max(distance, 0.1)
            for rise in (z - sensor_z,) if height is not None else (0.5 * distance, -0.5 * distance):
                radius = math.sqrt(max(distance**2 - rise**2, (0.1 * distance) ** 2))
                reach = math.pi / STARTS * radius * (1.0 if height is not None else 1.5)
                if kind == LOG_DISTANCE:
                    reach = max(reach, 0.25 * span)
                starts += [(x + radius * math.cos(a), y + radius * math.sin(a), sensor_z + rise, reach) for a in angles]
    return np.array(starts)


@kernel
def descend(rows: Matrix, starts: Matrix, bounds: Matrix, dimensions: int) -> tuple[Matrix, Matrix, Vector]:
    """The position, covariance and cost at which each start comes to rest."""
    positions = np.empty((len(starts), 3))
    covariances = np.empty((len(starts), dimensions, dimensions))
    costs = np.empty(len(starts))
    score = np.empty(dimensions)
    for index in range(len(starts)):
        point, covariance, reach = positions[index], covariances[index], starts[index, 3]
        for axis in range(3):
            point[axis] = starts[index, axis]
        slack = reach  # widens every reading at first, so that none is written off too early
        for iteration in range(ITERATIONS + 1):
            for axis in range(dimensions):
                point[axis] = min(max(point[axis], bounds[0, axis]), bounds[1, axis])
            slack = 0.3 * slack if iteration < ITERATIONS - 5 else 0.0
            costs[index] = _linearise(rows, point, slack, iteration == ITERATIONS, score, covariance)
            for axis in range(dimensions):
                covariance[axis, axis] += 1.0 / (reach if iteration == ITERATIONS else 4.0 * reach) ** 2
            if math.isnan(invert(covariance, covariance)) or math.isnan(costs[index]):
                costs[index] = math.inf
                break
            if iteration < ITERATIONS:
                for axis in range(dimensions):
                    step = 0.0
                    for other in range(dimensions):
                        step += covariance[axis, other] * score[other]
                    point[axis] += min(max(step, -3.0 * reach), 3.0 * reach)
    return positions, covariances, costs


@kernel(**HOT)
def _linearise(rows: Matrix, point: Vector, slack: float, is_last: bool, score: Vector, information: Matrix) -> float:
    """Write the reweighted normal equations at `point`. Returns the cost if it `is_last`; else, only whether NaN."""
    for axis in range(len(score)):
        score[axis] = 0.0
        for other in range(len(score)):
            information[axis, other] = 0.0
    cost = 0.0
    for index in range(len(rows)):
        row = rows[index]
        slope = gradient(row, point[0], point[1], point[2])
        error = residual(row, point[0], point[1], point[2])
        blur = slack + SPEED * (rows[0, TIME] - row[TIME])
        variance = row[SIGMA] ** 2 + blur**2 * (slope[0] ** 2 + slope[1] ** 2)
        excess = 1.0 + error**2 / (DEGREES_OF_FREEDOM * variance)
        cost += 0.5 * (DEGREES_OF_FREEDOM + 1.0) * math.log(excess) if is_last else excess
        weight = 1.0 / (excess * variance)
        for axis in range(len(score)):
            score[axis] += weight * slope[axis] * error
            for other in range(len(score)):
                information[axis, other] += weight * slope[axis] * slope[other]
    return cost
