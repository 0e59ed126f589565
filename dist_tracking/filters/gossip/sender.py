"""What goes into the one message of a tick, and how the targets share its budget."""

import math

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.estimator.estimator import Estimator
from dist_tracking.filters.estimator.model import Model, instant
from dist_tracking.filters.estimator.window import HOLDERS, SENT
from dist_tracking.filters.gossip import wire
from dist_tracking.models.geometry import SIGMA, TIME, gradient
from dist_tracking.network.messages import GOSSIP_OVERHEAD
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import HOT, kernel

CHECKPOINT_SHARE = 0.15  # of the budget, once several targets compete for it
SMALLEST_SHARE = 48  # bytes; with less, names would crowd out readings, so targets take turns
CHECKPOINT_TIME = 0.25  # s
HEARTBEAT = 1.0  # s
QUIET_TICKS = 3
QUIET_REPEATS = 2
LONGEST_BLOCK = 0xFFFC  # bytes of readings in one section
STALENESS = 0.3  # loss of log priority for each tick of age
REPETITION = 0.9  # and for each time sent: about the log of the chance that it got through


class Sender:
    """Composes a node's payloads."""

    def __init__(self, setup: Setup, model: Model, everyone: int, quiet: bool) -> None:
        """`everyone` has a bit for each neighbour."""
        self._model, self._everyone, self._quiet = model, everyone, quiet
        self.room = setup.budget - GOSSIP_OVERHEAD - wire.HEAD.size - 3  # bytes for sections; 3 may be padding
        self._heartbeat = max(round(HEARTBEAT * setup.rate), 1)
        self._sent = -math.inf
        self._served: dict[str, tuple[float, float]] = {}  # ticks of each target's last section and checkpoint
        self._moved: dict[str, int] = {}  # the last tick at which each target seemed to move

    def compose(self, tick: int, estimators: list[Estimator]) -> bytes:
        """The payload for `tick`; empty if there is nothing to say and no heartbeat is due."""
        never, horizon = (-math.inf, -math.inf), instant(self._model, tick - self._model.length)
        self._served = served = {each.target: self._served.get(each.target, never) for each in estimators}
        due, still = estimators, self._still(tick, estimators) if self._quiet else set()
        if still:
            due = [each for each in due if each.target not in still or tick >= served[each.target][0] + QUIET_TICKS]
        if len(due) > 1:
            due = due[tick % len(due) :] + due[: tick % len(due)]  # so that ties favour none; silent ones last
            due.sort(key=lambda each: (each.heard_at < horizon, served[each.target][0]))
            del due[max(self.room // SMALLEST_SHARE, 1) :]
        checkpoints = self._checkpoints(tick, due, still)
        room = self.room - sum(map(len, checkpoints.values()))
        requests = []
        for estimator in due:
            rows = estimator.window.after(horizon)
            repeats = QUIET_REPEATS if estimator.target in still else self._model.length
            priority = np.empty(len(rows))
            prioritise(rows, *estimator.position(), self._everyone, self._model.rate, repeats, priority)
            requests.append((estimator.target, rows, priority))
        if len(due) > 1:  # small requests first, so that what they leave goes to the others
            requests.sort(key=lambda request: np.count_nonzero(request[2] > -math.inf))
        parts = []
        for index, (target, rows, priority) in enumerate(requests):
            name, checkpoint = target.encode(errors="replace"), checkpoints.get(target, b"")
            label = wire.SECTION.size + len(name)
            share = min(room // (len(requests) - index) - label, LONGEST_BLOCK)
            if share < 0:
                continue
            readings = wire.pack_readings(rows, priority, share, tick, self._model.quantum)
            served[target] = tick, tick if checkpoint else served[target][1]
            if readings or checkpoint:
                parts.append(wire.pack_section(name, checkpoint, readings))
                room -= label + len(readings)
        if not parts and tick < self._sent + self._heartbeat:
            return b""
        self._sent = tick
        return wire.HEAD.pack(tick) + b"".join(parts)

    def _checkpoints(self, tick: int, due: list[Estimator], still: set[str]) -> dict[str, bytes]:
        """The packed checkpoints of those targets that have waited longest to send one."""
        packed: dict[str, bytes] = {}
        for estimator in sorted(due, key=lambda each: self._served[each.target][1]) if len(due) > 1 else due:
            # Where readings alone keep the nodes in step, a checkpoint only serves newcomers.
            relied_on = tick < estimator.fused_at + self._model.length
            pause = HEARTBEAT if estimator.target in still else 0.0 if relied_on else CHECKPOINT_TIME
            if tick < self._served[estimator.target][1] + pause * self._model.rate:
                continue
            checkpoint = estimator.checkpoint()
            if checkpoint is not None:
                packed[estimator.target] = wire.pack_checkpoint(checkpoint, tick)
                if len(packed) >= int(CHECKPOINT_SHARE * self.room) // wire.CHECKPOINTS[self._model.dimensions].size:
                    break
        return packed

    def _still(self, tick: int, estimators: list[Estimator]) -> set[str]:
        """The targets that have shown no sign of moving for a window's length."""
        self._moved = {each.target: self._moved.get(each.target, tick) for each in estimators}
        for estimator in estimators:
            if estimator.present is None or estimator.present.weights[:, -1].sum() < 0.3:
                self._moved[estimator.target] = tick
        return {target for target, moved in self._moved.items() if tick >= moved + self._model.length}


@kernel(**HOT)
def prioritise(
    rows: Matrix, x: float, y: float, z: float, everyone: int, rate: float, repeats: int, priority: Vector
) -> None:
    """Write the log of each row's priority for sending; minus infinity if it is not to be sent.

    The priority is its information about a target at (x, y, z), times the number of neighbours in
    `everyone` that may lack it, discounted by its age and by the times it has been sent.
    """
    for index in range(len(rows)):
        missing = everyone & ~int(rows[index, HOLDERS])
        if missing == 0 or rows[index, SENT] >= repeats:
            priority[index] = -math.inf
            continue
        lacking = 0
        while missing:
            missing &= missing - 1
            lacking += 1
        east, north, up = gradient(rows[index], x, y, z)
        information = (east * east + north * north + up * up + 1e-12) / rows[index, SIGMA] ** 2
        age = (rows[-1, TIME] - rows[index, TIME]) * rate
        priority[index] = math.log(information * lacking) - STALENESS * age - REPETITION * rows[index, SENT]
