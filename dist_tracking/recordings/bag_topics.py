"""Readings and truth from a bag's topics, by the same rules as a live node's.

The bag is streamed. Each reading waits a few seconds of the recording for the poses on both sides
of it, and poses are forgotten soon after, so memory does not grow with the bag.
"""

import math
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import READINGS_TOPIC, pose_topic, reading_topics, resolve
from dist_tracking.inputs.body_pose import BodyPose, add_transform
from dist_tracking.inputs.fields import WrongPath
from dist_tracking.inputs.messages import (
    MEASUREMENT,
    POSE_TYPES,
    Unusable,
    is_measurement,
    needs_pose,
    reading_from,
)
from dist_tracking.inputs.poses import Frames, PoseHistory, mount_of
from dist_tracking.inputs.topic_reader import TopicReader
from dist_tracking.models.reading import DEFAULT_TARGET, Reading
from dist_tracking.models.sensors import Sensor
from dist_tracking.recordings.bag import Bag
from dist_tracking.recordings.tally import Tally

WAIT = 3.0  # s of the recording
MEMORY = 30.0  # s of poses
TF_TOPICS = ("/tf", "/tf_static")
TRACKS = "dist_tracking/msg/Tracks"  # the simulator's truth
TRUTH_TYPES = (*POSE_TYPES, "geometry_msgs/msg/PointStamped", TRACKS)

Listeners = list[tuple[TopicReader, str]]  # of one topic, each with the target of what names none


class Playback:
    """Plays a bag's messages, keeping track of where the bodies in it are."""

    def __init__(self, bag: Bag, fleet_frame: str, tally: Tally) -> None:
        self._bag, self._fleet_frame, self._tally = bag, fleet_frame, tally
        self._frames = Frames(MEMORY)
        self._bodies: list[tuple[str | None, BodyPose]] = []

    def follow(self, topic: str | None, sensor: Sensor | None = None) -> BodyPose:
        """The body whose poses are on `topic`, or else the one that the sensor's `pose_frame` names."""
        history = PoseHistory(MEMORY, self._bag.is_latched(topic)) if topic else None
        frame, mount = (sensor.settings.get("pose_frame", ""), mount_of(sensor)) if sensor else ("", None)
        self._bodies.append((topic, BodyPose(self._fleet_frame, self._frames, history, frame, mount)))
        return self._bodies[-1][1]

    def play(self, topics: Collection[str]) -> Iterator[tuple[str, Any, float]]:
        """Each message on `topics`, with its topic and time, once the poses around it are known."""
        followers: dict[str, list[BodyPose]] = {}
        for topic, body in self._bodies:
            if topic:
                followers.setdefault(topic, []).append(body)
        transforms = [topic for topic in TF_TOPICS if self._bodies and "TFMessage" in self._bag.types.get(topic, "")]
        waiting: deque[tuple[float, tuple[str, Any, float]]] = deque()
        for topic, message, time, recorded in self._bag.messages({*topics, *followers, *transforms}):
            while waiting and waiting[0][0] < recorded - WAIT:
                yield waiting.popleft()[1]
            for transform in message.transforms if topic in transforms else ():
                try:
                    add_transform(self._frames, transform, time, static=topic == "/tf_static")
                except Unusable as reason:
                    self._tally.skip(f"transform: {reason}", f"{time:.3f} s on {topic}")
            try:
                for body in followers.get(topic, ()):
                    body.add(message, time)
            except Unusable as reason:
                self._tally.skip(f"pose: {reason}", f"{time:.3f} s on {topic}")
                continue
            if topic in topics:
                waiting.append((recorded, (topic, message, time)))
        yield from (entry for _, entry in waiting)
        self._check_frames()

    def _check_frames(self) -> None:
        unconnected = {body.frame: topic for topic, body in self._bodies if body.lacks_transform()}
        for frame, topic in unconnected.items():
            gap = f"the bag's tf does not join the frame {frame!r} to {self._fleet_frame!r}"
            if topic is None:
                raise InputError(f"{self._bag.name}: {gap}; record /tf and /tf_static, or check `pose_frame`")
            self._tally.warn(f"{gap}, so {topic} is taken as it is; if that is right, set `frame: {frame}`")


def bag_readings(bag: Bag, fleet: Fleet, tally: Tally) -> Iterator[tuple[int, Reading]]:
    """The readings on the sensors' topics, numbered."""
    listeners = _listeners(bag, fleet, tally)
    playback, bodies = Playback(bag, fleet.frame, tally), {}
    for topic, entries in listeners.items():
        for sensor in (reader.sensor for reader, _ in entries):
            if sensor.moves and sensor.name not in bodies:
                bodies[sensor.name] = _follow(playback, bag, sensor, optional=bag.types[topic] == MEASUREMENT)
    for number, (topic, message, time) in enumerate(playback.play(listeners), 1):
        for sensor, part, target, stamp in _parts(listeners[topic], topic, message, time, tally):
            body = bodies.get(sensor.name)
            try:
                pose = body.at(stamp) if body and needs_pose(part, sensor) else None
                yield number, reading_from(part, sensor, target, stamp, pose)
            except Unusable as reason:
                tally.skip(str(reason), f"{time:.3f} s on {topic}")
    readers = {reader.sensor.name: reader for entries in listeners.values() for reader, _ in entries}
    for problem in [problem for reader in readers.values() if (problem := reader.absence())][:5]:
        tally.warn(problem)


def _parts(
    listeners: Listeners, topic: str, message: Any, time: float, tally: Tally
) -> Iterator[tuple[Sensor, Any, str, float]]:
    """Each sensor's parts of one message, with their targets and times."""
    named = [entry for entry in listeners if is_measurement(message) and entry[0].sensor.name == message.sensor]
    for reader, target in named or listeners:
        parts, faults = reader.split(message, target, time)
        yield from ((reader.sensor, *part) for part in parts)
        for fault in faults:
            if isinstance(fault, WrongPath) and fault.is_certain:
                raise InputError(f"{tally.name}: {topic} does not fit sensors.{reader.sensor.name}.{fault.detail}")
            tally.skip(str(fault), f"{time:.3f} s on {topic}" + (fault.detail and f": {fault.detail}"))


def _listeners(bag: Bag, fleet: Fleet, tally: Tally) -> dict[str, Listeners]:
    """Who reads each topic that the bag has, and for which target."""
    listeners: dict[str, Listeners] = {}
    absent = []
    for name, sensor in fleet.sensors.items():
        topics, default, reader = reading_topics(sensor), resolve(READINGS_TOPIC, name), TopicReader(sensor)
        if default in bag.types and bag.types.keys().isdisjoint(topics):  # a bag of a simulated run
            topics = {default: DEFAULT_TARGET}
        for topic, target in topics.items():
            if topic in bag.types:
                bag.require(topic, reader.types, f", or map its fields with sensors.{name}.fields")
                listeners.setdefault(topic, []).append((reader, target))
            else:
                absent.append((name, topic, reader.types))
    problems = [f"{bag.absence(topic, types)} (sensors.{name}.topic)" for name, topic, types in absent[:5]]
    if not listeners:
        raise InputError(f"{tally.name}: none of the fleet file's topics is in it: {problems[0]}")
    for problem in problems:
        tally.warn(problem)
    return listeners


def _follow(playback: Playback, bag: Bag, sensor: Sensor, optional: bool) -> BodyPose | None:
    """A moving sensor's poses. They are `optional` if its readings can carry their own."""
    topic = pose_topic(sensor)
    if topic and (topic in bag.types or not optional):
        bag.require(topic, POSE_TYPES)
        return playback.follow(topic, sensor)
    if "pose_frame" in sensor.settings and not (optional and bag.types.keys().isdisjoint(TF_TOPICS)):
        return playback.follow(None, sensor)
    if optional:
        return None
    raise InputError(f"{bag.name}: sensors.{sensor.name} has no `position`, `pose_topic` or `pose_frame`; add one")


def bag_fixes(
    bag: Bag, topics: Mapping[str, str], fleet_frame: str, tally: Tally
) -> Iterator[tuple[str, float, float, float, float]]:
    """The target, time, x, y and z of each message on `topics`, which maps each topic to its target."""
    playback = Playback(bag, fleet_frame, tally)
    for topic in topics:
        bag.require(topic, TRUTH_TYPES)
    bodies = {topic: playback.follow(topic) for topic in topics if bag.types[topic] != TRACKS}
    for topic, message, time in playback.play(topics):
        if topic in bodies:
            pose = bodies[topic].at(time)
            yield topics[topic], time, *(pose.position if pose else (math.nan,) * 3)
        else:
            yield from (
                (each.target, time, each.position.x, each.position.y, each.position.z) for each in message.tracks
            )
