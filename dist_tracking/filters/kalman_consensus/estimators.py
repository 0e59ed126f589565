"""One target's estimate at a node of `kalman_consensus`, and in the central information filter.

A node sends one card a tick and fuses its neighbours' at the next, so a missing card costs only
its readings. A card that comes later than that still counts, as an estimate carried to the
present. Readings are linearised at the prediction, which extends the paper to every sensor type.
"""

from collections import deque

import numpy as np

from dist_tracking.filters.common.gaussian import linearise, predict, target_height
from dist_tracking.filters.common.trust import MOST_ROWS, NeighbourGate, agree, most_information
from dist_tracking.filters.kalman_consensus.bank import (
    INNOVATION,
    PRESENT,
    READINGS,
    SLOPE,
    VALUE,
    VARIANCE,
    Bank,
    Rules,
)
from dist_tracking.filters.kalman_consensus.cards import pack, unpack
from dist_tracking.filters.per_target import PerTarget, TargetFilter
from dist_tracking.models import geometry
from dist_tracking.models.reading import Reading
from dist_tracking.network.messages import Consensus, Message
from dist_tracking.numerics.arrays import Matrix, Stack, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.mixtures import moments

ALONE = np.zeros((1, 1), np.int64)
WHOLE = np.ones(1)  # the weights of a mixture of one Gaussian


class CentralEstimator(TargetFilter):
    """The information filter (eqs. 4 and 5), as a bank of one node with no neighbours."""

    def __init__(
        self, owner: PerTarget, rules: Rules, target: str, time: float, mean: Vector, covariance: Matrix
    ) -> None:
        self._setup, self._dropped, self._target = owner.setup, owner.dropped, target
        self._bank = Bank(rules, 1, mean, covariance)
        self._time = time  # of the bank's state
        self._rows: deque[list[float]] = deque(maxlen=MOST_ROWS * len(owner.setup.sensors))

    def observe(self, reading: Reading) -> None:
        if self._time - reading.time > self._setup.lost_after:
            self._dropped["reading: too late"] += 1
            return
        if len(self._rows) == self._rows.maxlen:
            self._dropped["reading: too many in one tick"] += 1
        self._rows.extend(self._setup.rows(reading))

    def tick(self, time: float) -> list[Message]:
        self._prepare(time)
        self._conclude(self._bank.cards)
        return []

    def estimate(self, time: float) -> tuple[Vector, Matrix]:
        return predict(self._setup.motion.modes, *self._merged(), time - self._time)

    def _merged(self) -> tuple[Vector, Matrix]:
        bank = self._bank
        if bank.rules.presence != "imm":
            return bank.means[0, 0], bank.covariances[0, 0]
        weights = np.array([bank.present[0], 1.0 - bank.present[0]])
        return moments(weights, bank.means[0].copy(), bank.covariances[0].copy())

    def _carry(self, card: Stack, duration: float) -> None:
        for block in card[PRESENT:]:
            block[0], block[1:] = predict(self._setup.motion.modes, block[0], block[1:], duration)

    def _prepare(self, time: float) -> None:
        bank = self._bank
        self._carry(bank.cards[0], time - self._time)
        self._time = time
        bank.mix()
        rows = np.array(self._rows, float).reshape(-1, geometry.ROW_SIZE)
        self._rows.clear()
        readings = _linearised(rows, bank.means[0, 0], time, target_height(self._setup.motion))
        if bank.rules.robust:
            _allow_for_curvature(rows, bank.covariances[0, 0], readings[0])
        bank.prepare(readings)

    def _conclude(self, cards: Stack) -> None:
        self._bank.conclude(cards, np.arange(len(cards))[None])
        if self._setup.area is not None:
            _keep_inside(self._bank.means[0], self._bank.covariances[0], self._setup.bounds)


class NodeEstimator(CentralEstimator):
    """The same, with a tick between `prepare` and `conclude` in which cards travel."""

    def __init__(
        self, owner: PerTarget, rules: Rules, target: str, time: float, mean: Vector, covariance: Matrix
    ) -> None:
        super().__init__(owner, rules, target, time, mean, covariance)
        self._rows = deque(maxlen=MOST_ROWS)
        self._gate = NeighbourGate(owner.setup, owner.dropped)
        self._open = False  # whether a step has been prepared
        self._heard: dict[tuple[int, str], tuple[float, Stack]] = {}  # by step and sender
        self._limits: dict[str, float] = {}

    def receive(self, sender: str, message: Message) -> str | None:
        assert isinstance(message, Consensus)
        setup = self._setup
        if abs(message.step / setup.rate - self._time) > setup.lost_after:
            return "too old or in the future"
        if sender not in self._limits:
            self._limits[sender] = most_information(setup.sensors[sender])
        result = unpack(message.values, self._bank.cards.shape[1:], self._limits[sender])
        if isinstance(result, str):
            return result
        self._heard[message.step, sender] = result
        return None

    def tick(self, time: float) -> list[Message]:
        rate = self._setup.rate
        step = round(time * rate)
        if self._open:
            self._fuse(np.array([self._bank.cards[0], *self._cards_for(round(self._time * rate))]))
        self._prepare(step / rate)
        self._open = True
        return [Consensus(self._target, step, 0, pack(max(self._time - self.read_at, 0.0), self._bank.cards[0]))]

    def _fuse(self, cards: Stack) -> None:
        """Conclude the step; alone, if the neighbours' readings would throw the estimate across the map."""
        bank = self._bank
        self._conclude(cards)
        if bank.rules.robust and not agree(
            cards[0, PRESENT, 0], cards[0, PRESENT, 1:], bank.means[0, 0], bank.covariances[0, 0]
        ):
            self._dropped["message: contradicts this node's estimate"] += len(cards) - 1
            self._conclude(cards[:1])

    def _cards_for(self, step: int) -> list[Stack]:
        """Each neighbour's newest believable card, as of `step`. Cards for later steps wait."""
        due = sorted(key for key in self._heard if key[0] <= step)
        newest = {sender: (then, *self._heard.pop((then, sender))) for then, sender in due}
        own, cards = self._merged(), []
        for then, age, card in newest.values():
            if then < step:
                card = self._brought_forward(card, (step - then) / self._setup.rate)
            prediction = WHOLE, card[PRESENT, :1], card[PRESENT, 1:][None]
            if not self._bank.rules.robust or self._gate.admits(self._time, own, prediction):
                cards.append(card)
                self.read_at = max(self.read_at, then / self._setup.rate - age)
        self.outvoted = self._gate.outvoted
        return cards

    def _brought_forward(self, card: Stack, duration: float) -> Stack:
        """What the sender would now predict from the card's own readings."""
        late = Bank(self._bank.rules, 1, card[PRESENT, 0], card[PRESENT, 1:])
        late.conclude(card[None], ALONE)
        self._carry(late.cards[0], duration)
        late.cards[0, READINGS] = 0.0
        return late.cards[0]


@kernel
def _keep_inside(means: Matrix, covariances: Stack, bounds: Matrix) -> None:
    """Move each mean to the likeliest state on a wall that it has crossed.

    The velocity goes with it. Left alone it would grow against the wall, and pin the track there.
    """
    size = means.shape[1]
    for mode in range(len(means)):
        mean, covariance = means[mode], covariances[mode]
        for axis in range(size // 2):
            excess = mean[axis] - min(max(mean[axis], bounds[0, axis]), bounds[1, axis])
            for row in range(size):
                mean[row] -= excess * covariance[row, axis] / covariance[axis, axis]
        for axis in range(size // 2):  # in a corner, one wall's step may cross the other
            mean[axis] = min(max(mean[axis], bounds[0, axis]), bounds[1, axis])


@kernel
def _linearised(rows: Matrix, mean: Vector, time: float, height: float) -> Stack:
    """`rows` as `Bank.prepare` takes them, for one node."""
    readings = np.empty((1, len(rows), SLOPE + len(mean)))
    for index in range(len(rows)):
        row, reading = rows[index], readings[0, index]
        reading[INNOVATION] = linearise(row, mean, time, height, reading[SLOPE:])
        reading[VALUE], reading[VARIANCE] = row[geometry.VALUE], row[geometry.SIGMA] ** 2
    return readings


@kernel
def _allow_for_curvature(rows: Matrix, covariance: Matrix, readings: Matrix) -> None:
    """Count as noise what a range's tangent misses of its circle, or a node alone grows sure of a wrong place on it.

    With a variance v across the line of sight, at a distance d, that is v² / 2d² (the second-order term).
    It tends to v / 2 where the estimate is wider than the circle.
    """
    axes = len(covariance) // 2
    for index in range(len(rows)):
        row, reading = rows[index], readings[index]
        if row[geometry.GEOMETRY] == geometry.DISTANCE:
            scale, across = row[geometry.SCALE], 0.0
            for axis in range(axes):
                across += covariance[axis, axis]
                for other in range(axes):
                    across -= reading[SLOPE + axis] * covariance[axis, other] * reading[SLOPE + other] / scale**2
            distance = (reading[VALUE] - reading[INNOVATION] - row[geometry.OFFSET]) / scale
            if across > 0.0:
                reading[VARIANCE] += 0.5 * (scale * across) ** 2 / (distance**2 + across)
