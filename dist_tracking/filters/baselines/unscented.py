"""The plain unscented Kalman filter: Li and Jia's baseline, for one sensor or for all."""

import math

import numpy as np

from dist_tracking.filters.common.lines import transform
from dist_tracking.filters.rounds.bank import Bank
from dist_tracking.filters.rounds.dynamics import move_gaussians
from dist_tracking.models.geometry import SIGMA
from dist_tracking.models.motion import DENSITY, TURN_RATE
from dist_tracking.numerics.arrays import Matrix, Stack, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.linear import cholesky
from dist_tracking.numerics.sigma_points import condition, place, weight
from dist_tracking.registry import number

KAPPA = number("The sigma points' κ; the centre point has weight κ / (n + κ).", -1.0, minimum=-3, maximum=100)


class Unscented(Bank):
    """Motion is linear, so only the update needs sigma points. Several modes count as their average."""

    options = {"kappa": KAPPA}

    def configure(self) -> None:
        average = self.setup.motion.modes.mean(axis=0)
        self._rates, self._densities = np.full((1, 1), average[TURN_RATE]), np.full((1, 1), average[DENSITY])
        self._kappa = float(self.settings["kappa"])

    def restart(self, mean: Vector, covariance: Matrix) -> None:
        self._mean, self._covariance = np.array(mean, float), np.array(covariance, float, order="C")
        self._views = self._mean[None, None], self._covariance[None, None]

    def predict(self, duration: float, random: np.random.Generator | None = None) -> None:
        means, covariances = self._views
        move_gaussians(means, covariances, self._rates, self._densities, duration, self.noise_factor, self.origin)

    def update(self, rows: Matrix, time: float) -> None:
        # A negative centre weight can cost the covariance its definiteness; a zero one cannot.
        if not _update(self._mean, self._covariance, rows, time, self.target_height, self._kappa):
            _update(self._mean, self._covariance, rows, time, self.target_height, 0.0)

    def move_to(self, mean: Vector, covariance: Matrix) -> None:
        self.restart(mean, covariance)

    def estimates(self) -> Matrix:
        return self._mean[None]

    def moments(self) -> tuple[Matrix, Stack]:
        return self._mean[None].copy(), self._covariance[None].copy()


@kernel
def _update(mean: Vector, covariance: Matrix, rows: Matrix, time: float, height: float, kappa: float) -> bool:
    """Update in place with all of `rows`. Returns False, and changes nothing, if the result is not positive definite.

    The state and every reading are linear in one vector of coefficients on the sigma points, whose
    prior covariance is the weights. Conditioning that row by row equals K = Pxz (Pzz + R)⁻¹, at a
    cost that is linear in the rows.
    """
    size, count = len(mean), 2 * len(mean) + 1
    root, points = np.empty((size, size)), np.empty((count, size))
    if not place(mean, covariance, kappa, root, points):
        return False
    coefficients, their_covariance = np.zeros(count), np.zeros((count, count))
    deviations, gain = np.empty(count), np.empty(count)
    for point in range(count):
        their_covariance[point, point] = weight(point, size, kappa)
    for index in range(len(rows)):
        innovation = transform(rows[index], points, kappa, time, height, deviations)
        noise = rows[index, SIGMA] ** 2
        if not math.isfinite(condition(coefficients, their_covariance, deviations, innovation, noise, gain)):
            return False
    for point in range(count):
        for row in range(size):
            points[point, row] -= mean[row]
    posterior = np.empty((size, size))
    for row in range(size):
        for other in range(count):
            gain[other] = 0.0
            for point in range(count):
                gain[other] += points[point, row] * their_covariance[point, other]
        for column in range(row + 1):
            total = 0.0
            for point in range(count):
                total += gain[point] * points[point, column]
            posterior[row, column] = total
    if not cholesky(posterior, root):
        return False
    for row in range(size):
        for point in range(count):
            mean[row] += coefficients[point] * points[point, row]
        for column in range(row + 1):
            covariance[row, column] = covariance[column, row] = posterior[row, column]
    return True
