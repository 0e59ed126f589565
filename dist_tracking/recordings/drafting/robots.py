"""Which of a draft's sensors ride on robots that have wheel odometry."""

from collections.abc import Mapping

from dist_tracking.fleet.template import Draft, SensorDraft
from dist_tracking.fleet.text import few
from dist_tracking.models.reading import DEFAULT_TARGET

SIGMA = [0.05, 0.1]  # m/s and rad/s, to start from
DOUBT = "list the fixed things that robots read under `landmarks`, and give a robot its `start` if you know it"


def make_robot(draft: Draft, name: str, topic: str = "") -> None:
    """Give the sensor `name` odometry; if there is none of that name, add a robot that senses nothing."""
    source = {"topic": topic} if topic else {}
    if (sensor := draft.sensors.get(name)) and sensor.type != "odometry":
        sensor.keys["odometry"], sensor.moves, sensor.position = {"sigma": SIGMA} | source, True, None
        draft.doubts.append(DOUBT)
    else:
        draft.sensors[name] = SensorDraft("odometry", keys=source, moves=True)


def add_robots(draft: Draft, topics: Mapping[str, str]) -> None:
    """`topics` are those of wheel odometry, by the namespace of their robot.

    A robot carries the sensor that is alone in its namespace. If one robot is left, it may carry the fleet's one tag.
    """
    rest = []
    for namespace, topic in topics.items():
        inside = [
            name
            for name, sensor in draft.sensors.items()
            if isinstance(own := sensor.keys.get("topic"), str) and own.startswith(f"{namespace}/")
        ]
        if len(inside) == 1 and draft.sensors[inside[0]].lacks_position:
            make_robot(draft, inside[0], topic)
            draft.doubts.append(f"{inside[0]} is taken to ride on the robot of {topic}, which the fleet then locates")
        else:
            rest.append(topic)
    if len(topics) == len(rest) == 1 and all(map(_reads_one_tag, draft.sensors.values())):
        make_robot(draft, DEFAULT_TARGET, rest[0])
        draft.doubts.append(f"the tag is taken to ride on the robot of {rest[0]}; if not, remove the sensor `target`")
    elif rest:
        draft.notes.append(f"wheel odometry, for the `odometry` of a robot that the fleet locates: {few(rest)}")


def namespace_of(topic: str) -> str:
    """That of the robot whose odometry is on `topic`: `/r1` for `/r1/odom`, or for `/r1/wheels/odometry`."""
    parts = topic.split("/")[:-1]
    while parts[1:] and any(word in parts[-1].lower() for word in ("odom", "wheel", "controller", "drive")):
        parts.pop()
    return "/".join(parts)


def _reads_one_tag(sensor: SensorDraft) -> bool:
    keys = sensor.keys
    names_targets = isinstance(keys.get("topic"), dict) or "target" in keys.get("fields", ())
    return not (sensor.moves or names_targets or "tagged" in keys or sensor.type == "position")
