"""A bank of filters: the same filter at any number of nodes, in arrays whose first axis counts the nodes.

A central filter is a bank of one node that has all the readings, and its step is `predict` and
`update`. A distributed filter splits the update in three:

1. `local_statistics` turns each node's readings into quadratic log-likelihoods, which can be added
   (`numerics.information`). There is one for each hypothesis that the filter holds.
2. The network adds them up by consensus, and `apply_statistics` updates each node with the sums.
3. Consensus is never exact, so the nodes' weights differ a little, and they would go on to keep
   different hypotheses. To prevent that, all take the `leader_weights` of one node in `follow_leader`.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.gaussian import target_height
from dist_tracking.numerics.arrays import Indices, Matrix, Stack, Vector
from dist_tracking.numerics.information import Origin, statistic_size
from dist_tracking.numerics.mixtures import Mixture
from dist_tracking.registry import Options, Settings, with_defaults


class Readings(NamedTuple):
    """One step's readings at every node, as kernels take them. Node i has `rows[starts[i]:starts[i + 1]]`."""

    rows: Matrix
    starts: Indices
    time: float  # that the state is for
    target_height: float


class Bank(ABC):
    """`nodes` filters that all start from this Gaussian."""

    options: ClassVar[Options] = {}
    hypotheses = 1  # how many statistics each node has
    leader_size = 0  # how many numbers `leader_weights` has; 0 if the filter needs no leader
    widest_noise = 1.0  # the standard deviation of the widest component of a reading's noise, in sigmas

    def __init__(self, setup: Setup, settings: Settings, mean: Vector, covariance: Matrix, nodes: int = 1) -> None:
        self.setup = setup
        self.settings = with_defaults(self.options, settings)
        self.nodes = nodes
        self.target_height = target_height(setup.motion)
        self.origin = _origin(setup)
        self.size = 2 * setup.motion.dimensions
        self.statistic_size = statistic_size(self.size)
        # Process noise of density q adds this factor times q t³ to the position's variance. It is 1/3
        # for white acceleration, and 1/4 for one that is held through each step (Li and Jia, eq. 13).
        self.noise_factor = 1.0 / 4.0 if self.settings.get("held_acceleration") else 1.0 / 3.0
        self.configure()
        self.restart(mean, covariance)

    @classmethod
    def objections(cls, settings: Settings) -> list[str]:
        """Why these settings do not go together, each with its fix."""
        return []

    def configure(self) -> None:  # noqa: B027 - not every bank has settings
        """Prepare whatever follows from the settings."""

    @abstractmethod
    def restart(self, mean: Vector, covariance: Matrix) -> None:
        """Start again from this Gaussian."""

    @abstractmethod
    def predict(self, duration: float, random: np.random.Generator) -> None:
        """Predict `duration` ahead. Every node uses the same draws from `random`."""

    @abstractmethod
    def update(self, rows: Matrix, time: float) -> None:
        """Update a bank of one node, whose state is for `time`, with all of `rows`."""

    @abstractmethod
    def moments(self) -> tuple[Matrix, Stack]:
        """Each node's mean and covariance."""

    @abstractmethod
    def move_to(self, mean: Vector, covariance: Matrix) -> None:
        """Give a bank of one node these moments, by a linear map that keeps its weights and its shape."""

    def mixture(self) -> Mixture:
        """The first node's estimate, as it is sent to the neighbours."""
        means, covariances = self.moments()
        return np.ones(1), means[:1], covariances[:1]

    def modes(self) -> Matrix:
        """The motion modes, all equally likely, with which to predict from the first node's `moments`."""
        return self.setup.motion.modes

    def estimates(self) -> Matrix:
        """Each node's mean. The next step may overwrite it."""
        return self.moments()[0]


class ConsensusBank(Bank):
    """A bank whose update needs only sums over the nodes."""

    def local_statistics(self, rows: Matrix, starts: Indices, time: float) -> Stack:
        """The statistics, (nodes, hypotheses, statistic_size), of each node's own `Readings`."""
        statistics = np.zeros((self.nodes, self.hypotheses, self.statistic_size))
        self.add_readings(statistics, Readings(rows, starts, time, self.target_height))
        return statistics

    @abstractmethod
    def add_readings(self, statistics: Stack, readings: Readings) -> None:
        """Fill in `statistics`, which start at zero."""

    @abstractmethod
    def apply_statistics(self, sums: Stack) -> None:
        """Update each node with what it takes to be the sum of all nodes' statistics."""

    def common_statistic(self, statistics: Matrix) -> Vector:
        """One statistic to stand for those of the first node's hypotheses, once they have been applied."""
        common: Vector = statistics.mean(axis=0)
        return common

    def leader_weights(self) -> Matrix:
        """What each node would have the others take if it were the leader, (nodes, leader_size)."""
        return np.empty((self.nodes, 0))

    def follow_leader(self, weights: Matrix) -> None:
        """End the step. Each node takes its row of `weights`, which are those of the leader that it heard."""

    def update(self, rows: Matrix, time: float) -> None:
        self.apply_statistics(self.local_statistics(rows, np.array([0, len(rows)]), time))
        self.follow_leader(self.leader_weights())


def _origin(setup: Setup) -> Origin:
    """A point near the sensors that every node can work out from the fleet file. Heights are small, so z is 0."""
    places = [sensor.position for sensor in setup.sensors.values() if sensor.position]
    corner = (0.0, 0.0) if setup.area is None else setup.area[0]
    x, y = (places[0] if places else corner)[:2]
    return (float(x), float(y), 0.0)[: setup.motion.dimensions]
