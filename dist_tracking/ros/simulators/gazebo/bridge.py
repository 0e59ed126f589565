"""ROS's half of the bridge that stands in for ros_gz. `transport.py` is Gazebo's half, in a process of its own."""

import contextlib
import json
import math
import os
import select
import subprocess
from collections.abc import Sequence
from typing import Any

from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from dist_tracking.ros import qos
from dist_tracking.ros.executor import PollingNode
from dist_tracking.ros.simulators.gazebo.bodies import Bridged
from dist_tracking.ros.simulators.gazebo.guarded import Guarded
from dist_tracking.ros.simulators.gazebo.installation import TRANSPORT, gazebo_environment
from dist_tracking.ros.topics import message_class


class Bridge:
    """Carries `topics` for `node`, through the bindings of `python`. The clock moves in steps of `period` seconds."""

    def __init__(self, node: PollingNode, topics: Sequence[Bridged], python: str, period: float) -> None:
        self._node, self._rest = node, b""
        self._publishers, self._feeds = {}, {}
        for number, topic in enumerate(topics):
            kind = message_class(topic.ros_type_name)
            if topic.direction == "GZ_TO_ROS":
                self._publishers[number] = node.create_publisher(kind, topic.ros_topic_name, qos.OUTPUT)
            else:
                self._feeds[number] = node.poll(kind, topic.ros_topic_name, qos.LATEST)
        names = json.dumps([[topic.gz_topic_name, topic.gz_type_name] for topic in topics])
        command = [python, str(TRANSPORT), names, str(period)]
        self.process = Guarded(command, gazebo_environment(), stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)

    def carry(self, patience: float) -> None:
        """Wait up to `patience` seconds for Gazebo's messages, and pass on what there is, both ways."""
        source, sink = self.process.stdout, self.process.stdin
        assert source is not None and sink is not None
        if select.select([source], [], [], patience)[0]:
            *lines, self._rest = (self._rest + os.read(source.fileno(), 1 << 20)).split(b"\n")
            for number, *values in map(json.loads, lines):
                publisher = self._publishers[number]
                if publisher.get_subscription_count():
                    publisher.publish(_clock(*values) if publisher.msg_type is Clock else _odometry(*values))
        for number, feed in self._feeds.items():
            for twist, _ in self._node.take(feed):
                vectors = [[part.x, part.y, part.z] for part in (twist.linear, twist.angular)]
                if not math.isfinite(sum(map(sum, vectors))):  # it would stop the physics engine
                    warning = f"{feed.topic_name}: dropped a velocity that is not a number"
                    self._node.get_logger().warning(warning, throttle_duration_sec=30.0)
                    continue
                with contextlib.suppress(BrokenPipeError):  # its end is noticed by whoever polls the process
                    sink.write(json.dumps([number, *vectors]).encode() + b"\n")


def _clock(seconds: int, nanoseconds: int) -> Any:
    message = Clock()
    message.clock.sec, message.clock.nanosec = seconds, nanoseconds
    return message


def _odometry(seconds: int, nanoseconds: int, frame: str, child: str, w: float, *vectors: list[float]) -> Any:
    message = Odometry(child_frame_id=child)
    header, pose, twist = message.header, message.pose.pose, message.twist.twist
    header.stamp.sec, header.stamp.nanosec, header.frame_id, pose.orientation.w = seconds, nanoseconds, frame, w
    for part, vector in zip((pose.position, pose.orientation, twist.linear, twist.angular), vectors):
        part.x, part.y, part.z = vector
    return message
