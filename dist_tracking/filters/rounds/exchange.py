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

The papers also take the rounds to converge. With `hybrid`, `priors` and `carry` make it safe when they do not.

Over links slower than a period every round is missed. The nodes then send their estimates as
well, and fuse those by covariance intersection, which is no part of the papers.
"""

import math

import numpy as np

from dist_tracking.filters.common.posteriors import Fix, fix_of, message_of
from dist_tracking.filters.common.trust import NeighbourGate, agree, most_information
from dist_tracking.filters.per_target import PerTarget
from dist_tracking.filters.rounds.bank import ConsensusBank
from dist_tracking.filters.rounds.carry import carried, safe_multipliers
from dist_tracking.filters.rounds.priors import Priors
from dist_tracking.filters.rounds.schedule import Schedule
from dist_tracking.filters.rounds.stepper import Stepper
from dist_tracking.network.consensus import RULES, Graph, Metropolis
from dist_tracking.network.messages import Consensus, GaussianMixture, Message
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.gaussians import covariance_intersection
from dist_tracking.numerics.information import GIVEN, IMPOSSIBLE, Origin, update_gaussians

LARGEST = 1e30  # no number in a message may be larger
HEADROOM = 100.0  # times one sensor's `most_information`, to allow for long ticks and for rules that overshoot
BETTER = 4.0  # a neighbour's estimate replaces the node's own if its variance is this many times smaller


class Exchange(Stepper):
    """A `Stepper` whose update is spread over the rounds of a period, as `schedule` says."""

    bank: ConsensusBank

    def __init__(self, owner: PerTarget, bank: ConsensusBank, target: str, time: float, schedule: Schedule) -> None:
        super().__init__(owner, bank, target, time)
        setup = owner.setup
        self.contributors = 0  # how many nodes' statistics were in the last update
        self._schedule, self._graph = schedule, Graph.of(setup.neighbours)
        self._node = list(setup.neighbours).index(owner.name)  # this node's number in the graph
        self._links = self._graph.links_into(self._node)
        self._neighbours = {name: number for number, name in enumerate(setup.neighbours[owner.name])}
        self._rule_type = RULES[bank.settings["consensus"]]
        # After the statistics comes a count of readings, which tells a node that the target is still being seen.
        self._width = bank.hypotheses * bank.statistic_size + 1 + self._rule_type.extra_columns
        self._hybrid = bool(bank.settings["hybrid"])
        self._prior_size = bank.statistic_size * self._hybrid  # the prior comes first in a message
        self._safe_multiplier = math.inf
        if self._hybrid:
            multipliers = safe_multipliers(self._graph, bank.settings["consensus"], schedule.averaging)
            self._safe_multiplier = multipliers[self._node]
        self._mask_size = (self._graph.size + 7) // 8

        self._step = math.floor(time * setup.rate + 1e-6) - 1
        self._rule: Metropolis | None = None  # set during the averaging rounds
        self._priors: Priors | None = None  # likewise, with `hybrid`
        self._rest: Vector | None = None  # the statistic that the last step left to spread further
        self._leader: tuple[int, Vector] | None = None  # set after them: the best rank heard, and that node's weights
        self._mask = 0  # a bit for each node whose statistics have arrived in this step
        self._refused = 0  # how many messages were refused in this step
        self._inbox: dict[tuple[int, int, int], Consensus] = {}  # by step, round and neighbour
        self._offers: dict[str, GaussianMixture] = {}  # the neighbours' estimates

        self._heard_at = np.full(len(self._neighbours), time)
        self._refused_at = np.full(len(self._neighbours), -math.inf)
        self._missed_at = -math.inf  # when a message last came too late for a step in which none was in time
        self._most_information = HEADROOM * max(map(most_information, setup.sensors.values()))
        self._neighbour_gate = NeighbourGate(setup, owner.dropped)

    def receive(self, sender: str, message: Message) -> str | None:
        if isinstance(message, GaussianMixture):
            self._offers[sender] = message
        if not isinstance(message, Consensus):
            return None
        if sender not in self._neighbours or not 0 <= message.round < self._schedule.rounds:
            return "no such round"
        averaging = message.round < self._schedule.averaging
        length = self._prior_size + self._width if averaging else self.bank.leader_size + 1
        if message.values.shape != (length,) or len(message.members) != self._mask_size:
            return "wrong length"
        if not abs(message.values).max() < LARGEST:
            return "not a number"
        if not self._step <= message.step <= self._step + 2:
            if self.contributors == 1:
                self._missed_at = self.time
            return "too old or in the future"
        self._inbox[message.step, message.round, self._neighbours[sender]] = message
        self._heard_at[self._neighbours[sender]] = self.time
        return None

    def tick(self, time: float) -> list[Message]:
        rounds = self._schedule.rounds
        step, due = divmod(round(time * self._setup.rate * (rounds + 1)) - 1, rounds + 1)
        messages: list[Message] = []
        if step > self._step:
            self._advance(rounds)
            messages += self._begin(step)
        self._advance(due)
        if self._rule is not None:
            values = self._rule.outgoing()[0]
            values = np.concatenate((self._priors.outgoing(), values)) if self._priors else values
        elif self._leader is not None:
            values = np.append(self._leader[1], self._leader[0])
        else:
            return messages
        return [*messages, Consensus(self.target, step, due, values, self._mask.to_bytes(self._mask_size, "little"))]

    def _begin(self, step: int) -> list[Message]:
        """Open `step` with this node's own statistics. Returns its estimate, if that needs sending too."""
        self._step = step
        self._inbox = {key: message for key, message in self._inbox.items() if key[0] >= step}
        too_slow = self.time - self._missed_at < self._setup.lost_after
        self._use_estimates(too_slow)
        messages, then = self._offer(too_slow), self.time
        rows = self.begin_step(step)
        statistics = self.bank.local_statistics(rows, np.array([0, len(rows)]), self.time)
        if self._rest is not None:
            statistics += carried(self._rest, self._setup.motion.dimensions, self._density, self.time - then)
        if self._hybrid:
            (mean,), (covariance,) = self.bank.moments()
            self._priors = Priors(self._links, Fix(mean, covariance, self.read_at), self.time, self.bank.origin)
        # Push-sum hands a share to each neighbour, and what it handed to a dead one would be lost.
        alive = np.count_nonzero(self.time - self._heard_at < self._setup.lost_after)
        links = self._links._replace(degrees=np.full(1, float(alive)))
        self._rule = self._rule_type(links, np.append(statistics, len(rows))[None])
        self._mask, self._refused = 1 << self._node, 0
        return messages

    def _offer(self, too_slow: bool) -> list[Message]:
        """The last posterior, if it has what the rounds do not carry: news for distant nodes, or several components."""
        unreached = not self._hybrid and self._schedule.averaging < self._graph.diameter
        mixture, rate = self.bank.mixture(), self._setup.rate
        if not self.contributors or not (too_slow or unreached or len(mixture[0]) > 1):
            return []
        return [message_of(mixture, self.read_at, self.target, round(self.time * rate), rate)]

    def _advance(self, due: int) -> None:
        """Take in the earlier rounds, before round number `due` is sent."""
        rounds, averaging = self._schedule
        if self._rule is not None:
            self._average(self._rule, self._collect(0, min(due, averaging)))
            if due >= averaging:
                self._update(self._rule.average()[0])
        if self._leader is not None:
            for neighbour, message in self._collect(averaging, due).items():
                # Weights cannot be checked, so they are taken only from a sender whose statistics passed.
                trusted = self.time - self._refused_at[neighbour] > self._setup.lost_after
                if trusted and 0 <= message.values[-1] < self._leader[0]:
                    self._leader = int(message.values[-1]), message.values[:-1]
            if due == rounds:
                self.bank.follow_leader(self._leader[1][None])
                self._leader = None
                self.end_step()

    def _collect(self, first: int, stop: int) -> dict[int, Consensus]:
        """Each neighbour's newest unused message of this step, among these rounds."""
        keys = sorted(key for key in self._inbox if key[0] == self._step and first <= key[1] < stop)
        return {key[2]: self._inbox.pop(key) for key in keys}

    def _average(self, rule: Metropolis, messages: dict[int, Consensus]) -> None:
        """One round of the consensus rule, with those of the neighbours' `messages` that are plausible."""
        if not messages:
            return
        sent, heard = np.empty((len(self._neighbours), self._width)), np.zeros(len(self._neighbours), bool)
        for neighbour, message in messages.items():
            prior, values = message.values[: self._prior_size], message.values[self._prior_size :]
            if fault := self._implausible(rule.meaning(values)) or self._hear_prior(neighbour, prior):
                self._dropped[f"message: {fault}"] += 1
                self._refused, self._refused_at[neighbour] = self._refused + 1, self.time
            else:
                sent[neighbour], heard[neighbour] = values, True
                self._mask |= int.from_bytes(message.members, "little") & ((1 << self._graph.size) - 1)
        rule.combine(sent, heard)
        if self._priors:
            self._priors.combine()

    def _hear_prior(self, neighbour: int, values: Vector) -> str | None:
        """Take a neighbour's prior, or say why it is none. One that the gate refuses leaves its statistics usable."""
        if self._priors is None:
            return None
        if (prior := self._priors.meaning(values)) is None:
            return "not positive definite"
        mixture = np.ones(1), prior.mean[None], prior.covariance[None]
        if not self._gate or self._neighbour_gate.admits(self.time, self.prediction, mixture):
            self._priors.hear(neighbour, values)
        return None

    def _implausible(self, values: Vector | None) -> str | None:
        """Why these statistics cannot be an average of readings that passed the gate; None if they can."""
        if values is None:
            return "not a number"
        bank = self.bank
        statistics = np.array(values[:-1], float).reshape(bank.hypotheses, -1)
        information = (statistics[:, 1 + bank.size] + statistics[:, 3 + bank.size]).max()  # Ψ's entries for x and y
        if self._gate and information > self._most_information:
            return "impossibly confident"
        if information < 0.0 and bank.settings["consensus"] != "chebyshev":  # that rule overshoots below zero
            return "not positive definite"
        if not (posteriors := _posteriors(*self.prediction, statistics, bank.origin)):
            return "not positive definite"
        near = (agree(*self.prediction, *posterior) for posterior in posteriors)
        return None if not self._gate or any(near) else "far from the track"

    def _update(self, average: Vector) -> None:
        """End the averaging: update the bank, and take this node for the leader until a better one is heard."""
        self.contributors = self._mask.bit_count()
        self.outvoted = (self._refused > 0 and self.contributors == 1) or self._neighbour_gate.outvoted
        if self._priors and self.contributors > 1:
            mean, covariance, read_at = self._priors.fused()
            self.bank.move_to(mean, covariance)
            self.read_at = max(self.read_at, read_at)
        statistics = average[:-1].reshape(1, self.bank.hypotheses, -1)
        multiplier = min(self.contributors, self._safe_multiplier)
        self.bank.apply_statistics(multiplier * statistics)
        unspread = 1.0 - multiplier / self.contributors
        self._rest = unspread * self.bank.common_statistic(statistics[0]) if unspread > 0.0 else None
        if average[-1] != 0.0:
            self.read_at = max(self.read_at, self.time)
        self._rule = None
        self._leader = int(self._graph.ranks[self._node]), self.bank.leader_weights()[0]

    def _use_estimates(self, intersect: bool) -> None:
        """Start again from a neighbour's estimate, if it fits this one and is much surer or fresher.

        With `intersect`, fuse the two by covariance intersection instead. Neither way counts a reading twice.
        """
        offers, self._offers = self._offers, {}
        setup, axes = self._setup, self._setup.motion.dimensions
        for offer in offers.values():
            own, (mean, covariance, read_at) = self.posterior[:2], fix_of(offer, setup, self.time)
            margin = 1.0 if read_at > self.read_at + 1.5 / setup.rate else BETTER
            useful = intersect or margin * covariance[:axes, :axes].trace() < own[1][:axes, :axes].trace()
            if useful and self._neighbour_gate.admits(self.time, own, (np.ones(1), mean[None], covariance[None])):
                self.bank.restart(*_intersection(*own, mean, covariance) if intersect else (mean, covariance))
                self.read_at = max(self.read_at, min(read_at, self.time))
                self.store_posterior()


def _posteriors(mean: Vector, covariance: Matrix, statistics: Matrix, origin: Origin) -> list[tuple[Vector, Matrix]]:
    """The Gaussian after an update with each row of `statistics`, leaving out the updates that are impossible."""
    count = len(statistics)
    means, covariances = mean[None, None].repeat(count, 1), covariance[None, None].repeat(count, 1)
    logs = update_gaussians(means, covariances, statistics[None], np.arange(count)[None], origin, GIVEN)
    return [(means[0, row], covariances[0, row]) for row, log in enumerate(logs[0].tolist()) if log != IMPOSSIBLE]


def _intersection(mean: Vector, covariance: Matrix, other: Vector, other_covariance: Matrix) -> tuple[Vector, Matrix]:
    """Covariance intersection, with the one of five weights that leaves the smallest trace."""
    informations, weights = np.linalg.inv([covariance, other_covariance]), np.linspace(0.0, 1.0, 5)[:, None, None]
    shifts, fused = covariance_intersection(informations[0], informations[1], (other - mean)[:, None], weights)
    best = fused.trace(axis1=1, axis2=2).argmin()
    return mean + shifts[best, :, 0], 0.5 * (fused[best] + fused[best].T)
