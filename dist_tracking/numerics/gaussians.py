"""Several Gaussians at once: merging a mixture, and comparing or fusing two estimates of one state."""

import math
from typing import Any

import numpy as np

from dist_tracking.numerics.arrays import Matrix, Stack, Vector
from dist_tracking.numerics.compiled import HOT, kernel
from dist_tracking.numerics.linear import invert


@kernel(**HOT)
def match_moments(weights: Vector, means: Matrix, covariances: Stack, mean: Vector, covariance: Matrix) -> float:
    """Write the mean and covariance of a mixture's first `len(mean)` states, and return its total weight.

    With the weights normalised, x = Σ wᵢ xᵢ and P = Σ wᵢ (Pᵢ + (xᵢ - x) (xᵢ - x)ᵀ).
    """
    size, total = len(mean), 0.0
    for weight in weights:
        total += weight
    for row in range(size):
        mean[row] = 0.0
        for component in range(len(weights)):
            mean[row] += weights[component] / total * means[component, row]
        for column in range(size):
            covariance[row, column] = 0.0
    for component in range(len(weights)):
        share = weights[component] / total
        for row in range(size):
            offset = means[component, row] - mean[row]
            for column in range(size):
                between = offset * (means[component, column] - mean[column])
                covariance[row, column] += share * (covariances[component, row, column] + between)
    return total


@kernel
def squared_distance(mean: Vector, covariance: Matrix, other_mean: Vector, other_covariance: Matrix) -> float:
    """The squared Mahalanobis distance (a - b)ᵀ (A + B)⁻¹ (a - b), or NaN if A + B is not positive definite."""
    size, distance = len(mean), 0.0
    total = np.empty((size, size))
    for index in range(size * size):
        total.flat[index] = covariance.flat[index] + other_covariance.flat[index]
    if math.isnan(invert(total, total)):
        return math.nan
    for row in range(size):
        for column in range(size):
            distance += (mean[row] - other_mean[row]) * total[row, column] * (mean[column] - other_mean[column])
    return distance


def covariance_intersection(ours: Any, theirs: Any, offset: Stack, weight: Stack | float) -> tuple[Stack, Stack]:
    """How far our mean moves when it is fused with theirs, and the fused covariance (Julier and Uhlmann 1997).

    `ours` and `theirs` are the information matrices A⁻¹ and B⁻¹, and `offset` is the column b - a. Then
    P = ((1 - w) A⁻¹ + w B⁻¹)⁻¹ and the mean moves by w P B⁻¹ (b - a). Leading axes are broadcast.
    """
    fused = np.linalg.inv((1.0 - weight) * ours + weight * theirs)
    return weight * fused @ theirs @ offset, fused
