"""The public surface (docs/compatibility.md) as lines of text, one for each fact that a user may rely on.

Something optional only ever adds lines. Whatever would break a caller, such as a new required
argument, changes one. Run as a script, this adds the new lines to the pin and removes none.
"""

import argparse
import ast
import dataclasses
import inspect
import json
import re
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np

import dist_tracking
from dist_tracking.cli.main import COMMANDS, build_parser
from dist_tracking.filters.registry import FILTERS
from dist_tracking.fleet.keys import FLEET
from dist_tracking.inputs.messages import POSE_TYPES, READING_TYPES
from dist_tracking.models.sensors import SENSOR_TYPES
from dist_tracking.models.units import UNITS
from dist_tracking.recordings import estimates, readings

ROOT = Path(__file__).parents[2]
PIN = ROOT / "test/compatibility/surface.txt"
SMALL_FLEET = {"version": 1, "sensors": {"NAME": {"type": "range", "position": [0, 0, 0], "sigma": 1}}}
# Classes that users receive but do not build, and the members that docs/python.md names.
RECEIVED = ("Fleet", "Setup", "Snapshot", "InputError")
MEMBERS = {
    "Fleet": "frame rate sensors",
    "Setup": "sensors neighbours rate budget area lost_after end_after motion.height",
    "Snapshot": "time tracks",
    "Tracker": "observe advance",
    "Sensor": "summary columns options required make_channels name position yaw settings",
    "Filter": "summary options sends objections observe receive tick tracks setup name settings dropped",
}
LIMITS = ("minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum", "minItems", "maxItems", "maxProperties")


def call(label, function):
    parameters = inspect.signature(function).parameters.values()
    yield f"{label} requires ({', '.join(each.name for each in parameters if each.default is each.empty)})"
    for place, each in enumerate(parameters):
        where = "by keyword" if each.kind is each.KEYWORD_ONLY else f"at {place}"
        yield f"{label} takes {each.name} {where}" + ("" if each.default is each.empty else f" = {each.default!r}")


def python():
    fleet = dist_tracking.load_fleet(SMALL_FLEET)
    samples = {
        "Fleet": fleet,
        "Setup": fleet.setup,
        "Snapshot": dist_tracking.Snapshot(0.0, {}),
        "Tracker": dist_tracking.Tracker(fleet),
        "Sensor": fleet.sensors["NAME"],
        "Filter": fleet.filter_type(fleet.setup, "NAME"),
    }
    for name in dist_tracking.__all__:
        value = getattr(dist_tracking, name)
        yield f"python {name}"
        if name not in RECEIVED:
            yield from call(f"python {name}", value)
        if inspect.isabstract(value):
            yield f"python {name} subclasses define {', '.join(sorted(value.__abstractmethods__))}"
        if dataclasses.is_dataclass(value) and name not in RECEIVED:
            yield from (f"python {name}.{field.name}" for field in dataclasses.fields(value))
        for path in MEMBERS.get(name, "").split():
            member = samples[name]
            for part in path.split("."):
                member = getattr(member, part)
            yield from call(f"python {name}.{path}", member) if callable(member) else [f"python {name}.{path}"]
    yield from (f"python entry points {registry.group}" for registry in (SENSOR_TYPES, FILTERS))


def commands():
    for name, parser in build_parser(list(COMMANDS))._subparsers._group_actions[0].choices.items():
        actions = [action for action in parser._actions if action.dest != "help" and action.help != argparse.SUPPRESS]
        unnamed = [action for action in actions if not action.option_strings]
        labels = {action: action.option_strings or [f"argument {unnamed.index(action) + 1}"] for action in actions}
        needed = [labels[action][-1] for action in actions if action.required and action.nargs not in ("?", "*")]
        yield f"command {name} requires ({', '.join(sorted(needed))})"
        for action in actions:
            for label in labels[action]:
                count = 1 if action.nargs is None else action.nargs
                yield f"command {name} {label} takes {count}, default {action.default}"
                yield from (f"command {name} {label} may be {choice}" for choice in action.choices or ())


def keys(path, schema):
    types = schema.get("type", [])
    yield from (f"{path} may be {kind}" for kind in ([types] if isinstance(types, str) else types))
    yield from (f"{path} may be {json.dumps(value)}" for value in schema.get("enum", ()))
    yield from (f"{path} {word} {json.dumps(schema[word])}" for word in ("default", *LIMITS) if word in schema)
    if "properties" in schema:
        yield f"{path} requires ({', '.join(sorted(schema.get('required', ())))})"
        for key, part in schema["properties"].items():
            yield from keys(f"{path}.{key}", part)
    for suffix, word in ((".NAME", "additionalProperties"), ("[]", "items")):
        if isinstance(schema.get(word), dict):
            yield from keys(path + suffix, schema[word])
    if "chosen" in schema:
        registry, selector, common, default = schema["chosen"]
        yield f"{path}.{selector} names a {registry.noun}, default {default}"
        for key, part in common.items():
            yield from keys(f"{path}.{key}", part)
        for name in registry.names():
            options = {"properties": registry[name].options, "required": getattr(registry[name], "required", ())}
            yield from keys(f"fleet <{registry.noun} {name}>", options)


def fleet_keys():
    return keys("fleet file", FLEET)


def files():
    yield from (f"file estimates.csv column {place} is {name}" for place, name in enumerate(estimates.COLUMNS, 1))
    yield from (f"file readings column {name}" for name in (*UNITS, *readings.VARIANCE_COLUMNS))
    yield from (f"file {name} values are {', '.join(SENSOR_TYPES[name].columns)}" for name in SENSOR_TYPES.names())


def messages():
    for path in (ROOT / "msg").glob("*.msg"):
        lines = [" ".join(line.partition("#")[0].split()) for line in path.read_text().splitlines()]
        yield f"message {path.stem}: {'; '.join(line for line in lines if line and '=' not in line)}"
        yield from (f"message {path.stem} constant {line}" for line in lines if "=" in line)


def topics():
    """What real nodes offer."""
    from dist_tracking.fleet.names import escape
    from dist_tracking.inputs.odometry import ODOMETRY
    from dist_tracking.inputs.scans import POSE_ARRAY
    from dist_tracking.ros.bringup.supervisor import local_domain
    from dist_tracking.ros.process import ros_running
    from dist_tracking.ros.simulators.simulator import WorldPublisher
    from dist_tracking.ros.tools.markers import MarkersNode
    from dist_tracking.ros.tracker.node import TrackerNode
    from dist_tracking.ros.tracker.outputs import Outputs

    def kind(message):
        return f"{message.__module__.split('.')[0]}/{message.__name__}"

    yield from (f"topic name of {name} is {escape(name)}" for name in ("a_1", "022E", "a-1", "Küche 2", "#1"))
    yield from (f"topic readings may be {name}" for name in READING_TYPES)
    yield from (f"topic poses may be {name}" for name in POSE_TYPES)
    yield from (f"topic odometry may be {ODOMETRY}", f"topic scans may be {POSE_ARRAY}")
    robot = SMALL_FLEET | {"sensors": {"ROBOT": {"type": "range", "sigma": 1, "odometry": {"sigma": [1, 1]}}}}
    moving = SMALL_FLEET | {"sensors": {"NAME": {"type": "range", "sigma": 1}}}
    with local_domain(fresh=True), ros_running() as nodes:
        for name in ("gossip", "kalman_consensus", "diffusion_particle"):
            nodes.append(TrackerNode(dist_tracking.load_fleet(SMALL_FLEET, filter=name), "NAME"))
        nodes.append(TrackerNode(dist_tracking.load_fleet(robot), "ROBOT"))
        track = dist_tracking.Track(0.0, "TARGET", np.zeros(6), np.eye(6))
        Outputs(nodes[0], "NAME", "map").publish(0.0, [track])
        nodes.append(WorldPublisher("simulator", dist_tracking.load_fleet(moving)))
        nodes.append(MarkersNode(dist_tracking.load_fleet(SMALL_FLEET), ""))
        for node, publisher in [(each, publisher) for each in nodes for publisher in each.publishers]:
            # The first is rclpy's own, as are the node's other services.
            if publisher.topic_name != "/parameter_events" and "/_" not in publisher.topic_name:
                what = f"{publisher.topic_name} {kind(publisher.msg_type)} {publisher.qos_profile.reliability.name}"
                yield f"topic {node.get_name()} publishes {what}"
        yield f"topic tracker is {nodes[0].get_fully_qualified_name()}"
        services = [each for each in nodes[0].services if each.service_name.endswith(("/reset", "/change_state"))]
        yield from (f"topic service {each.service_name} {kind(each.srv_type)}" for each in services)
        yield from (f"topic tracker has parameter {name}" for name in ("loss",) if nodes[0].has_parameter(name))


def programs():
    from dist_tracking.ros.parameters import PARAMETERS
    from dist_tracking.ros.programs import PROGRAMS

    for program in re.search(r"set\(executables([^)]*)\)", (ROOT / "CMakeLists.txt").read_text())[1].split():
        module = import_module(PROGRAMS[program])
        with mock.patch.object(module, "run_program") as run:
            module.main()
        yield from (f"program {program} takes {name} = {PARAMETERS[name][0]!r}" for name in run.call_args.args[1])


def launch_files():
    """Read from the source, since `launch` is there only in a full ROS install."""
    tree = ast.parse((ROOT / "dist_tracking/ros/bringup/launching.py").read_text())
    assigned = [node for node in ast.walk(tree) if isinstance(node, ast.Assign | ast.AnnAssign)]
    values = {ast.unparse(getattr(node, "target", None) or node.targets[0]): node.value for node in assigned}
    defaults = {key.value: value.elts[0] for key, value in zip(values["ARGUMENTS"].keys, values["ARGUMENTS"].values)}
    common = [each.value for each in (*values["COMMON"].elts, *values["names"].elts) if isinstance(each, ast.Constant)]
    for path in (ROOT / "launch").glob("*.launch.py"):
        calls = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Call)]
        (describe,) = [node for node in calls if ast.unparse(node.func) == "describe"]
        own = defaults | {keyword.arg: keyword.value for keyword in describe.keywords}
        names = [*common, *(ast.literal_eval(describe.args[1]) if describe.args[1:] else ())]
        given = {name: getattr(own[name], "value", "an example") for name in names}
        yield f"launch {path.name} requires ({', '.join(sorted(name for name in names if given[name] is None))})"
        yield from (f"launch {path.name} takes {name} = {value!r}" for name, value in given.items())


PARTS = {
    "python": python,
    "command": commands,
    "fleet": fleet_keys,
    "file": files,
    "message": messages,
    "topic": topics,
    "program": programs,
    "launch": launch_files,
}


def pinned():
    return set(PIN.read_text(encoding="utf-8").splitlines()) if PIN.exists() else set()


def broken(pins, facts):
    """The `pins` that are no longer among the `facts`. Something may come to require less than it did, never more."""
    needs = dict(filter(None, map(_requirement, facts)))
    relaxed = {pin for pin in pins if (was := _requirement(pin)) and was[0] in needs and needs[was[0]] < was[1]}
    return sorted(set(pins) - set(facts) - relaxed)


def _requirement(line):
    subject, found, names = line.partition(" requires (")
    return (subject, set(names.removesuffix(")").split(", ")) - {""}) if found else None


if __name__ == "__main__":
    old = pinned()
    new = {line for part in PARTS.values() for line in part()} - old
    PIN.write_text("".join(f"{line}\n" for line in sorted(old | new)), encoding="utf-8")
    print(f"added {len(new)} lines to {PIN}")
