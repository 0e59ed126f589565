"""Where one body is in the fleet's frame, from the pose messages and transforms heard so far."""

from typing import Any

from dist_tracking.inputs.messages import frame_of, pose_from
from dist_tracking.inputs.poses import Pose, PoseHistory
from dist_tracking.inputs.tf_trees import Trees, is_odometry_frame


class BodyPose:
    """The poses on one `topic`, each in the frame that its header names."""

    def __init__(self, topic: str, trees: Trees, history: PoseHistory) -> None:
        self.topic, self.history = topic, history
        self.frame = ""  # that the poses are given in
        self.child_frame = ""  # the body's own, if the messages name it
        self._trees = trees
        self._is_odometry = False

    def add(self, message: Any, time: float) -> None:
        """Take a pose message; raises `Unusable` if it holds none."""
        pose, frame = pose_from(message, time), frame_of(message)
        if frame != self.frame:
            self.history.clear()  # nothing lies between poses in two frames
        self.frame, self._is_odometry = frame, hasattr(message, "twist")
        self.child_frame = getattr(message, "child_frame_id", "").lstrip("/")
        self.history.add(pose)

    def at(self, time: float, can_wait: bool = False) -> Pose | None:
        """The pose at `time`; None if it is not known. `PoseHistory.at` explains `can_wait`."""
        if self._trees.passes_as_fleets(self.frame):
            return self.history.at(time, can_wait)
        pose = self.history.at(time, can_wait, exact=self._drifts())
        origin = pose and self._trees.at(self.frame, time, can_wait)
        return origin.compose(pose) if origin and pose else None

    def _drifts(self) -> bool:
        """Whether the poses' covariance is the drift since the start, which the transform to the map takes out."""
        if is_odometry_frame(self.frame):
            return True
        return self._is_odometry and not self._trees.tree_of(self.frame).is_rigid(self._trees.fleet_frame, self.frame)
