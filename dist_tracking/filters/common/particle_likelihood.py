"""The log-likelihood of readings with glint, for a cloud with one particle in each column.

Every loop runs along the particles and, for the built-in distances and bearings, calls no library
function, so the compiler turns it into vector instructions.
"""

import math

import numpy as np

from dist_tracking.filters.common.glint import VARIANCE, WEIGHT, reading_end
from dist_tracking.models.geometry import (
    BEARING,
    DISTANCE,
    GEOMETRY,
    LOG_DISTANCE,
    NEAREST_FOR_RSS,
    OFFSET,
    SCALE,
    SENSOR_X,
    SENSOR_Y,
    SENSOR_Z,
    SIGMA,
    TIME,
    VALUE,
    YAW,
    residual,
)
from dist_tracking.numerics.arrays import Indices, Matrix, Vector
from dist_tracking.numerics.compiled import HOT, kernel
from dist_tracking.numerics.fast import VECTORISE, atan2, exp, log


@kernel(fastmath=VECTORISE)
def log_likelihoods(
    cloud: Matrix, rows: Matrix, noise: Matrix, owners: Indices, farthest: float, time: float, height: float
) -> Vector:
    """Each particle's log-likelihood up to a constant, Σ over readings of log Σⱼ wⱼ N(residual; 0, vⱼ σ²).

    The rows of `noise` are the weights wⱼ and variances vⱼ, and the particles are states at `time`.
    Channels with the same number in `owners` glint together. All residuals beyond `farthest` sigmas
    are equally likely.
    """
    count, most = cloud.shape[1], farthest * farthest
    positions, errors = np.full((3, count), height), np.empty(count)
    squares, largest, total = np.empty(count), np.empty(count), np.empty(count)
    result, product = np.zeros(count), np.ones(count)
    first, readings = 0, 0
    while first < len(rows):
        end = reading_end(rows, owners, first, len(rows))
        if first == 0 or rows[first, TIME] != rows[first - 1, TIME]:
            _write_positions(cloud, rows[first, TIME] - time, positions)
        for row in range(first, end):
            _write_errors(rows[row], positions, errors)
            for index in range(count):
                squares[index] = (squares[index] if row > first else 0.0) + min(errors[index] ** 2, most)
        # A reading's density is exp(largest) * total. Logarithms are slow, so the totals of many
        # readings are multiplied before one is taken.
        for component in range(len(noise)):
            constant = math.log(noise[component, WEIGHT]) - 0.5 * (end - first) * math.log(noise[component, VARIANCE])
            slope = -0.5 / noise[component, VARIANCE]
            if len(noise) == 1:
                for index in range(count):
                    result[index] += constant + slope * squares[index]
            elif component == 0:
                for index in range(count):
                    largest[index], total[index] = constant + slope * squares[index], 1.0
            else:
                for index in range(count):
                    value, best, so_far = constant + slope * squares[index], largest[index], total[index]
                    ratio = exp(-abs(value - best))
                    total[index] = so_far * ratio + 1.0 if value > best else so_far + ratio
                    largest[index] = max(value, best)
        if len(noise) > 1:
            for index in range(count):
                result[index] += largest[index]
                product[index] *= total[index]
        first, readings = end, readings + 1
        if len(noise) > 1 and (first == len(rows) or readings % 256 == 0):
            for index in range(count):
                result[index] += log(product[index])
                product[index] = 1.0
    return result


@kernel(fastmath=VECTORISE)
def normalised_residuals(rows: Matrix, cloud: Matrix, time: float, height: float) -> Matrix:
    """The residual in sigmas, (rows, particles), of each of `rows` at each particle of a cloud at `time`."""
    result, positions = np.empty((len(rows), cloud.shape[1])), np.full((3, cloud.shape[1]), height)
    for row in range(len(rows)):
        _write_positions(cloud, rows[row, TIME] - time, positions)
        _write_errors(rows[row], positions, result[row])
    return result


@kernel(fastmath=VECTORISE, **HOT)
def _write_positions(cloud: Matrix, lag: float, positions: Matrix) -> None:
    """Write where each particle is `lag` later, in a straight line."""
    axes = len(cloud) // 2
    for axis in range(axes):
        for index in range(cloud.shape[1]):
            positions[axis, index] = cloud[axis, index] + lag * cloud[axes + axis, index]


@kernel(fastmath=VECTORISE, **HOT)
def _write_errors(row: Vector, positions: Matrix, errors: Vector) -> None:
    """Write the residual at each position, in sigmas. The geometry is chosen outside the loops, so they vectorise."""
    x, y, z = positions[0], positions[1], positions[2]
    weight, sensor_x, sensor_y, scale = 1.0 / row[SIGMA], row[SENSOR_X], row[SENSOR_Y], row[SCALE]
    rise, sensor_z = (0.0, 0.0) if math.isnan(row[SENSOR_Z]) else (1.0, row[SENSOR_Z])
    value = row[VALUE] - row[OFFSET]
    if row[GEOMETRY] == DISTANCE:
        for index in range(len(x)):
            dx, dy, dz = x[index] - sensor_x, y[index] - sensor_y, rise * (z[index] - sensor_z)
            errors[index] = weight * (value - scale * math.sqrt(dx * dx + dy * dy + dz * dz))
    elif row[GEOMETRY] == LOG_DISTANCE:
        scale *= 0.5 / math.log(10.0)
        for index in range(len(x)):
            dx, dy, dz = x[index] - sensor_x, y[index] - sensor_y, rise * (z[index] - sensor_z)
            errors[index] = weight * (value - scale * log(max(dx * dx + dy * dy + dz * dz, NEAREST_FOR_RSS**2)))
    elif row[GEOMETRY] == BEARING and scale == 1.0:
        cosine, sine = math.cos(value + row[YAW]), math.sin(value + row[YAW])
        for index in range(len(x)):
            dx, dy = x[index] - sensor_x, y[index] - sensor_y
            errors[index] = weight * atan2(sine * dx - cosine * dy, cosine * dx + sine * dy)
    else:
        for index in range(len(x)):
            errors[index] = weight * residual(row, x[index], y[index], z[index])
