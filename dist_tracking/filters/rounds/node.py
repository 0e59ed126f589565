"""A bank behind the filter protocol: with every reading, or with rounds of consensus."""

from typing import ClassVar

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.per_target import SEARCH_MESSAGES, PerTarget
from dist_tracking.filters.rounds.bank import Bank, ConsensusBank
from dist_tracking.filters.rounds.exchange import Exchange, Seat
from dist_tracking.filters.rounds.schedule import MOST_BEATS, Schedule, default_rounds
from dist_tracking.filters.rounds.stepper import Stepper
from dist_tracking.network.consensus import Graph
from dist_tracking.network.messages import Consensus, GaussianMixture
from dist_tracking.numerics.arrays import Matrix, Vector


class BankFilter(PerTarget):
    """A filter that uses the readings it is handed, and no others."""

    bank: ClassVar[type[Bank]]
    central = True

    @classmethod
    def objections(cls, setup: Setup) -> list[str]:
        return cls.bank.objections(setup.options)

    def start(self, target: str, time: float, mean: Vector, covariance: Matrix) -> Stepper:
        return Stepper(self.bank(self.setup, self.settings, mean, covariance), target, time, self.seed, self.dropped)


class RoundFilter(PerTarget):
    """A filter that adds up all nodes' statistics in rounds of consensus."""

    bank: ClassVar[type[ConsensusBank]]
    sends = (Consensus, *SEARCH_MESSAGES)
    receives = (Consensus, GaussianMixture)

    def __init__(self, setup: Setup, name: str, seed: int = 0) -> None:
        super().__init__(setup, name, seed)
        graph, size = Graph.of(setup.neighbours), 2 * setup.motion.dimensions
        has_ballot = self.bank(setup, self.settings, np.zeros(size), np.eye(size)).ballot_size > 0
        rounds = int(self.settings.get("rounds") or default_rounds(graph, setup.rate, has_ballot))
        schedule = Schedule.plan(graph, rounds, has_ballot)
        self.seat = Seat(graph, schedule, list(setup.neighbours).index(name), setup.neighbours[name])
        self.beats = rounds + 1

    @classmethod
    def objections(cls, setup: Setup) -> list[str]:
        rounds = setup.options.get("rounds", 1)
        if (rounds + 1) * setup.rate <= MOST_BEATS:
            return cls.bank.objections(setup.options)
        return [
            f"{rounds} rounds at a rate of {setup.rate:g} leave under {1000 / MOST_BEATS:g} ms for each, "
            "in which no message arrives; lower `rounds` or `rate`"
        ]

    def start(self, target: str, time: float, mean: Vector, covariance: Matrix) -> Exchange:
        bank = self.bank(self.setup, self.settings, mean, covariance)
        return Exchange(bank, target, time, self.seed, self.dropped, self.seat)
