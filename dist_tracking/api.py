"""The Python API, which `dist_tracking` exports: a fleet in one process, with no ROS.

A thin layer that checks its arguments, so that the modules beneath it are free to change.
"""

import json
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.evaluation.examination import examine
from dist_tracking.evaluation.replay import replay
from dist_tracking.filters.base import Filter as Filter
from dist_tracking.filters.base import Setup as Setup
from dist_tracking.fleet import load
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.source import DEEPEST
from dist_tracking.fleet.text import quoted
from dist_tracking.inputs.times import LATEST
from dist_tracking.models.geometry import custom_geometry as custom_geometry
from dist_tracking.models.reading import ODOMETRY_COLUMNS, Reading
from dist_tracking.models.sensors import Channel as Channel
from dist_tracking.models.sensors import Sensor as Sensor
from dist_tracking.models.track import Track as Track
from dist_tracking.network.messages import Gossip as Gossip
from dist_tracking.numerics.arrays import Vector
from dist_tracking.recordings import plausibility
from dist_tracking.recordings import readings as recorded
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.tally import Tally
from dist_tracking.registry import suggest
from dist_tracking.simulation.network import Network, Snapshot
from dist_tracking.simulation.world import World


def load_fleet(source: str | Path | Mapping[str, Any], *, filter: str | None = None) -> Fleet:
    """Read and check a fleet file, or a mapping with the same keys. `filter` replaces its filter."""
    _require("source", source, str | PathLike | Mapping, "the path of a fleet file, or a mapping")
    if not isinstance(source, Mapping):
        return load.load_fleet(source, filter)
    return load.parse_fleet(json.dumps(_plain(source), ensure_ascii=False, indent=1), "fleet", filter)


def read_log(path: str | Path, fleet: Fleet, columns: str = "") -> Iterable[Reading]:
    """The readings of a log or a bag, in time order. They may be iterated over more than once.

    `columns` says which of a log's columns is which, as the commands' `--columns` does.
    """
    _require("path", path, str | PathLike, "the path of a log")
    _require("columns", columns, str, "text such as 'time=stamp,range=dist (mm)'")
    return recorded.read_log(path, _loaded(fleet), columns)


def simulate(
    fleet: Fleet, duration: float, *, seed: int = 0
) -> tuple[list[Reading], Callable[[float], dict[str, Vector]]]:
    """Readings for `duration` seconds from time 0, and the truth: a function from a time to each target's state."""
    if _seconds("duration", duration) <= 0.0:
        raise InputError(f"duration must be a number of seconds above 0, not {duration!r}")
    world = World(_loaded(fleet), seed)
    return list(world.readings(duration)), world.truth


def track(fleet: Fleet, readings: Iterable[Reading], *, seed: int = 0) -> Iterator[Snapshot]:
    """Every node's tracks at each tick, as `dist-tracking replay` gives them. `readings` may be in any order."""
    network = Network(_loaded(fleet), seed)
    if not (isinstance(readings, Log) and readings.fleet is fleet):
        tally = Tally("readings", "reading")
        readings = Log(fleet, enumerate(_checked(fleet, each) for each in readings), tally, "index {}".format)
        _seconds("a reading's time", readings.end)
        plausibility.warn(readings)
    return replay(network, examine(readings).log)


class Tracker:
    """A whole fleet that is fed as the readings come: call `observe` for each, and `advance` for the tracks."""

    def __init__(self, fleet: Fleet, *, seed: int = 0) -> None:
        self._fleet, self._network = fleet, Network(_loaded(fleet), seed)
        self._waiting: list[Reading] = []
        self._beat: int | None = None  # the last that was run
        self._read_at = -math.inf
        self._has_warned = False

    def observe(self, reading: Reading) -> None:
        """Take a reading. It is used once `advance` has reached its time."""
        reading = _checked(self._fleet, reading)
        if not math.isfinite(reading.time):
            raise InputError(f"a reading's time must be a number of seconds, not {reading.time}")
        if abs(reading.time) < LATEST:
            self._waiting.append(reading)
        elif not self._has_warned:
            self._has_warned = True
            logging.getLogger(__name__).warning(
                "readings with times such as %g are dropped; give seconds", reading.time
            )

    def advance(self, time: float) -> Snapshot:
        """Run every tick up to `time`, and return the tracks at the last of them."""
        time = _seconds("time", time)
        rate = self._fleet.rate * self._fleet.beats
        last = math.floor((time + 1e-6) * self._fleet.rate) * self._fleet.beats
        if self._beat is not None and last < self._beat:
            raise InputError(f"time has gone back from {self._beat / rate} s to {time} s; make a new Tracker")
        numbers = self._fleet.numbers  # ties are in the order of a `Log`
        self._waiting.sort(key=lambda reading: (reading.time, numbers[reading.sensor], reading.target), reverse=True)
        while self._beat != last:
            self._beat = self._next_beat(last, rate)
            while self._waiting and self._waiting[-1].time <= self._beat / rate + 1e-6:
                self._read_at = self._beat / rate
                self._network.observe(self._waiting.pop())
            self._network.tick(self._beat / rate)
        return Snapshot(last / rate, self._network.tracks())

    def _next_beat(self, last: int, rate: float) -> int:
        """The next beat to run. Once every track has ended, the idle beats before the next reading are skipped."""
        if self._beat is not None and self._beat / rate < self._read_at + 2.0 * self._fleet.setup.end_after:
            return self._beat + 1
        due = min(math.ceil(self._waiting[-1].time * rate), last) if self._waiting else last
        return due if self._beat is None else max(due, self._beat + 1)


def _require(name: str, value: object, kind: Any, wanted: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {wanted}, not {quoted(value)}")


def _loaded(fleet: Fleet) -> Fleet:
    _require("fleet", fleet, Fleet, "what `load_fleet` returns")
    return fleet


def _seconds(name: str, value: float) -> float:
    if not (hasattr(value, "__float__") and abs(value) < LATEST):  # this also refuses Unix time in milliseconds
        raise InputError(f"{name} must be a number of seconds, not {quoted(value)}")
    return float(value)


def _checked(fleet: Fleet, reading: Reading) -> Reading:
    """A copy of `reading`, unless it is a mistake in the caller's code. A wild value or time passes."""
    _require("each reading", reading, Reading, "a Reading, as `read_log` gives them")
    _require("a reading's target", reading.target, str, "text")
    if not hasattr(reading.time, "__float__"):
        raise InputError(f"a reading's time must be a number of seconds, not {quoted(reading.time)}")
    if reading.sensor not in fleet.sensors:
        raise InputError(f"no sensor is called {reading.sensor!r}; {suggest(str(reading.sensor), fleet.sensors)}")
    sensor = fleet.sensors[reading.sensor]
    try:
        values = np.asarray(reading.values, dtype=float).ravel().tolist()
    except (TypeError, ValueError):
        values = None
    columns = ODOMETRY_COLUMNS if sensor.is_odometry(reading) else sensor.columns
    if values is None or (len(values) % 2 if sensor.is_scan(reading) else len(values) != len(columns)):
        fix = "give a number for each" if columns else "for its odometry, give its own name as the target"
        raise InputError(f"{sensor.name!r} reads ({', '.join(columns)}), not {quoted(reading.values)}; {fix}")
    for name in ("yaw", "position_variance", "yaw_variance"):
        if not hasattr(getattr(reading, name), "__float__"):
            raise InputError(f"a reading's {name} must be a number, not {quoted(getattr(reading, name))}")
    if not sensor.is_posed:
        return replace(reading, values=tuple(values), position=None)
    try:
        x, y, z = map(float, () if reading.position is None else reading.position)
    except (TypeError, ValueError):
        raise InputError(
            f"{sensor.name!r} moves; give its readings a position (x, y, z), with NaN for an unknown z"
        ) from None
    return replace(reading, values=tuple(values), position=(x, y, z))


def _plain(value: Any, depth: int = 0) -> Any:
    if depth > DEEPEST:
        raise InputError(f"fleet: nested more than {DEEPEST} levels deep; does it hold itself?")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        entries = {str(key): _plain(item, depth + 1) for key, item in value.items()}
        if len(entries) < len(value):
            raise InputError(f"fleet: two of the keys {quoted(list(value))} are the same as text; rename one")
        return entries
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, PathLike):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(f"fleet: {value!r} cannot stand in a fleet; use numbers, text, lists and mappings")
