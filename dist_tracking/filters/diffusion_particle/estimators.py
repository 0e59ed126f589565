"""One target's estimate at a node of `diffusion_particle`, and in the central auxiliary particle filter.

A period has two beats. In the first a node sends the readings that fire its trigger. In the
second it adapts its particles to its own readings and its neighbours' readings and silences, and
sends the posterior. The next period opens by combining the posteriors that came.
Nothing waits: a late reading is used when it comes, and a late posterior is carried forward.
"""

import math
import zlib
from collections import deque
from dataclasses import replace

import numpy as np

from dist_tracking.filters.common.gaussian import predict
from dist_tracking.filters.common.posteriors import mixture_of
from dist_tracking.filters.common.trust import MOST_ROWS, NeighbourGate
from dist_tracking.filters.diffusion_particle.cloud import Cloud, gaussian_particles
from dist_tracking.filters.diffusion_particle.options import method_of, rule_of
from dist_tracking.filters.diffusion_particle.silence import Silence
from dist_tracking.filters.diffusion_particle.trigger import Listener, Rows, Trigger
from dist_tracking.filters.per_target import PerTarget, TargetFilter
from dist_tracking.models.geometry import ROW_SIZE, TIME
from dist_tracking.models.reading import Reading
from dist_tracking.network.messages import GaussianMixture, Measurement, Message
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.mixtures import Mixture, moments

MOST_SENT = 8  # readings in one tick
LEAST_TRUST = 0.02  # a silence that is trusted less is not worth its arithmetic


class _Particles(TargetFilter):
    """A cloud, the rows that wait for it, and the triggers of the sensors that are read here."""

    def __init__(self, owner: PerTarget, target: str, time: float, mean: Vector, covariance: Matrix) -> None:
        self._setup, self._settings, self._dropped = owner.setup, owner.settings, owner.dropped
        self._target = target
        self._rule = rule_of(owner.settings)
        self._heartbeat = owner.settings.get("heartbeat", 0.5 * owner.setup.lost_after)
        random = np.random.default_rng(zlib.crc32(repr((owner.seed, owner.name, target, owner.restarts)).encode()))
        particles = gaussian_particles(mean, covariance, int(owner.settings["particles"]), random)
        self._cloud = Cloud(owner.setup, method_of(owner.settings), particles, time, random)
        sources = owner.setup.sensors if owner.central else (owner.name, *owner.setup.neighbours[owner.name])
        self._rows: deque[list[float]] = deque(maxlen=MOST_ROWS * len(sources))
        self._triggers: dict[str, Trigger] = {}

    def estimate(self, time: float) -> tuple[Vector, Matrix]:
        return predict(self._setup.motion.modes, *self._cloud.moments(), time - self._cloud.time)

    def _fires(self, reading: Reading, rows: Rows) -> bool:
        trigger = self._triggers.setdefault(reading.sensor, Trigger(self._rule))
        overdue = bool(trigger.last_sent) and abs(reading.time - trigger.last_sent[0][TIME]) >= self._heartbeat
        # An unchanged reading from a changed place is news, and its silence could not be read.
        return trigger.fires(rows, overdue or reading.position is not None)

    def _keep(self, waiting: deque[list[float]], rows: Rows) -> None:
        if len(waiting) == waiting.maxlen:
            self._dropped["reading: too many in one tick"] += 1
        waiting.extend(rows)

    def _is_late(self, reading: Reading) -> bool:
        late = self._cloud.time - reading.time > self._setup.lost_after
        if late:
            self._dropped["reading: too late"] += 1
        return late

    def _adapt(self, time: float, silences: list[tuple[Rows, int, float]]) -> bool:
        """Use the waiting rows, and `silences`: the last rows sent, readings before, and trust. False if none."""
        evidence = []
        for last_sent, earlier, trust in silences if self._settings["silence"] and self._rule.threshold else ():
            rows = np.array(last_sent, float)
            rows[:, TIME] = time
            evidence.append(Silence(rows, self._rule.bound(earlier), trust))
        rows = np.array(self._rows, float).reshape(-1, ROW_SIZE)
        self._rows.clear()
        self._cloud.adapt(time, rows, evidence)
        return bool(evidence or len(rows))


class CentralEstimator(_Particles):
    """Algorithm 1. It runs every sensor's trigger itself, so it knows each silence for certain."""

    def __init__(self, owner: PerTarget, target: str, time: float, mean: Vector, covariance: Matrix) -> None:
        super().__init__(owner, target, time, mean, covariance)
        self._silent: dict[str, tuple[Rows, int, float]] = {}

    def observe(self, reading: Reading) -> None:
        if self._is_late(reading):
            return
        rows = self._setup.rows(reading)
        if self._fires(reading, rows):
            self._keep(self._rows, rows)
        else:
            trigger = self._triggers[reading.sensor]
            # Short of certain in a robust filter, where the last reading sent may have been an outlier.
            self._silent[reading.sensor] = (
                trigger.last_sent,
                trigger.taken - 1,
                0.999 if self._settings["robust"] else 1.0,
            )

    def tick(self, time: float) -> list[Message]:
        if self._adapt(time, list(self._silent.values())) and self._settings["robust"]:
            self._cloud.combine([self._cloud.mixture()])  # copies of one particle would never part
        self._silent = {}
        return []


class NodeEstimator(_Particles):
    """Algorithm 2."""

    def __init__(self, owner: PerTarget, target: str, time: float, mean: Vector, covariance: Matrix) -> None:
        super().__init__(owner, target, time, mean, covariance)
        self._gate = NeighbourGate(owner.setup, owner.dropped)
        self._listeners: dict[str, Listener] = {}
        self._heard: set[str] = set()  # neighbours whose readings came since the last adaptation
        self._posteriors: dict[str, GaussianMixture] = {}
        # Own rows wait for their step: used before they are sent, they would reach the neighbours twice.
        self._fresh: deque[list[float]] = deque(maxlen=MOST_ROWS)
        self._outbox: deque[Measurement] = deque(maxlen=MOST_SENT)
        self._own: Mixture | None = None  # the adapted posterior, until it is combined
        self._fired = False
        self._step = self._adapted = -(2**62)
        self._observed_at = self._shared_read_at = -math.inf

    def observe(self, reading: Reading) -> None:
        if self._is_late(reading):
            return
        rows = self._setup.rows(reading)
        self._keep(self._fresh, rows)
        self._observed_at = reading.time
        if self._fires(reading, rows):
            trigger = self._triggers[reading.sensor]
            self._outbox.append(Measurement(reading, 0, trigger.transmissions % 2**32 or 1, trigger.taken % 2**32))

    def receive(self, sender: str, message: Message) -> str | None:
        setup = self._setup
        if isinstance(message, GaussianMixture):
            if self._settings["combine"] and message.step >= self._posteriors.get(sender, message).step:
                self._posteriors[sender] = message
            return None
        assert isinstance(message, Measurement)
        reading = message.reading
        if max(abs(time - self._cloud.time) for time in (reading.time, message.step / setup.rate)) > setup.lost_after:
            return "too old or in the future"
        rows = setup.rows(reading)
        self._rows.extend(rows)
        self._heard.add(sender)
        self.read_at = max(self.read_at, reading.time)
        if reading.position is None:
            self._listeners.setdefault(sender, Listener()).hear(
                rows, message.step, message.transmissions, message.taken
            )
        return None

    def tick(self, time: float) -> list[Message]:
        step, beat = divmod(round(2.0 * time * self._setup.rate), 2)
        messages: list[Message] = []
        if step != self._step:
            if self._adapted != self._step:  # its second beat was skipped
                messages += self._adapt_and_share()
            self._combine()
            self._step, self._fired = step, bool(self._outbox)
            messages += [replace(message, step=step) for message in self._outbox]
            self._rows.extend(self._fresh)
            self._outbox.clear()
            self._fresh.clear()
        if beat and self._adapted != step:
            messages += self._adapt_and_share()
        return messages

    def _adapt_and_share(self) -> list[Message]:
        self._adapted, time = self._step, self._step / self._setup.rate
        silences = [
            (listener.last_sent, listener.taken + listener.silences - 1, trust)
            for sender, listener in self._listeners.items()
            if sender not in self._heard
            and time - listener.last_sent[0][TIME] < self._heartbeat
            and (trust := listener.silent(self._step)) > LEAST_TRUST
        ]
        self._heard.clear()
        adapted = self._adapt(time, silences)
        # A node that hears nothing itself never fires, but the nodes beyond it need the news.
        relays = time - self._observed_at > self._setup.lost_after / 2.0 and self.read_at > self._shared_read_at
        always = self._settings["share"] == "always" and time - self.read_at <= self._setup.lost_after
        shares = self._settings["combine"] and (always or self._fired or relays)
        if shares or (adapted and (self._settings["combine"] or self._settings["robust"])):
            self._own = self._cloud.mixture()
        if not shares or self._own is None:
            return []
        self._shared_read_at = self.read_at
        weights, means, covariances = self._own
        age = max(time - self.read_at, 0.0)
        return [GaussianMixture(self._target, self._step, weights, means.ravel(), covariances.ravel(), age)]

    def _combine(self) -> None:
        if self._own is None and not self._posteriors:
            return
        mixtures, time = [self._own or self._cloud.mixture()], self._cloud.time
        own = moments(*mixtures[0])
        for message in self._posteriors.values():
            then = message.step / self._setup.rate
            mixture = self._carried(mixture_of(message), time - then)
            if not self._settings["robust"] or self._gate.admits(time, own, mixture):
                mixtures.append(mixture)
                self.read_at = max(self.read_at, then - message.age)
        self._cloud.combine(mixtures)
        self._own, self._posteriors, self.outvoted = None, {}, self._gate.outvoted

    def _carried(self, mixture: Mixture, duration: float) -> Mixture:
        weights, means, covariances = mixture
        for index in range(len(weights) if duration else 0):
            means[index], covariances[index] = predict(
                self._setup.motion.modes, means[index], covariances[index], duration
            )
        return mixture
