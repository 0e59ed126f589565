"""The simulated paths, simulated noises and drivers that a fleet file may name.

Their classes live in folders that import this one, so they are named by module path and loaded on demand.
"""

from typing import Any

from dist_tracking.registry import Registry

PATHS: Registry[Any] = Registry(
    "path",
    "paths",
    {
        "tour": "dist_tracking.simulation.paths:Tour",
        "still": "dist_tracking.simulation.paths:Still",
        "waypoints": "dist_tracking.simulation.paths:Waypoints",
        "wander": "dist_tracking.simulation.random_paths:Wander",
        "model": "dist_tracking.simulation.random_paths:RandomPath",
        "orbit": "dist_tracking.simulation.random_paths:Orbit",
        "drifting": "dist_tracking.simulation.random_paths:DriftingTurnPath",
    },
)

NOISES: Registry[Any] = Registry(
    "noise",
    "noises",
    {
        "gaussian": "dist_tracking.simulation.noise:Gaussian",
        "field": "dist_tracking.simulation.noise:Field",
        "blocked": "dist_tracking.simulation.noise:Blocked",
        "glint": "dist_tracking.simulation.noise:Glint",
        "mixture": "dist_tracking.simulation.noise:Mixture",
        "absence": "dist_tracking.simulation.noise:Absence",
    },
)

DRIVERS: Registry[Any] = Registry(
    "driver",
    "drivers",
    {
        "dwm1001": "dist_tracking.inputs.drivers.dwm1001:Dwm1001",
        "lines": "dist_tracking.inputs.drivers.lines:Lines",
        "mauwb": "dist_tracking.inputs.drivers.mauwb:MaUwb",
        "mqtt": "dist_tracking.inputs.drivers.mqtt:Mqtt",
    },
)
