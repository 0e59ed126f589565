"""Where one body is in the fleet's frame, from the pose messages and transforms heard so far."""

from typing import Any

from dist_tracking.inputs.messages import frame_of, pose_from, stamp_of
from dist_tracking.inputs.poses import Frames, Pose, PoseHistory


def add_transform(frames: Frames, transform: Any, time: float, static: bool) -> None:
    """Add a `TransformStamped`, at `time` if it has no stamp of its own. Raises `Unusable` if it holds no pose."""
    pose = pose_from(transform, stamp_of(transform, time))
    frames.add(transform.header.frame_id, transform.child_frame_id, pose, static)


class BodyPose:
    """The pose of one body over time, from one of two sources.

    With a `history`, its poses come as messages, and are moved into the fleet's frame through tf. If tf does not
    join the two frames, they are taken to be the same. With no `history`, the body is the tf `frame` itself.
    """

    def __init__(
        self, fleet_frame: str, frames: Frames, history: PoseHistory | None, frame: str = "", mount: Pose | None = None
    ) -> None:
        self.frame = frame.lstrip("/")  # with a history, the frame that its poses are given in
        self.history = history
        self._fleet_frame, self._frames, self._mount = fleet_frame.lstrip("/"), frames, mount

    def add(self, message: Any, time: float) -> None:
        """Take a pose message; raises `Unusable` if it holds none."""
        assert self.history is not None
        self.frame = frame_of(message)
        self.history.add(pose_from(message, time))

    def needs_transform(self) -> bool:
        return self.frame not in ("", self._fleet_frame)

    def lacks_transform(self) -> bool:
        """Whether a transform to the fleet's frame is needed and missing."""
        return self.needs_transform() and not self._frames.joins(self._fleet_frame, self.frame)

    def at(self, time: float, can_wait: bool = False) -> Pose | None:
        """The pose at `time`, mount included; None if it is not known. `PoseHistory.at` explains `can_wait`."""
        if self.history is None:
            pose = self._frames.at(self._fleet_frame, self.frame, time, can_wait)
        else:
            pose = self.history.at(time, can_wait)
            if pose is not None and self.needs_transform() and not self.lacks_transform():
                origin = self._frames.at(self._fleet_frame, self.frame, time, can_wait)
                pose = origin and origin.compose(pose)
        return pose.compose(self._mount) if pose and self._mount else pose
