"""One robot's pose, as it is reported."""

import math
from typing import NamedTuple

import numpy as np

from dist_tracking.filters.robots.belief import DEVIATIONS
from dist_tracking.filters.robots.fusion import Offer
from dist_tracking.models.track import Track
from dist_tracking.numerics.arrays import Matrix

Planar = tuple[float, float, float]  # x, y and yaw


class Pose(NamedTuple):
    mean: Planar
    covariance: Matrix  # (3, 3)
    speed: float = 0.0
    turn_rate: float = 0.0

    @property
    def position_variance(self) -> float:
        """Along the axis where it is largest."""
        (a, b, _), (_, c, _), _ = self.covariance.tolist()
        return float((a + c) / 2.0 + math.hypot((a - c) / 2.0, b))

    @property
    def yaw_variance(self) -> float:
        return float(self.covariance[2, 2])

    def moved(self, before: Planar, after: Planar) -> "Pose":
        """This pose after the motion that takes `before` to `after` in some other frame."""
        turn, dx, dy = self.mean[2] - before[2], after[0] - before[0], after[1] - before[1]
        dx, dy = dx * math.cos(turn) - dy * math.sin(turn), dx * math.sin(turn) + dy * math.cos(turn)
        lever = np.array([[1.0, 0.0, -dy], [0.0, 1.0, dx], [0.0, 0.0, 1.0]])
        return Pose((self.mean[0] + dx, self.mean[1] + dy, after[2] + turn), lever @ self.covariance @ lever.T)

    def offer(self, tick: int, sender: int, robot: int, epoch: int) -> Offer:
        """This pose as an offer of a robot whose calibration is not known."""
        calibration = np.array([[np.zeros_like(DEVIATIONS), DEVIATIONS]])
        return Offer(tick, sender, [robot], [epoch], np.array(self.mean), self.covariance, calibration)

    def track(self, time: float, name: str, height: float, speed_sigma: float, age: float) -> Track:
        x, y, yaw = self.mean
        (xx, xy, x_yaw), (_, yy, y_yaw), (_, _, yaw_yaw) = self.covariance.tolist()
        covariance = np.zeros((6, 6))
        covariance[0, 0], covariance[1, 1] = xx, yy
        covariance[0, 1] = covariance[1, 0] = xy
        covariance[3, 3] = covariance[4, 4] = speed_sigma**2 + self.speed**2 * min(yaw_yaw, 1.0)
        state = np.array([x, y, height, self.speed * math.cos(yaw), self.speed * math.sin(yaw), 0.0])
        heading = math.remainder(yaw, math.tau)
        return Track(time, name, state, covariance, age, "", heading, self.turn_rate, (x_yaw, y_yaw, yaw_yaw))
