"""A whole network's step in one call, for Monte Carlo studies.

It computes what `node.RoundFilter` does at each node with `hybrid: false`, which is the papers' filter,
when every message that is not lost arrives within its round.
"""

import numpy as np

from dist_tracking.filters.rounds.bank import ConsensusBank
from dist_tracking.filters.rounds.schedule import Schedule
from dist_tracking.network.consensus import RULES, Graph, Heard
from dist_tracking.numerics.arrays import Indices, Matrix


class Lockstep:
    """`bank` has a row for each node of `graph`.

    Every consensus rule is linear, so its rounds amount to one matrix. With `shortcut`, that matrix is
    found by running the rule on the identity, just once if no message is ever lost, and it then
    multiplies the statistics. Without `shortcut`, the statistics go through every round.
    """

    def __init__(
        self,
        bank: ConsensusBank,
        graph: Graph,
        rounds: int,
        rule: str = "metropolis",
        loss: float = 0.0,
        seed: int = 0,
        shortcut: bool = True,
    ) -> None:
        self.bank = bank
        self.schedule = Schedule.plan(graph, rounds, bank.leader_size > 0)
        self._graph, self._rule, self._loss, self._shortcut = graph, RULES[rule], loss, shortcut
        self._random = np.random.default_rng(seed)
        self._identity = np.eye(graph.size)
        self._everything = np.ones(len(graph.links.sources), bool)
        self._mixing, self._leaders = self.average(self._identity), self._elect()

    def update(self, rows: Matrix, starts: Indices, time: float) -> None:
        """Update every node; node i has read `rows[starts[i]:starts[i + 1]]`."""
        bank = self.bank
        statistics = bank.local_statistics(rows, starts, time)
        values = statistics.reshape(bank.nodes, -1)
        if self._shortcut:
            self._mixing = self.average(self._identity) if self._loss else self._mixing
            averages = self._mixing @ values
        else:
            both = self.average(np.hstack([self._identity, values]))
            self._mixing, averages = both[:, : bank.nodes], both[:, bank.nodes :]
        contributors = (self._mixing != 0.0).sum(axis=1)
        bank.apply_statistics((contributors[:, None] * averages).reshape(statistics.shape))
        if bank.leader_size:
            self._leaders = self._elect() if self._loss else self._leaders
            bank.follow_leader(bank.leader_weights()[self._leaders])

    def average(self, values: Matrix) -> Matrix:
        """What each node takes for the mean of `values`, after the averaging rounds."""
        rule = self._rule(self._graph.links, values)
        for _ in range(self.schedule.averaging):
            rule.combine(rule.outgoing(), self._heard())
        return rule.average()

    def _elect(self) -> Indices:
        """Each node's leader: the best-ranked node whose weights reach it."""
        links, best = self._graph.links, self._graph.ranks.copy()
        for _ in range(self.schedule.averaging, self.schedule.rounds):
            heard = self._heard()
            np.minimum.at(best, links.listeners[heard], best[links.sources[heard]])
        return np.argsort(self._graph.ranks)[best]

    def _heard(self) -> Heard:
        return self._random.random(len(self._everything)) >= self._loss if self._loss else self._everything
