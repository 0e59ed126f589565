"""A bank behind the filter protocol, either as a central filter or with rounds of consensus."""

from typing import ClassVar

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.per_target import SEARCH_MESSAGES, PerTarget
from dist_tracking.filters.rounds.bank import Bank, ConsensusBank
from dist_tracking.filters.rounds.exchange import Exchange
from dist_tracking.filters.rounds.schedule import MOST_BEATS, ROUND_OPTIONS, Schedule, default_rounds
from dist_tracking.filters.rounds.stepper import GATE_OPTIONS, Stepper
from dist_tracking.network.consensus import Graph
from dist_tracking.network.messages import Consensus, GaussianMixture
from dist_tracking.numerics.arrays import Matrix, Vector


class BankFilter(PerTarget):
    """A filter that uses the readings it is handed, and no others."""

    bank: ClassVar[type[Bank]]
    central = True
    step_options = GATE_OPTIONS

    def __init_subclass__(cls) -> None:
        """A filter's options are those of its bank, followed by those of the way in which the bank is stepped."""
        if "bank" in vars(cls):
            cls.options = {**cls.bank.options, **cls.step_options}

    @classmethod
    def objections(cls, setup: Setup) -> list[str]:
        return cls.bank.objections(setup.options)

    def start(self, target: str, time: float, mean: Vector, covariance: Matrix) -> Stepper:
        return Stepper(self, self.bank(self.setup, self.settings, mean, covariance), target, time)


class RoundFilter(BankFilter):
    """A filter that adds up all nodes' statistics in rounds of consensus."""

    bank: ClassVar[type[ConsensusBank]]
    central = False
    step_options = {**ROUND_OPTIONS, **GATE_OPTIONS}
    sends = (Consensus, *SEARCH_MESSAGES)
    receives = (Consensus, GaussianMixture)

    def __init__(self, setup: Setup, name: str, seed: int = 0) -> None:
        super().__init__(setup, name, seed)
        graph, size = Graph.of(setup.neighbours), 2 * setup.motion.dimensions
        has_leader = self.bank(setup, self.settings, np.zeros(size), np.eye(size)).leader_size > 0
        rounds = int(self.settings.get("rounds") or default_rounds(graph, setup.rate, has_leader))
        self.schedule = Schedule.plan(graph, rounds, has_leader)
        self.beats = rounds + 1

    @classmethod
    def objections(cls, setup: Setup) -> list[str]:
        rounds = setup.options.get("rounds", 1)
        if (rounds + 1) * setup.rate <= MOST_BEATS:
            return super().objections(setup)
        return [
            f"{rounds} rounds at a rate of {setup.rate:g} leave under {1000 / MOST_BEATS:g} ms for each, "
            "in which no message arrives; lower `rounds` or `rate`"
        ]

    def start(self, target: str, time: float, mean: Vector, covariance: Matrix) -> Exchange:
        return Exchange(self, self.bank(self.setup, self.settings, mean, covariance), target, time, self.schedule)
