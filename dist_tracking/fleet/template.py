"""A first fleet file, with comments that say what to change next."""

import json
import math
import re
from collections.abc import Mapping, Sequence

from dist_tracking.installation import share_directory

# What to start from for each kind of radio, until `calibrate` knows better.
RADIOS = {
    "range": ("sigma: 0.1", "sigma: the error of one range, m"),
    "rss": ("sigma: 6, power: -60, exponent: 2", "sigma: the error of one reading, dB; power: dBm at 1 m"),
}
LARGEST_FULL = 8  # sensors; in a larger fleet each talks only to those nearby

TEMPLATE = """\
# yaml-language-server: $schema={schema}
# Units are SI, and z is up. Every key is described in docs/fleet-file.md.
version: 1
rate: {rate}  # ticks per second: each node sends and publishes once a tick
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

# {legend}. `dist-tracking calibrate` fits these to your radios.
# A sensor reads the topic /NAME/readings; to read another, add `topic: /uwb/range`.
sensors:
{sensors}

# To read a Qorvo DWM1001 on a serial port, name each sensor after its anchor (or give it `id: 022E`), and add:
# drivers:
#   tag: {{type: dwm1001, port: /dev/ttyACM0}}
"""


def fleet_text(anchors: Mapping[str, Sequence[float]], radio: str, height: float | None) -> str:
    """A fleet file for fixed sensors of type `radio` at `anchors`. With no `height` the target is tracked in 3-D."""
    settings, legend = RADIOS[radio]
    plan = [position[:2] for position in anchors.values()]
    return TEMPLATE.format(
        schema=(share_directory() / "config" / "fleet.schema.json").as_uri(),
        rate=20 if radio == "range" else 10,
        height="# height: 1.0  # m; without it the target is tracked in 3-D"
        if height is None
        else f"height: {height}  # m; remove it to track in 3-D",
        area=[[math.floor(min(axis)) - 1 for axis in zip(*plan)], [math.ceil(max(axis)) + 1 for axis in zip(*plan)]],
        topology=_topology(plan),
        legend=legend,
        sensors="\n".join(
            f"  {_key(name)}: {{type: {radio}, position: {list(position)}, {settings}}}"
            for name, position in anchors.items()
        ),
    )


def _key(name: str) -> str:
    """`name`, quoted unless every YAML reader would take it for that text."""
    plain = re.fullmatch(r"[A-Za-z]\w*", name) and name.lower() not in "y n yes no on off true false null".split()  # noqa: SIM905
    return name if plain else json.dumps(name, ensure_ascii=False)


def _topology(plan: Sequence[Sequence[float]]) -> str:
    if len(plan) <= LARGEST_FULL:
        return "topology: full  # who talks to whom: full, ring, radius or custom"
    from scipy.cluster.hierarchy import linkage

    # The last merge of single linkage is the shortest radius that connects the fleet; more gives spare routes.
    radius = max(math.ceil(1.5 * linkage(plan, "single")[-1, 2]), 1)
    return f"topology: radius  # who talks to whom: full, ring, radius or custom\n  radius: {radius}  # m"
