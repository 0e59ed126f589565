"""How the names in a fleet file become ROS names."""

import re

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.reading import DEFAULT_TARGET
from dist_tracking.models.sensors import Sensor

READINGS_TOPIC = "readings"
ODOMETRY_TOPIC = "odom"
SHARED_TF = "/tf"

_TOKEN = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*_?")
_TOPIC = re.compile(r"(/[A-Za-z_][A-Za-z0-9_]*)+")
_LONGEST_TOPIC = 247
_LONGEST_NAMESPACE = 190  # which leaves room for the names of a node's services


def escape(name: str) -> str:
    """`name` as one part of a topic name.

    A name that ROS allows is kept. Any other gets the prefix `n_`, and each of its UTF-8 bytes that is not a letter
    or a digit becomes `_` and two hexadecimal digits: `022E` is `n_022E`, and `a-1` is `n_a_2D1`. A node's
    namespace may not have two underscores in a row, so before such a byte the prefix is `nx`: `#1` is `nx_231`.
    """
    if _TOKEN.fullmatch(name):
        return name
    spelt = re.sub(rb"[^A-Za-z0-9]", lambda byte: b"_%02X" % byte[0][0], name.encode()).decode()
    return ("nx" if spelt.startswith("_") else "n_") + spelt


def fleet_namespace(namespace: str) -> str:
    """The whole fleet's namespace as a prefix: empty, or such as `/site/hall`."""
    parts = [part for part in namespace.split("/") if part]
    if not all(_TOKEN.fullmatch(part) for part in parts):
        raise InputError(
            f"{namespace!r} is not a ROS namespace: start each part with a letter and use letters, digits and "
            "single underscores, as in /site/hall_2"
        )
    return "".join(f"/{part}" for part in parts)


def sensor_namespace(name: str, namespace: str = "") -> str:
    """The namespace of one sensor's node and topics."""
    return f"{namespace.rstrip('/')}/{escape(name)}"


def resolve(topic: str, sensor: str, namespace: str = "") -> str:
    """The full name of a sensor's topic: one with no leading slash is under the sensor's namespace."""
    return topic if topic.startswith("/") else f"{sensor_namespace(sensor, namespace)}/{topic}"


def reading_topics(sensor: Sensor, namespace: str = "") -> dict[str, str]:
    """The full name of each topic that carries a sensor's readings, with the target of those that name none."""
    entry = sensor.settings.get("topic", READINGS_TOPIC)
    if isinstance(entry, dict):
        return {resolve(topic, sensor.name, namespace): target for target, topic in entry.items()}
    topics = [entry] if isinstance(entry, str) else entry
    return {resolve(topic, sensor.name, namespace): DEFAULT_TARGET for topic in topics}


def pose_topic(sensor: Sensor, namespace: str = "") -> str | None:
    """The full name of the topic that carries a sensor's pose, if it has one."""
    topic = sensor.settings.get("pose_topic")
    return resolve(topic, sensor.name, namespace) if topic else None


def odometry_topic(sensor: Sensor, namespace: str = "", simulated: bool = False) -> str:
    """The full name of the topic that carries a located robot's odometry; empty for any other sensor."""
    if sensor.odometry is None:
        return ""
    return resolve(
        ODOMETRY_TOPIC if simulated else sensor.odometry.get("topic", ODOMETRY_TOPIC), sensor.name, namespace
    )


def tf_topics(sensor: Sensor, namespace: str = "") -> list[str]:
    """The topics that may carry a sensor's tf tree, the nearest first and `/tf` last.

    Nav2 gives each robot a tree in its namespace. That may be any of those above the robot's topics, since
    `/r1/odometry/filtered` is still robot `/r1`'s.
    """
    if "tf_topic" in sensor.settings:
        return [resolve(sensor.settings["tf_topic"], sensor.name, namespace)]
    own = pose_topic(sensor, namespace) or odometry_topic(sensor, namespace)
    topics = [own] if own else [*reading_topics(sensor, namespace), resolve(READINGS_TOPIC, sensor.name, namespace)]
    return [*dict.fromkeys(tree for topic in topics for tree in tf_topics_above(topic)[:-1]), SHARED_TF]


def tf_topics_above(topic: str) -> list[str]:
    """The `tf` of each namespace that holds `topic`, the innermost first."""
    parts = topic.split("/")
    return ["/".join([*parts[:depth], "tf"]) for depth in range(len(parts) - 1, 0, -1)]


def check_names(fleet: Fleet, namespace: str = "") -> None:
    """Refuse a fleet whose sensors cannot each have a namespace of their own, or whose topics ROS would refuse."""
    owners: dict[str, str] = {}
    for name, sensor in fleet.sensors.items():
        where, escaped = f"{fleet.path or 'fleet'}: sensors.{name}", sensor_namespace(name, namespace)
        if len(escaped) > _LONGEST_NAMESPACE:
            raise InputError(f"{where}: the name is too long for a ROS namespace; shorten it")
        if owners.setdefault(escaped, name) != name:
            raise InputError(f"{where}: {owners[escaped]!r} also runs in {escaped}; rename one of them")
        static = [f"{topic}_static" for topic in tf_topics(sensor, namespace) if "tf_topic" in sensor.settings]
        motion = pose_topic(sensor, namespace) or odometry_topic(sensor, namespace)
        for topic in filter(None, [*reading_topics(sensor, namespace), motion, *static]):
            if not _TOPIC.fullmatch(topic) or len(topic) > _LONGEST_TOPIC:
                raise InputError(
                    f"{where}: {topic!r} is not a ROS topic name; use letters, digits and underscores between "
                    "single slashes, and start no part with a digit"
                )
