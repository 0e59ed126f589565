"""The gate on neighbours' estimates.

Fusion weighs estimates by their confidence, so an estimate that is wrong and sure of itself would
outweigh all the others. Two tests keep it out. No estimate can be surer of the velocity than the
process noise allows, and two estimates of one target must lie within a few standard deviations
of each other.
"""

import math
from collections import Counter

from dist_tracking.filters.base import Setup
from dist_tracking.models import geometry
from dist_tracking.models.motion import DENSITY
from dist_tracking.models.sensors import Sensor
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.gaussians import squared_distance
from dist_tracking.numerics.mixtures import Mixture, moments
from dist_tracking.registry import flag

GATE = 50.0  # squared Mahalanobis distance; far above chance, because real errors outgrow their model
PATIENCE = 1.0  # s of disagreeing with everybody, after which a node suspects itself
MOST_ROWS = 256  # of one sensor in one tick
# The largest derivative of each geometry with respect to the target's position.
STEEPEST = {
    geometry.DISTANCE: 1.0,
    geometry.LOG_DISTANCE: 1.0 / (math.log(10.0) * geometry.NEAREST_FOR_RSS),
    geometry.BEARING: 1.0 / geometry.NEAREST,
    geometry.ALONG_X: 1.0,
    geometry.ALONG_Y: 1.0,
}
CONTRADICTION = "message: contradicts this node's estimate"
ROBUST = flag("Discount outliers, and neighbours' estimates that cannot be right. The papers do neither.", True)


def least_variance(modes: Matrix, rate: float) -> float:
    """A lower bound on the variance of any honest estimate of the velocity.

    Even exact positions at every tick leave a variance of density * period / sqrt(12). This is well below that.
    """
    return 0.01 * float(modes[:, DENSITY].min()) / rate


def most_information(sensor: Sensor) -> float:
    """An upper bound on the Fisher information about the position in one tick of `sensor`'s readings, 1/m²."""
    slopes = (STEEPEST.get(each.geometry, math.inf) * abs(each.scale) / each.sigma for each in sensor.channels)
    return 1.01 * MOST_ROWS * max(slopes) ** 2


class NeighbourGate:
    """Decides which of the neighbours' estimates of one target a node may fuse, and counts the rest in `dropped`."""

    def __init__(self, setup: Setup, dropped: Counter[str]) -> None:
        self._dropped = dropped
        self._least_variance = least_variance(setup.motion.modes, setup.rate)
        self._patience = max(PATIENCE, 3.0 / setup.rate)
        self._alone_since = math.inf
        self.outvoted = False  # whether no neighbour has agreed with this node for a while

    def admits(self, time: float, own: tuple[Vector, Matrix], other: Mixture) -> bool:
        """Whether the `other` node's estimate may be fused with this node's `own` mean and covariance."""
        if not other[2][:, -1, -1].min() >= self._least_variance:
            self._dropped["message: impossibly confident"] += 1
            return False
        agrees = agree(*own, *moments(*other))
        self._alone_since = math.inf if agrees else min(self._alone_since, time)
        self.outvoted = time - self._alone_since > self._patience
        if not agrees:
            self._dropped[CONTRADICTION] += 1
        return agrees


def agree(mean: Vector, covariance: Matrix, other_mean: Vector, other_covariance: Matrix) -> bool:
    """Whether two Gaussians are close enough to be estimates of one state."""
    return squared_distance(mean, covariance, other_mean, other_covariance) <= GATE
