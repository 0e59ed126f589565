"""Keeping a Gaussian estimate inside the fleet file's `area`."""

from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel


@kernel
def keep_inside(mean: Vector, covariance: Matrix, bounds: Matrix) -> bool:
    """Project a mean that has left the area to the likeliest state on the wall that it crossed. Works in place.

    The velocity changes too, through its covariance with the position. Left alone, it would keep growing against
    the wall and pin the track there. The tail beyond a wall is not cut off: doing so at every tick would make a track
    that follows the wall too sure of itself. But no estimate is left wider than any in the area could be: it
    is updated with a reading of the area's middle, just precise enough for that. Returns whether anything changed.
    """
    size, changed = len(mean), False
    for axis in range(size // 2):
        variance, widest = covariance[axis, axis], (bounds[1, axis] - bounds[0, axis]) ** 2 / 4.0
        if variance > widest > 0.0:
            changed, gain, share = True, covariance[axis] / variance, 1.0 - widest / variance
            innovation = 0.5 * (bounds[0, axis] + bounds[1, axis]) - mean[axis]
            for row in range(size):
                mean[row] += share * gain[row] * innovation
                for column in range(size):
                    covariance[row, column] -= share * variance * (gain[row] * gain[column])
        excess = mean[axis] - min(max(mean[axis], bounds[0, axis]), bounds[1, axis])
        changed |= excess != 0.0
        for row in range(size):
            mean[row] -= excess * covariance[row, axis] / covariance[axis, axis]
    for axis in range(size // 2):  # in a corner, one wall's step may cross the other
        mean[axis] = min(max(mean[axis], bounds[0, axis]), bounds[1, axis])
    return changed
