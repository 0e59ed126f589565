"""What a simulation of a fleet holds, where the fleet file leaves that open."""

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.keys import CROWD
from dist_tracking.models.reading import DEFAULT_TARGET
from dist_tracking.registry import Settings, with_defaults


def simulated_targets(fleet: Fleet) -> dict[str, Settings]:
    """The tagged targets, by name. By default there is one, unless the fleet is all robots and detectors."""
    given = (fleet.document.get("simulation") or {}).get("targets")
    if given or (given is not None and (fleet.setup.robots or fleet.setup.scanners)):
        return {name: entry or {} for name, entry in given.items()}
    return {DEFAULT_TARGET: {}} if any(sensor.is_plain for sensor in fleet.sensors.values()) else {}


def simulated_crowd(fleet: Fleet) -> Settings | None:
    """The crowd's settings, if there is one. Detectors get one by default, unless the file names targets."""
    simulation = fleet.document.get("simulation") or {}
    if "crowd" in simulation or (fleet.setup.scanners and not simulation.get("targets")):
        return with_defaults(CROWD, simulation.get("crowd", {}))
    return None
