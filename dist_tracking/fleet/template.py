"""A first fleet file, with comments that say what to change next."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from dist_tracking.installation import share_directory

# What to start from for each kind of radio, until `calibrate` knows better.
RADIOS = {
    "range": ("sigma: 0.1", "sigma: the error of one range, m"),
    "rss": ("sigma: 6, power: -60, exponent: 2", "sigma: the error of one reading, dB; power: dBm at 1 m"),
}
STARTS = RADIOS | {
    "bearing": ("sigma: 0.1", "sigma: the error of one bearing, rad"),
    "range_bearing": ("sigma: [0.1, 0.1]", "sigma: the errors of one range, m, and one bearing, rad"),
    "position": ("sigma: 0.15", "sigma: the error of one position along each axis, m"),
    "odometry": ("sigma: [0.05, 0.1]", "sigma: the errors of a speed, m/s, and a turn rate, rad/s, over 0.1 s"),
}
UNKNOWN_POSITION = "[X, Y, Z]"  # which no command accepts, so that it cannot be forgotten
LARGEST_FULL = 8  # sensors; in a larger fleet each talks only to those nearby

TEMPLATE = """\
# yaml-language-server: $schema={schema}
# Units are SI, and z is up. Every key is described in docs/fleet-file.md.
{remarks}version: 1
{frame}rate: {rate}  # ticks per second: each node sends and publishes once a tick
filter: gossip

target:
  motion: constant_velocity  # or imm, which needs no acceleration_density
  acceleration_density: 0.1  # m^2/s^3: about 0.1 for a walker or a ground robot, 3 for a drone
  {height}

# A box that the target never leaves helps, above all with signal strength.
# area: {area}

network:
  {topology}
  loss: 0.1  # share of messages lost in `simulate` and `replay`; real links are left as they are

{landmarks}# {legend}.{calibration}
# A sensor reads the topic /NAME/readings; to read another, add `topic: /uwb/range`.
sensors:
{sensors}

{drivers}"""
CALIBRATION = """\
 `dist-tracking calibrate` fits these to one walk with a tag.
# It also refines a rough position that has a `position_sigma`: about 0.5 m if it was paced out."""
NO_DRIVERS = """\
# To read a Qorvo DWM1001 on a serial port, name each sensor after its anchor (or give it `id: 022E`), and add:
# drivers:
#   tag: {type: dwm1001, port: /dev/ttyACM0}
"""


@dataclass
class SensorDraft:
    type: str
    position: Sequence[float] | None = None
    keys: dict[str, Any] = field(default_factory=dict)  # such as its `topic`
    moves: bool = False  # and its readings say where it is

    @property
    def lacks_position(self) -> bool:
        return self.position is None and not self.moves and self.type != "position"

    @property
    def is_plain(self) -> bool:
        """Whether it is neither a robot that the fleet locates nor a detector."""
        return self.type != "odometry" and self.keys.keys().isdisjoint(("odometry", "tagged"))


@dataclass
class Draft:
    """What is known of a fleet. `doubts` are for its user to settle."""

    sensors: dict[str, SensorDraft] = field(default_factory=dict)
    landmarks: dict[str, list[float]] = field(default_factory=dict)
    driver: dict[str, Any] = field(default_factory=dict)
    frame: str = ""
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    columns: str = ""  # what its log needs as --columns


def fleet_text(draft: Draft, height: float | None, position_sigma: float | None = None) -> str:
    """The fleet file of `draft`. With no `height` the target is tracked in 3-D."""
    sensors = draft.sensors.values()
    kinds = list(dict.fromkeys(sensor.type for sensor in sensors))
    plan = [sensor.position[:2] for sensor in sensors if sensor.position]
    axes = list(zip(*plan + [place[:2] for place in draft.landmarks.values()] or [(1, 1), (9, 7)]))
    remarks = [*(f"TODO: {doubt}" for doubt in draft.doubts), *(note[:1].upper() + note[1:] for note in draft.notes)]
    shared: dict[str, str] = {}
    landmarks = "".join(f"  {_key(name)}: {place}\n" for name, place in draft.landmarks.items())
    return TEMPLATE.format(
        schema=(share_directory() / "config" / "fleet.schema.json").as_uri(),
        remarks="".join(f"# {printable(remark)}.\n" for remark in dict.fromkeys(remarks)),
        frame=f"frame: {_value(draft.frame)}\n" * (draft.frame not in ("", "map")),
        rate=10 if kinds == ["rss"] else 20,
        height="# height: 1.0  # m; without it the target is tracked in 3-D"
        if height is None
        else f"height: {height}  # m; remove it to track in 3-D",
        area=[[math.floor(min(axis)) - 1 for axis in axes], [math.ceil(max(axis)) + 1 for axis in axes]],
        topology=_topology(plan, len(sensors)),
        landmarks=f"landmarks:\n{landmarks}\n" if landmarks else "",
        legend=".\n# ".join(STARTS[kind][1] for kind in kinds),
        calibration=CALIBRATION * any(sensor.is_plain for sensor in sensors),
        sensors="\n".join(_sensor(name, sensor, shared, position_sigma) for name, sensor in draft.sensors.items()),
        drivers=f"drivers:\n  radio: {_value(draft.driver)}\n" if draft.driver else NO_DRIVERS,
    )


def printable(text: str) -> str:
    """`text`, which may hold names from a recording, on one line."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _sensor(name: str, sensor: SensorDraft, shared: dict[str, str], position_sigma: float | None) -> str:
    """One entry. `shared` has the label of each `fields` that has been written, for later entries to refer to."""
    position = [f"position: {UNKNOWN_POSITION}"] * sensor.lacks_position
    position += [f"position: {list(sensor.position)}"] if sensor.position else []
    position += [f"position_sigma: {position_sigma}"] if position and position_sigma else []
    keys = [f"{key}: {_value(value)}" for key, value in sensor.keys.items() if key != "fields"]
    items = ", ".join([f"type: {sensor.type}", *position, STARTS[sensor.type][0], *keys])
    if "fields" in sensor.keys:
        fields = _value(sensor.keys["fields"])
        if fields in shared:
            items += f", fields: *{shared[fields]}"
        elif "id" in sensor.keys["fields"]:
            shared[fields] = f"fields{len(shared) + 1}"
            items += f",\n    fields: &{shared[fields]} {fields}"
        else:
            items += f", fields: {fields}"
    return f"  {_key(name)}: {{{items}}}" + "  # TODO: its position, m" * sensor.lacks_position


def _value(value: Any) -> str:
    if isinstance(value, bool | float):
        return json.dumps(value)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_key(key)}: {_value(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return str(value) if re.fullmatch(r"(/\w+)+", value, re.ASCII) else _key(value)


def _key(name: str) -> str:
    """`name`, quoted unless every YAML reader would take it for that text."""
    plain = re.fullmatch(r"[A-Za-z]\w*", name) and name.lower() not in "y n yes no on off true false null".split()  # noqa: SIM905
    return name if plain else json.dumps(name, ensure_ascii=not name.isprintable())


def _topology(plan: Sequence[Sequence[float]], count: int) -> str:
    if count <= LARGEST_FULL or len(plan) < count:
        kind = "full" if count <= 4 * LARGEST_FULL else "ring"
        return f"topology: {kind}  # who talks to whom: full, ring, radius or custom"
    from scipy.cluster.hierarchy import linkage

    # The last merge of single linkage is the shortest radius that connects the fleet; more gives spare routes.
    radius = max(math.ceil(1.5 * linkage(plan, "single")[-1, 2]), 1)
    return f"topology: radius  # who talks to whom: full, ring, radius or custom\n  radius: {radius}  # m"
