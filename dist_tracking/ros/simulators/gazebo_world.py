"""A Gazebo world and its bridge configuration, made from a fleet file. Nothing here needs ROS or Gazebo.

Every target and moving sensor is a model that takes a velocity on `/model/M/cmd_vel` and reports
its pose in the world on `/model/M/odometry`. The names follow gz-sim 8 (Harmonic) and ros_gz.
"""

import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ruamel.yaml import YAML

from dist_tracking.errors import InputError
from dist_tracking.fleet.names import escape, fleet_namespace
from dist_tracking.registry import suggest
from dist_tracking.simulation.world import World

POSE_RATE = 50  # Hz, at least
BLUE, GREEN, ORANGE, GREY = "0.1 0.3 0.8 1", "0.1 0.6 0.3 1", "1 0.45 0 1", "0.8 0.8 0.8 1"


class Body(NamedTuple):
    """A target or a moving sensor."""

    name: str
    is_target: bool


def bodies(world: World) -> dict[str, Body]:
    """What moves, by the name of its model."""
    moving = [Body(name, True) for name in world.target_paths]
    moving += [Body(name, False) for name in world.sensor_paths]
    models: dict[str, Body] = {}
    for body in moving:
        model = f"{'target' if body.is_target else 'sensor'}_{escape(body.name)}"
        if models.setdefault(model, body) is not body:
            raise InputError(f"{models[model].name!r} and {body.name!r} would both be the model {model}: rename one")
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


def write_bridge(world: World, namespace: str, path: Path) -> None:
    """Write the `config_file` of ros_gz_bridge's `parameter_bridge`."""
    rows: list[tuple[str, ...]] = [("/clock", "/clock", "rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS")]
    for model in bodies(world):
        for leaf, *rest in (
            ("odometry", "nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"),
            ("cmd_vel", "geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"),
        ):
            rows.append((model_topic(model, leaf, namespace), model_topic(model, leaf), *rest))
    keys = "ros_topic_name", "gz_topic_name", "ros_type_name", "gz_type_name", "direction"
    YAML(typ="safe", pure=True).dump([dict(zip(keys, row, strict=True)) for row in rows], path)


def world_sdf(world: World) -> str:
    """The world: a floor, a post for each fixed sensor, and each body where its path starts."""
    root = Element("sdf", version="1.9")
    scene = _add(root, "world", name="dist_tracking")
    _add(scene, "physics", {"max_step_size": 0.004, "real_time_factor": 1.0}, name="default", type="ignored")
    _add(scene, "gravity", (0, 0, 0))  # a body stays at the height it is driven to, like a tag on a mast or a drone
    _plugin(scene, "physics", "Physics")
    _plugin(scene, "user-commands", "UserCommands")
    _plugin(scene, "scene-broadcaster", "SceneBroadcaster")
    _add(
        scene, "light", {"diffuse": (0.9, 0.9, 0.9, 1), "direction": (-0.4, 0.2, -0.9)}, name="sun", type="directional"
    )

    low, high = world.arena.box
    floor = min(0.0, low[2] - 0.1)
    ground = _model(scene, "ground", (*(low + high)[:2] / 2.0, floor), 0.0, static=True)
    _visual(ground, "floor", {"plane": {"normal": (0, 0, 1), "size": 2.0 * (high - low)[:2] + 2.0}}, GREY)
    for index, (name, sensor) in enumerate(world.fleet.sensors.items()):
        if sensor.position is not None:
            x, y, z = sensor.position
            z = (low[2] + high[2]) / 2.0 if math.isnan(z) else z
            link = _model(scene, f"anchor{index}_{escape(name)}", (x, y, z), sensor.yaw, static=True)
            _visual(link, "radio", {"box": {"size": (0.15, 0.15, 0.15)}}, BLUE)
            if z > floor:
                _visual(link, "post", {"cylinder": {"radius": 0.02, "length": z - floor}}, BLUE, (floor - z) / 2.0)
    for model, body in bodies(world).items():
        _body(scene, model, body, world)
    ElementTree.indent(root)
    return '<?xml version="1.0"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"


def _body(scene: Element, model: str, body: Body, world: World) -> None:
    x, y, z, vx, vy, _ = (world.target_paths if body.is_target else world.sensor_paths)[body.name].state(0.0)
    still_yaw = 0.0 if body.is_target else world.fleet.sensors[body.name].yaw
    link = _model(scene, model, (x, y, z), math.atan2(vy, vx) if vx or vy else still_yaw, static=False)
    _add(link, "inertial", {"mass": 1.0, "inertia": {"ixx": 0.01, "iyy": 0.01, "izz": 0.01}})
    shape = {"sphere": {"radius": 0.15}} if body.is_target else {"box": {"size": (0.4, 0.3, 0.15)}}
    _visual(link, "body", shape, ORANGE if body.is_target else GREEN)
    _plugin(scene[-1], "velocity-control", "VelocityControl", {"topic": model_topic(model, "cmd_vel")})
    odometry = {
        "odom_topic": model_topic(model, "odometry"),
        "odom_frame": world.fleet.frame,
        "robot_base_frame": model,
        "dimensions": 3,
        "odom_publish_frequency": max(POSE_RATE, world.fleet.rate),
    }
    _plugin(scene[-1], "odometry-publisher", "OdometryPublisher", odometry)


def _model(scene: Element, name: str, position: Sequence[float], yaw: float, static: bool) -> Element:
    """Add a model, and return its one link."""
    model = _add(scene, "model", {"static": str(static).lower(), "pose": (*position, 0, 0, yaw)}, name=name)
    return _add(model, "link", name="base")


def _visual(link: Element, name: str, shape: dict[str, Any], colour: str, height: float = 0.0) -> None:
    material = {"ambient": colour, "diffuse": colour}
    _add(link, "visual", {"pose": (0, 0, height, 0, 0, 0), "geometry": shape, "material": material}, name=name)


def _plugin(parent: Element, file: str, system: str, settings: dict[str, Any] | None = None) -> None:
    _add(parent, "plugin", settings, filename=f"gz-sim-{file}-system", name=f"gz::sim::systems::{system}")


def _add(parent: Element, tag: str, content: Any = None, /, **attributes: str) -> Element:
    """Add an element that holds text, a number, several numbers, or a mapping of more elements."""
    element = ElementTree.SubElement(parent, tag, attributes)
    if isinstance(content, dict):
        for key, value in content.items():
            _add(element, key, value)
    elif isinstance(content, str | int | float):
        element.text = str(content)
    elif content is not None:
        element.text = " ".join(f"{number:.12g}" for number in content)
    return element
