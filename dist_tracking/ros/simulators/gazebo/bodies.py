"""What moves in Gazebo, and the topics that cross between Gazebo and ROS. Nothing here needs either.

Every target and moving sensor is a model that takes a velocity on `/model/M/cmd_vel` and reports its true pose on
`/model/M/odometry`. One on wheels also reports what its wheels make of its motion, on `/model/M/odom`.
"""

from collections.abc import Collection
from typing import NamedTuple

from dist_tracking.errors import InputError
from dist_tracking.fleet.names import ODOMETRY_TOPIC, escape, fleet_namespace, resolve
from dist_tracking.registry import suggest
from dist_tracking.simulation.world import World


class Body(NamedTuple):
    """A target or a moving sensor."""

    name: str
    is_target: bool
    wheeled: bool = False
    follows: str = ""  # a target's name


class Bridged(NamedTuple):
    """One topic, with the keys of ros_gz_bridge's configuration."""

    ros_topic_name: str
    gz_topic_name: str
    ros_type_name: str
    gz_type_name: str
    direction: str


CLOCK = "rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS"
ODOMETRY = "nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"
TWIST = "geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"


def bodies(world: World) -> dict[str, Body]:
    """What moves, by the name of its model."""
    targets = (world.fleet.document.get("simulation") or {}).get("targets") or {}
    entries = [(name, True, targets.get(name) or {}) for name in world.target_paths]
    entries += [(name, False, world.fleet.simulation_of(name)) for name in world.sensor_paths]
    models: dict[str, Body] = {}
    for name, is_target, entry in entries:
        model = f"{'target' if is_target else 'sensor'}_{escape(name)}"
        if model in models:
            raise InputError(f"{models[model].name!r} and {name!r} would both be the model {model}: rename one")
        wheeled = entry.get("body") == "wheeled" or (name in world.robots and not is_target)
        models[model] = Body(name, is_target, wheeled, entry.get("follow", ""))
    return models


def model_topic(model: str, leaf: str, namespace: str = "") -> str:
    """A model's topic; in Gazebo itself there is no namespace."""
    return f"{fleet_namespace(namespace)}/model/{model}/{leaf}"


def check_manual(world: World, names: Collection[str]) -> None:
    """Refuse a name that is neither a target's nor a moving sensor's."""
    known = [body.name for body in bodies(world).values()]
    for name in names:
        if name not in known:
            raise InputError(f"manual: no target or moving sensor is called {name!r}; {suggest(name, known)}")


def bridged_topics(world: World, namespace: str) -> list[Bridged]:
    topics = [Bridged("/clock", "/clock", *CLOCK)]
    for model, body in bodies(world).items():
        for leaf, kind in (("odometry", ODOMETRY), ("cmd_vel", TWIST)):
            topics.append(Bridged(model_topic(model, leaf, namespace), model_topic(model, leaf), *kind))
        if body.wheeled:  # a robot's is in its own namespace, where its stack looks for it
            own = (
                model_topic(model, "odom", namespace)
                if body.is_target
                else resolve(ODOMETRY_TOPIC, body.name, namespace)
            )
            topics.append(Bridged(own, model_topic(model, "odom"), *ODOMETRY))
    return topics
