"""Check a fleet file, describe the fleet, and warn of what is probably not meant."""

import logging
from argparse import ArgumentParser, Namespace
from collections import Counter
from typing import TYPE_CHECKING

from dist_tracking.cli import options
from dist_tracking.errors import InputError

if TYPE_CHECKING:
    from dist_tracking.fleet.fleet import Fleet
    from dist_tracking.models.sensors import Sensor

EXAMPLE = "dist-tracking check fleet.yaml"


def add_arguments(parser: ArgumentParser) -> None:
    options.add_fleet(parser)
    options.add_filter(parser)


def run(arguments: Namespace) -> None:
    from dist_tracking.fleet import advice
    from dist_tracking.fleet.load import load_fleet
    from dist_tracking.fleet.names import check_names
    from dist_tracking.views.floor_plan import floor_plan_of

    fleet = load_fleet(arguments.fleet, arguments.filter)
    check_names(fleet)
    if "simulation" in fleet.document or any("simulation" in sensor.settings for sensor in fleet.sensors.values()):
        from dist_tracking.simulation.world import World

        World(fleet)  # finds what only a path or a noise can object to
    print(f"{arguments.fleet} is a valid fleet file")
    for label, text in _describe(fleet).items():
        print(f"  {label:8} {text}")
    advice.warn(fleet)
    try:
        floor_plan_of(fleet)
    except InputError as error:  # only a warning, since a robot needs no map
        logging.getLogger(__name__).warning("the map cannot be drawn: %s", error)


def _remarks(sensor: "Sensor") -> str:
    remarks = ["untagged"] * (not sensor.tagged) + ["moving"] * sensor.is_posed + ["robot"] * bool(sensor.odometry)
    return f" ({', '.join(remarks)})" if remarks else ""


def _describe(fleet: "Fleet") -> dict[str, str]:
    from dist_tracking.fleet.text import counted

    setup, sensors = fleet.setup, fleet.sensors.values()
    kinds = Counter(sensor.settings["type"] + _remarks(sensor) for sensor in sensors)
    space = "in 3-D" if setup.motion.height is None else f"at a height of {setup.motion.height:g} m"
    links = sum(map(len, setup.neighbours.values())) // 2
    fewest, most = (extreme(map(len, setup.neighbours.values())) for extreme in (min, max))
    degree = str(most) if fewest == most else f"{fewest} to {most}"
    loss = fleet.links.loss
    return {
        "sensors": ", ".join(f"{count} {kind}" for kind, count in kinds.items())
        + f"; {counted(len(setup.landmarks), 'landmark')}" * bool(setup.landmarks),
        "target": f"{setup.motion.settings['motion']}, {space}, in frame {fleet.frame}",
        "network": f"{fleet.network['topology']}: {links} links, {degree} a node, {loss:.0%} simulated loss",
        "filter": f"{fleet.filter_name} at {fleet.rate:g} Hz",
    }
