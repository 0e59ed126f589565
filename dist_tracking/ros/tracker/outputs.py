"""What a tracker gives the robot: `tracks`, an odometry topic for each named target, and tf frames."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from sensor_msgs.msg import JointState

from dist_tracking.filters.base import Setup
from dist_tracking.fleet.names import escape
from dist_tracking.inputs.poses import Pose, planar_pose
from dist_tracking.models.track import LOST, TRACKING, Track, is_anonymous
from dist_tracking.msg import Tracks
from dist_tracking.ros import qos
from dist_tracking.ros.convert import to_stamp
from dist_tracking.ros.tracker.headings import HEADINGS_TOPIC, headings_to_ros
from dist_tracking.ros.tracker.pose_listener import TFMessage
from dist_tracking.ros.tracker.serialized import serialize_tracks

UNKNOWN = 1e6  # the variance of what is not estimated
KNOWN = 1e-9  # the variance of a fixed height: users of odometry invert the matrix


class OwnRobot(NamedTuple):
    """The node's own sensor, where that is a robot that the fleet locates."""

    odometry_at: Callable[[float], tuple[str, str, Pose | None]]  # its odometry frame, its base frame, and its pose
    lead: float  # s for which the transform to its odometry frame holds
    simulated: bool = False  # so that its odometry may have no frame


def to_odometry(track: Track, frame: str, child_frame: str) -> Odometry:
    """The twist is along the child frame's axes: a robot's own, or the fleet's for a target with no heading."""
    odometry, has_yaw = Odometry(child_frame_id=child_frame), not math.isnan(track.yaw)
    odometry.header.stamp, odometry.header.frame_id = to_stamp(track.time), frame
    pose, twist = odometry.pose.pose, odometry.twist.twist
    speeds, covariances = track.state[3:], np.array([np.eye(6) * UNKNOWN] * 2)
    covariances[:, :3, :3] = track.covariance[:3, :3], track.covariance[3:, 3:]
    if has_yaw:
        cosine, sine = math.cos(track.yaw), math.sin(track.yaw)
        back = np.array([[cosine, sine, 0.0], [-sine, cosine, 0.0], [0.0, 0.0, 1.0]])
        speeds, covariances[1, :3, :3] = back @ speeds, back @ covariances[1, :3, :3] @ back.T
        covariances[0, 5, [0, 1, 5]] = covariances[0, [0, 1, 5], 5] = track.yaw_covariance
        pose.orientation.w, pose.orientation.z = math.cos(track.yaw / 2.0), math.sin(track.yaw / 2.0)
        twist.angular.z = 0.0 if math.isnan(track.turn_rate) else float(track.turn_rate)
    pose.position.x, pose.position.y, pose.position.z = track.state[:3].tolist()
    twist.linear.x, twist.linear.y, twist.linear.z = speeds.tolist()
    covariances[:, 2, 2] = np.maximum(covariances[:, 2, 2], KNOWN)
    odometry.pose.covariance, odometry.twist.covariance = covariances.reshape(2, 36)
    return odometry


def to_transform(pose: Pose, frame: str, child_frame: str) -> TransformStamped:
    transform = TransformStamped(child_frame_id=child_frame)
    transform.header.stamp, transform.header.frame_id = to_stamp(pose.time), frame
    translation, rotation = transform.transform.translation, transform.transform.rotation
    translation.x, translation.y, translation.z = map(float, pose.position)
    rotation.w, rotation.x, rotation.y, rotation.z = map(float, pose.orientation)
    return transform


def correction(track: Track, odometry: Pose) -> Pose:
    """The odometry frame in the fleet's, which puts a robot at `odometry` on its `track` (REP 105). It is level."""
    yaw = track.yaw - odometry.yaw
    place = complex(*track.state[:2]) - complex(*odometry.position[:2]) * complex(math.cos(yaw), math.sin(yaw))
    return planar_pose(track.time, place, yaw)


class Outputs:
    """The publishers of sensor `name`. No message is built for a topic that nobody listens to.

    With `tf_topic`, transforms go to the topic that it names at the time: a robot's tree may come up after its tracker.
    `setup` says whether there are robots' headings to publish, and untagged targets.
    """

    def __init__(
        self,
        node: Node,
        name: str,
        frame: str,
        tf_topic: Callable[[], str] | None = None,
        setup: Setup | None = None,
        robot: OwnRobot | None = None,
    ) -> None:
        self._node, self._name, self._frame, self._robot = node, name, frame, robot
        self._has_scans = False
        self._headings: Any = None
        if setup:
            self.serve(setup)
        self._tracks = node.create_publisher(Tracks, "tracks", qos.OUTPUT)
        self._odometry: dict[str, Any] = {}
        self._lasting = {name} if robot else set()  # a robot's stack should not have to find its pose anew
        self._tf_topic = tf_topic if TFMessage else None
        self._tf: Any = None
        self.problem = ""  # why the robot's odometry frame is not placed
        if robot:
            self._odometry_publisher(name)
        if tf_topic and not TFMessage:
            node.get_logger().warning("tf2_msgs is not installed, so this node publishes no transforms")

    def serve(self, setup: Setup) -> None:
        """Publish what the sensors of `setup` call for. The first robot or detector may join later."""
        self._has_scans = bool(setup.scanners)
        if setup.robots and self._headings is None:
            self._headings = self._node.create_publisher(JointState, HEADINGS_TOPIC, qos.OUTPUT)

    def publish(self, time: float, tracks: list[Track]) -> None:
        if self._headings is not None and self._headings.get_subscription_count():
            self._headings.publish(headings_to_ros(time, tracks))
        if self._tracks.get_subscription_count():
            self._tracks.publish(serialize_tracks(self._name, time, self._frame, tracks))
        # People come and go by the thousand, and neither DDS nor a tf buffer forgets a name.
        named = {track.target: track for track in tracks if not (self._has_scans and is_anonymous(track.target))}
        for target in self._odometry.keys() - named.keys() - self._lasting:
            self._node.destroy_publisher(self._odometry.pop(target))
        for target, track in named.items():
            # Odometry cannot say "lost", so it falls silent. A robot steers by its pose, so that must be beyond doubt.
            if track.status == TRACKING or (track.status != LOST and math.isnan(track.yaw) and not self._is_own(track)):
                publisher = self._odometry_publisher(target)
                if publisher is not None and publisher.get_subscription_count():
                    publisher.publish(to_odometry(track, self._frame, self._child_frame(track)))
        if self._tf_topic is not None:
            # A transform has no covariance either, so it is sent only when a robot may act on it.
            self._publish_transforms(self._tf_topic(), [track for track in named.values() if track.status == TRACKING])

    def close(self) -> None:
        for publisher in (self._tracks, self._headings, self._tf, *self._odometry.values()):
            self._node.destroy_publisher(publisher)

    def _is_own(self, track: Track) -> bool:
        return track.target in self._lasting

    def _child_frame(self, track: Track) -> str:
        if self._robot and self._is_own(track):
            return self._robot.odometry_at(track.time)[1]
        return f"{self._name}/{track.target}"

    def _publish_transforms(self, topic: str, tracks: list[Track]) -> None:
        if self._tf is None or self._tf.topic != topic:
            self._node.destroy_publisher(self._tf)
            self._tf = self._node.create_publisher(TFMessage, topic, qos.OUTPUT)
        transforms = []
        for track in tracks:
            if self._robot and self._is_own(track):
                transforms += self._correction(self._robot, track)
            else:
                (x, y, z), yaw = track.state[:3], 0.0 if math.isnan(track.yaw) else track.yaw
                pose = planar_pose(track.time, complex(x, y), yaw, z)
                transforms.append(to_transform(pose, self._frame, self._child_frame(track)))
        if transforms:
            self._tf.publish(TFMessage(transforms=transforms))

    def _correction(self, robot: OwnRobot, track: Track) -> list[TransformStamped]:
        """Dated ahead, as AMCL does, so that tf can place the robot at any time until the next."""
        frame, base, pose = robot.odometry_at(track.time)
        self.problem = ""
        if frame == self._frame.lstrip("/"):
            self.problem = f"its odometry is in the fleet's own frame, {frame!r}; give it another, such as `odom`"
        elif pose is not None:
            return [to_transform(correction(track, pose)._replace(time=track.time + robot.lead), self._frame, frame)]
        elif not robot.simulated:
            self.problem = f"neither its odometry nor tf places {base!r} in {frame!r}, so {frame!r} gets no transform"
        return []

    def _odometry_publisher(self, target: str) -> Any:
        if target not in self._odometry:
            try:
                topic = f"targets/{escape(target)}/odometry"
                self._odometry[target] = self._node.create_publisher(Odometry, topic, qos.OUTPUT)
            except (InvalidTopicNameException, RuntimeError):
                self._odometry[target] = None
                self._node.get_logger().warning(f"target {target!r} has too long a name for an odometry topic")
        return self._odometry[target]
