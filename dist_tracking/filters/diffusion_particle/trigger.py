"""The event trigger: a sensor sends a reading only if it differs enough from the last one sent.

Silence then says something too: the reading is still near that one. The paper's weighting matrix
S is here the inverse of the sensor's noise covariance, so thresholds are in sigmas squared and one
setting serves every sensor type.
"""

import math
from typing import NamedTuple

from dist_tracking.filters.diffusion_particle.silence import Silence
from dist_tracking.models.geometry import BEARING, CHANNEL, GEOMETRY, SIGMA, VALUE

Rows = list[list[float]]
MEMORY = 0.95  # the forgetting factor, per message, of the counts from which a link's rates are learnt
DYING = 0.01  # chance that a neighbour stops, or stops hearing the target, at any one reading
EVERY_TICK = 1.2  # ticks between readings, below which a sensor is taken to read in each
OVERDUE = 1.5  # usual intervals between readings, after which a slow sensor's reading is overdue


class TriggerRule(NamedTuple):
    """The trigger's parameters. In the paper's symbols: σ, θ, χ and ϱ₀."""

    threshold: float
    theta: float = math.inf  # infinite for the static trigger
    decay: float = 0.9
    reserve: float = 0.0

    def bound(self, earlier: int) -> float:
        """Ξ: the largest squared change that stays silent, after `earlier` readings (Lemma 1)."""
        left = self.decay**earlier
        return self.threshold + (left * self.reserve + (1.0 - left) * self.threshold / (1.0 - self.decay)) / self.theta


class Trigger:
    """The sender's side (eqs. 3 to 5). Quiet readings build a reserve that buys more silence later."""

    def __init__(self, rule: TriggerRule) -> None:
        self.rule = rule
        self.reserve = rule.reserve
        self.last_sent: Rows = []
        self.taken = self.transmissions = 0

    def fires(self, rows: Rows, forced: bool = False) -> bool:
        """Whether to send this reading. The first is always sent."""
        rule, change = self.rule, self._change(rows)
        fired = forced or change >= rule.threshold + self.reserve / rule.theta
        # A reading that is sent becomes the last one sent, so its change is zero. That keeps the reserve positive.
        self.reserve = rule.decay * self.reserve + rule.threshold - (0.0 if fired else change)
        self.taken += 1
        if fired:
            self.last_sent = rows
            self.transmissions += 1
        return fired

    def silence(self, reliability: float = 1.0) -> Silence:
        """What a receiver can conclude when the latest reading did not fire."""
        return Silence(self.last_sent, self.rule.bound(self.taken - 1), reliability)

    def _change(self, rows: Rows) -> float:
        """The squared distance, in sigmas, from the last reading sent."""
        if [row[CHANNEL] for row in rows] != [row[CHANNEL] for row in self.last_sent]:
            return math.inf
        total = 0.0
        for row, last in zip(rows, self.last_sent):
            change = row[VALUE] - last[VALUE]
            change = (math.remainder(change, math.tau) if row[GEOMETRY] == BEARING else change) / last[SIGMA]
            total += change * change
        return total


class SilenceMonitor:
    """The receiver's side on a real link: how far one neighbour's silence can be trusted.

    A silent tick may also mean that there was no reading, that the message was lost, that an
    earlier loss left us with a stale last value, or that the neighbour is dead. The counters in
    its messages give the rates of reading, firing and loss; Bayes' rule does the rest.
    """

    def __init__(self) -> None:
        self.last_sent: Rows = []
        self.taken = self.transmissions = self.step = 0
        self.silences = 0  # readings that it should have taken since the last one sent
        # Decaying counts. They start as if nothing had ever arrived, so a silence says little at first.
        self._ticks, self._readings, self._sent, self._arrived = 1.0, 1.0, 1.0, 0.0
        self._current = 0.0  # probability that the neighbour lives and `last_sent` is its last

    def hear(self, rows: Rows, step: int, transmissions: int, taken: int) -> None:
        """Note a message. One that was overtaken on the way changes nothing."""
        if self.last_sent and (step, transmissions) <= (self.step, self.transmissions):
            return
        if self.last_sent and transmissions > self.transmissions and taken > self.taken:  # else it has restarted
            self._ticks = MEMORY * self._ticks + step - self.step
            self._readings = MEMORY * self._readings + taken - self.taken
            self._sent = MEMORY * self._sent + transmissions - self.transmissions
            self._arrived = MEMORY * self._arrived + 1.0
        self.last_sent, self.step, self.transmissions, self.taken = rows, step, transmissions, taken
        self._current, self.silences = 1.0, 0

    def silent(self, step: int) -> float:
        """Note that `step` was silent; return the chance that a changed reading would have reached us in it.

        A sensor that is slower than the ticks is only missed once a reading is well overdue.
        """
        interval = self._ticks / self._readings
        if interval < EVERY_TICK:
            reads = min(1.0 / interval, 1.0)
        elif step - self.step >= (self.silences + OVERDUE) * interval:
            reads = 1.0 - math.exp(-OVERDUE)  # were its readings to come at random
        else:
            return 0.0
        self.silences += 1
        arrives, fires = self._arrived / self._sent, reads * min(self._sent / self._readings, 1.0)
        current = self._current * (1.0 - DYING)
        self._current = current * (1.0 - fires) / (1.0 - current * fires * arrives)
        return current * reads * arrives
