"""Whether a neighbour's estimate can be believed.

Fusion weighs estimates by their confidence, so one that is wrong and sure of itself would win.
Two tests keep it out: no estimate can be surer of the velocity than the target's own shaking
allows, and two estimates of one target lie within a few standard deviations of each other.
"""

import math

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.gaussian import quadratic
from dist_tracking.models import geometry
from dist_tracking.models.motion import DENSITY
from dist_tracking.models.sensors import Sensor
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.linear import invert
from dist_tracking.numerics.mixtures import Mixture, moments
from dist_tracking.registry import flag

GATE = 50.0  # squared Mahalanobis distance; far above chance, because real errors outgrow their model
PATIENCE = 1.0  # s of disagreeing with everybody, after which a node suspects itself
MOST_ROWS = 256  # of one sensor in one tick
STEEPEST = {
    geometry.DISTANCE: 1.0,
    geometry.LOG_DISTANCE: 1.0 / (math.log(10.0) * geometry.NEAREST_FOR_RSS),
    geometry.BEARING: 1.0 / geometry.NEAREST,
    geometry.ALONG_X: 1.0,
    geometry.ALONG_Y: 1.0,
}
ROBUST = flag("Discount outliers, and neighbours' estimates that cannot be right. The papers do neither.", True)


def least_variance(modes: Matrix, rate: float) -> float:
    """What no velocity's variance is below. Even exact positions leave density * period / sqrt(12)."""
    return 0.01 * float(modes[:, DENSITY].min()) / rate


def most_information(sensor: Sensor) -> float:
    """The most that one tick of `sensor`'s readings can tell of the position, 1/m²."""
    slopes = (STEEPEST.get(each.geometry, math.inf) * abs(each.scale) / each.sigma for each in sensor.channels)
    return 1.01 * MOST_ROWS * max(slopes) ** 2


class Judge:
    """One node's view of its neighbours' estimates of one target."""

    def __init__(self, setup: Setup) -> None:
        self._least_variance = least_variance(setup.motion.modes, setup.rate)
        self._patience = max(PATIENCE, 3.0 / setup.rate)
        self._alone_since = math.inf
        self.outvoted = False  # whether no neighbour has agreed with this node for a while

    def fault(self, time: float, own: tuple[Vector, Matrix], other: Mixture) -> str | None:
        """Why `other` must not be fused with `own`, a mean and covariance; None if it may."""
        if not other[2][:, -1, -1].min() >= self._least_variance:
            return "impossibly confident"
        agrees = agree(*own, *moments(*other))
        self._alone_since = math.inf if agrees else min(self._alone_since, time)
        self.outvoted = time - self._alone_since > self._patience
        return None if agrees else "contradicts this node's estimate"


@kernel
def agree(mean: Vector, covariance: Matrix, other_mean: Vector, other_covariance: Matrix) -> bool:
    """Whether two Gaussians can be estimates of one state."""
    size = len(mean)
    apart, spread = np.empty(size), np.empty((size, size))
    for row in range(size):
        apart[row] = other_mean[row] - mean[row]
        for column in range(size):
            spread[row, column] = covariance[row, column] + other_covariance[row, column]
    return not math.isnan(invert(spread, spread)) and quadratic(spread, apart) <= GATE
