"""Listens to the odometry of a robot that the fleet locates."""

from collections import Counter

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import odometry_topic
from dist_tracking.inputs.messages import Unusable, stamp_of
from dist_tracking.inputs.odometry import ODOMETRY, Wheels
from dist_tracking.models.reading import Reading
from dist_tracking.models.sensors import Sensor
from dist_tracking.node.stamps import SensorClock
from dist_tracking.ros.executor import PollingNode
from dist_tracking.ros.topics import InputTopic


class OdometryListener:
    """What it cannot use is counted in `dropped`.

    The simulator and the player send odometry as a `Measurement` instead. Once that has happened the topic is
    `superseded`, since no motion may be counted twice.
    """

    def __init__(
        self, node: PollingNode, fleet: Fleet, sensor: Sensor, namespace: str, dropped: Counter[str], simulated: bool
    ) -> None:
        self.wheels, self.superseded = Wheels(sensor.name), False
        self._node, self._dropped, self._clock = node, dropped, SensorClock(fleet)
        self.topic = InputTopic(node, odometry_topic(sensor, namespace, simulated), [ODOMETRY], ODOMETRY)

    def take(self, now: float, longest_lead: float) -> list[Reading]:
        """The readings that have arrived. A stamp may be `longest_lead` ahead; one from another clock is replaced."""
        readings, jumps = [], self.wheels.jumps
        for message, system_time in self.topic.take():
            arrival = self._node.own_time(system_time, now)
            stamp = stamp_of(message, arrival)
            is_foreign = self._clock.is_foreign(stamp, stamp if arrival < stamp <= now + longest_lead else arrival)
            try:
                readings += self.wheels.read(message, arrival if is_foreign else stamp)
            except Unusable as reason:
                self._dropped[f"odometry: {reason}"] += 1
        if self.wheels.jumps > jumps:
            self._dropped["odometry: a jump of the pose"] += self.wheels.jumps - jumps
        return [] if self.superseded else readings

    def problem(self) -> str:
        """What is wrong, with its fix; empty if nothing is."""
        return "" if self.superseded else self.topic.problem() or self.wheels.problem()
