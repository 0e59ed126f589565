"""One target's estimate at a node of `kalman_consensus`, and in the central information filter.

A node sends one information message a tick and fuses its neighbours' at the next, so a lost message
costs only its readings. One that comes later than that still counts, as an estimate predicted to
the present.
"""

import numpy as np

from dist_tracking.filters.common.area import keep_inside
from dist_tracking.filters.common.dilution import Dilution, reads_only_rss
from dist_tracking.filters.common.gaussian import predict, target_height
from dist_tracking.filters.common.row_queue import RowQueue
from dist_tracking.filters.common.trust import CONTRADICTION, NeighbourGate, agree, most_information
from dist_tracking.filters.kalman_consensus.bank import PRESENT, READINGS, Bank
from dist_tracking.filters.kalman_consensus.linearisation import linearised
from dist_tracking.filters.kalman_consensus.wire import pack, unpack
from dist_tracking.filters.per_target import PerTarget, TargetFilter
from dist_tracking.models.reading import Reading
from dist_tracking.network.messages import Consensus, Message
from dist_tracking.numerics.arrays import Matrix, Stack, Vector
from dist_tracking.numerics.mixtures import moments


class CentralEstimator(TargetFilter):
    """The information filter (eqs. 4 and 5), as a bank of one node with no neighbours."""

    def __init__(self, owner: PerTarget, bank: Bank, target: str, time: float) -> None:
        self._setup, self._dropped, self._target, self._bank = owner.setup, owner.dropped, target, bank
        self._time = time  # of the bank's state
        self._rows = RowQueue(owner.setup, owner.dropped, len(owner.setup.sensors) if owner.central else 1)

    def observe(self, reading: Reading) -> None:
        if self._rows.in_time(reading, self._time):
            self._rows.add(self._setup.rows(reading))

    def tick(self, time: float) -> list[Message]:
        self._begin_step(time)
        self._update(self._bank.messages)
        return []

    def estimate(self, time: float) -> tuple[Vector, Matrix]:
        return predict(self._setup.motion.modes, *self._merged(), time - self._time)

    def _merged(self) -> tuple[Vector, Matrix]:
        """The mean and covariance over both modes."""
        bank = self._bank
        if bank.parameters.presence != "imm":
            return bank.means[0, 0], bank.covariances[0, 0]
        weights = np.array([bank.present[0], 1.0 - bank.present[0]])
        return moments(weights, bank.means[0].copy(), bank.covariances[0].copy())

    def _predict(self, blocks: Stack, duration: float) -> None:
        for block in blocks[PRESENT:]:
            block[0], block[1:] = predict(self._setup.motion.modes, block[0], block[1:], duration)

    def _begin_step(self, time: float) -> None:
        """Predict to `time`, and write this node's message from the readings that have come."""
        bank = self._bank
        self._predict(bank.messages[0], time - self._time)
        self._time = time
        bank.mix()
        state, height = (bank.means[0, 0], bank.covariances[0, 0]), target_height(self._setup.motion)
        bank.write_messages(linearised(self._rows.take(), *state, time, height, bank.parameters.robust)[None])

    def _update(self, messages: Stack) -> None:
        self._bank.update(messages, np.arange(len(messages))[None])
        if self._setup.area is not None:
            for mean, covariance in zip(self._bank.means[0], self._bank.covariances[0]):
                keep_inside(mean, covariance, self._setup.bounds)


class NodeEstimator(CentralEstimator):
    """The same, with a tick between writing a message and the update, in which the messages travel."""

    def __init__(self, owner: PerTarget, bank: Bank, target: str, time: float) -> None:
        super().__init__(owner, bank, target, time)
        self._gate = NeighbourGate(owner.setup, owner.dropped)
        averages = bank.parameters.gain is None and reads_only_rss(owner.setup)
        self._dilution = Dilution(owner.setup, owner.name) if averages else None
        self._open = False  # whether a step is waiting for its update
        self._heard: dict[tuple[int, str], tuple[float, Stack]] = {}  # by step and sender
        self._limits: dict[str, float] = {}  # each sender's `most_information`

    def receive(self, sender: str, message: Message) -> str | None:
        assert isinstance(message, Consensus)
        setup = self._setup
        if abs(message.step / setup.rate - self._time) > setup.lost_after:
            return "too old or in the future"
        if sender not in self._limits:
            self._limits[sender] = most_information(setup.sensors[sender])
        result = unpack(message.values, self._bank.messages.shape[1:], self._limits[sender])
        if isinstance(result, str):
            return result
        self._heard[message.step, sender] = result
        if self._dilution:
            self._dilution.hear(sender, self._time)
        return None

    def tick(self, time: float) -> list[Message]:
        rate = self._setup.rate
        step = round(time * rate)
        if self._open:
            self._end_step(np.array([self._bank.messages[0], *self._messages_for(round(self._time * rate))]))
        self._begin_step(step / rate)
        self._open = True
        return [Consensus(self._target, step, 0, pack(max(self._time - self.read_at, 0.0), self._bank.messages[0]))]

    def _end_step(self, messages: Stack) -> None:
        """End the step. If the neighbours' readings throw the estimate out of the gate, end it again without them."""
        bank = self._bank
        if self._dilution and len(messages) > 1:
            beyond = self._dilution.beyond(self._time, messages[0, PRESENT, 1:])
            messages[:, READINGS] *= 1.0 + beyond / self._dilution.neighbourhood
        self._update(messages)
        prediction = messages[0, PRESENT]
        if bank.parameters.robust and not agree(
            prediction[0], prediction[1:], bank.means[0, 0], bank.covariances[0, 0]
        ):
            self._dropped[CONTRADICTION] += len(messages) - 1
            self._update(messages[:1])

    def _messages_for(self, step: int) -> list[Stack]:
        """Each neighbour's newest message that passes the gate, as of `step`. Those for later steps wait."""
        due = sorted(key for key in self._heard if key[0] <= step)
        newest = {sender: (then, *self._heard.pop((then, sender))) for then, sender in due}
        own, messages = self._merged(), []
        for then, age, blocks in newest.values():
            if then < step:
                blocks = self._brought_forward(blocks, (step - then) / self._setup.rate)
            prediction = np.ones(1), blocks[PRESENT, :1], blocks[PRESENT, 1:][None]
            if not self._bank.parameters.robust or self._gate.admits(self._time, own, prediction):
                messages.append(blocks)
                self.read_at = max(self.read_at, then / self._setup.rate - age)
        self.outvoted = self._gate.outvoted
        return messages

    def _brought_forward(self, blocks: Stack, duration: float) -> Stack:
        """The message, with no readings, that its sender would write `duration` later after hearing nobody."""
        late = Bank(self._bank.parameters, 1, blocks[PRESENT, 0], blocks[PRESENT, 1:])
        late.update(blocks[None], np.zeros((1, 1), np.int64))
        self._predict(late.messages[0], duration)
        return late.messages[0]
