"""One target's estimate at a node of `diffusion_particle`, and in the central auxiliary particle filter.

A period has two beats. In the first a node sends the readings that fire its trigger. In the
second it adapts its particles to its own readings and its neighbours' readings and silences, and
sends the posterior. The next period opens by combining the posteriors that came.
Nothing waits: a late reading is used when it comes, and a late posterior is predicted to the present.
"""

import math
from collections import deque
from dataclasses import replace

from dist_tracking.filters.common.dilution import Dilution, reads_only_rss
from dist_tracking.filters.common.gaussian import predict
from dist_tracking.filters.common.posteriors import message_of, mixture_of
from dist_tracking.filters.common.row_queue import RowQueue
from dist_tracking.filters.common.trust import NeighbourGate
from dist_tracking.filters.diffusion_particle.cloud import Cloud
from dist_tracking.filters.diffusion_particle.options import is_compact, rule_of
from dist_tracking.filters.diffusion_particle.silence import Silence
from dist_tracking.filters.diffusion_particle.trigger import Rows, SilenceMonitor, Trigger
from dist_tracking.filters.per_target import PerTarget, TargetFilter
from dist_tracking.models.geometry import TIME
from dist_tracking.models.reading import Reading
from dist_tracking.network.messages import GaussianMixture, Measurement, Message
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.mixtures import Mixture, moments

MOST_SENT = 8  # readings in one tick
LEAST_RELIABILITY = 0.02  # a less reliable silence says too little to be worth computing


class _Particles(TargetFilter):
    """A cloud, the rows that wait for it, and the triggers of the sensors that are read here."""

    def __init__(self, owner: PerTarget, cloud: Cloud, target: str) -> None:
        self._setup, self._settings = owner.setup, owner.settings
        self._cloud, self._target = cloud, target
        self._rule = rule_of(owner.settings)
        self._heartbeat = owner.settings.get("heartbeat", 0.5 * owner.setup.lost_after)
        sources = owner.setup.sensors if owner.central else (owner.name, *owner.setup.neighbours[owner.name])
        self._rows = RowQueue(owner.setup, owner.dropped, len(sources))
        self._triggers: dict[str, Trigger] = {}
        # A compact node's cloud comes from single Gaussians, whose moments already allow for the walls. Leaving out
        # their tails would count the walls twice, and pull a track that is near one towards the middle.
        self._compact = not owner.central and is_compact(owner.setup)

    def estimate(self, time: float) -> tuple[Vector, Matrix]:
        return predict(self._setup.motion.modes, *self._cloud.moments(self._compact), time - self._cloud.time)

    def _fires(self, reading: Reading, rows: Rows) -> bool:
        trigger = self._triggers.setdefault(reading.sensor, Trigger(self._rule))
        overdue = bool(trigger.last_sent) and abs(reading.time - trigger.last_sent[0][TIME]) >= self._heartbeat
        # A moving sensor always sends. The same value from another place is news, and nobody could interpret
        # its silence without knowing where it is.
        return trigger.fires(rows, overdue or reading.position is not None)

    def _adapt(self, time: float, silences: list[Silence]) -> bool:
        """Update the cloud with the waiting rows and with `silences`. Returns whether there was any of either."""
        rows, silences = self._rows.take(), silences if self._settings["silence"] and self._rule.threshold else []
        self._cloud.adapt(time, rows, silences)
        return bool(silences or len(rows))


class CentralEstimator(_Particles):
    """Algorithm 1. It runs every sensor's trigger itself, so it knows each silence for certain."""

    def __init__(self, owner: PerTarget, cloud: Cloud, target: str) -> None:
        super().__init__(owner, cloud, target)
        self._silent: dict[str, Silence] = {}

    def observe(self, reading: Reading) -> None:
        if not self._rows.in_time(reading, self._cloud.time):
            return
        rows = self._setup.rows(reading)
        if self._fires(reading, rows):
            self._rows.add(rows)
        else:
            # A robust filter is never quite certain, since the last reading sent may have been an outlier.
            reliability = 0.999 if self._settings["robust"] else 1.0
            self._silent[reading.sensor] = self._triggers[reading.sensor].silence(reliability)

    def tick(self, time: float) -> list[Message]:
        if self._adapt(time, list(self._silent.values())) and self._settings["robust"]:
            self._cloud.combine([self._cloud.mixture()])  # redraw, or the copies of one particle would stay together
        self._silent = {}
        return []


class NodeEstimator(_Particles):
    """Algorithm 2, at one node."""

    def __init__(self, owner: PerTarget, cloud: Cloud, target: str) -> None:
        super().__init__(owner, cloud, target)
        self._gate = NeighbourGate(owner.setup, owner.dropped)
        makes_up = self._compact and reads_only_rss(owner.setup)
        self._dilution = Dilution(owner.setup, owner.name) if makes_up else None
        self._repeats: list[tuple[Rows, int]] = []  # own rows, and in how many more steps they count
        self._monitors: dict[str, SilenceMonitor] = {}
        self._heard: set[str] = set()  # neighbours whose readings came since the last adaptation
        self._posteriors: dict[str, GaussianMixture] = {}
        # Own rows wait for their step: used before they are sent, they would reach the neighbours twice.
        self._fresh = RowQueue(owner.setup, owner.dropped)
        self._outbox: deque[Measurement] = deque(maxlen=MOST_SENT)
        self._own: Mixture | None = None  # the adapted posterior, until it is combined
        self._fired = False
        self._step = self._adapted = -(2**62)
        self._observed_at = self._shared_read_at = -math.inf

    def observe(self, reading: Reading) -> None:
        if not self._rows.in_time(reading, self._cloud.time):
            return
        rows = self._setup.rows(reading)
        self._fresh.add(rows)
        self._observed_at = reading.time
        if self._fires(reading, rows):
            trigger = self._triggers[reading.sensor]
            self._outbox.append(Measurement(reading, 0, trigger.transmissions % 2**32 or 1, trigger.taken % 2**32))

    def receive(self, sender: str, message: Message) -> str | None:
        setup = self._setup
        if isinstance(message, GaussianMixture):
            if self._settings["combine"] and message.step >= self._posteriors.get(sender, message).step:
                self._posteriors[sender] = message
                if self._dilution:
                    self._dilution.hear(sender, self._cloud.time)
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
            monitor = self._monitors.setdefault(sender, SilenceMonitor())
            monitor.hear(rows, message.step, message.transmissions, message.taken)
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
            self._repeat(time)
            self._outbox.clear()
            self._fresh.clear()
        if beat and self._adapted != step:
            messages += self._adapt_and_share()
        return messages

    def _silences(self, time: float) -> list[Silence]:
        """The silences of the neighbours that sent no reading in this step, where they are reliable enough to use."""
        return [
            Silence(monitor.last_sent, self._rule.bound(monitor.taken + monitor.silences - 1), reliability)
            for sender, monitor in self._monitors.items()
            if sender not in self._heard
            and time - monitor.last_sent[0][TIME] < self._heartbeat
            and (reliability := monitor.silent(self._step)) > LEAST_RELIABILITY
        ]

    def _repeat(self, time: float) -> None:
        """Make up for `dilution`: each of the node's readings counts again in the next steps, as fusion takes it away.

        The neighbours' readings do not, since the trigger passes on only those that jumped.
        """
        if self._dilution is None:
            return
        due = [each for each in self._repeats if each[1] and time - each[0][0][TIME] < self._setup.lost_after]
        self._rows.extend(row for rows, _ in due for row in rows)
        self._repeats = [(rows, left - 1) for rows, left in due]
        if self._fresh:
            self._repeats.append((list(self._fresh), round(self._dilution.beyond(time, self._cloud.moments(True)[1]))))

    def _adapt_and_share(self) -> list[Message]:
        """The second beat: adapt the cloud, and return its posterior if that is to be sent."""
        self._adapted, time = self._step, self._step / self._setup.rate
        adapted = self._adapt(time, self._silences(time))
        self._heard.clear()
        # A node that hears nothing itself never fires, but the nodes beyond it need the news.
        relays = time - self._observed_at > self._setup.lost_after / 2.0 and self.read_at > self._shared_read_at
        always = self._settings["share"] == "always" and time - self.read_at <= self._setup.lost_after
        shares = self._settings["combine"] and (always or self._fired or relays)
        if shares or (adapted and (self._settings["combine"] or self._settings["robust"])):
            self._own = self._cloud.mixture()
        if not shares or self._own is None:
            return []
        self._shared_read_at = self.read_at
        return [message_of(self._own, self.read_at, self._target, self._step, self._setup.rate)]

    def _combine(self) -> None:
        """Fuse this node's posterior with those that its neighbours sent (eq. 24)."""
        if self._own is None and not self._posteriors:
            return
        mixtures, time = [self._own or self._cloud.mixture()], self._cloud.time
        own = moments(*mixtures[0])
        for message in self._posteriors.values():
            then = message.step / self._setup.rate
            mixture = _predicted(mixture_of(message), self._setup.motion.modes, time - then)
            if not self._settings["robust"] or self._gate.admits(time, own, mixture):
                mixtures.append(mixture)
                self.read_at = max(self.read_at, then - message.age)
        self._cloud.combine(mixtures)
        self._own, self._posteriors, self.outvoted = None, {}, self._gate.outvoted


def _predicted(mixture: Mixture, modes: Matrix, duration: float) -> Mixture:
    """`mixture` with each component predicted `duration` ahead, in place."""
    _, means, covariances = mixture
    for index in range(len(means) if duration else 0):
        means[index], covariances[index] = predict(modes, means[index], covariances[index], duration)
    return mixture
