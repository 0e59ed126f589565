"""The units that a log's header or a path in `fields` may name."""

import math

# What may follow a column's name, and how many of that unit make the SI one.
Units = dict[str, float]
METRES: Units = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 1e2, "mm": 1e3}
RADIANS: Units = {"rad": 1.0, "radians": 1.0} | dict.fromkeys(("deg", "degrees", "°"), 180.0 / math.pi)
SECONDS: Units = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "utc": 1.0, "ms": 1e3, "us": 1e6, "µs": 1e6, "ns": 1e9}
DECIBELS: Units = {"dbm": 1.0, "db": 1.0}
NO_UNITS: Units = {}

UNITS: dict[str, Units] = {"time": SECONDS, "sensor": NO_UNITS, "target": NO_UNITS, "rss": DECIBELS}
UNITS |= dict.fromkeys(("range", "x", "y", "sensor_x", "sensor_y", "sensor_z"), METRES)
UNITS |= dict.fromkeys(("bearing", "sensor_yaw"), RADIANS)
UNITS["speed"] = {"m/s": 1.0, "mps": 1.0, "cm/s": 1e2, "mm/s": 1e3, "km/h": 3.6, "kmh": 3.6}
UNITS["turn_rate"] = {"rad/s": 1.0} | dict.fromkeys(("deg/s", "°/s", "dps"), RADIANS["deg"])


def units_of(column: str) -> Units:
    """The units of one of our columns, or of a plug-in's."""
    return NO_UNITS if column in ("id", "valid") else UNITS.get(column, {"si": 1.0})
