"""What the two mixture filters share: a Gaussian mixture at each node."""

import math

import numpy as np

from dist_tracking.filters.common.gaussian import stretch
from dist_tracking.filters.rounds.bank import ConsensusBank
from dist_tracking.numerics.arrays import Matrix, Stack, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.information import IMPOSSIBLE
from dist_tracking.numerics.mixtures import moments


class MixtureBank(ConsensusBank):
    """Arrays (nodes, components, ...) of means, covariances and log weights."""

    def fill(self, mean: Vector, covariance: Matrix, count: int) -> None:
        """Make `count` equal components at each node."""
        self.means: Stack = np.tile(np.asarray(mean, float), (self.nodes, count, 1))
        self.covariances: Stack = np.tile(np.asarray(covariance, float), (self.nodes, count, 1, 1))
        self.set_weights(np.zeros((self.nodes, count)))

    def set_weights(self, log_weights: Matrix) -> None:
        """Set `log_weights` and `weights`, normalised at each node."""
        self.log_weights, self.weights = _normalised(log_weights)

    def moments(self) -> tuple[Matrix, Stack]:
        if self.means.shape[1] == 1:
            return self.means[:, 0].copy(), self.covariances[:, 0].copy()
        means, covariances = zip(*map(moments, self.weights, self.means, self.covariances))
        return np.array(means), np.array(covariances)

    def move_to(self, mean: Vector, covariance: Matrix) -> None:
        if self.means.shape[1] == 1:
            self.means[0, 0], self.covariances[0, 0] = mean, covariance
            return
        centre, spread = moments(self.weights[0], self.means[0], self.covariances[0])
        matrix = stretch(spread, covariance)
        self.means[0] = mean + (self.means[0] - centre) @ matrix.T
        self.covariances[0] = matrix @ self.covariances[0] @ matrix.T

    def estimates(self) -> Matrix:
        means: Matrix = (self.weights[:, None] @ self.means)[:, 0]
        return means


@kernel
def _normalised(log_weights: Matrix) -> tuple[Matrix, Matrix]:
    """The logarithms of each row's normalised weights, and the weights themselves."""
    nodes, count = log_weights.shape
    logs, weights = np.empty((nodes, count)), np.empty((nodes, count))
    for node in range(nodes):
        largest, total = -math.inf, 0.0
        for index in range(count):
            largest = max(largest, log_weights[node, index])
        for index in range(count):
            weights[node, index] = math.exp(log_weights[node, index] - largest)
            total += weights[node, index]
        shift = math.log(total)
        for index in range(count):
            weights[node, index] /= total
            logs[node, index] = max(log_weights[node, index] - largest - shift, IMPOSSIBLE)
    return logs, weights
