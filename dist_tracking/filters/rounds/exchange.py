"""One node's part in the rounds, for one target.

A period has rounds + 1 beats. The first after the tick opens the step and sends round 0; each
later one takes in what the neighbours sent and sends the next round; the last, which is the next
tick, ends the step. The clock alone moves things on, so nothing waits for a neighbour: a message
that is missing counts as lost, one that is late stands in for the round that is due, and a node
that skips beats just has fewer rounds.

The papers multiply the average by the number of nodes. Each message carries a bit for every node
of the fleet file whose statistics are in it, and a node multiplies by the bits that it has
collected. That is the fleet's size when all is well, and less in the very step in which a node
dies, the network splits or the rounds are too few to cross it.

Over links slower than a period every round is missed. The nodes then send their estimates as
well, and fuse those by covariance intersection, which is no part of the papers.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from dist_tracking.filters.common.posteriors import Fix, fix_of, offer_of
from dist_tracking.filters.common.trust import NeighbourGate, agree, most_information
from dist_tracking.filters.rounds.bank import ConsensusBank
from dist_tracking.filters.rounds.schedule import Schedule
from dist_tracking.filters.rounds.stepper import Stepper
from dist_tracking.network.consensus import RULES, Graph, Metropolis
from dist_tracking.network.messages import Consensus, GaussianMixture, Message
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.information import GIVEN, IMPOSSIBLE, absorb

LARGEST = 1e30  # of any number in a message
HEADROOM = 100.0  # over what one sensor can tell in a tick, for long ticks and rules that overshoot
BETTER = 4.0  # times less variance, at which a neighbour's estimate replaces the node's own


class Seat(NamedTuple):
    """A node's place in the fleet."""

    graph: Graph
    schedule: Schedule
    number: int
    neighbours: tuple[str, ...]


class Exchange(Stepper):
    bank: ConsensusBank

    def __init__(
        self, bank: ConsensusBank, target: str, time: float, seed: int, dropped: Counter[str], seat: Seat
    ) -> None:
        super().__init__(bank, target, time, seed, dropped)
        self.members = 0  # nodes behind the last update
        self._seat = seat
        self._rule_type = RULES[bank.settings["consensus"]]
        self._links = seat.graph.links_into(seat.number)
        self._rows = {name: row for row, name in enumerate(seat.neighbours)}
        # The last value counts readings, which tells a node that the target is still being seen.
        self._width = bank.slots * bank.statistic_size + 1 + self._rule_type.extra_columns
        self._mask_size = (seat.graph.size + 7) // 8
        self._heard_at = np.full(len(seat.neighbours), time)
        self._inbox: dict[tuple[int, int, int], Consensus] = {}  # by step, round and neighbour
        self._offers: dict[str, GaussianMixture] = {}
        self._step = math.floor(time * bank.setup.rate + 1e-6) - 1
        self._rule: Metropolis | None = None  # while averaging
        self._ballot: tuple[int, Vector] | None = None  # while agreeing: the best rank heard, and its ballot
        self._mask = self._refused = 0
        self._missed_at = -math.inf  # when a message last came too late for a step in which none was in time
        self._refused_at = np.full(len(seat.neighbours), -math.inf)
        self._most_information = HEADROOM * max(map(most_information, bank.setup.sensors.values()))
        self._neighbour_gate = NeighbourGate(bank.setup, dropped)

    def receive(self, sender: str, message: Message) -> str | None:
        if isinstance(message, GaussianMixture):
            self._offers[sender] = message
        if not isinstance(message, Consensus):
            return None
        schedule = self._seat.schedule
        if sender not in self._rows or not 0 <= message.round < schedule.rounds:
            return "no such round"
        length = self._width if message.round < schedule.averaging else self.bank.ballot_size + 1
        if message.values.shape != (length,) or len(message.members) != self._mask_size:
            return "wrong length"
        if not abs(message.values).max() < LARGEST:
            return "not a number"
        if not self._step <= message.step <= self._step + 2:
            if self.members == 1:
                self._missed_at = self.time
            return "too old or in the future"
        self._inbox[message.step, message.round, self._rows[sender]] = message
        self._heard_at[self._rows[sender]] = self.time
        return None

    def tick(self, time: float) -> list[Message]:
        rounds = self._seat.schedule.rounds
        step, turn = divmod(round(time * self._setup.rate * (rounds + 1)) - 1, rounds + 1)
        messages: list[Message] = []
        if step > self._step:
            self._advance(rounds)
            messages += self._begin(step)
        self._advance(turn)
        if self._rule is not None:
            values = self._rule.outgoing()[0]
        elif self._ballot is not None:
            values = np.append(self._ballot[1], self._ballot[0])
        else:
            return messages
        return [*messages, Consensus(self.target, step, turn, values, self._mask.to_bytes(self._mask_size, "little"))]

    def _begin(self, step: int) -> list[Message]:
        self._step = step
        self._inbox = {key: message for key, message in self._inbox.items() if key[0] >= step}
        too_slow = self.time - self._missed_at < self._setup.lost_after
        self._use_estimates(too_slow)
        rows = self.open(step)
        statistics = self.bank.summarise(rows, np.array([0, len(rows)]), self.time)
        # Push-sum must not hand shares to the dead.
        alive = np.count_nonzero(self.time - self._heard_at < self._setup.lost_after)
        links = self._links._replace(degrees=np.full(1, float(alive)))
        self._rule = self._rule_type(links, np.append(statistics, len(rows))[None])
        self._mask, self._refused = 1 << self._seat.number, 0
        if self._seat.schedule.averaging >= self._seat.graph.diameter and not too_slow:
            return []
        # The rounds cannot cross the fleet, so estimates must carry the news the rest of the way.
        return [offer_of(Fix(*self.prediction, self.read_at), self.target, step, self._setup.rate)]

    def _advance(self, turn: int) -> None:
        """Do whatever is due before round `turn` is sent."""
        rounds, averaging = self._seat.schedule
        if self._rule is not None:
            self._average(self._rule, self._collect(0, min(turn, averaging)))
            if turn >= averaging:
                self._update(self._rule.average()[0])
        if self._ballot is not None:
            for row, message in self._collect(averaging, turn).items():
                # A ballot cannot be checked, so it is as good as its sender's statistics.
                trusted = self.time - self._refused_at[row] > self._setup.lost_after
                if trusted and 0 <= message.values[-1] < self._ballot[0]:
                    self._ballot = int(message.values[-1]), message.values[:-1]
            if turn == rounds:
                self.bank.settle(self._ballot[1][None])
                self._ballot = None
                self.remember()

    def _collect(self, first: int, stop: int) -> dict[int, Consensus]:
        """Each neighbour's newest unused message of this step, among these rounds."""
        due = sorted(key for key in self._inbox if key[0] == self._step and first <= key[1] < stop)
        return {key[2]: self._inbox.pop(key) for key in due}

    def _average(self, rule: Metropolis, messages: dict[int, Consensus]) -> None:
        if not messages:
            return
        sent, heard = np.empty((len(self._rows), self._width)), np.zeros(len(self._rows), bool)
        for row, message in messages.items():
            if fault := self._implausible(rule.meaning(message.values)):
                self.dropped[f"message: {fault}"] += 1
                self._refused, self._refused_at[row] = self._refused + 1, self.time
            else:
                sent[row], heard[row] = message.values, True
                self._mask |= int.from_bytes(message.members, "little") & ((1 << self._seat.graph.size) - 1)
        rule.combine(sent, heard)

    def _implausible(self, values: Vector | None) -> str | None:
        """Why these statistics cannot be an average of readings that passed the gate; None if they can."""
        if values is None:
            return "not a number"
        bank, (mean, covariance) = self.bank, self.prediction
        means, covariances = mean[None, None].repeat(bank.slots, 1), covariance[None, None].repeat(bank.slots, 1)
        statistics = np.array(values[:-1], float).reshape(1, bank.slots, -1)
        information = statistics[0, :, 1 + bank.size] + statistics[0, :, 3 + bank.size]  # of x and of y
        if self.gate and information.max() > self._most_information:
            return "impossibly confident"
        if information.max() < 0.0 and bank.settings["consensus"] != "chebyshev":  # which overshoots
            return "not positive definite"
        sound = absorb(means, covariances, statistics, np.arange(bank.slots)[None], bank.origin, GIVEN)[0] != IMPOSSIBLE
        if not sound.any():
            return "not positive definite"
        near = (agree(mean, covariance, means[0, slot], covariances[0, slot]) for slot in np.flatnonzero(sound))
        return None if not self.gate or any(near) else "far from the track"

    def _update(self, average: Vector) -> None:
        self.members = self._mask.bit_count()
        self.outvoted = self._refused > 0 and self.members == 1
        self.bank.update(self.members * average[:-1].reshape(1, self.bank.slots, -1))
        if average[-1] != 0.0:
            self.read_at = max(self.read_at, self.time)
        self._rule = None
        self._ballot = int(self._seat.graph.ranks[self._seat.number]), self.bank.ballots()[0]

    def _use_estimates(self, intersect: bool) -> None:
        """Start again from a neighbour's estimate, if it fits this one and is much surer or fresher.

        A copy counts no reading twice. Nor does the intersection of the two, if that is asked for.
        """
        offers, self._offers = self._offers, {}
        setup, axes = self._setup, self._setup.motion.dimensions
        for offer in offers.values():
            mean, covariance, _ = self.posterior
            theirs, spread, read_at = fix_of(offer, setup, self.time)
            fresher = read_at > self.read_at + 1.5 / setup.rate
            better = _variance(spread, axes) * (1.0 if fresher else BETTER) < _variance(covariance, axes)
            if not (better or intersect):
                continue
            if self._neighbour_gate.admits(self.time, (mean, covariance), (np.ones(1), theirs[None], spread[None])):
                self.bank.restart(*_intersection(mean, covariance, theirs, spread) if intersect else (theirs, spread))
                self.read_at = max(self.read_at, min(read_at, self.time))
                self.remember()


def _intersection(mean: Vector, covariance: Matrix, other: Vector, spread: Matrix) -> tuple[Vector, Matrix]:
    """Covariance intersection (Julier and Uhlmann, 1997), with the weight that leaves the least variance."""
    weights = np.linspace(0.0, 1.0, 5)[:, None, None]
    theirs = weights * np.linalg.inv(spread)
    fused = np.linalg.inv((1.0 - weights) * np.linalg.inv(covariance) + theirs)
    best = fused.trace(axis1=1, axis2=2).argmin()
    return mean + fused[best] @ theirs[best] @ (other - mean), 0.5 * (fused[best] + fused[best].T)


def _variance(covariance: Matrix, axes: int) -> float:
    return float(covariance[:axes, :axes].trace())
