"""Consensus on the nodes' priors, beside that on their readings.

The papers take every node to have the same prior, which holds only if every step's rounds converge. Otherwise
each node drifts towards its own sensor, and nothing brings the nodes back together. So the rounds also average
the priors in information form. That is covariance intersection, and counts no reading twice. With consensus on
the readings it makes the hybrid of Battistelli, Chisci, Mugnai, Farina and Graziano (2015). Equal priors stay as
they are, so converged nodes run the papers' filters.

A prior travels as a statistic (`numerics.information`), whose c is the age of the newest reading behind it.
"""

import math

import numpy as np

from dist_tracking.filters.common.posteriors import Fix
from dist_tracking.network.consensus import Links, Metropolis
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.information import Origin
from dist_tracking.numerics.linear import invert


class Priors:
    """One step's rounds at a node whose `own` prior is for `time`.

    The rule is always Metropolis's: its weights are positive, so the average stays positive definite.
    """

    def __init__(self, links: Links, own: Fix, time: float, origin: Origin) -> None:
        self._time, self._origin, self._own = time, origin, own
        self._read_at = own.read_at
        self._rule = Metropolis(links, to_statistic(own.mean, own.covariance, origin)[None])
        self._sent = np.empty((len(links.sources), self._rule.values.shape[1]))
        self._heard = np.zeros(len(links.sources), bool)

    def outgoing(self) -> Vector:
        """What to send in this round."""
        values: Vector = self._rule.outgoing()[0].copy()
        values[0] = min(max(self._time - self._read_at, 0.0), 1e9)
        return values

    def meaning(self, values: Vector) -> Fix | None:
        """The prior that `values` stand for; None if there is none."""
        mean, covariance = to_gaussian(values, self._origin)
        return Fix(mean, covariance, self._time - values[0]) if values[0] >= 0.0 and math.isfinite(mean[0]) else None

    def hear(self, neighbour: int, values: Vector) -> None:
        """Take what a neighbour sent in this round."""
        self._sent[neighbour], self._heard[neighbour] = values, True
        self._read_at = max(self._read_at, self._time - values[0])

    def combine(self) -> None:
        """End the round."""
        self._rule.combine(self._sent, self._heard)
        self._heard[:] = False

    def fused(self) -> Fix:
        """The prior that the rounds have led to."""
        return self.meaning(self.outgoing()) or self._own


@kernel
def to_statistic(mean: Vector, covariance: Matrix, origin: Origin) -> Vector:
    """A Gaussian as g = P⁻¹ d and Ψ = P⁻¹, with c = 0."""
    size = len(mean)
    statistic, information = np.zeros(1 + size + size * (size + 1) // 2), np.zeros((size, size))
    invert(covariance, information)
    entry = 1 + size
    for row in range(size):
        for column in range(size):
            offset = mean[column] - (origin[column] if column < len(origin) else 0.0)
            statistic[1 + row] += information[row, column] * offset
            if column <= row:
                statistic[entry] = information[row, column]
                entry += 1
    return statistic


@kernel
def to_gaussian(statistic: Vector, origin: Origin) -> tuple[Vector, Matrix]:
    """The reverse. The mean is NaN unless Ψ is positive definite."""
    size = 2 * len(origin)
    mean, matrix, entry = np.full(size, math.nan), np.empty((size, size)), 1 + size
    for row in range(size):
        for column in range(row + 1):
            matrix[row, column] = matrix[column, row] = statistic[entry]
            entry += 1
    if not math.isnan(invert(matrix, matrix)):
        for row in range(size):
            mean[row] = origin[row] if row < len(origin) else 0.0
            for column in range(size):
                mean[row] += matrix[row, column] * statistic[1 + column]
    return mean, matrix
