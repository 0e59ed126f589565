"""The unscented transform (Julier, Uhlmann and Durrant-Whyte 2000).

A Gaussian of size n stands as 2n + 1 points: its mean, of weight κ / (n + κ), and the mean plus
and minus each column of the Cholesky factor of (n + κ) P. A negative κ makes the centre's weight
negative, so a variance taken from the points can be negative too. `regress` and `condition` each
say what they do in that case.
"""

import math

from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import HOT, kernel
from dist_tracking.numerics.linear import cholesky


@kernel(**HOT)
def place(mean: Vector, covariance: Matrix, kappa: float, root: Matrix, points: Matrix) -> bool:
    """Write the Cholesky factor into `root`, and the sigma points: the mean, then those above it, then those below.

    Returns False if the covariance is not positive definite.
    """
    size = len(mean)
    if not cholesky(covariance, root):
        return False
    radius = math.sqrt(size + kappa)
    for axis in range(size):
        points[0, axis] = mean[axis]
        for column in range(size):
            points[1 + column, axis] = mean[axis] + radius * root[axis, column]
            points[1 + size + column, axis] = mean[axis] - radius * root[axis, column]
    return True


@kernel
def weight(point: int, size: int, kappa: float) -> float:
    """The weight of point number `point`."""
    return (kappa if point == 0 else 0.5) / (size + kappa)


@kernel(**HOT)
def regress(deviations: Vector, kappa: float, root: Matrix, whitened: Vector, slope: Vector) -> float:
    """Statistical linear regression: fit a line to a function whose `deviations` from its mean are known at the points.

    Writes the line's `slope`, P⁻¹ Pxz, and `whitened`, which is that slope times the factor `root`.
    Returns the variance that the line leaves unexplained, or zero if the points make it negative.
    """
    size = len(slope)
    unexplained = 0.0
    for point in range(len(deviations)):
        unexplained += weight(point, size, kappa) * deviations[point] ** 2
    for row in range(size - 1, -1, -1):
        total = whitened[row] = (deviations[1 + row] - deviations[1 + size + row]) / (2.0 * math.sqrt(size + kappa))
        unexplained -= total * total
        for inner in range(row + 1, size):
            total -= root[inner, row] * slope[inner]
        slope[row] = total / root[row, row]
    return max(unexplained, 0.0)


@kernel(**HOT)
def condition(mean: Vector, covariance: Matrix, slope: Vector, value: float, noise: float, gain: Vector) -> float:
    """Kalman's update, in place, for `value` = slopeᵀ x + noise; `gain` is working space.

    Returns the log density of `value` without the term in 2π, or NaN if its variance is not positive.
    """
    size, variance = len(mean), noise
    for row in range(size):
        total = 0.0
        for column in range(size):
            total += covariance[row, column] * slope[column]
        gain[row] = total
        variance += slope[row] * total
        value -= slope[row] * mean[row]
    precision = 1.0 / variance
    for row in range(size):
        share = gain[row] * precision
        mean[row] += share * value
        for column in range(size):
            covariance[row, column] -= share * gain[column]
    return -0.5 * (value * value / variance + math.log(variance))
