"""The keys of a fleet file, each declared once as a JSON Schema with its description and default.

Keys that belong to one sensor type, motion model or filter are that class's `options`.
Validation, the editors' schema and docs/fleet-file.md are all made from these declarations.
"""

from typing import Any

from dist_tracking.filters.registry import FILTERS
from dist_tracking.fleet.registries import DRIVERS, NOISES, PATHS
from dist_tracking.models.motion import MOTION_MODELS
from dist_tracking.models.sensors import ODOMETRY_OPTIONS, SENSOR_TYPES
from dist_tracking.network.topology import TOPOLOGIES
from dist_tracking.registry import (
    Options,
    Registry,
    choice,
    flag,
    integer,
    list_of,
    mapping_of,
    number,
    number_or_list,
    positive,
    text,
    vector,
)

MOST_SENSORS = 5000
MOST_TARGETS = 1000
MOST_LANDMARKS = 10_000
MOST_JOINED = 200  # so that a roster fits one message
DEFAULT_FILTER = "gossip"
DEFAULT_MOTION = "constant_velocity"


def section(description: str, options: Options, required: tuple[str, ...] = ()) -> dict[str, Any]:
    """Declare a mapping that has these keys and no others."""
    return {
        "type": "object",
        "description": description,
        "properties": options,
        "additionalProperties": False,
        "required": list(required),
    }


def chosen(
    description: str,
    registry: Registry[Any],
    key: str = "type",
    common: Options | None = None,
    default: str | None = None,
    by_name: bool = False,
) -> dict[str, Any]:
    """Declare a mapping whose `key` names a class of `registry`: it takes `common` and that class's options.

    With `by_name`, the name alone may stand for the mapping. `schema.py` expands the declaration.
    """
    kind = ["string", "object"] if by_name else "object"
    return {"type": kind, "description": description, "chosen": (registry, key, common or {}, default)}


def _per_axis(description: str, default: float, **limits: Any) -> dict[str, Any]:
    return number_or_list(description, default, **limits) | {"minItems": 2, "maxItems": 3}


PATH = chosen("A path's name, or `{type: NAME}` with its options.", PATHS, by_name=True) | {"default": "tour"}

ODOMETRY_ERROR: Options = {
    "scale": number("Standard deviation of the speed's error, as a share of it.", 0.0, minimum=0, maximum=0.3),
    "turn_bias": number("Standard deviation of the turn rate's bias, rad/s.", 0.0, minimum=0, maximum=1),
}

SIMULATED_READINGS: Options = {
    "rate": number("Readings per second; by default the fleet's `rate`.", minimum=0.001, maximum=1000),
    "noise": chosen("A noise's name, or `{type: NAME}` with its options.", NOISES, by_name=True)
    | {"default": "gaussian"},
    "reads_landmarks": flag("Whether a robot that the fleet locates reads the `landmarks`.", True),
    "odometry_error": section("Errors of such a robot's odometry that last; each robot draws its own.", ODOMETRY_ERROR),
}

BODY = choice("In Gazebo, a weightless marker or a robot on wheels.", "marker", "wheeled")

SIMULATED_SENSOR: Options = {
    **SIMULATED_READINGS,
    "path": PATH,
    "body": BODY,
    "follow": text("In Gazebo, the target that this wheeled robot follows by its own track, from where `path` starts."),
}

WALLS: Options = {
    "lines": list_of(
        "The walls' centre lines, each from point to point, m: [[[x, y], [x, y], ...], ...].",
        list_of("One line.", vector("A point.", 2), minItems=2, maxItems=1000),
        maxItems=1000,
    ),
    "map": flag("The occupied cells of the fleet's `map`, if it has one, are walls too.", True),
    "thickness": positive("Thickness of the `lines`, m.", 0.2, maximum=100),
    "height": positive("The z of the walls' tops, m.", 2.5, maximum=1000),
    "excess": number("What each wall in the way adds to a range, m.", 0.3, minimum=0),
    "attenuation": number("What each wall in the way takes from a signal, dB.", 6.0, minimum=0),
}

SIMULATED_TARGET: Options = {
    "path": PATH,
    "body": BODY,
    "appear": number("When it appears, s after the start.", 0.0, minimum=0),
    "vanish": positive("When it vanishes, s after the start."),
}

CROWD: Options = {
    "people": integer("About how many are there at once.", 8, minimum=0, maximum=500),
    "speed": number("Their mean walking speed, m/s.", 1.2, minimum=0.1, maximum=3),
}

SIMULATION: Options = {
    **SIMULATED_READINGS,
    "walls": section("Walls, which lengthen ranges, weaken signals and hide bearings.", WALLS),
    "crowd": section("People with no tag, who come and go. Only untagged sensors see them.", CROWD),
    "targets": mapping_of(
        "The simulated targets, by name. By default there is one, `target`, unless all sensors are robots or untagged.",
        section("One simulated target.", SIMULATED_TARGET) | {"type": ["object", "null"]},
        maxProperties=MOST_TARGETS,
    ),
}

MOUNT: Options = {
    "position": vector("Offset, m: [forward, left, up].", 3, 3),
    "rotation": vector("Roll, pitch and yaw, rad, about the fixed x, y and z axes.", 3, 3),
}

ODOMETRY: Options = {
    **ODOMETRY_OPTIONS,
    "topic": text("The topic of its `nav_msgs/Odometry`; a relative name is under `/NAME`.", "odom"),
}

SENSOR: Options = {
    "position": vector(
        "Where the sensor is, [x, y, z] in m. With no z it is at the target's height. With no position it moves.", 2, 3
    ),
    "position_sigma": positive(
        "How far off a rough `position` may be along each axis, m. `calibrate` refines such a position.", maximum=1000
    ),
    "yaw": number("Heading of a fixed sensor, rad counterclockwise from the x axis.", 0.0),
    "topic": text(
        "The topic of its readings, a list of topics, or `{TARGET: topic}`; a relative name is under `/NAME`.",
        "readings",
    )
    | {"type": ["string", "array", "object"], "items": text("A topic."), "minItems": 1}
    | {"additionalProperties": text("One target's topic."), "minProperties": 1},
    "fields": mapping_of(
        'Where a ROS message or JSON object has its values, `time`, `target`, `id` and `valid`: {range: "d[2] (mm)"}.',
        text("A dotted path, and perhaps a unit. `[2]` takes an element of a list, and `[]` goes through one."),
        minProperties=1,
    ),
    "pose_topic": text("The topic that carries a moving sensor's pose."),
    "pose_frame": text("The tf frame that gives a moving sensor's pose, in place of `pose_topic`."),
    "tf_topic": text(
        "The topic of its tf tree, with `_static` beside it. By default the `tf` in the namespace of its pose topic, "
        "as under Nav2, or else `/tf`."
    ),
    "mount": section("Where a moving sensor sits in the frame whose pose is given.", MOUNT),
    "odometry": section("Makes the sensor a robot that the fleet locates, by its wheels.", ODOMETRY, ("sigma",)),
    "start": vector("Where such a robot starts, if that is known: [x, y, yaw] in m and rad.", 3),
    "id": text("Its hardware ID in messages, logs and a driver's lines; by default its name."),
    "simulation": section("How this sensor is simulated.", SIMULATED_SENSOR),
}

TARGET: Options = {
    "height": number("The target's z, m. Without it the target is tracked in 3-D."),
    "lost_after": positive(
        "Seconds without a reading until a track is marked lost: by default 2, or 5 ticks if longer."
    ),
    "tolerance": positive(
        "The largest standard deviation, m, of a position that is `tracking`. By default 0.4, or 1.6 by signal "
        "strength, or more where the sensors' layout allows no better."
    ),
    "end_after": positive("Seconds without a reading until a track ends: by default 15 times `lost_after`."),
}

PRIOR: Options = {
    "position": vector("Position, m: [x, y] with a `height`, else [x, y, z].", 2, 3),
    "velocity": _per_axis("Velocity, m/s.", 0.0),
    "position_sigma": _per_axis("Standard deviation of the position, m.", 1.0, exclusiveMinimum=0),
    "velocity_sigma": _per_axis("Standard deviation of the velocity, m/s.", 1.0, exclusiveMinimum=0),
}

LINK = {"type": "array", "items": {"type": "string"}, "minItems": 2, "maxItems": 2}

NETWORK: Options = {
    "topology": choice("Who talks to whom: a ring in file order, all, those within `radius`, or `links`.", *TOPOLOGIES),
    "radius": positive("Radio range under the `radius` topology, m."),
    "links": list_of("Two-way links of the `custom` topology, such as [[a1, a2], [a2, a3]].", LINK),
    "budget": integer("Most bytes in a gossip message.", 1200, minimum=256, maximum=10_000_000),
    "join_up_to": integer(
        "Lets sensors join the running fleet, or change their own entry, until it has this many in all.",
        minimum=1,
        maximum=MOST_JOINED,
    ),
    "loss": number("Share of messages lost, in simulation and replay.", 0.0, minimum=0, maximum=1),
    "burst": number("Mean length of a simulated outage, s; 0 loses each message on its own.", 0.0, minimum=0),
    "delay": number("Simulated delay of every message, s.", 0.0, minimum=0, maximum=60),
    "jitter": number("Most simulated delay on top of `delay`, s; it reorders messages.", 0.0, minimum=0, maximum=60),
    "duplicates": number("Share of messages that arrive twice, in simulation and replay.", 0.0, minimum=0, maximum=1),
}

TOP: Options = {
    "version": {"description": "The version of this file format.", "enum": [1]},
    "frame": text("The frame of every position.", "map"),
    "rate": number("Ticks per second. Each node sends and publishes once a tick.", 10, minimum=0.001, maximum=1000),
    "map": text("A ROS map's YAML file, relative to this file, for the live page, reports and plans to draw over."),
    "area": list_of(
        "The lower and upper corners of a box that the target stays in, m: [[x, y], [x, y]], or with z.",
        vector("A corner.", 2, 3),
        minItems=2,
        maxItems=2,
    ),
    "sensors": mapping_of(
        "The sensors, by name. Each has a node of its own.",
        chosen("One sensor.", SENSOR_TYPES, "type", SENSOR),
        minProperties=1,
        maxProperties=MOST_SENSORS,
    ),
    "landmarks": mapping_of(
        "Fixed things that robots read to locate themselves, by the name that a reading gives as its target.",
        vector("Its position, m: [x, y], or with z.", 2, 3),
        maxProperties=MOST_LANDMARKS,
    ),
    "target": chosen("How the targets move.", MOTION_MODELS, "motion", TARGET, DEFAULT_MOTION),
    "network": section("The links between the nodes.", NETWORK),
    "filter": chosen("A filter's name, or `{type: NAME}` with its options.", FILTERS, by_name=True)
    | {"default": DEFAULT_FILTER},
    "prior": section("Where a target starts. Without it the filter finds the target.", PRIOR, ("position",)),
    "simulation": section("What a simulation does. Filters never see it.", SIMULATION),
    "drivers": mapping_of(
        "Devices whose text is turned into readings, by name. Each has a node of its own.",
        chosen("One device.", DRIVERS),
    ),
}

FLEET = section("A fleet of sensors that track targets together.", TOP, ("version", "sensors"))
