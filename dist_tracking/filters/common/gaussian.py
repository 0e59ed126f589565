"""One Gaussian estimate: predicting it, and comparing it with readings and with other estimates."""

import math

import numpy as np

from dist_tracking.models.geometry import SIGMA, TIME, gradient, residual
from dist_tracking.models.motion import DENSITY, TURN_RATE, Motion, process_noise, transition
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel


def target_height(motion: Motion) -> float:
    """The target's height as kernels take it. They ignore it for a state in three dimensions."""
    return 0.0 if motion.height is None else float(motion.height)


def stretch(covariance: Matrix, wanted: Matrix) -> Matrix:
    """A matrix A with A `covariance` Aᵀ = `wanted`, from their Cholesky factors; the identity if either has none."""
    try:
        root, wanted_root = np.linalg.cholesky([covariance, wanted])
    except np.linalg.LinAlgError:
        return np.eye(len(wanted))
    return np.linalg.solve(root.T, wanted_root.T).T


@kernel
def predict(modes: Matrix, mean: Vector, covariance: Matrix, duration: float) -> tuple[Vector, Matrix]:
    """The mean and covariance after `duration`, with every one of `modes` equally likely."""
    size, share = len(mean), 1.0 / len(modes)
    moved, centre, predicted = np.zeros((len(modes), size)), np.zeros(size), np.zeros((size, size))
    for mode in range(len(modes)):
        matrix = transition(size // 2, modes[mode, TURN_RATE], duration)
        noise = process_noise(size // 2, modes[mode, DENSITY], max(duration, 0.0))
        for row in range(size):
            for column in range(size):
                moved[mode, row] += matrix[row, column] * mean[column]
                predicted[row, column] += share * noise[row, column]
                total = 0.0
                for inner in range(size):
                    total += matrix[row, inner] * covariance[inner, column]
                for other in range(size):
                    predicted[row, other] += share * total * matrix[other, column]
            centre[row] += share * moved[mode, row]
    for row in range(size):
        for column in range(row + 1):
            for mode in range(len(modes)):
                predicted[row, column] += (
                    share * (moved[mode, row] - centre[row]) * (moved[mode, column] - centre[column])
                )
            predicted[column, row] = predicted[row, column]
    return centre, predicted


@kernel
def linearise(row: Vector, mean: Vector, time: float, height: float, slope: Vector) -> float:
    """The residual of `row` for a state at `time`; writes the reading's derivative into `slope`.

    The state is carried in a straight line to the reading's own time.
    """
    axes, lag = len(mean) // 2, row[TIME] - time
    x, y = mean[0] + lag * mean[axes], mean[1] + lag * mean[axes + 1]
    z = mean[2] + lag * mean[5] if axes == 3 else height
    derivative = gradient(row, x, y, z)
    for axis in range(axes):
        slope[axis], slope[axes + axis] = derivative[axis], lag * derivative[axis]
    return residual(row, x, y, z)


@kernel
def quadratic(matrix: Matrix, vector: Vector) -> float:
    """vᵀ M v."""
    total = 0.0
    for row in range(len(vector)):
        for column in range(len(vector)):
            total += vector[row] * matrix[row, column] * vector[column]
    return total


@kernel
def normalised_innovations(rows: Matrix, mean: Vector, covariance: Matrix, time: float, height: float) -> Vector:
    """How many standard deviations each row is from what an estimate at `time` predicts."""
    slope, deviations = np.empty(len(mean)), np.empty(len(rows))
    for index in range(len(rows)):
        innovation = linearise(rows[index], mean, time, height, slope)
        deviations[index] = abs(innovation) / math.sqrt(quadratic(covariance, slope) + rows[index, SIGMA] ** 2)
    return deviations
