"""The `gossip` filter: what a node takes from its neighbours, and when it speaks."""

import math

import numpy as np

from dist_tracking.filters.base import Malformed, Setup
from dist_tracking.filters.common.newcomers import MOST_TARGETS
from dist_tracking.filters.common.trust import least_variance
from dist_tracking.filters.estimator.central import CentralFilter
from dist_tracking.filters.estimator.fusion import is_fusible
from dist_tracking.filters.estimator.model import MOST_TICKS, QUANTA
from dist_tracking.filters.estimator.window import MOST_HOLDERS, SENT
from dist_tracking.filters.gossip import wire
from dist_tracking.filters.gossip.sender import Sender
from dist_tracking.models.geometry import CHANNEL, TIME
from dist_tracking.network.messages import Gossip, Message
from dist_tracking.numerics.arrays import Matrix
from dist_tracking.registry import flag


class GossipFilter(CentralFilter):
    summary = "The default. Neighbours pass on readings and checkpoints, one message a tick."
    options = {
        **CentralFilter.options,
        "quiet": flag("For targets that are mostly still: send less about one while it stands.", False),
    }
    sends = (Gossip,)
    central = False

    def __init__(self, setup: Setup, name: str, seed: int = 0) -> None:
        super().__init__(setup, name, seed)
        # Neighbours speak in turn, in a tick's last two beats, so news travels two hops a tick for the same traffic.
        # A third beat has it fresher at the next tick. Only scans are worth that: their tracks mostly err by delay.
        self.beats = 3 if setup.scanners else 2
        self._speaks_at = self.beats - 2 + setup.halves[name]
        self._channels = wire.channel_table(setup)
        self._turn: int | None = None
        self._farthest = max(2 * self.model.length, MOST_TICKS)  # ticks between a message and now
        neighbours = setup.neighbours[name]
        self._bits = {other: 1 << index for index, other in enumerate(neighbours[:MOST_HOLDERS])}
        everyone = (1 << min(len(neighbours), MOST_HOLDERS + 1)) - 1
        self._restamped_until: dict[tuple[str, bytes], int] = {}
        self._least_variance = least_variance(self.model.modes, setup.rate)
        self.sender = Sender(setup, self.model, everyone, self.settings["quiet"])

    @classmethod
    def objections(cls, setup: Setup) -> list[str]:
        found = super().objections(setup)
        if len(setup.channel_owners) > wire.MOST_CHANNELS:
            found.append(f"the sensors read over {wire.MOST_CHANNELS} values in all; split the fleet")
        return found

    def receive(self, sender: str, message: Message) -> None:
        self.receive_lagging(sender, message, 0.0)

    def receive_lagging(self, sender: str, message: Message, lag: float) -> None:
        try:
            if not isinstance(message, Gossip) or len(message.payload) < wire.HEAD.size:
                raise Malformed
            self._unpack(sender, message.payload, round(lag * self.setup.rate))
        except (Malformed, UnicodeDecodeError):
            self.dropped["message: malformed"] += 1

    def tick(self, time: float) -> list[Message]:
        beat = round(time * self.setup.rate * self.beats)
        self.work(beat // self.beats, time)
        turn, previous = self.turn_at(beat), self._turn
        self._turn = turn
        if turn == previous:
            return []
        payload = self.sender.compose(beat // self.beats, list(self.estimators.values()))
        return [Gossip(payload)] if payload else []

    def turn_at(self, beat: int) -> int:
        """A count that goes up at each beat at which this node speaks."""
        return (beat - self._speaks_at) // self.beats

    def _unpack(self, sender: str, payload: bytes, lag: int) -> None:
        tick, holder = wire.HEAD.unpack_from(payload)[0] + lag, self._bits.get(sender, 0)
        if self.ticks is None:
            return
        if abs(tick - self.ticks) > self._farthest:
            self.dropped["message: stamp far from ours"] += 1
            return
        dimensions = self.model.dimensions
        for name, checkpoint, readings in wire.sections(payload, dimensions):
            rows = wire.unpack_readings(readings, self._channels, tick, self.model.quantum, holder)
            if lag:
                rows, checkpoint = self._restamped(sender, name, rows, lag), b""
            offer = wire.unpack_checkpoint(checkpoint, tick, dimensions) if checkpoint else None
            if offer and (
                offer.tick > self.ticks or self.ticks + 1 - offer.newest > self.setup.end_after * self.setup.rate
            ):
                offer = None
            if offer and (offer.covariance[-1, -1] < self._least_variance or not is_fusible(offer.covariance)):
                self.dropped["message: impossibly confident"] += 1
                offer = None
            read_at = rows[-1, TIME] if len(rows) else offer.newest / self.setup.rate if offer else None
            estimator = None if read_at is None else self.estimator(name.decode(), sender, read_at)
            if estimator is not None:
                self.add(estimator, rows)
                if offer:
                    estimator.offers.append(offer)

    def _restamped(self, sender: str, name: bytes, rows: Matrix, lag: int) -> Matrix:
        """Those of `rows`, moved forward by `lag` ticks, that can be used without counting one twice.

        Another node, or this one later, may move them by a different lag. So only the sender's own
        readings are taken, each once by its original stamp, and none is passed on.
        """
        own = rows[:, CHANNEL] - self.setup.first_channel[sender]
        stamps = np.rint(rows[:, TIME] / self.model.quantum) - lag * QUANTA
        until = self._restamped_until.get((sender, name), -math.inf)
        taken = (own >= 0) & (own < len(self.setup.sensors[sender].channels)) & (stamps > until)
        if not taken.any() or self.estimator(name.decode(), sender, rows[taken][-1, TIME]) is None:
            return rows[:0]
        if len(self._restamped_until) > 2 * MOST_TARGETS * len(self._bits):
            live = self.estimators
            self._restamped_until = {key: old for key, old in self._restamped_until.items() if key[1].decode() in live}
        self._restamped_until[sender, name] = stamps[taken][-1]
        rows[:, SENT] = math.inf
        kept: Matrix = rows[taken]
        return kept
