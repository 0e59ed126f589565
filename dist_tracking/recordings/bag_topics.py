"""Readings and truth from a bag's topics, by the same rules as a live node's."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import READINGS_TOPIC, odometry_topic, reading_topics, resolve
from dist_tracking.fleet.text import counted
from dist_tracking.inputs.fields import WrongPath
from dist_tracking.inputs.messages import MEASUREMENT, POSE_TYPES, Unusable, is_measurement
from dist_tracking.inputs.odometry import ODOMETRY, Wheels
from dist_tracking.inputs.topic_reader import TopicReader
from dist_tracking.models.reading import DEFAULT_TARGET, Reading
from dist_tracking.models.sensors import Sensor
from dist_tracking.recordings.bag import Bag
from dist_tracking.recordings.playback import Playback
from dist_tracking.recordings.tally import Tally

TRACKS = "dist_tracking/msg/Tracks"  # the simulator's truth
TRUTH_TYPES = (*POSE_TYPES, "geometry_msgs/msg/PointStamped", TRACKS)
SAMPLE = 500  # messages in which odometry is looked for

Listeners = list[tuple[TopicReader, str]]  # of one topic, each with the target of what names none


def bag_readings(bag: Bag, fleet: Fleet, tally: Tally) -> Iterator[tuple[int, Reading]]:
    """The readings on the sensors' topics, numbered."""
    listeners, wheels = _listeners(bag, fleet, tally), {name: Wheels(name) for name in fleet.setup.robots}
    drivers = _odometry_topics(bag, fleet, listeners, tally)
    playback, placers, height = Playback(bag, fleet.frame, tally), {}, fleet.setup.motion.height
    for topic, entries in listeners.items():
        for sensor in (reader.sensor for reader, _ in entries):
            if sensor.name not in placers:
                optional = bag.types[topic] == MEASUREMENT
                placers[sensor.name] = playback.follow_sensor(sensor, optional, wheels.get(sensor.name), height)
    for number, (topic, message, time) in enumerate(playback.play({*listeners, *drivers}), 1):
        for name in drivers.get(topic, ()):
            try:
                yield from ((number, reading) for reading in wheels[name].read(message, time))
            except Unusable as reason:
                tally.skip(f"odometry: {reason}", f"{time:.3f} s on {topic}")
        for sensor, part, target, stamp in _parts(listeners.get(topic, []), topic, message, time, tally):
            try:
                yield number, placers[sensor.name].place_now(part, stamp).reading(sensor, target, stamp)
            except Unusable as reason:
                tally.skip(str(reason), f"{time:.3f} s on {topic}")
    readers = {reader.sensor.name: reader for entries in listeners.values() for reader, _ in entries}
    problems = [reader.absence() for reader in readers.values()] + [each.problem() for each in wheels.values()]
    problems += [
        f"the odometry of {name} has {counted(each.jumps, 'jump')}, as at a reset; its twist is used there"
        for name, each in wheels.items()
        if each.jumps
    ]
    for problem in list(filter(None, problems))[:5]:
        tally.warn(problem)


def _odometry_topics(bag: Bag, fleet: Fleet, listeners: dict[str, Listeners], tally: Tally) -> dict[str, list[str]]:
    """The robots whose odometry is on each topic. One whose `Measurement`s hold it, as in a simulation, needs none."""
    robots: dict[str, list[str]] = {}
    for name in fleet.setup.robots:
        sensor = fleet.sensors[name]
        own = [topic for topic, entries in listeners.items() if any(entry[0].sensor is sensor for entry in entries)]
        sample = islice(bag.preview([topic for topic in own if bag.types[topic] == MEASUREMENT]), SAMPLE)
        if any(message.target == name and message.sensor in ("", name) for message in sample):
            continue
        topic, simulated = odometry_topic(sensor), odometry_topic(sensor, simulated=True)
        topic = simulated if simulated in bag.types and topic not in bag.types else topic
        if topic in bag.types:
            bag.require(topic, [ODOMETRY])
            robots.setdefault(topic, []).append(name)
        else:
            tally.warn(f"{bag.absence(topic, [ODOMETRY])} (the odometry of sensors.{name})")
    return robots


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
            where = f"{time:.3f} s on {topic}" + (fault.detail and f": {fault.detail}")
            tally.skip(str(fault), where, noun="reading")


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
            elif sensor.channels:
                absent.append((name, topic, reader.types))
    problems = [f"{bag.absence(topic, types)} (sensors.{name}.topic)" for name, topic, types in absent[:5]]
    if not listeners and problems:
        raise InputError(f"{tally.name}: none of the fleet file's topics is in it: {problems[0]}")
    for problem in problems:
        tally.warn(problem)
    return listeners


def bag_fixes(
    bag: Bag, topics: Mapping[str, str], fleet_frame: str, tally: Tally
) -> Iterator[tuple[str, float, float, float, float]]:
    """The target, time, x, y and z of each message on `topics`, which maps each topic to its target."""
    playback = Playback(bag, fleet_frame, tally)
    for topic in topics:
        bag.require(topic, TRUTH_TYPES)
    bodies = {topic: playback.follow_topic(topic) for topic in topics if bag.types[topic] != TRACKS}
    for topic, message, time in playback.play(topics):
        if topic in bodies:
            pose = bodies[topic].at(time)
            yield topics[topic], time, *(pose.position if pose else (math.nan,) * 3)
        else:
            yield from (
                (each.target, time, each.position.x, each.position.y, each.position.z) for each in message.tracks
            )
