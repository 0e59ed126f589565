"""Plays a bag's messages in order, keeping track of where the bodies and frames in it are.

The bag is streamed. Each reading waits a few seconds of the recording for the poses on both sides
of it, and poses are forgotten soon after, so memory does not grow with the bag.
"""

import contextlib
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from dist_tracking.errors import InputError
from dist_tracking.fleet.names import pose_topic, reading_topics, tf_topics, tf_topics_above
from dist_tracking.inputs.body_pose import BodyPose
from dist_tracking.inputs.messages import POSE_TYPES, Unusable
from dist_tracking.inputs.odometry import Wheels
from dist_tracking.inputs.placement import Placer
from dist_tracking.inputs.placers import placer_for
from dist_tracking.inputs.poses import Frames, PoseHistory
from dist_tracking.inputs.tf_trees import STATIC, TF_TYPES, Trees, add_transform
from dist_tracking.models.sensors import Sensor
from dist_tracking.recordings.bag import Bag
from dist_tracking.recordings.tally import Tally

WAIT = 3.0  # s of the recording
MEMORY = 30.0  # s of poses
POINT = "geometry_msgs/msg/PointStamped"


class Playback:
    """Say what to follow, then `play`."""

    def __init__(self, bag: Bag, fleet_frame: str, tally: Tally) -> None:
        self._bag, self._fleet_frame, self._tally = bag, fleet_frame, tally
        self._tf_topics = [topic for topic, kind in bag.types.items() if kind in TF_TYPES]
        self._frames = {topic.removesuffix(STATIC): Frames(MEMORY) for topic in self._tf_topics}
        self._final_frames: dict[str, Frames] = {}
        self._wanted: set[str] = set()  # the trees that something may be looked up in
        self._bodies: dict[str, list[BodyPose]] = {}
        self._truths: list[tuple[BodyPose, Trees]] = []
        self._placers: dict[str, Placer] = {}

    def follow_topic(self, topic: str) -> BodyPose:
        """The body whose poses are on `topic`."""
        trees = self._trees(tf_topics_above(topic))
        self._truths.append((self._body(topic, trees), trees))
        return self._truths[-1][0]

    def follow_sensor(self, sensor: Sensor, optional: bool, wheels: Wheels | None, height: float | None) -> Placer:
        """What places a sensor's messages. Its poses are `optional` if its readings can carry their own.

        A robot that the fleet locates has `wheels`, and `height` is the targets'.
        """
        bag, topic, body = self._bag, pose_topic(sensor), None
        # A range from a fixed place needs no frame, and decoding a busy tf would take longer than the rest.
        has_points = not sensor.tagged or any(bag.types.get(name) == POINT for name in reading_topics(sensor))
        trees = self._trees(tf_topics(sensor), sensor.is_posed or has_points or not sensor.needs_pose)
        if sensor.is_posed and topic and (topic in bag.types or not optional):
            bag.require(topic, POSE_TYPES)
            body = self._body(topic, trees)
        elif sensor.is_posed and not optional and "pose_frame" not in sensor.settings and not self._frames:
            raise InputError(
                f"{bag.name}: sensors.{sensor.name} has no `position`, `pose_topic` or `pose_frame`; add one"
            )
        placer = placer_for(sensor, trees, body, wheels, height)
        if body or not (sensor.is_posed and optional) or self._frames:
            self._placers[sensor.name] = placer
        return placer

    def play(self, topics: Collection[str]) -> Iterator[tuple[str, Any, float]]:
        """Each message on `topics`, with its topic and time, once the poses around it are known."""
        transforms = [topic for topic in self._tf_topics if topic.removesuffix(STATIC) in self._wanted]
        waiting: deque[tuple[float, tuple[str, Any, float]]] = deque()
        for topic, message, time, recorded in self._bag.messages({*topics, *self._bodies, *transforms}):
            while waiting and waiting[0][0] < recorded - WAIT:
                yield waiting.popleft()[1]
            for transform in message.transforms if topic in transforms else ():
                try:
                    add_transform(self._frames[topic.removesuffix(STATIC)], transform, time, topic.endswith(STATIC))
                except Unusable as reason:
                    self._tally.skip(f"transform: {reason}", f"{time:.3f} s on {topic}")
            try:
                for body in self._bodies.get(topic, ()):
                    body.add(message, time)
            except Unusable as reason:
                self._tally.skip(f"pose: {reason}", f"{time:.3f} s on {topic}")
                continue
            if topic in topics:
                waiting.append((recorded, (topic, message, time)))
        yield from (entry for _, entry in waiting)
        self._report()

    def _trees(self, topics: Sequence[str], is_needed: bool = True) -> Trees:
        self._wanted.update(topics if is_needed else ())
        return Trees(self._fleet_frame, topics, self._frames, self._joins_in_the_end)

    def _body(self, topic: str, trees: Trees) -> BodyPose:
        body = BodyPose(topic, trees, PoseHistory(MEMORY, self._bag.is_latched(topic)))
        self._bodies.setdefault(topic, []).append(body)
        return body

    def _joins_in_the_end(self, tree: str, frame: str) -> bool:
        """Whether a later part of the bag joins `frame` to the fleet's, as when a robot is localised late."""
        if tree not in self._final_frames:
            frames = self._final_frames[tree] = Frames(memory=1.0)
            topics = [topic for topic in self._tf_topics if topic.removesuffix(STATIC) == tree]
            for transform in (each for message in self._bag.preview(topics) for each in message.transforms):
                with contextlib.suppress(Unusable):  # it is counted when it is played
                    add_transform(frames, transform, 0.0, static=True)
        return self._final_frames[tree].joins(self._fleet_frame, frame)

    def _report(self) -> None:
        for name, placer in self._placers.items():
            if (gap := placer.gap(self._tf_topics)) and "pose_frame" in placer.sensor.settings:
                raise InputError(f"{self._bag.name}: sensors.{name}: {gap}")
            if problem := gap or placer.last_delay:
                self._tally.warn(f"sensors.{name}: {problem}")
        for body, trees in self._truths:
            if not trees.joins(body.frame):
                outcome = "taken as it is" if trees.passes_as_fleets(body.frame) else "left out"
                self._tally.warn(f"{trees.gap(body.frame)}. {body.topic} is {outcome}")
