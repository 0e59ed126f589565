"""One sensor's input: its topics' messages, each made a reading with the pose that it was taken from."""

import math
import time
from collections import Counter, deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import READINGS_TOPIC, reading_topics, resolve
from dist_tracking.inputs.messages import MEASUREMENT, Unusable, is_measurement, stamp_of
from dist_tracking.inputs.topic_reader import TopicReader
from dist_tracking.models.reading import DEFAULT_TARGET, Reading
from dist_tracking.node.stamps import SensorClock
from dist_tracking.ros.executor import PollingNode
from dist_tracking.ros.topics import SILENCE_TIMEOUT, InputTopic
from dist_tracking.ros.tracker.odometry_listener import OdometryListener
from dist_tracking.ros.tracker.pose_listener import PoseListener

POSE_WAIT = 0.5  # s that a reading waits for a pose newer than itself
MOST_WAITING = 5000


class Arrival(NamedTuple):
    message: Any  # or the reading itself, of odometry
    target: str
    stamp: float  # s
    taken: float  # s: the stamp, or the time of arrival if the stamp is from another clock
    due: float  # s, by the node's clock


class Inputs:
    """The readings of sensor `name`. If `simulated`, they always come on the default topics, with their poses."""

    def __init__(
        self, node: PollingNode, fleet: Fleet, name: str, namespace: str = "", simulated: bool = False
    ) -> None:
        self.dropped: Counter[str] = Counter()
        self._node, self._sensor, self._period = node, fleet.sensors[name], 1.0 / fleet.rate
        default = resolve(READINGS_TOPIC, name, namespace)
        topics = {default: DEFAULT_TARGET} if simulated else reading_topics(self._sensor, namespace)
        self._reader = TopicReader(self._sensor)
        self._topics = {
            InputTopic(node, topic, self._reader.types, MEASUREMENT if simulated else None): target
            for topic, target in topics.items()
        }
        shared = node, fleet, self._sensor, namespace, self.dropped, simulated
        self._odometry = None if self._sensor.odometry is None else OdometryListener(*shared)
        self.poses = PoseListener(*shared, self._odometry.wheels if self._odometry else None)
        self._waiting: deque[Arrival] = deque()
        self._clock = SensorClock(fleet)
        self._started = time.monotonic()
        # A reading may arrive before /clock reaches its stamp, and then waits. A stamp further ahead is wrong.
        self._longest_lead = max(2.0 * self._period, 0.5) if node.uses_sim_time else 0.1

    def collect(self, now: float) -> None:
        """Take what has arrived by `now`."""
        self.poses.update(now)
        for reading in self._odometry.take(now, self._longest_lead) if self._odometry else ():
            self._wait(Arrival(reading, reading.target, reading.time, reading.time, reading.time))
        for topic, target in self._topics.items():
            for message, system_time in topic.take():
                arrival = self._node.own_time(system_time, now)
                parts, faults = self._reader.split(message, target, stamp_of(message, arrival))
                self.dropped.update(f"reading: {fault}" for fault in faults)
                for part in parts:
                    self._queue(*part, arrival, now)

    def _queue(self, message: Any, target: str, stamp: float, arrival: float, now: float) -> None:
        due = stamp if stamp <= now + self._longest_lead else now
        taken = arrival if self._clock.is_foreign(stamp, max(arrival, due)) else stamp
        self._wait(Arrival(message, target, stamp, taken, due))
        if self._odometry and is_measurement(message) and message.target == self._sensor.name:
            self._odometry.superseded = True

    def _wait(self, arrival: Arrival) -> None:
        if len(self._waiting) < MOST_WAITING:
            self._waiting.append(arrival)
        else:
            self.dropped["reading: too many at once"] += 1

    def readings(self, until: float, restamp: bool = False) -> Iterator[Reading]:
        """The collected readings that are due by `until`.

        With `restamp`, a stamp from another clock is replaced by the time of arrival. A tracker does not ask for
        that, since its member corrects stamps itself.
        """
        for _ in range(len(self._waiting)):
            arrival = self._waiting.popleft()
            message, target, stamp, taken, due = arrival
            if isinstance(message, Reading) and due <= until + 1e-6:
                yield message
                continue
            can_wait = until - max(due, taken) < POSE_WAIT
            # The poses may share the sensor's clock, or the node's.
            placed = None if due > until + 1e-6 else self.poses.placer.place(message, (stamp, taken), can_wait)
            if placed is None:
                self._waiting.append(arrival)
                continue
            try:
                yield placed.reading(self._sensor, target, taken if restamp else stamp)
            except Unusable as reason:
                self.dropped[f"reading: {reason}"] += 1

    def clear(self) -> None:
        """Forget what is waiting, as when the clock has jumped back."""
        self._waiting.clear()

    def discover(self) -> None:
        """Keep up with the publishers. In a large fleet that is slow, so it should not precede a beat."""
        for topic in self._all_topics():
            topic.discover()
        self.poses.discover()

    def problems(self) -> list[str]:
        # A robot may drive for long with nothing in view, and some have no sensor but their wheels.
        pause = math.inf if self._odometry and self._sensor.tagged else max(SILENCE_TIMEOUT, 3.0 * self._period)
        found = [topic.problem(pause) for topic in self._topics if self._sensor.channels]
        found.append(self._odometry.problem() if self._odometry else "")
        found.append(self._reader.misfit or self._reader.absence())
        if time.monotonic() - self._started > SILENCE_TIMEOUT:
            found.append(self.poses.problem())
        return [problem for problem in found if problem]

    def close(self) -> None:
        for topic in self._all_topics():
            topic.close()
        self.poses.close()

    def _all_topics(self) -> list[InputTopic]:
        return [*self._topics, *([self._odometry.topic] if self._odometry else ())]
