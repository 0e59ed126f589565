"""The relay: turns one target's track into the messages that Nav2 and robot_localization take.

Neither can be told that an estimate is in doubt, so the relay is silent unless the status is `tracking`.
"""

from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rclpy.clock import Clock, ClockType

from dist_tracking.models.reading import DEFAULT_TARGET
from dist_tracking.models.track import TRACKING, is_anonymous
from dist_tracking.msg import Tracks
from dist_tracking.registry import suggest
from dist_tracking.ros import qos
from dist_tracking.ros.convert import tracks_from_ros
from dist_tracking.ros.executor import PollingNode
from dist_tracking.ros.process import ProgramParameters, run_program
from dist_tracking.ros.tracker.outputs import to_odometry

GOAL_TOPIC, POSE_TOPIC = "goal_update", "target_pose"
PATIENCE = 20.0  # s between two warnings, and before the first


class RelayNode(PollingNode):
    """Relays `target` from the topic `tracks`. All three topics are in its `namespace`, which is the robot's."""

    def __init__(self, target: str = DEFAULT_TARGET, namespace: str | None = None) -> None:
        super().__init__("relay", namespace, start_parameter_services=False)
        self._target = target
        self._goals = self.create_publisher(PoseStamped, GOAL_TOPIC, qos.OUTPUT)
        self._poses = self.create_publisher(PoseWithCovarianceStamped, POSE_TOPIC, qos.OUTPUT)
        self._feed = self.create_subscription(Tracks, "tracks", self._relay, qos.LATEST)
        self._problem = (
            f"{self._feed.topic_name} is silent; run the relay in its tracker's namespace, or remap `tracks`"
        )
        self.create_timer(PATIENCE, self._complain, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _relay(self, message: Any) -> None:
        tracks = {track.target: track for track in tracks_from_ros(message)}
        track = tracks.get(self._target)
        named = [name for name in tracks if name != message.node and not is_anonymous(name)]
        strangers = named and track is None
        self._problem = f"no target is called {self._target!r}; {suggest(self._target, named)}" if strangers else ""
        if track is None or track.status != TRACKING:
            return
        odometry = to_odometry(track, message.header.frame_id, "")
        self._poses.publish(PoseWithCovarianceStamped(header=odometry.header, pose=odometry.pose))
        goal = PoseStamped(header=odometry.header)  # on the floor, where the robot drives
        goal.pose.position.x, goal.pose.position.y = track.state[:2].tolist()
        self._goals.publish(goal)

    def _complain(self) -> None:
        if self._problem:
            self.get_logger().warning(self._problem)


def _build(given: ProgramParameters) -> list[RelayNode]:
    return [RelayNode(given["target"])]


def main() -> int:
    return run_program("relay", ("target",), _build)
