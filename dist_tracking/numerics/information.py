"""A log-likelihood as a quadratic, which is what nodes can add up by consensus.

Readings that are linear in the state x, with Gaussian noise, have the log-likelihood

    c + gᵀ d - ½ dᵀ Ψ d,    d = x - origin,

and the (c, g, Ψ) of independent readings add. They are Yu's Nφ/2, Nς and Nψ (2016, eq. 34-36). A
*statistic* is c, g and the lower triangle of Ψ in one vector. It does not depend on the sender's
own estimate, so nodes that disagree can still add theirs. `origin` is a position that all nodes
share, which keeps c precise in large coordinates. It is a tuple, whose length tells the compiler
the size of every matrix.
"""

import math

import numpy as np

from dist_tracking.numerics.arrays import Indices, Matrix, Stack, Vector
from dist_tracking.numerics.compiled import HOT, kernel
from dist_tracking.numerics.fast import exp
from dist_tracking.numerics.linear import cholesky

Origin = tuple[float, ...]

# How `update_gaussians` finds the likelihood of a Gaussian: as the integral in closed form, by the
# cubature rule, at the mean alone, or as given by the statistic's c.
EXACT, CUBATURE, AT_MEAN, GIVEN = range(4)
IMPOSSIBLE = -1e9  # a log weight; finite, so that it can be sent and subtracted


def statistic_size(state_size: int) -> int:
    """How many numbers one statistic has."""
    return 1 + state_size + state_size * (state_size + 1) // 2


@kernel(**HOT)
def add_reading(
    statistic: Vector, slope: Vector, innovation: float, precision: float, point: Vector, origin: Origin
) -> float:
    """Add one scalar reading to g and Ψ, and return what it would add to c.

    The reading is linearised at `point`, where it has this `innovation` and derivative `slope`.
    `precision` is the inverse of its variance.
    """
    size, value = 2 * len(origin), innovation
    for axis in range(size):
        value += slope[axis] * (point[axis] - origin[axis] if axis < len(origin) else point[axis])
    entry = 1 + size
    for row in range(size):
        statistic[1 + row] += precision * slope[row] * value
        for column in range(row + 1):
            statistic[entry] += precision * slope[row] * slope[column]
            entry += 1
    return -0.5 * precision * value * value


@kernel
def update_gaussians(
    means: Stack, covariances: Stack, statistics: Stack, hypotheses: Indices, origin: Origin, method: int
) -> Matrix:
    """Update every Gaussian [node, index] in place by `statistics[node, hypotheses[node, index]]`.

    P⁺ = (P⁻¹ + Ψ)⁻¹ and x⁺ = x + P⁺ (g - Ψ d) (Yu 2016, eq. 45, 46). The work is done in the
    coordinates that whiten the prior, so that nothing is inverted and P⁺ stays positive definite.

    Returns each Gaussian's log-likelihood, found by `method` (eq. 24, 31, 41). A Gaussian that cannot
    be updated is left as it was, and its log-likelihood is `IMPOSSIBLE`.
    """
    axes, size = len(origin), 2 * len(origin)
    result = np.empty(hypotheses.shape)
    matrix, information, root = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    factor, product = np.empty((size, size)), np.empty((size, size))
    offset, gradient, whitened = np.empty(size), np.empty(size), np.empty(size)
    for node in range(hypotheses.shape[0]):
        for index in range(hypotheses.shape[1]):
            result[node, index] = IMPOSSIBLE
            hypothesis, entry = hypotheses[node, index], 1 + size
            for row in range(size):
                offset[row] = means[node, index, row] - (origin[row] if row < axes else 0.0)
                for column in range(row + 1):
                    matrix[row, column] = covariances[node, index, row, column]
                    information[row, column] = information[column, row] = statistics[node, hypothesis, entry]
                    entry += 1
            if not cholesky(matrix, root):
                continue

            # With P = L Lᵀ: gradient = g - Ψ d, whitened = Lᵀ gradient and matrix = I + Lᵀ Ψ L.
            likelihood = statistics[node, hypothesis, 0]
            for row in range(size):
                total = statistics[node, hypothesis, 1 + row]
                for column in range(size):
                    total -= information[row, column] * offset[column]
                    product[row, column] = _column_dot(information, row, root, column, column, size)
                gradient[row] = total
                if method != GIVEN:
                    likelihood += 0.5 * (statistics[node, hypothesis, 1 + row] + total) * offset[row]
            for row in range(size):
                total = 0.0
                for inner in range(row, size):
                    total += root[inner, row] * gradient[inner]
                whitened[row] = total
                for column in range(row + 1):
                    matrix[row, column] = _column_dot(root, row, product, column, row, size) + (row == column)
            if not cholesky(matrix, factor):
                continue
            if method == CUBATURE:
                likelihood += _cubature(whitened, matrix, size)

            # With matrix = C Cᵀ: product = C⁻¹ Lᵀ and whitened = C⁻¹ whitened, by forward substitution.
            determinant, explained = 1.0, 0.0
            for row in range(size):
                scale = 1.0 / factor[row, row]
                for column in range(size):
                    total = root[column, row]
                    for inner in range(row):
                        total -= factor[row, inner] * product[inner, column]
                    product[row, column] = total * scale
                for inner in range(row):
                    whitened[row] -= factor[row, inner] * whitened[inner]
                whitened[row] *= scale
                determinant *= scale
                explained += whitened[row] ** 2
            if method == EXACT:
                likelihood += 0.5 * explained + math.log(determinant)
            if not abs(likelihood) + explained < math.inf:
                continue
            result[node, index] = likelihood
            for row in range(size):
                for column in range(size):
                    means[node, index, row] += product[column, row] * whitened[column]
                for column in range(row + 1):
                    total = _column_dot(product, row, product, column, 0, size)
                    covariances[node, index, row, column] = covariances[node, index, column, row] = total
    return result


@kernel(forceinline=True)
def _column_dot(first: Matrix, one: int, second: Matrix, other: int, start: int, stop: int) -> float:
    total = 0.0
    for inner in range(start, stop):
        total += first[inner, one] * second[inner, other]
    return total


@kernel(forceinline=True)
def _cubature(whitened: Vector, matrix: Matrix, size: int) -> float:
    """Log of the mean likelihood at the 2n points ± sqrt(n) Lᵢ, relative to that at the mean."""
    radius, largest, total = math.sqrt(size), -math.inf, 0.0
    for axis in range(size):
        largest = max(largest, radius * abs(whitened[axis]) - 0.5 * size * (matrix[axis, axis] - 1.0))
    for axis in range(size):
        exponent = 0.5 * size * (matrix[axis, axis] - 1.0) + largest
        total += exp(radius * whitened[axis] - exponent) + exp(-radius * whitened[axis] - exponent)
    return largest + math.log(total / (2 * size))
