"""Listens to one sensor's pose topic and tf tree, from which its readings are placed."""

import math
import time
from collections import Counter

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import pose_topic, tf_topics
from dist_tracking.inputs.body_pose import BodyPose
from dist_tracking.inputs.messages import POSE_TYPES, Unusable, stamp_of
from dist_tracking.inputs.odometry import Wheels
from dist_tracking.inputs.placers import placer_for
from dist_tracking.inputs.poses import Frames, Pose, PoseHistory
from dist_tracking.inputs.tf_trees import STATIC, TF_TYPES, Trees, add_transform
from dist_tracking.models.sensors import Sensor
from dist_tracking.ros import qos
from dist_tracking.ros.executor import PollingNode
from dist_tracking.ros.topics import InputTopic

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # a ROS install may lack it
    TFMessage = None

MEMORY = 10.0  # s of poses kept
DISCOVERY = 2.5  # s that tf gets to be found and heard, before a frame is taken to have no transform
LOOK_AGAIN = 0.5  # s between two looks for tf topics


class PoseListener:
    """What it cannot use is counted in `dropped`. A `simulated` sensor's readings carry their own pose.

    A robot that the fleet locates has `wheels`.
    """

    def __init__(
        self,
        node: PollingNode,
        fleet: Fleet,
        sensor: Sensor,
        namespace: str,
        dropped: Counter[str],
        simulated: bool = False,
        wheels: Wheels | None = None,
    ) -> None:
        self._node, self._dropped, self._simulated = node, dropped, simulated
        self._frames: dict[str, Frames] = {}  # by topic, for those that have had a publisher
        self._trees = Trees(fleet.frame, tf_topics(sensor, namespace), self._frames, lambda *_: self._is_early())
        topic = None if simulated else pose_topic(sensor, namespace)
        self._topic = InputTopic(node, topic, POSE_TYPES, latching=True) if topic else None
        body = BodyPose(topic, self._trees, PoseHistory(MEMORY)) if topic else None
        self.placer = placer_for(sensor, self._trees, body, wheels, fleet.setup.motion.height)
        self._wheels = wheels
        self._feeds: dict[str, object] = {}  # subscriptions, by topic
        self._looked_at, self._listening_since = -math.inf, math.inf

    def tf_topic(self) -> str:
        """The topic of the sensor's tree, as far as is known by now."""
        self._find_trees()
        return self._trees.nearest()

    def odometry_at(self, time: float) -> tuple[str, str, Pose | None]:
        """A located robot's odometry frame, its base frame, and its pose in the first: by odometry, or else tf."""
        assert self._wheels is not None
        frame, base, pose = self._wheels.frame, self._wheels.child_frame, self._wheels.pose(time)
        return frame, base, pose or self._trees.tree_of(base).at(frame, base, time)

    def discover(self) -> None:
        if self._topic is not None:
            self._topic.discover()
        # A busy tf costs more than the filter does, so it is listened to only once a frame has been looked up.
        if self._trees.consulted and TFMessage is not None and not self._simulated:
            self._listening_since = min(self._listening_since, time.monotonic())
            self._find_trees()
            for topic in self._frames.keys() - self._feeds.keys():
                self._feeds[topic] = self._node.poll(TFMessage, topic, qos.INPUT)
                self._feeds[topic + STATIC] = self._node.poll(TFMessage, topic + STATIC, qos.LATCHED)

    def update(self, now: float) -> None:
        """Take the poses and transforms that have arrived."""
        if self._topic is not None and (body := self.placer.body):
            body.history.latched = self._topic.latched
            for message, arrival in self._topic.take():
                try:
                    body.add(message, stamp_of(message, self._node.own_time(arrival, now)))
                except Unusable as reason:
                    self._dropped[f"pose: {reason}"] += 1
        for topic, feed in self._feeds.items():
            tree = topic if topic in self._frames else topic.removesuffix(STATIC)
            for message, _ in self._node.take(feed):
                for transform in message.transforms:
                    try:
                        add_transform(self._frames[tree], transform, now, static=topic != tree)
                    except Unusable as reason:
                        self._dropped[f"transform: {reason}"] += 1

    def problem(self) -> str:
        """What is wrong, with its fix; empty if nothing is."""
        if self._topic is not None and (problem := self._topic.problem()):
            return problem
        frame = self.placer.needed_frame
        if self._simulated or self._trees.joins(frame):
            return self.placer.gap() or self.placer.delay
        if TFMessage is None:
            return f"the frame {frame!r} needs tf, and tf2_msgs is not installed; install ros-$ROS_DISTRO-tf2-msgs"
        if self._is_early():
            return ""
        topics = [name for name, types in self._node.get_topic_names_and_types() if not set(types).isdisjoint(TF_TYPES)]
        return self.placer.gap([topic for topic in topics if self._node.count_publishers(topic)])

    def close(self) -> None:
        if self._topic is not None:
            self._topic.close()
        for feed in self._feeds.values():
            self._node.destroy_subscription(feed)

    def _is_early(self) -> bool:
        listens = TFMessage is not None and not self._simulated
        return listens and time.monotonic() - self._listening_since < DISCOVERY

    def _find_trees(self) -> None:
        if time.monotonic() - self._looked_at >= LOOK_AGAIN:
            self._looked_at, count = time.monotonic(), self._node.count_publishers
            for topic in self._trees.topics:
                if topic not in self._frames and (count(topic) or count(topic + STATIC)):
                    self._frames[topic] = Frames(MEMORY)
