"""Covariance intersection of a belief with a neighbour's position and velocity.

The fused information is (1 - w) times ours plus w times theirs, which is consistent whatever
readings the two share (Julier and Uhlmann, 1997). w is the one that leaves the least volume.
"""

import math

import numpy as np

from dist_tracking.filters.estimator.belief import Belief
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.gaussians import covariance_intersection, squared_distance
from dist_tracking.numerics.linear import cholesky, invert

STEPS = 4  # of w between 0 and 1
THINNEST = 1e-12  # a covariance's smallest variance, as a share of the sum of them all


@kernel
def is_fusible(covariance: Matrix) -> bool:
    """Whether a covariance is far enough from singular to stay positive definite through `intersect`."""
    shrunk, total = covariance.copy(), 0.0
    for axis in range(len(shrunk)):
        total += shrunk[axis, axis]
    for axis in range(len(shrunk)):
        shrunk[axis, axis] -= THINNEST * total
    return cholesky(shrunk, np.empty_like(shrunk))


@kernel
def compare(
    mean: Vector, covariance: Matrix, other_mean: Vector, other_covariance: Matrix
) -> tuple[float, float, float]:
    """The best w, the fall in log determinant that it brings, and the squared distance of the means.

    The distance is NaN if either covariance is not positive definite.
    """
    size = len(mean)
    ours, theirs, work = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    volume = invert(covariance, ours)
    if math.isnan(volume + invert(other_covariance, theirs)):
        return 0.0, 0.0, math.nan
    best = gain = 0.0
    for step in range(1, STEPS + 1):
        weight = step / STEPS
        for index in range(size * size):
            work.flat[index] = (1.0 - weight) * ours.flat[index] + weight * theirs.flat[index]
        fall = volume + invert(work, work)
        if not fall > gain:  # the gain is concave in w
            break
        best, gain = weight, fall
    return best, gain, squared_distance(mean, covariance, other_mean, other_covariance)


def intersect(belief: Belief, mean: Vector, covariance: Matrix, weight: float) -> Belief:
    """`belief` with each Gaussian intersected. The biases follow by their regression on the state."""
    size = len(mean)
    own_means, rows = belief.means[..., :size, None], belief.covariances[..., :size, :]
    ours = np.linalg.inv(rows[..., :size])
    shift, fused = covariance_intersection(ours, np.linalg.inv(covariance), mean[:, None] - own_means, weight)
    regression = (ours @ rows).swapaxes(-1, -2)
    covariances = belief.covariances + regression @ (fused - rows[..., :size]) @ regression.swapaxes(-1, -2)
    return Belief(
        belief.weights.copy(),
        belief.means + (regression @ shift)[..., 0],
        np.ascontiguousarray(0.5 * (covariances + covariances.swapaxes(-1, -2))),
        belief.slots.copy(),
    )
