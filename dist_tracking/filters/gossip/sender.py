"""What goes into the one message of a tick, and how the targets share its budget."""

import math

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.estimator.estimator import Estimator
from dist_tracking.filters.estimator.model import Model
from dist_tracking.filters.estimator.window import priorities
from dist_tracking.filters.gossip import wire
from dist_tracking.network.messages import GOSSIP_OVERHEAD

CHECKPOINT_SHARE = 0.15  # of the budget, once several targets compete for it
SMALLEST_SHARE = 48  # bytes; with less, names would crowd out readings, so targets take turns
CHECKPOINT_TIME = 0.25  # s
HEARTBEAT = 1.0  # s
QUIET_TICKS = 3
QUIET_REPEATS = 2
LONGEST_BLOCK = 0xFFFC  # bytes of readings in one section


class Sender:
    """Composes a node's payloads."""

    def __init__(self, setup: Setup, model: Model, everyone: int, length: int, quiet: bool) -> None:
        """`everyone` has a bit for each neighbour; `length` is the window's, in ticks."""
        self._setup, self._model, self._everyone, self._length, self._quiet = setup, model, everyone, length, quiet
        self._room = setup.budget - GOSSIP_OVERHEAD - wire.HEAD.size - 3  # the message may be padded
        self._heartbeat = max(round(HEARTBEAT * setup.rate), 1)
        self._sent = -math.inf
        self._served: dict[str, tuple[float, float]] = {}  # ticks of each target's last section and checkpoint
        self._stirred: dict[str, int] = {}

    def compose(self, tick: int, estimators: list[Estimator]) -> bytes:
        """The payload for `tick`; empty if there is nothing to say and no heartbeat is due."""
        never = (-math.inf, -math.inf)
        self._served = served = {each.target: self._served.get(each.target, never) for each in estimators}
        calm = self._calm(tick, estimators) if self._quiet else set()
        due = [each for each in estimators if each.target not in calm or tick >= served[each.target][0] + QUIET_TICKS]
        if len(due) > 1:
            due = due[tick % len(due) :] + due[: tick % len(due)]  # so that ties favour none; silent ones last
            due.sort(key=lambda each: (each.heard_at < each.instant(tick - self._length), served[each.target][0]))
            del due[max(self._room // SMALLEST_SHARE, 1) :]
        checkpoints = self._checkpoints(tick, due, calm)
        room = self._room - sum(map(len, checkpoints.values()))
        wishes = []
        for estimator in due:
            rows = estimator.window.after(estimator.instant(tick - self._length))
            repeats = QUIET_REPEATS if estimator.target in calm else self._length
            worth = priorities(rows, *estimator.position(), self._everyone, self._setup.rate, repeats)
            wishes.append((estimator.target, rows, worth))
        if len(due) > 1:  # modest wishes first, so that what they leave goes to the others
            wishes.sort(key=lambda wish: np.count_nonzero(wish[2] > -math.inf))
        parts = []
        for index, (target, rows, worth) in enumerate(wishes):
            name, checkpoint = target.encode(errors="replace"), checkpoints.get(target, b"")
            label = wire.SECTION.size + len(name)
            share = min(room // (len(wishes) - index) - label, LONGEST_BLOCK)
            if share < 0:
                continue
            readings = wire.pack_readings(rows, worth, share, tick, self._model.quantum).tobytes()
            served[target] = tick, tick if checkpoint else served[target][1]
            if readings or checkpoint:
                parts.append(wire.pack_section(name, checkpoint, readings))
                room -= label + len(readings)
        if not parts and tick < self._sent + self._heartbeat:
            return b""
        self._sent = tick
        return wire.HEAD.pack(tick) + b"".join(parts)

    def _checkpoints(self, tick: int, due: list[Estimator], calm: set[str]) -> dict[str, bytes]:
        """The packed checkpoints of those targets that have waited longest to send one."""
        most = max(int(CHECKPOINT_SHARE * self._room) // wire.CHECKPOINTS[self._model.dimensions].size, 1)
        packed: dict[str, bytes] = {}
        for estimator in sorted(due, key=lambda each: self._served[each.target][1]):
            # Where readings alone keep the nodes in step, a checkpoint only serves newcomers.
            relied_on = tick < estimator.borrowed + self._length
            pause = HEARTBEAT if estimator.target in calm else 0.0 if relied_on else CHECKPOINT_TIME
            if tick < self._served[estimator.target][1] + pause * self._setup.rate:
                continue
            checkpoint = estimator.checkpoint()
            if checkpoint is not None:
                packed[estimator.target] = wire.pack_checkpoint(checkpoint, tick)
                if len(packed) == most:
                    break
        return packed

    def _calm(self, tick: int, estimators: list[Estimator]) -> set[str]:
        """The targets that have shown no sign of moving for a window's length."""
        self._stirred = {each.target: self._stirred.get(each.target, tick) for each in estimators}
        for estimator in estimators:
            if estimator.present is None or estimator.present.weights[:, -1].sum() < 0.3:
                self._stirred[estimator.target] = tick
        return {target for target, stirred in self._stirred.items() if tick >= stirred + self._length}
