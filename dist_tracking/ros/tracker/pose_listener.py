"""Where a moving sensor is, from its pose topic or from tf."""

from collections import Counter

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import pose_topic
from dist_tracking.inputs.body_pose import BodyPose, add_transform
from dist_tracking.inputs.messages import POSE_TYPES, Unusable, stamp_of
from dist_tracking.inputs.poses import Frames, PoseHistory, mount_of
from dist_tracking.models.sensors import Sensor
from dist_tracking.ros import qos
from dist_tracking.ros.executor import PollingNode
from dist_tracking.ros.topics import InputTopic

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # the ROS wheels have none
    TFMessage = None

MEMORY = 10.0  # s of poses kept


class PoseListener:
    """One sensor's poses in the fleet's frame. What it cannot use is counted in `dropped`."""

    def __init__(self, node: PollingNode, fleet: Fleet, sensor: Sensor, namespace: str, dropped: Counter[str]) -> None:
        self._node, self._fleet_frame, self._dropped = node, fleet.frame, dropped
        self._history, self._frames = PoseHistory(MEMORY), Frames(MEMORY)
        topic = pose_topic(sensor, namespace)
        self._topic = InputTopic(node, topic, POSE_TYPES, latching=True) if topic else None
        history, frame = self._history if topic else None, sensor.settings.get("pose_frame", "")
        self.body = BodyPose(fleet.frame, self._frames, history, frame, mount_of(sensor))
        self._feeds: dict[object, bool] = {}  # tf subscriptions, and whether each is static

    def discover(self) -> None:
        if self._topic is not None:
            self._topic.discover()

    def update(self, now: float) -> None:
        """Take the poses that have arrived."""
        if self._topic is not None:
            self._history.latched = self._topic.latched
            for message, arrival in self._topic.take():
                try:
                    self.body.add(message, stamp_of(message, self._node.own_time(arrival, now)))
                except Unusable as reason:
                    self._dropped[f"pose: {reason}"] += 1
        if not self._feeds and self.body.needs_transform() and TFMessage is not None:
            poll = self._node.poll
            self._feeds = {poll(TFMessage, "/tf", qos.INPUT): False, poll(TFMessage, "/tf_static", qos.LATCHED): True}
        for feed, static in self._feeds.items():
            for message, _ in self._node.take(feed):
                for transform in message.transforms:
                    try:
                        add_transform(self._frames, transform, now, static)
                    except Unusable as reason:
                        self._dropped[f"transform: {reason}"] += 1

    def problem(self) -> str:
        """What is wrong, with its fix; empty if nothing is."""
        if self._topic is not None and (problem := self._topic.problem()):
            return problem
        if not self.body.lacks_transform():
            return ""
        frame = self.body.frame
        if self._topic is not None:
            return (
                f"{self._topic.name} is in the frame {frame!r}, which tf does not join to {self._fleet_frame!r}, "
                "so the two are taken as one; publish the transform, or set `frame` in the fleet file"
            )
        if TFMessage is None:
            return "`pose_frame` needs tf2_msgs, which is not installed; source a ROS install, or use `pose_topic`"
        return f"/tf does not join {frame!r} to {self._fleet_frame!r}; publish the transform, or check the names"

    def close(self) -> None:
        if self._topic is not None:
            self._topic.close()
        for feed in self._feeds:
            self._node.destroy_subscription(feed)
