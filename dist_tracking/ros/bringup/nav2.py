"""One robot's part of a fleet, beside Nav2.

Nav2 gives each robot a namespace, and a fleet gives each sensor one. They are the same if the sensor has the robot's
name, so that robot `/site/r1` is sensor `r1` of the fleet in `/site`.
"""

import dataclasses
from typing import Any

from dist_tracking.errors import InputError
from dist_tracking.fleet.names import escape, fleet_namespace, resolve
from dist_tracking.ros.bringup.plan import Bringup, Process


def on_robot(bringup: Bringup) -> Bringup:
    """`bringup`, whose namespace is a robot's, with that of the fleet instead and the robot's own sensors."""
    site, _, robot = bringup.namespace.rpartition("/")
    only = bringup.only or [name for name in bringup.fleet.sensors if escape(name) == robot]
    if not only:
        problem = f"no sensor is called {robot!r}" if robot else "no robot is named"
        raise InputError(f"{bringup.fleet.path}: {problem}; give namespace:=SENSOR, or the robot's sensors in only:=")
    return dataclasses.replace(bringup, namespace=site, only=only)


def relay(bringup: Bringup, robot: str, target: str) -> Process:
    """The relay in the namespace `robot`, on the tracks of the first of its sensors."""
    tracks = resolve("tracks", bringup.only[0], bringup.namespace)
    return Process("relay", "relay", {"target": target}, fleet_namespace(robot), (f"tracks:={tracks}",))


def manager_parameters(bringup: Bringup) -> dict[str, Any]:
    """Those of a Nav2 lifecycle manager for the trackers.

    A tracker makes no bond, and a `bond_timeout` of 0 waives it. That holds for all of a manager's nodes, so the
    trackers get a manager of their own, and Nav2's servers keep their bonds.
    """
    return {
        "node_names": [resolve("tracker", name, bringup.namespace) for name in bringup.sensors],
        "bond_timeout": 0.0,
        "autostart": bringup.autostart,
        "use_sim_time": bringup.use_sim_time,
    }
