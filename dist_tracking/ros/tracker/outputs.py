"""What a tracker gives the robot: `tracks`, an odometry topic for each target, and tf frames."""

from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node

from dist_tracking.fleet.names import escape
from dist_tracking.models.track import LOST, TRACKING, Track
from dist_tracking.msg import Tracks
from dist_tracking.ros import qos
from dist_tracking.ros.convert import to_stamp, tracks_to_ros
from dist_tracking.ros.tracker.pose_listener import TFMessage

UNKNOWN = 1e6  # the variance of what is not estimated
KNOWN = 1e-9  # the variance of a fixed height: users of odometry invert the matrix


def to_odometry(track: Track, frame: str, child_frame: str) -> Odometry:
    """A track has no orientation, so its frame keeps the axes of the fleet's: the twist is the same in both."""
    odometry = Odometry(child_frame_id=child_frame)
    odometry.header.stamp, odometry.header.frame_id = to_stamp(track.time), frame
    position, velocity = odometry.pose.pose.position, odometry.twist.twist.linear
    position.x, position.y, position.z, velocity.x, velocity.y, velocity.z = track.state.tolist()
    for part, block in ((odometry.pose, track.covariance[:3, :3]), (odometry.twist, track.covariance[3:, 3:])):
        covariance = np.eye(6) * UNKNOWN
        covariance[:3, :3] = block
        covariance[2, 2] = max(covariance[2, 2], KNOWN)
        part.covariance = covariance.ravel()
    return odometry


def to_transform(track: Track, frame: str, child_frame: str) -> TransformStamped:
    transform = TransformStamped(child_frame_id=child_frame)
    transform.header.stamp, transform.header.frame_id = to_stamp(track.time), frame
    translation = transform.transform.translation
    translation.x, translation.y, translation.z = track.state[:3].tolist()
    return transform


class Outputs:
    """The publishers of sensor `name`. No message is built for a topic that nobody listens to.

    With `tf_topic`, transforms go to the topic that it names at the time: a robot's tree may come up after its tracker.
    """

    def __init__(self, node: Node, name: str, frame: str, tf_topic: Callable[[], str] | None = None) -> None:
        self._node, self._name, self._frame = node, name, frame
        self._tracks = node.create_publisher(Tracks, "tracks", qos.OUTPUT)
        self._odometry: dict[str, Any] = {}
        self._tf_topic = tf_topic if TFMessage else None
        self._tf: Any = None
        if tf_topic and not TFMessage:
            node.get_logger().warning("tf2_msgs is not installed, so this node publishes no transforms")

    def publish(self, time: float, tracks: list[Track]) -> None:
        if self._tracks.get_subscription_count():
            self._tracks.publish(tracks_to_ros(self._name, time, self._frame, tracks))
        for target in self._odometry.keys() - {track.target for track in tracks}:
            self._node.destroy_publisher(self._odometry.pop(target))
        # Odometry cannot say "lost", so it falls silent.
        current = {f"{self._name}/{track.target}": track for track in tracks if track.status != LOST}
        for child_frame, track in current.items():
            publisher = self._odometry_publisher(track.target)
            if publisher is not None and publisher.get_subscription_count():
                publisher.publish(to_odometry(track, self._frame, child_frame))
        if self._tf_topic is not None:
            self._publish_transforms(self._tf_topic(), current)

    def close(self) -> None:
        for publisher in (self._tracks, self._tf, *self._odometry.values()):
            self._node.destroy_publisher(publisher)

    def _publish_transforms(self, topic: str, tracks: dict[str, Track]) -> None:
        if self._tf is None or self._tf.topic != topic:
            self._node.destroy_publisher(self._tf)
            self._tf = self._node.create_publisher(TFMessage, topic, qos.OUTPUT)
        # A transform has no covariance either, so it is sent only when a robot may act on it.
        sure = [to_transform(track, self._frame, child) for child, track in tracks.items() if track.status == TRACKING]
        if sure:
            self._tf.publish(TFMessage(transforms=sure))

    def _odometry_publisher(self, target: str) -> Any:
        if target not in self._odometry:
            try:
                topic = f"targets/{escape(target)}/odometry"
                self._odometry[target] = self._node.create_publisher(Odometry, topic, qos.OUTPUT)
            except (InvalidTopicNameException, RuntimeError):
                self._odometry[target] = None
                self._node.get_logger().warning(f"target {target!r} has too long a name for an odometry topic")
        return self._odometry[target]
