"""Making up for fusion that averages information, and does not add it.

A node that averages its estimate with its neighbours' at every tick shares out each reading among all the nodes
that it reaches. In a ring of twelve, a reading ends up with a quarter of its weight or less. With ranges that does
no harm, and even allows for errors that last. Signal strength has no information to spare: the estimate grows as
wide as the site. So a fleet that reads nothing else counts each reading by the number of nodes that will share it
while the filter remembers it. At one node a reading then counts once, on average over that time.
"""

import math

from dist_tracking.filters.base import Setup
from dist_tracking.models.geometry import LOG_DISTANCE
from dist_tracking.network.consensus import Graph
from dist_tracking.numerics.arrays import Matrix


def reads_only_rss(setup: Setup) -> bool:
    return all(channel.geometry == LOG_DISTANCE for sensor in setup.sensors.values() for channel in sensor.channels)


class Dilution:
    """Among how many nodes the readings of node `name` are shared out."""

    def __init__(self, setup: Setup, name: str) -> None:
        self._setup = setup
        self._eigenvalues, vectors = Graph.of(setup.neighbours).eigenvectors
        self._shares = vectors[list(setup.neighbours).index(name)] ** 2
        self._heard_at = dict.fromkeys(setup.neighbours[name], -math.inf)
        self.neighbourhood = 1 + len(self._heard_at)  # the nodes that use a reading themselves

    def hear(self, sender: str, time: float) -> None:
        """Note that a neighbour's estimate has come."""
        self._heard_at[sender] = time

    def beyond(self, time: float, covariance: Matrix) -> float:
        """How many nodes beyond the neighbourhood share a reading, for an estimate with this `covariance`.

        A steady Kalman filter forgets at the rate √2 σ_velocity / σ_position, or by a factor f in each tick. With
        averaging weights W, a node keeps Σ (1 - f) fᵏ (Wᵏ⁺¹)ᵢᵢ of its own reading. Nothing is shared through a
        neighbour that has fallen silent.
        """
        setup, variances = self._setup, covariance.diagonal().reshape(2, -1).sum(axis=1)
        memory = math.exp(-math.sqrt(2.0 * variances[1] / variances[0]) / setup.rate)
        kept = self._shares @ (self._eigenvalues * (1.0 - memory) / (1.0 - memory * self._eigenvalues + 1e-12))
        alive = sum(time - then < setup.lost_after for then in self._heard_at.values())
        sharers = 1.0 / max(float(kept), 1.0 / len(self._shares))
        return max(sharers - self.neighbourhood, 0.0) * alive / max(len(self._heard_at), 1)
