"""The `roster` topic, on which the nodes of a fleet that others may join announce its sensors."""

import time

from std_msgs.msg import String

from dist_tracking.node.joining import Joining
from dist_tracking.ros import qos
from dist_tracking.ros.executor import PollingNode

ROSTER_TOPIC = "roster"


class Announcer:
    def __init__(self, node: PollingNode, joining: Joining, namespace: str = "") -> None:
        topic = f"{namespace.rstrip('/')}/{ROSTER_TOPIC}"
        self.joining, self._node = joining, node
        self._publisher = node.create_publisher(String, topic, qos.ROSTER)
        self._feed = node.poll(String, topic, qos.ROSTER)

    def exchange(self) -> None:
        """Hear the other nodes, and speak if that is due."""
        now, before = time.monotonic(), self.joining.roster.sensors
        self.joining.hear([message.data for message, _ in self._node.take(self._feed)], now)
        if (text := self.joining.announcement(now)) is not None:
            self._publisher.publish(String(data=text))
        after = self.joining.roster.sensors
        if after is not before and (changed := [name for name in after if after[name] != before.get(name)]):
            self._node.get_logger().info(f"new or changed in the fleet: {', '.join(changed[:8])}")

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)
        self._node.destroy_subscription(self._feed)
