"""The simulated world: where the targets are, and what each sensor reads of them.

simulation:                       # all optional
  rate: 10                        # readings per second; the fleet's rate by default
  noise: gaussian                 # a name in `NOISES`, or {type: NAME, options}
  targets:
    tag1: {path: tour, appear: 0, vanish: 60}     # a name in `PATHS`, or {type: NAME, options}
sensors:
  r1: {type: range, sigma: 0.1, simulation: {rate: 5, noise: blocked, path: tour}}
"""

import heapq
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from random import Random
from typing import Any, NamedTuple

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.registries import NOISES, PATHS
from dist_tracking.models.geometry import BEARING, SENSOR_X, YAW, expected, separation
from dist_tracking.models.reading import DEFAULT_TARGET, Reading
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.registry import Registry, Settings
from dist_tracking.simulation.arena import arena_of
from dist_tracking.simulation.noise import Noise
from dist_tracking.simulation.paths import Path
from dist_tracking.simulation.processes import SharedProcesses
from dist_tracking.simulation.walls import walls_of

SAME_INSTANT = 1e-6  # s


class SensorPose(NamedTuple):
    """Where a moving sensor is, in the fleet's frame."""

    x: float
    y: float
    z: float
    yaw: float


class World:
    """Truth and readings for `fleet`, the same for the same `seed`. Its time begins at `start`."""

    def __init__(self, fleet: Fleet, seed: int = 0, start: float = 0.0) -> None:
        self.fleet, self.seed, self.start = fleet, seed, start
        self.arena, self.walls = arena_of(fleet), walls_of(fleet)
        entries = (fleet.document.get("simulation") or {}).get("targets") or {DEFAULT_TARGET: {}}
        self._lives: dict[str, tuple[float, float]] = {}
        self.target_paths: dict[str, Path] = {}
        for name, entry in entries.items():
            entry = entry or {}
            self._lives[name] = entry.get("appear", 0.0), entry.get("vanish", math.inf)
            self.target_paths[name] = self._path(f"simulation.targets.{name}", entry)
        self.sensor_paths: dict[str, Path] = {}
        self._settings: dict[str, Settings] = {}
        self._groups: dict[float, list[str]] = {}  # sensors by their reading rate
        for name, sensor in fleet.sensors.items():
            settings = self._settings[name] = fleet.simulation_of(name)
            self._groups.setdefault(settings["rate"], []).append(name)
            if sensor.moves:
                self.sensor_paths[name] = self._path(f"sensors.{name}.simulation", settings)
        self._schedule = [(0.0, rate, 0) for rate in sorted(self._groups)]  # a heap of the next readings
        self._headings = {name: fleet.sensors[name].yaw for name in self.sensor_paths}
        self._noises: dict[str, dict[str, Noise]] = {}
        for target in entries:
            self._noises_of(target)
        self._lay_out_rows()

    def truth(self, time: float) -> dict[str, Vector]:
        """x, y, z, vx, vy, vz of each target that exists at `time`."""
        return {name: state for name in self._lives if (state := self.target_state(name, time)) is not None}

    def exists(self, target: str, time: float) -> bool:
        """Whether `target` has appeared by `time`, and not yet vanished."""
        appear, vanish = self._lives[target]
        return appear <= time - self.start + SAME_INSTANT < vanish

    def target_state(self, target: str, time: float) -> Vector | None:
        """One target's part of `truth`; None if it does not exist."""
        age = max(time - self.start - self._lives[target][0], 0.0)
        return self.target_paths[target].state(age) if self.exists(target, time) else None

    def poses(self, time: float) -> dict[str, SensorPose]:
        """Each moving sensor at `time`. It faces the way it goes, or last went."""
        poses = {}
        for name, path in self.sensor_paths.items():
            x, y, z, vx, vy, _ = path.state(time - self.start).tolist()
            if math.hypot(vx, vy) > 1e-6:
                self._headings[name] = math.atan2(vy, vx)
            poses[name] = SensorPose(x, y, z, self._headings[name])
        return poses

    def readings(self, until: float) -> Iterator[Reading]:
        """The readings that have not been handed out yet, up to and including `until`, in time order."""
        for time, sensors in self.due(until):
            targets = {name: state[:3].tolist() for name, state in self.truth(time).items()}
            yield from self.sense(time, targets, self.poses(time), sensors)

    def due(self, until: float) -> Iterator[tuple[float, list[str]]]:
        """Each instant up to `until` that has not been handed out yet, with the sensors that read then."""
        while self._schedule[0][0] <= until - self.start + SAME_INSTANT:
            elapsed, rate, count = self._schedule[0]
            heapq.heapreplace(self._schedule, ((count + 1) / rate, rate, count + 1))
            yield self.start + elapsed, self._groups[rate]

    def skip_to(self, time: float) -> None:
        """Pass over the readings before `time`, however many they are."""
        counts = [(rate, max(count, math.ceil((time - self.start) * rate))) for _, rate, count in self._schedule]
        self._schedule = sorted((count / rate, rate, count) for rate, count in counts)

    def sense(
        self,
        time: float,
        targets: Mapping[str, Sequence[float]],
        poses: Mapping[str, SensorPose],
        sensors: Iterable[str] | None = None,
    ) -> list[Reading]:
        """What `sensors` (by default, all) read of targets at these x, y and z, wherever those come from.

        A moving sensor that is not in `poses` reads nothing; nor does any sensor report a value
        that it cannot have, such as a negative range.
        """
        for name, pose in poses.items():
            self._table[self._rows[name], SENSOR_X : YAW + 1] = pose
        names = list(self.fleet.sensors if sensors is None else sensors)
        readings = []
        for target, (x, y, z) in targets.items():
            clean, distances = _noiseless(self._table, float(x), float(y), float(z)).tolist()
            noises = self._noises_of(target)
            for name in names:
                rows, sensor = self._rows[name], self.fleet.sensors[name]
                if distances[rows.start] > self._reach[name] or (sensor.moves and name not in poses):
                    continue
                shifts = self.walls.shifts(sensor, self._table[rows.start, SENSOR_X:YAW], (x, y, z))
                values = noises[name].read(time, clean[rows])
                for column, shift in enumerate(shifts):
                    values[column] += shift
                for column in self._angles[name]:
                    values[column] = math.remainder(values[column], math.tau)
                for column in self._unread[name]:
                    values[column] = math.nan
                reading = Reading(time, name, tuple(values), target)
                if sensor.moves:
                    reading.position, reading.yaw = poses[name][:3], poses[name].yaw
                if sensor.fault(reading) is None:
                    readings.append(reading)
        return readings

    def _lay_out_rows(self) -> None:
        """One table with a row for each channel of each sensor, so that one call serves them all."""
        self._table = self.fleet.setup.blank_rows()
        self._rows, self._reach, self._angles, self._unread = {}, {}, {}, {}
        for name, sensor in self.fleet.sensors.items():
            first = self.fleet.setup.first_channel[name]
            self._rows[name] = slice(first, first + len(sensor.channels))
            self._reach[name] = sensor.settings.get("max_range", math.inf)
            self._angles[name] = [index for index, channel in enumerate(sensor.channels) if channel.geometry == BEARING]
            axes = sensor.settings.get("axes", sensor.columns)
            self._unread[name] = [index for index, column in enumerate(sensor.columns) if column not in axes]

    def _random(self, *names: str) -> Random:
        return Random(repr((self.seed, *names)))

    def _path(self, key: str, settings: Settings) -> Path:
        seed = self._random(key).getrandbits(64)
        return self._make(PATHS, f"{key}.path", settings.get("path", "tour"), self.arena, seed)

    def _noises_of(self, target: str) -> dict[str, Noise]:
        if target not in self._noises:
            common, noises = SharedProcesses(self._random(target)), {}
            for name, sensor in self.fleet.sensors.items():
                entry, random = self._settings[name].get("noise", "gaussian"), self._random(target, name)
                where = f"the simulated noise of sensor {name}"
                noises[name] = self._make(NOISES, where, entry, sensor, random, common)
            self._noises[target] = noises
        return self._noises[target]

    def _make(self, registry: Registry[Any], where: str, entry: str | Settings, *arguments: Any) -> Any:
        """The object for an entry that is a name, or a mapping of `type` and options."""
        settings = {"type": entry} if isinstance(entry, str) else dict(entry)
        try:
            kind = registry[settings.pop("type")]
            for key in set(kind.required) - set(settings):  # the schema cannot ask a bare name for keys
                raise InputError(f"add the missing key {key!r}, as in {{type: {entry}, {key}: ...}}")
            return kind(settings, *arguments)
        except InputError as error:
            raise InputError(f"{self.fleet.path or 'fleet'}: {where}: {error}") from None


@kernel
def _noiseless(table: Matrix, x: float, y: float, z: float) -> Matrix:
    """Each row's noiseless value, then each row's distance to the target."""
    result = np.empty((2, len(table)))
    for index in range(len(table)):
        dx, dy, dz = separation(table[index], x, y, z)
        result[0, index] = expected(table[index], x, y, z)
        result[1, index] = math.sqrt(dx * dx + dy * dy + dz * dz)
    return result
