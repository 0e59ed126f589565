"""The simulated world: where the targets, robots and people are, and when each sensor reads them.

simulation:                       # all optional
  rate: 10                        # readings per second; the fleet's rate by default
  noise: gaussian                 # a name in `NOISES`, or {type: NAME, options}
  crowd: {people: 20}             # who carry no tag
  targets:
    tag1: {path: tour, appear: 0, vanish: 60}     # a name in `PATHS`, or {type: NAME, options}
sensors:
  r1: {type: range, sigma: 0.1, simulation: {rate: 5, noise: blocked, path: tour}}
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.registries import PATHS
from dist_tracking.fleet.simulated import simulated_crowd, simulated_targets
from dist_tracking.models.reading import Reading
from dist_tracking.numerics.arrays import Vector
from dist_tracking.registry import Settings
from dist_tracking.simulation.arena import arena_of
from dist_tracking.simulation.choices import as_mapping, make, stream
from dist_tracking.simulation.crowd import Crowd
from dist_tracking.simulation.paths import Path
from dist_tracking.simulation.robots import SIGMA_PERIOD, Odometer, Robot
from dist_tracking.simulation.routes import Routes
from dist_tracking.simulation.schedule import SAME_INSTANT, Cadence, Schedule
from dist_tracking.simulation.sensing import Places, Sensing, SensorPose
from dist_tracking.simulation.walls import walls_of


class World:
    """Truth and readings for `fleet`, the same for the same `seed`. Its time begins at `start`."""

    def __init__(self, fleet: Fleet, seed: int = 0, start: float = 0.0) -> None:
        self.fleet, self.seed, self.start = fleet, seed, start
        self.arena, self.walls = arena_of(fleet), walls_of(fleet)
        self._lives: dict[str, tuple[float, float]] = {}
        self.target_paths: dict[str, Path] = {}
        for name, entry in simulated_targets(fleet).items():
            self._lives[name] = entry.get("appear", 0.0), entry.get("vanish", math.inf)
            self.target_paths[name] = self._path(f"simulation.targets.{name}", entry.get("path", "tour"))
        self.sensor_paths: dict[str, Path] = {}
        self.robots: dict[str, Robot] = {}
        self._odometers: dict[str, Odometer] = {}
        cadences = defaultdict(list)
        for name, sensor in fleet.sensors.items():
            settings = fleet.simulation_of(name)
            if sensor.channels:  # detectors run on clocks of their own
                phase = 0.0 if sensor.tagged else stream(seed, name, "phase").random()
                cadences[Cadence(True, settings["rate"], phase)].append(name)
            if sensor.odometry is not None:
                cadences[Cadence(False, max(settings["rate"], 1.0 / SIGMA_PERIOD))].append(name)
                self._add_robot(name, settings, sensor.odometry["sigma"])
            elif sensor.moves:
                self.sensor_paths[name] = self._path(f"sensors.{name}.simulation", settings.get("path", "tour"))
        self._schedule = Schedule(cadences)
        self._headings = {name: fleet.sensors[name].yaw for name in self.sensor_paths}
        self._area = self.arena.box.copy()
        if fleet.setup.area is not None:
            self._area[:, :2] = fleet.setup.area[:, :2]
        self._crowd = self._make_crowd()
        self._sensing = Sensing(fleet, self.walls, self._area, seed)

    def truth(self, time: float) -> dict[str, Vector]:
        """x, y, z, vx, vy, vz of each target, robot and person that exists at `time`."""
        return self._named(time) | self.people(time)

    def people(self, time: float) -> dict[str, Vector]:
        """The crowd's part of `truth`."""
        return self._crowd.states(time - self.start) if self._crowd else {}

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
            if name in self.robots:
                poses[name] = SensorPose(*self.robots[name].pose(time - self.start))
                continue
            x, y, z, vx, vy, _ = path.state(time - self.start).tolist()
            if math.hypot(vx, vy) > 1e-6:
                self._headings[name] = math.atan2(vy, vx)
            poses[name] = SensorPose(x, y, z, self._headings[name])
        return poses

    def readings(self, until: float) -> Iterator[Reading]:
        """The readings that have not been handed out yet, up to and including `until`, in time order."""
        for elapsed, cadence, names in self._schedule.due(until - self.start):
            time = self.start + elapsed
            if cadence.senses:
                targets = {name: state[:3].tolist() for name, state in self._targets(time).items()}
                yield from self.sense(time, targets, self.poses(time), names)
            else:
                yield from (Reading(time, name, self._odometers[name].read(elapsed), name) for name in names)

    def due(self, until: float) -> Iterator[tuple[float, list[str]]]:
        """For a caller that moves the bodies itself: as `readings`, each instant and the sensors that read then."""
        for elapsed, cadence, names in self._schedule.due(until - self.start):
            if cadence.senses:
                yield self.start + elapsed, names

    def skip_to(self, time: float) -> None:
        """Pass over the readings before `time`, however many they are."""
        self._schedule.skip_to(time - self.start)

    def sense(
        self, time: float, targets: Places, poses: Mapping[str, SensorPose], sensors: Iterable[str] | None = None
    ) -> list[Reading]:
        """What `sensors` (by default, all) read with the targets at these x, y and z, and the sensors at `poses`."""
        names = list(self.fleet.sensors if sensors is None else sensors)
        scanning = any(not self.fleet.sensors[name].tagged for name in names)
        people = {name: state[:3].tolist() for name, state in self.people(time).items()} if scanning else {}
        return self._sensing.read(time, targets, poses, names, people)

    def _targets(self, time: float) -> dict[str, Vector]:
        return {name: state for name in self._lives if (state := self.target_state(name, time)) is not None}

    def _named(self, time: float) -> dict[str, Vector]:
        return self._targets(time) | {name: robot.state(time - self.start) for name, robot in self.robots.items()}

    @cached_property
    def _routes(self) -> Routes:
        return Routes(self.walls)

    def _add_robot(self, name: str, settings: Settings, sigmas: list[float]) -> None:
        start, entry = self.fleet.sensors[name].start, as_mapping(settings.get("path", "wander"))
        if start is not None and "position" in PATHS[entry["type"]].options:
            entry.setdefault("position", start[:2])
        path = self.sensor_paths[name] = self._path(f"sensors.{name}.simulation", entry)
        robot = self.robots[name] = Robot(path, self._routes, start, self.fleet.setup.motion.height or 0.0)
        errors, random = settings.get("odometry_error", {}), stream(self.seed, name, "odometry")
        self._odometers[name] = Odometer(robot, sigmas, errors, random)

    def _make_crowd(self) -> Crowd | None:
        if (settings := simulated_crowd(self.fleet)) is None:
            return None
        taken, seed = {*self._lives, *self.robots}, stream(self.seed, "crowd").getrandbits(64)
        routes = Routes(self.walls, self._area)
        return Crowd(settings, self._area, routes, lambda age: self._named(self.start + age), taken, seed)

    def _path(self, key: str, entry: str | Settings) -> Path:
        path: Path = make(self.fleet, PATHS, f"{key}.path", entry, self.arena, stream(self.seed, key).getrandbits(64))
        return path
