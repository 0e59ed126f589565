"""Particle weights: kept as logarithms, normalised safely, and resampled."""

import math

import numpy as np

from dist_tracking.numerics.arrays import Indices, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.fast import UNDERFLOW, VECTORISE, exp, log


@kernel(fastmath=VECTORISE)
def normalise(log_weights: Vector) -> Vector:
    """Weights that sum to one. NaN counts as impossible; if all are impossible, all are equal."""
    count = len(log_weights)
    largest = -math.inf
    for value in log_weights:
        if value > largest:
            largest = value
    weights, total = np.empty(count), 0.0
    for index in range(count):
        value = log_weights[index]
        is_best = (value == largest) | (largest == -math.inf)
        weights[index] = exp(value - largest if value < largest else 0.0 if is_best else UNDERFLOW)
        total += weights[index]
    for index in range(count):
        weights[index] /= total
    return weights


@kernel(fastmath=VECTORISE)
def reweigh(weights: Vector, log_likelihoods: Vector) -> Vector:
    """Multiply `weights` by the likelihoods, and normalise. A weight that has underflowed to zero can recover."""
    log_weights = np.empty(len(weights))
    for index in range(len(weights)):
        log_weights[index] = log(weights[index] + 1e-299) + log_likelihoods[index]
    return normalise(log_weights)


@kernel
def effective_sample_size(weights: Vector) -> float:
    """The effective sample size of normalised `weights`, 1 / Σ w²."""
    total = 0.0
    for weight in weights:
        total += weight * weight
    return 1.0 / total


@kernel
def systematic(weights: Vector, uniform: float, count: int) -> Indices:
    """Systematic resampling: `count` ancestors, in order, from one `uniform` draw in [0, 1) (Kitagawa 1996).

    A particle of normalised weight w is picked floor(count w) or ceil(count w) times.
    """
    ancestors = np.zeros(count + 1, np.int64)
    last = len(weights) - 1
    while last > 0 and weights[last] == 0.0:  # rounding must not reach an impossible particle
        last -= 1
    # Count the particles whose copies end at each draw, then add up: no branch depends on the weights.
    reached = 0.0
    for index in range(last):
        reached += weights[index]
        ancestors[np.uint64(min(max(math.ceil(reached * count - uniform), 0), count))] += 1
    passed = 0
    for draw in range(count):
        passed += ancestors[draw]
        ancestors[draw] = passed
    return ancestors[:count]
