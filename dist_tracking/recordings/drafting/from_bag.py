"""The sensors in a bag: those on topics of the types that we know, and those in any other type that holds readings."""

import os
import re
from collections import defaultdict
from contextlib import suppress
from itertools import islice
from typing import Any

from dist_tracking.errors import InputError
from dist_tracking.fleet.template import Draft, SensorDraft
from dist_tracking.fleet.text import few, is_name
from dist_tracking.inputs.message_tree import content
from dist_tracking.inputs.messages import MEASUREMENT, POSE_TYPES, frame_of
from dist_tracking.inputs.odometry import ODOMETRY
from dist_tracking.inputs.scans import POSE_ARRAY
from dist_tracking.inputs.tf_trees import is_odometry_frame
from dist_tracking.recordings.bag import Bag
from dist_tracking.recordings.drafting import robots, scanners
from dist_tracking.recordings.drafting.guess import SHAPES, Guess, guess_fields
from dist_tracking.recordings.drafting.sensors import add_sensors, unused_name

SAMPLE = 20_000  # messages of a topic that holds readings
RANGE = "sensor_msgs/msg/Range"
NUMBERS = ("std_msgs/msg/Float32", "std_msgs/msg/Float64")
POSITIONS = (*POSE_TYPES, "geometry_msgs/msg/PointStamped")

# Of these packages' other types, none holds a radio's readings, though a laser scan has `ranges` too.
_NO_RADIO = re.compile(
    r"(sensor|geometry|nav|nav2|tf2?|diagnostic|visualization|rosgraph|map)_msgs/|rcl_|dist_tracking/"
)
_HINTS = {"rss": r"rss|signal", "bearing": r"bearing|aoa", "range": r"rang|dist|uwb|tof|loco|anchor|/readings$"}
_SLOT = re.compile(r"(?:anchor|an|slot)[_/]?\d\b", re.IGNORECASE)


def draft_from_bag(bag: Bag, prefer: str) -> Draft:
    draft, guesses, seen = Draft(), dict[str, Guess](), dict[str, str]()
    scans: dict[str, SensorDraft] = {}
    for topic, kind in sorted(bag.types.items()):
        if kind == MEASUREMENT and not topic.endswith("/measurement"):  # that one is between neighbours
            _add_measurements(draft, topic, _sample(bag, topic, SHAPES), prefer)
        elif kind in (RANGE, POSE_ARRAY) or not _NO_RADIO.match(kind):
            if not bag.can_decode(topic):
                draft.doubts.append(f"{topic} was not looked at, since there is no definition of {kind}")
            elif scanner := scanners.scanner_of(topic, kind, _sample(bag, topic, SHAPES)):
                scans[topic] = scanner
            elif kind == POSE_ARRAY or kind.startswith("vision_msgs/"):
                draft.notes.append(f"{topic} is left out, since it does not seem to hold detections in metres")
            elif _guess(bag, topic, prefer, SHAPES) and (guess := _guess(bag, topic, prefer, SAMPLE)):
                if (twin := seen.setdefault(_fingerprint(bag, topic), topic)) == topic:
                    guesses[topic] = guess
                else:
                    draft.notes.append(f"{topic} repeats {twin}, and is left out")
    # A radio that gives its own fix as well as its ranges would have them counted twice.
    links = {topic: guess for topic, guess in guesses.items() if guess.type != "position"}
    _add_topics(draft, links if links or draft.sensors else guesses)
    for topic, name in _short_names(list(scans)).items():
        draft.sensors[unused_name(draft, name)] = scans[topic]
        draft.doubts.append(scanners.DOUBT)
    if draft.sensors:
        robots.add_robots(draft, _wheel_odometry(bag))
    poses = [topic for topic, kind in sorted(bag.types.items()) if kind in POSITIONS]
    if not draft.sensors and poses:
        _add_poses(draft, poses)
    elif poses:
        draft.notes.append(f"poses, for --truth or for the `pose_topic` of a sensor that moves: {few(poses)}")
        draft.notes.append("a pose is a truth only if it comes from elsewhere, and is not the radios' own solution")
    if not draft.sensors:
        topics = few([f"{topic} ({kind})" for topic, kind in sorted(bag.types.items())]) or "no topic"
        fix = "; ".join(draft.doubts[:1]) or "run `init` with no --from, and give the sensors `topic` and `fields`"
        raise InputError(f"{bag.name}: found no range, signal strength, bearing or position in {topics}; {fix}")
    return draft


def _wheel_odometry(bag: Bag) -> dict[str, str]:
    """The topics of odometry that drifts, by their robots' namespaces. Of several, the shortest name is taken."""
    topics = [topic for topic, kind in bag.types.items() if kind == ODOMETRY and bag.can_decode(topic)]
    drifting = [topic for topic in topics if any(is_odometry_frame(frame_of(it)) for it in _sample(bag, topic, 1))]
    return dict(sorted({robots.namespace_of(it): it for it in sorted(drifting, key=len, reverse=True)}.items()))


def _sample(bag: Bag, topic: str, count: int) -> list[Any]:
    messages = []
    for message in islice(bag.preview([topic]), count):
        with suppress(ValueError):
            messages.append(content(message))
    return messages


def _guess(bag: Bag, topic: str, prefer: str, count: int) -> Guess | None:
    unnamed = next((column for column, hint in _HINTS.items() if re.search(hint, topic, re.IGNORECASE)), "")
    try:
        guess = guess_fields(_sample(bag, topic, count), prefer, unnamed, bag.definition(topic))
    except ValueError:  # too many entries, as in an image
        return None
    if guess and bag.types[topic] in (RANGE, *NUMBERS) and "(" not in guess.fields[guess.type]:
        del guess.fields[guess.type]  # it needs no mapping
    return guess


def _fingerprint(bag: Bag, topic: str) -> str:
    """Alike for two topics that carry the very same changing messages."""
    messages = list(map(repr, _sample(bag, topic, 20)))
    return "".join(messages) if len(set(messages)) > 1 else topic


def _add_topics(draft: Draft, guesses: dict[str, Guess]) -> None:
    """Topics of one shape may each be of a sensor, of a tag, or of a slot that any anchor may take."""
    alike: dict[Any, dict[str, Guess]] = defaultdict(dict)
    for topic, guess in guesses.items():
        alike[guess.type, tuple(guess.fields.items())][topic] = guess
    for group in alike.values():
        names, first = _short_names(list(group)), next(iter(group.values()))
        members = [member for guess in group.values() for member in guess.ids or guess.slots]
        are_slots = len(group) > 1 and all(map(_SLOT.search, group))
        if len(set(members)) == len(members) and not (are_slots and first.ids):
            for topic, guess in group.items():
                add_sensors(draft, [guess], names[topic], topic)
            if sum(len(set(level)) > 1 for level in zip(*(topic.split("/") for topic in group))) > 1:
                draft.doubts.append(
                    "the topics seem to name both ends of a link; keep those of one tag, or map `topic`"
                )
            elif are_slots:
                draft.doubts.append(f"{few(list(group))} may be numbered by slot; check that each keeps to one anchor")
        elif first.type == "rss" and first.ids and "target" not in first.fields:  # scanners, which hear the same tags
            fields = {"target" if column == "id" else column: path for column, path in first.fields.items()}
            for topic in group:
                add_sensors(draft, [Guess("rss", fields)], names[topic], topic)
        elif are_slots or "target" in first.fields:
            add_sensors(draft, list(group.values()), "", list(group))
        else:
            add_sensors(draft, list(group.values()), "", {names[topic]: topic for topic in group})
            draft.doubts.append(f"each of {few(list(group))} is taken to be of another tag; check that")


def _short_names(topics: list[str]) -> dict[str, str]:
    """What tells each topic from the others."""
    parts = [topic.strip("/").split("/") for topic in topics]
    start, end = len(os.path.commonprefix(parts)), len(os.path.commonprefix([part[::-1] for part in parts]))
    names = {topic: "_".join(part[start : len(part) - end] or part[:1]) for topic, part in zip(topics, parts)}
    is_sound = len(set(names.values())) == len(names) and all(map(is_name, names.values()))
    return names if is_sound else {topic: f"s{number}" for number, topic in enumerate(topics, 1)}


def _add_measurements(draft: Draft, topic: str, messages: list[Any], prefer: str) -> None:
    """A `Measurement` names its sensor, but not what its values are."""
    by_sensor = defaultdict(list)
    for message in messages:
        by_sensor[message.sensor if is_name(message.sensor) else _short_names([topic])[topic]].append(message)
    for name, own in by_sensor.items():
        readings = [message for message in own if message.target != name or len(message.values) != 2]
        message = next((message for message in readings if len(message.values)), None)
        if name not in draft.sensors and message is not None:
            values = message.values
            kind = "range_bearing" if len(values) > 1 else "rss" if values[0] < -7.0 else prefer
            keys: dict[str, Any] = {"tagged": False} if any(len(each.values) > 2 for each in readings) else {}
            draft.sensors[name] = SensorDraft(kind, keys=keys | {"topic": topic}, moves=bool(message.has_position))
            draft.doubts.append("a Measurement does not say what it reads; check each sensor's `type`")
            draft.frame = draft.frame or (frame_of(message) if message.has_position else "")
        if len(readings) < len(own):  # two values that a sensor reads of itself are its odometry
            robots.make_robot(draft, name)


def _add_poses(draft: Draft, topics: list[str]) -> None:
    """With no other readings, a pose is taken for a radio's own fix."""
    radios = [topic for topic in topics if re.search(r"uwb|rtls|tag|dwm|pozyx|nlink", topic, re.IGNORECASE)]
    chosen = radios or topics[:1]
    topic = chosen[0] if len(chosen) == 1 else {name: topic for topic, name in _short_names(chosen).items()}
    draft.sensors["rtls"] = SensorDraft("position", keys={"topic": topic})
    draft.doubts.append(f"{few(chosen)} is taken to be where a radio puts its tag; the bag's poses are {few(topics)}")
