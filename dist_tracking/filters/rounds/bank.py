"""A bank: the same filter at any number of nodes, in arrays whose first axis counts the nodes.

One step is

    predict → summarise → (the network adds up the statistics) → update → (agree on a ballot) → settle

A statistic is a quadratic log-likelihood (`numerics.information`); a node has one in each of
`slots`. A ballot holds what must be the very same at every node for the slots to mean the same,
such as the weights that decide which hypotheses survive. A central filter is a bank of one node
that has all the readings.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.gaussian import target_height
from dist_tracking.numerics.arrays import Indices, Matrix, Stack, Vector
from dist_tracking.numerics.information import Origin, statistic_size
from dist_tracking.registry import Options, Settings, with_defaults

NO_BALLOT = np.empty((1, 0))


class Bank(ABC):
    """`nodes` filters that all start from this Gaussian."""

    options: ClassVar[Options] = {}
    slots = 1
    ballot_size = 0
    widest_noise = 1.0  # the largest deviation that the filter expects of a reading, in sigmas

    def __init__(self, setup: Setup, settings: Settings, mean: Vector, covariance: Matrix, nodes: int = 1) -> None:
        self.setup = setup
        self.settings = with_defaults(self.options, settings)
        self.nodes = nodes
        self.height = target_height(setup.motion)
        self.origin = _origin(setup)
        self.size = 2 * setup.motion.dimensions
        self.statistic_size = statistic_size(self.size)
        # Position variance per unit of density and time cubed: 1/3 for white acceleration, and 1/4
        # for one that is held through each step, as in Li and Jia's eq. 13.
        self.position_share = 1.0 / 4.0 if self.settings.get("held_acceleration") else 1.0 / 3.0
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
        """Forget everything, and believe this Gaussian."""

    @abstractmethod
    def predict(self, duration: float, random: np.random.Generator) -> None:
        """Move on by `duration`. Every node uses the same draws from `random`."""

    @abstractmethod
    def assimilate(self, rows: Matrix, time: float) -> None:
        """Update a bank of one node, whose state is for `time`, with all of `rows`."""

    @abstractmethod
    def moments(self) -> tuple[Matrix, Stack]:
        """Each node's mean and covariance."""

    def modes(self) -> Matrix:
        """Equally likely modes by which the first node expects the target to move on."""
        return self.setup.motion.modes

    def estimates(self) -> Matrix:
        """Each node's mean."""
        return self.moments()[0]


class ConsensusBank(Bank):
    """A bank whose update needs only sums over the nodes."""

    @abstractmethod
    def summarise(self, rows: Matrix, starts: Indices, time: float) -> Stack:
        """The statistics (nodes, slots, numbers) of the readings; node i has `rows[starts[i]:starts[i + 1]]`."""

    @abstractmethod
    def update(self, sums: Stack) -> None:
        """Update each node with what it takes to be the sum of all nodes' statistics."""

    def ballots(self) -> Matrix:
        """Each node's proposal, of `ballot_size` numbers."""
        return NO_BALLOT

    def settle(self, ballots: Matrix) -> None:
        """End the step, each node with the ballot that it has come to hold."""

    def assimilate(self, rows: Matrix, time: float) -> None:
        self.update(self.summarise(rows, np.array([0, len(rows)]), time))
        self.settle(self.ballots())


def _origin(setup: Setup) -> Origin:
    """A place near the action that every node finds in the fleet file. Heights are small anyway."""
    places = [sensor.position for sensor in setup.sensors.values() if sensor.position]
    corner = (0.0, 0.0) if setup.area is None else setup.area[0]
    x, y = (places[0] if places else corner)[:2]
    return (float(x), float(y), 0.0)[: setup.motion.dimensions]
