"""Gaussian mixtures: a few numbers that stand for a cloud of particles.

A mixture is three arrays: weights (components,), means (components, size) and covariances
(components, size, size). A cloud has one particle in each *column*, so that loops over particles
run along memory and vectorise.
"""

import math
from collections.abc import Sequence

import numpy as np

from dist_tracking.numerics.arrays import Matrix, Stack, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.fast import VECTORISE, exp, log
from dist_tracking.numerics.gaussians import match_moments
from dist_tracking.numerics.linear import cholesky
from dist_tracking.numerics.resampling import effective_sample_size, normalise, systematic

Mixture = tuple[Vector, Matrix, Stack]
MOST_COMPONENTS = 16


@kernel
def all_positive_definite(covariances: Stack) -> bool:
    """Whether every one of `covariances` is finite, symmetric and positive definite."""
    size = covariances.shape[1]
    factor = np.empty((size, size))
    for index in range(len(covariances)):
        matrix = covariances[index]
        if not cholesky(matrix, factor):
            return False
        for row in range(size):
            for column in range(row):
                tolerance = 1e-6 * math.sqrt(matrix[row, row] * matrix[column, column])
                if not abs(matrix[row, column] - matrix[column, row]) <= tolerance:
                    return False
    return True


@kernel
def moments(weights: Vector, means: Matrix, covariances: Stack) -> tuple[Vector, Matrix]:
    """The mean and covariance of a mixture."""
    size = means.shape[1]
    mean, covariance = np.empty(size), np.empty((size, size))
    match_moments(weights, means, covariances, mean, covariance)
    return mean, covariance


@kernel(fastmath=VECTORISE)
def cloud_moments(cloud: Matrix, weights: Vector) -> tuple[Vector, Matrix]:
    """The mean and covariance of particles whose weights sum to one."""
    size, count = cloud.shape
    mean, covariance = np.empty(size), np.empty((size, size))
    for row in range(size):
        total = 0.0
        for particle in range(count):
            total += weights[particle] * cloud[row, particle]
        centre = mean[row] = total
        for column in range(row + 1):
            total, other = 0.0, mean[column]
            for particle in range(count):
                total += weights[particle] * (cloud[row, particle] - centre) * (cloud[column, particle] - other)
            covariance[row, column] = covariance[column, row] = total
    return mean, covariance


@kernel(fastmath=VECTORISE)
def _log_terms(cloud: Matrix, weights: Vector, means: Matrix, covariances: Stack) -> Matrix:
    """log(weight * density) of each component (rows) at each particle (columns)."""
    size, count = cloud.shape
    terms, whitened, factor = np.empty((len(weights), count)), np.empty((size, count)), np.zeros((size, size))
    for component in range(len(weights)):
        valid = cholesky(covariances[component], factor) and weights[component] > 0.0
        peak = math.log(weights[component]) - 0.5 * size * math.log(2.0 * math.pi) if valid else -1e300
        for particle in range(count):
            terms[component, particle] = peak
        for row in range(size if valid else 0):
            centre, scale = means[component, row], 1.0 / factor[row, row]
            for particle in range(count):
                whitened[row, particle] = (cloud[row, particle] - centre) * scale
            for column in range(row):
                share = factor[row, column] * scale
                for particle in range(count):
                    whitened[row, particle] -= share * whitened[column, particle]
            log_scale = math.log(scale)
            for particle in range(count):
                terms[component, particle] += log_scale - 0.5 * whitened[row, particle] * whitened[row, particle]
    return terms


@kernel(fastmath=VECTORISE)
def _log_sum(terms: Matrix) -> Vector:
    """log(sum(exp)) down each column. Each of `terms` is replaced by its share of that sum."""
    count = terms.shape[1]
    largest, total = np.full(count, -1e300), np.zeros(count)
    for row in range(len(terms)):
        for particle in range(count):
            largest[particle] = max(largest[particle], terms[row, particle])
    for row in range(len(terms)):
        for particle in range(count):
            terms[row, particle] = exp(terms[row, particle] - largest[particle])
            total[particle] += terms[row, particle]
    for particle in range(count):
        largest[particle] += log(total[particle])
        total[particle] = 1.0 / total[particle]
    for row in range(len(terms)):
        for particle in range(count):
            terms[row, particle] *= total[particle]
    return largest


@kernel
def fit(cloud: Matrix, weights: Vector, components: int, iterations: int, floor: Matrix) -> Mixture:
    """A mixture for weighted particles, by weighted expectation-maximisation (Ahmed and Campbell 2012).

    It starts from slices across the widest axis. A component that few particles carry is drawn
    towards the whole cloud's covariance, and `floor` is added to each, so that none collapses.
    """
    size, count = cloud.shape
    centre, overall = cloud_moments(cloud, weights)
    axis = 0
    for row in range(size // 2):
        axis = row if overall[row, row] > overall[axis, axis] else axis
    responsibilities = np.zeros((components, count))
    scale = components / (3.0 * math.sqrt(overall[axis, axis]) + 1e-300)
    for particle in range(count):
        place = 0.5 * components + scale * (cloud[axis, particle] - centre[axis])
        responsibilities[int(min(max(place, 0.0), components - 1.0)), particle] = 1.0
    masses, means, covariances = np.empty(components), np.empty((components, size)), np.empty((components, size, size))
    effective_size = effective_sample_size(weights)
    for iteration in range(iterations + 1):
        if iteration:
            responsibilities = _log_terms(cloud, masses, means, covariances)
            _log_sum(responsibilities)
        for component in range(components):
            masses[component] = _component_weights(responsibilities[component], weights)
            mean, covariance = cloud_moments(cloud, responsibilities[component])
            shrinkage = 1.0 / (1.0 + masses[component] * effective_size)
            for row in range(size):
                means[component, row] = mean[row] if masses[component] else centre[row]
                for column in range(size):
                    own = covariance[row, column]
                    covariances[component, row, column] = (
                        own + shrinkage * (overall[row, column] - own) + floor[row, column]
                    )
    return masses, means, covariances


@kernel(fastmath=VECTORISE)
def _component_weights(responsibilities: Vector, weights: Vector) -> float:
    """Turn a component's `responsibilities` into its own normalised particle weights, and return its mass."""
    mass = 0.0
    for particle in range(len(weights)):
        responsibilities[particle] *= weights[particle]
        mass += responsibilities[particle]
    scale = 1.0 / mass if mass > 1e-12 else 0.0
    for particle in range(len(weights)):
        responsibilities[particle] *= scale
    return mass if scale else 0.0


@kernel
def sample(weights: Vector, means: Matrix, covariances: Stack, uniform: float, normals: Matrix) -> Matrix:
    """Draw two particles from the mixture for each column of standard `normals`, which are overwritten.

    The two are antithetic, and each component's particles are stretched to have exactly its covariance.
    Otherwise a filter that draws at every tick would see its covariance wander at random.
    """
    size, pairs = normals.shape
    cloud, factor = np.empty((size, 2 * pairs)), np.zeros((size, size))
    picked = systematic(weights, uniform, pairs)
    first = 0
    while first < pairs:
        component, end = picked[first], first + 1
        while end < pairs and picked[end] == component:
            end += 1
        if end - first > 2 * size:
            _whiten(normals, first, end)
        if not cholesky(covariances[component], factor):
            factor[:] = 0.0
        for row in range(size):
            centre = means[component, row]
            for pair in range(first, end):
                step = 0.0
                for column in range(row + 1):
                    step += factor[row, column] * normals[column, pair]
                cloud[row, 2 * pair], cloud[row, 2 * pair + 1] = centre + step, centre - step
        first = end
    return cloud


@kernel(fastmath=VECTORISE)
def _whiten(normals: Matrix, first: int, end: int) -> None:
    """Make the second moments of these columns exactly the identity (Gram-Schmidt on the rows)."""
    for row in range(len(normals)):
        this = normals[row, first:end]
        for earlier in range(row + 1):
            other, overlap = normals[earlier, first:end], 0.0
            for index in range(len(this)):
                overlap += this[index] * other[index] / len(this)
            share = overlap if earlier < row else 1.0 - 1.0 / math.sqrt(overlap)
            for index in range(len(this)):
                this[index] -= share * other[index]


def fuse(mixtures: Sequence[Mixture], pairs: int, random: "np.random.Generator") -> tuple[Matrix, Vector]:
    """Weighted particles from the geometric mean of `mixtures` (Chernoff fusion).

    A power of a mixture has no closed form, so particles are drawn from the arithmetic mean and
    weighted by the ratio of the two (mixture importance sampling; Li and Nehorai 2018).
    """
    weights, means, covariances = (np.concatenate(part) for part in zip(*mixtures))
    normals = random.standard_normal((means.shape[1], pairs))
    cloud = sample(weights / len(mixtures), means, covariances, random.random(), normals)
    if len(mixtures) == 1:
        return cloud, np.full(2 * pairs, 0.5 / pairs)
    log_densities = np.array([_log_sum(_log_terms(cloud, *mixture)) for mixture in mixtures])
    log_target = log_densities.sum(axis=0) / len(mixtures)
    return cloud, normalise(log_target - _log_sum(log_densities))
