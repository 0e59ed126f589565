"""Where a moving sensor was when it took a reading: rigid poses, their history, and trees of frames."""

import math
from bisect import bisect_left, insort
from typing import NamedTuple

from dist_tracking.models.sensors import Sensor

Point = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # w, x, y, z, of unit length
NO_ROTATION: Quaternion = (1.0, 0.0, 0.0, 0.0)

FRESH = 0.1  # s for which the motion between the last two poses is carried on
LONGEST_GAP = 2.0  # s from the nearest pose, beyond which nothing is known
UNSEEN_SPEED = 0.5  # m/s and rad/s of unknown motion, where no pose is near


class Pose(NamedTuple):
    """A frame's position and orientation in its parent frame."""

    time: float  # s
    position: Point  # m
    orientation: Quaternion = NO_ROTATION
    position_variance: float = 0.0  # m², along each axis
    yaw_variance: float = 0.0  # rad²

    @property
    def yaw(self) -> float:
        """The heading of the frame's x axis."""
        w, x, y, z = self.orientation
        return math.atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))

    def rotate(self, vector: Point) -> Point:
        """`vector`, given in this frame, along the parent's axes."""
        from transforms3d.quaternions import quat2mat

        x, y, z = (quat2mat(self.orientation) @ vector).tolist()
        return x, y, z

    def carry(self, point: Point) -> Point:
        """`point`, given in this frame, in the parent's."""
        x, y, z = (origin + offset for origin, offset in zip(self.position, self.rotate(point)))
        return x, y, z

    def compose(self, child: "Pose") -> "Pose":
        """`child`, given in this frame, in the parent's. An uncertain heading swings the child about."""
        from transforms3d.quaternions import qmult

        dx, dy, dz = self.rotate(child.position)
        x, y, z = self.position
        return Pose(
            max(self.time, child.time),
            (x + dx, y + dy, z + dz),
            tuple(qmult(self.orientation, child.orientation).tolist()),
            self.position_variance + child.position_variance + self.yaw_variance * (dx * dx + dy * dy),
            self.yaw_variance + child.yaw_variance,
        )

    def inverse(self) -> "Pose":
        """The parent's pose in this frame."""
        w, x, y, z = self.orientation
        back = self._replace(orientation=(w, -x, -y, -z))
        dx, dy, dz = back.rotate(self.position)
        return back._replace(position=(-dx, -dy, -dz))


def planar_pose(time: float, place: complex, yaw: float, z: float = 0.0) -> Pose:
    """A level pose at x + iy."""
    return Pose(time, (place.real, place.imag, z), (math.cos(yaw / 2.0), 0.0, 0.0, math.sin(yaw / 2.0)))


def mount_of(sensor: Sensor) -> Pose | None:
    """The sensor in the frame of whatever carries it; None if the two are one."""
    if "mount" not in sensor.settings:
        return None
    from transforms3d.euler import euler2quat

    mount = sensor.settings["mount"]
    orientation = euler2quat(*mount.get("rotation", (0.0, 0.0, 0.0)), axes="sxyz")
    return Pose(-math.inf, tuple(mount.get("position", (0.0, 0.0, 0.0))), tuple(orientation.tolist()))


def interpolate(first: Pose, second: Pose, time: float) -> Pose:
    """The pose at `time`, moving and turning evenly, the short way round, from `first` to `second`."""
    share = (time - first.time) / (second.time - first.time)
    cosine = sum(a * b for a, b in zip(first.orientation, second.orientation))
    angle = math.acos(min(abs(cosine), 1.0))
    if angle < 1e-6:
        before, after = 1.0 - share, share
    else:
        before, after = math.sin((1.0 - share) * angle) / math.sin(angle), math.sin(share * angle) / math.sin(angle)
    after *= math.copysign(1.0, cosine)
    w, i, j, k = (before * a + after * b for a, b in zip(first.orientation, second.orientation))
    x, y, z = (a + share * (b - a) for a, b in zip(first.position, second.position))
    nearer = first if share < 0.5 else second
    return Pose(time, (x, y, z), (w, i, j, k), nearer.position_variance, nearer.yaw_variance)


class PoseHistory:
    """One frame's poses over the last `memory` seconds. If `latched`, each pose holds until the next."""

    def __init__(self, memory: float = math.inf, latched: bool = False) -> None:
        self.latched = latched
        self._memory = memory
        self._poses: list[Pose] = []

    @property
    def newest(self) -> Pose | None:
        return self._poses[-1] if self._poses else None

    def add(self, pose: Pose) -> None:
        """Poses may come in any order. One from before the memory means that the clock went back."""
        poses = self._poses
        if poses and pose.time < poses[-1].time - self._memory:
            poses.clear()
        index = self._index(pose.time)
        if index < len(poses) and poses[index].time == pose.time:
            poses[index] = pose
        else:
            insort(poses, pose)
        if poses[0].time < pose.time - 2.0 * self._memory:
            del poses[: self._index(pose.time - self._memory) - self.latched]  # a latched one still holds

    def clear(self) -> None:
        self._poses.clear()

    def at(self, time: float, can_wait: bool = False, exact: bool = False) -> Pose | None:
        """The pose at `time`, or None if it is not known.

        Beyond the ends, or deep in a gap, the nearest pose stands in, with a variance that grows
        with its age. A caller that `can_wait` will ask again later, so it gets None instead of an old pose.
        If the poses are `exact`, their own variances are left out.
        """
        index = self._index(time)
        first = max(index - 2, 0)
        poses, index = self._poses[first : index + 1], index - first
        if not poses:
            return None
        if exact:
            poses = [Pose(*pose[:3]) for pose in poses]
        age = min(abs(pose.time - time) for pose in poses[max(index - 1, 0) : index + 1])
        if 0 < index < len(poses):
            pose = interpolate(poses[index - 1], poses[index], time)
            if poses[index].time - poses[index - 1].time <= LONGEST_GAP:
                return pose
            if self.latched and time < poses[index].time:
                return poses[index - 1]._replace(time=time)
        elif index > 1 and age <= min(FRESH, 2.0 * (poses[-1].time - poses[-2].time)):
            return interpolate(poses[-2], poses[-1], time)
        elif index and can_wait and age > FRESH and not (self.latched and age > LONGEST_GAP):
            return None
        else:
            pose = poses[-1 if index else 0]._replace(time=time)
        if self.latched:
            return pose
        unseen = (UNSEEN_SPEED * age) ** 2
        widened = Pose(*pose[:3], pose.position_variance + unseen, pose.yaw_variance + unseen)
        return widened if age <= LONGEST_GAP else None

    def lateness(self, time: float) -> str:
        """How the newest pose lies to `time`, for a message."""
        lead = self._poses[-1].time - time
        return f"{abs(lead):.1f} s {'after' if lead > 0.0 else 'before'}"

    def _index(self, time: float) -> int:
        return bisect_left(self._poses, (time,))


class Link(NamedTuple):
    """One transform on the way from one frame to another."""

    child: str
    parent: str
    history: PoseHistory
    upward: bool  # whether the way leads from the child to the parent


class Frames:
    """A tf tree: each frame's pose in its parent, over time."""

    MOST_FRAMES = 10_000

    def __init__(self, memory: float = math.inf) -> None:
        self.names: set[str] = set()
        self._memory = memory
        self._edges: dict[str, tuple[str, PoseHistory]] = {}

    def add(self, parent: str, child: str, pose: Pose, static: bool = False) -> None:
        parent, child = parent.lstrip("/"), child.lstrip("/")
        if len(self.names) >= self.MOST_FRAMES and not {parent, child} <= self.names:
            return
        edge = self._edges.get(child)
        if edge is None or edge[0] != parent or static or edge[1].latched:
            edge = self._edges[child] = parent, PoseHistory(self._memory, latched=static)
            self.names |= {parent, child}
        edge[1].add(pose._replace(time=-math.inf) if static else pose)

    def ancestry(self, frame: str) -> list[str]:
        """`frame`, its parent, and so on up to the root."""
        names = [frame.lstrip("/")]
        while names[-1] in self._edges and self._edges[names[-1]][0] not in names:
            names.append(self._edges[names[-1]][0])
        return names

    def joins(self, first: str, second: str) -> bool:
        """Whether the two frames are in one tree."""
        return self.ancestry(first)[-1] == self.ancestry(second)[-1]

    def links(self, reference: str, frame: str) -> list[Link]:
        """The way from `reference` to `frame`, which must be joined."""
        down, up = self.ancestry(frame), self.ancestry(reference)
        while down and up and down[-1] == up[-1]:
            del down[-1], up[-1]
        return [Link(name, *self._edges[name], name in up) for name in [*up, *reversed(down)]]

    def is_rigid(self, first: str, second: str) -> bool:
        """Whether static transforms alone join the two frames."""
        return self.joins(first, second) and all(link.history.latched for link in self.links(first, second))

    def at(self, reference: str, frame: str, time: float, can_wait: bool = False) -> Pose | None:
        """`frame` in `reference` at `time`; None if that is not known."""
        if not self.joins(reference, frame):
            return None
        pose = Pose(time, (0.0, 0.0, 0.0))
        for link in self.links(reference, frame):
            step = link.history.at(time, can_wait)
            if step is None:
                return None
            pose = pose.compose(step.inverse() if link.upward else step)
        return pose
