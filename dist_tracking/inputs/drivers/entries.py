"""The drivers that a fleet file asks for, and which computer starts each."""

from collections.abc import Collection

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.registries import DRIVERS
from dist_tracking.inputs.drivers.base import Driver
from dist_tracking.registry import suggest


def make_driver(fleet: Fleet, name: str) -> Driver:
    """The driver for entry `name`; raises InputError if the entry does not fit the fleet."""
    entries = fleet.document.get("drivers") or {}
    if name not in entries:
        fix = suggest(name, entries) if entries else "add it under `drivers`"
        raise InputError(f"the fleet file has no driver {name!r}; {fix}")
    return DRIVERS[entries[name]["type"]](name, entries[name], fleet.sensors)


def drivers_for(fleet: Fleet, only: Collection[str] = ()) -> list[str]:
    """The drivers to start on the computer that runs the sensors in `only`; all, if that is empty."""
    drivers = [make_driver(fleet, name) for name in fleet.document.get("drivers") or {}]
    return [driver.name for driver in drivers if not only or driver.runs_with in only]
