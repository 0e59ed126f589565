"""Which tf tree a sensor's frames are in, and what to do with a frame that it does not join to the fleet's.

Robots that share `/tf` need frame names of their own. Under Nav2 each has a tree in its namespace instead, with the
same names in all of them, so a frame means nothing without its tree.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from dist_tracking.fleet.names import SHARED_TF
from dist_tracking.fleet.text import few
from dist_tracking.inputs.messages import pose_from, stamp_of
from dist_tracking.inputs.poses import Frames, Pose

TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
STATIC = "_static"  # ends the name of the topic that has a tree's static transforms


def add_transform(frames: Frames, transform: Any, time: float, static: bool) -> None:
    """Add a `TransformStamped`, at `time` if it has no stamp of its own. Raises `Unusable` if it holds no pose."""
    pose = pose_from(transform, stamp_of(transform, time))
    frames.add(transform.header.frame_id, transform.child_frame_id, pose, static)


def is_odometry_frame(frame: str) -> bool:
    """Whether the name is that of a frame that drifts, as in REP 105: `odom`, `r1/odom`, `odom_combined`."""
    return "odom" in frame.rpartition("/")[2].lower()


class Trees:
    """The trees on `topics`, nearest first, of which those in `present` exist. Their owner fills that mapping.

    `expects(topic, frame)` says whether the transform to `frame` may yet come, as far as the owner can tell.
    """

    def __init__(
        self,
        fleet_frame: str,
        topics: Sequence[str],
        present: Mapping[str, Frames],
        expects: Callable[[str, str], bool] = lambda topic, frame: False,
    ) -> None:
        self.fleet_frame, self.topics = fleet_frame.lstrip("/"), topics
        self.consulted = False  # whether any frame has been looked up, so that tf is worth listening to
        self._present, self._expects = present, expects

    def nearest(self) -> str:
        return next((topic for topic in self.topics if topic in self._present), self.topics[-1])

    def topic_of(self, frame: str) -> str:
        """The nearest tree that holds `frame`. One that has not spoken yet may, so it is not passed over."""
        trees = {topic: self._present[topic] for topic in self.topics if topic in self._present}
        holders = [topic for topic, tree in trees.items() if frame in tree.names or not tree.names]
        if "/" in frame:  # with a robot's prefix it is the same frame in every tree, so any that joins it will do
            holders.sort(key=lambda topic: not trees[topic].joins(self.fleet_frame, frame))
        return holders[0] if holders else self.nearest()

    def tree_of(self, frame: str) -> Frames:
        self.consulted = True
        return self._present.get(self.topic_of(frame)) or Frames()

    def is_fleets(self, frame: str) -> bool:
        return frame in ("", self.fleet_frame)

    def joins(self, frame: str) -> bool:
        return self.is_fleets(frame) or self.tree_of(frame).joins(self.fleet_frame, frame)

    def at(self, frame: str, time: float, can_wait: bool = False) -> Pose | None:
        """`frame` in the fleet's frame; None if that is not known."""
        return self.tree_of(frame).at(self.fleet_frame, frame, time, can_wait)

    def passes_as_fleets(self, frame: str) -> bool:
        """Whether `frame` is the fleet's, or is taken for it because nothing tells the two apart.

        A motion capture system's `world` with no tf at all is the fleet's frame by another name. The `odom` of a
        robot that has yet to be localised is not.
        """
        if self.is_fleets(frame) or self.joins(frame):
            return self.is_fleets(frame)
        topic, tree = self.topic_of(frame), self.tree_of(frame)
        if topic != SHARED_TF:
            differs = frame in tree.names or not tree.names or is_odometry_frame(frame)
        else:  # another robot's odometry frame has a transform, so this one needs one too
            differs = is_odometry_frame(frame) and any(map(self.joins, filter(is_odometry_frame, tree.names)))
        return not (differs or self.awaits(frame))

    def awaits(self, frame: str) -> bool:
        """Whether a transform that joins `frame` may yet come."""
        return self._expects(self.topic_of(frame), frame)

    def gap(self, frame: str, all_topics: Sequence[str] = ()) -> str:
        """Why `frame` is not joined to the fleet's, with the fix. `all_topics` are all that carry transforms."""
        topic, tree = self.topic_of(frame), self.tree_of(frame)
        fix = "publish the transform"
        if topic not in self._present:
            cause = "there is no such topic"
        elif not tree.names:
            cause, fix = "it has no transforms", "localise the robot"
        elif missing := [name for name in (frame, self.fleet_frame) if name not in tree.names]:
            cause = f"it has no frame {missing[0]!r}, only {few(sorted(tree.names))}"
            fix = "publish the transform or check the name" if frame in missing else "localise the robot or set `frame`"
        else:
            cause = f"{frame!r} hangs from {tree.ancestry(frame)[-1]!r}"
        if others := sorted({name.removesuffix(STATIC) for name in all_topics} - {topic}):
            fix += f", or choose another tree ({few(others)}) with `tf_topic`"
        return f"{topic} does not join the frame {frame!r} to {self.fleet_frame!r}: {cause}; {fix}"

    def delay(self, frame: str, time: float) -> str:
        """Which transform keeps the joined `frame` from being known at `time`; empty if none does."""
        links = self.tree_of(frame).links(self.fleet_frame, frame) if self.joins(frame) and frame else ()
        for link in links:
            if link.history.at(time) is None:
                return (
                    f"on {self.topic_of(frame)}, the newest transform from {link.parent!r} to {link.child!r} is "
                    f"stamped {link.history.lateness(time)} a reading; check its publisher and that one's clock"
                )
        return ""
