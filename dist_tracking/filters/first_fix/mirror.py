"""The mirror image: distances from sensors in a line, or in space from sensors in a plane, fit both sides alike."""

import math
from typing import NamedTuple

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.gaussian import target_height
from dist_tracking.models.geometry import GEOMETRY, LOG_DISTANCE, SENSOR_X, SIGMA, expected
from dist_tracking.numerics.arrays import Matrix, Stack, Vector

THIN = 0.15  # sensors this much narrower across than along count as a line, or a plane
APART = 9.0  # squared standard deviations, within which two places or two sets of readings are alike


class Mirror(NamedTuple):
    """The line, or plane, in which the sensors behind `rows` stand."""

    rows: Matrix
    centre: Vector
    normal: Vector

    @classmethod
    def of(cls, rows: Matrix, dimensions: int) -> "Mirror | None":
        """None if the sensors stand in no one line or plane, or read more than distances."""
        if len(rows) < dimensions or rows[:, GEOMETRY].max() > LOG_DISTANCE:
            return None
        sensors = rows[:, SENSOR_X : SENSOR_X + dimensions]
        centre = sensors.sum(axis=0) / len(rows)
        if math.isnan(centre[-1]):  # a sensor of unknown height
            return None
        scatter = (sensors - centre).T @ (sensors - centre)
        if dimensions == 2:  # the usual answer needs no eigenvalues: their product is too large for their sum
            (xx, xy), (_, yy) = scatter.tolist()
            if xx * yy - xy * xy > (THIN * (xx + yy)) ** 2:
                return None
        variances, axes = np.linalg.eigh(scatter)
        return cls(rows, centre, axes[:, 0]) if variances[0] < THIN**2 * variances[1] - 1e-6 else None

    def offset(self, states: Stack) -> Stack:
        """From each state, along the last axis, to its image."""
        across = states.reshape(-1, 2, len(self.centre)) @ self.normal
        across[:, 0] -= self.normal @ self.centre
        return -2.0 * np.outer(across, self.normal).reshape(states.shape)

    def contrast(self, mean: Vector, height: float, bounds: Matrix) -> float:
        """The squared sigmas by which a state and its image read apart; infinite if the image is out of `bounds`."""
        axes = len(self.centre)
        here, there = ([*state[:axes], height][:3] for state in (mean, mean + self.offset(mean)))
        if (there < bounds[0])[:axes].any() or (there > bounds[1])[:axes].any():
            return math.inf
        return float(sum(((expected(row, *here) - expected(row, *there)) / row[SIGMA]) ** 2 for row in self.rows))

    def hides_side(self, mean: Vector, setup: Setup) -> bool:
        """Whether the sensors would read much the same of a state and of its image, and the area holds both."""
        return self.contrast(mean, target_height(setup.motion), setup.bounds) < APART

    def added_covariance(self, mean: Vector, covariance: Matrix, setup: Setup) -> Matrix | None:
        """What to add to `covariance` to cover the image; None if it does already, or the image can be told apart."""
        axes, offset = len(self.centre), self.offset(mean)
        covered = offset[:axes] @ offset[:axes] < APART * self.normal @ covariance[:axes, :axes] @ self.normal
        return None if covered or not self.hides_side(mean, setup) else 0.5 * np.outer(offset, offset)
