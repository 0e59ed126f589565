"""The parameters of the programs, each declared once with its default and description."""

from typing import Any

from dist_tracking.errors import InputError

PARAMETERS: dict[str, tuple[Any, str]] = {
    "fleet": ("", "Path of the fleet file."),
    "filter": ("", "Name of a filter to use instead of the fleet file's."),
    "sensors": ([""], "The sensor, or a list of sensors, that this process serves; by default all."),
    "simulated": (False, "Apply the fleet file's link model, and take readings from `readings` alone."),
    "seed": (0, "Seed of everything random. Give all the nodes of a fleet the same."),
    "autostart": (True, "Configure and activate at once, with no lifecycle manager."),
    "publish_tf": (False, "Publish a tf frame NAME/TARGET for each target, and a located robot's `odom`."),
    "log": ("", "The readings to play: a CSV file, a ROS 2 bag or a ROS 1 bag."),
    "speed": (1.0, "Most seconds of the log to play in one second."),
    "out": ("", "The folder to record into."),
    "manual": ([""], "Under Gazebo, the targets and moving sensors that are not steered along their paths."),
    "gui": (False, "Show Gazebo's window."),
    "world": ("", "An SDF world to load instead of the one made from the fleet file."),
    "target": ("target", "The target to follow."),
    "host": ("127.0.0.1", "The address that the live page is served on; 0.0.0.0 opens it to the network."),
    "port": (0, "The live page's port; by default the first free one from 8750."),
    "driver": ("", "Name of the entry under `drivers` in the fleet file."),
}
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def checked(name: str, value: Any) -> Any:
    """`value` as the type of parameter `name`."""
    kind = type(PARAMETERS[name][0])
    if kind is list:
        items = [value] if isinstance(value, str | int | float) else value or []
        if all(isinstance(item, str) for item in items):
            return [item for item in items if item]
    elif type(value) is kind or (kind is float and type(value) is int):
        return kind(value)
    wanted = _KINDS.get(kind, "text")
    fix = f"; quote it, as in -p \"{name}:='1'\"" if wanted == "text" else ""
    raise InputError(f"parameter {name} must be {wanted}, not {value!r}{fix}")
