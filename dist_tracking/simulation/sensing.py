"""What a fleet's sensors read of bodies at given places, whether a path or Gazebo has put them there."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.registries import NOISES
from dist_tracking.models.geometry import BEARING, SENSOR_X, YAW, expected, separation, wrap
from dist_tracking.models.reading import DEFAULT_TARGET, Reading
from dist_tracking.models.sensors import Sensor
from dist_tracking.numerics.arrays import Matrix
from dist_tracking.numerics.compiled import kernel
from dist_tracking.simulation.choices import make, stream
from dist_tracking.simulation.detectors import Detector
from dist_tracking.simulation.noise import Noise
from dist_tracking.simulation.processes import SharedProcesses
from dist_tracking.simulation.walls import Walls

Places = Mapping[str, Sequence[float]]  # x, y and z, by name


class SensorPose(NamedTuple):
    """Where a moving sensor is, in the fleet's frame."""

    x: float
    y: float
    z: float
    yaw: float


class Sensing:
    """The sensors of `fleet` among `walls`. `area` is the box that a detector with no reach of its own covers."""

    def __init__(self, fleet: Fleet, walls: Walls, area: Matrix, seed: int) -> None:
        self._fleet, self._walls, self._seed = fleet, walls, seed
        self._settings = {name: fleet.simulation_of(name) for name in fleet.sensors}
        self._shared: dict[str, SharedProcesses] = {}  # by target
        self._noises: defaultdict[str, dict[str, Noise]] = defaultdict(dict)  # by target, then by sensor
        self._lay_out_rows()
        for name in self._rows:
            self._noise(DEFAULT_TARGET, name)  # refuses a noise that does not fit its sensor
        self._detectors = {
            name: Detector(fleet.sensors[name], self._noise("", name), walls, area, stream(seed, name).getrandbits(64))
            for name in fleet.setup.scanners
        }

    def read(
        self, time: float, targets: Places, poses: Mapping[str, SensorPose], sensors: Iterable[str], people: Places
    ) -> list[Reading]:
        """What `sensors` read of `targets`, of the robots in `poses` and of landmarks. Only detectors see `people`.

        A moving sensor that is not in `poses` reads nothing; nor does any sensor report a value that it cannot have,
        such as a negative range.
        """
        fleet, setup = self._fleet, self._fleet.setup
        for name in poses.keys() & self._rows.keys():
            self._table[self._rows[name], SENSOR_X : YAW + 1] = _mounted(fleet.sensors[name], poses[name])
        names = [name for name in sensors if name in self._rows and (name in poses or not fleet.sensors[name].moves)]
        tagged = [name for name in names if name not in self._detectors]
        named = {**targets, **{name: poses[name][:3] for name in setup.robots if name in poses}}
        readings = [reading for target in named for reading in self._of(target, named[target], time, tagged)]
        robots = [name for name in tagged if self._reads_landmarks(name)] if setup.landmarks else []
        for landmark, (x, y, z) in setup.landmarks.items() if robots else ():
            place = x, y, poses[robots[0]].z if math.isnan(z) else z
            readings += self._of(landmark, place, time, robots)
        for name in (name for name in names if name in self._detectors):
            bodies = [place for other, place in (*named.items(), *people.items()) if other != name]
            values = self._detectors[name].scan(time, self._table[self._rows[name]], np.reshape(bodies, (-1, 3)))
            readings.append(Reading(time, name, values))
        for reading in readings:
            if fleet.sensors[reading.sensor].is_posed:
                reading.position, reading.yaw = poses[reading.sensor][:3], poses[reading.sensor].yaw
        return [reading for reading in readings if fleet.sensors[reading.sensor].fault(reading) is None]

    def _reads_landmarks(self, name: str) -> bool:
        sensor = self._fleet.sensors[name]
        return sensor.odometry is not None and sensor.needs_pose and self._settings[name].get("reads_landmarks", True)

    def _of(self, target: str, place: Sequence[float], time: float, sensors: list[str]) -> Iterator[Reading]:
        """The readings of one named thing."""
        x, y, z = map(float, place)
        clean, distances, angles = _noiseless(self._table, x, y, z).tolist()
        for name in sensors:
            rows, (reach, half_angle) = self._rows[name], self._views[name]
            if distances[rows.start] > reach or angles[rows.start] > half_angle or name == target in self._robots:
                continue
            sensor = self._fleet.sensors[name]
            values = self._noise(target, name).read(time, clean[rows])
            for column, shift in enumerate(self._walls.shifts(sensor, self._table[rows.start, SENSOR_X:YAW], place)):
                values[column] += shift
            for column in self._angles[name]:
                values[column] = math.remainder(values[column], math.tau)
            for column in self._unread[name]:
                values[column] = math.nan
            yield Reading(time, name, tuple(values), target)

    def _lay_out_rows(self) -> None:
        """One table with a row for each channel of each sensor, so that one call serves them all."""
        setup = self._fleet.setup
        self._table, self._robots = setup.blank_rows(), set(setup.robots)
        self._rows, self._views, self._angles, self._unread = {}, {}, {}, {}
        for name, sensor in setup.sensors.items():
            if not sensor.channels:
                continue
            first, settings = setup.first_channel[name], sensor.settings
            self._rows[name] = slice(first, first + len(sensor.channels))
            self._views[name] = settings.get("max_range", math.inf), settings.get("field_of_view", math.inf) / 2.0
            self._angles[name] = [index for index, channel in enumerate(sensor.channels) if channel.geometry == BEARING]
            axes = settings.get("axes", sensor.columns)
            self._unread[name] = [index for index, column in enumerate(sensor.columns) if column not in axes]

    def _noise(self, target: str, name: str) -> Noise:
        noises = self._noises[target]
        if name not in noises:
            if target not in self._shared:
                self._shared[target] = SharedProcesses(stream(self._seed, target))
            entry, where = self._settings[name].get("noise", "gaussian"), f"the simulated noise of sensor {name}"
            arguments = self._fleet.sensors[name], stream(self._seed, target, name), self._shared[target]
            noises[name] = make(self._fleet, NOISES, where, entry, *arguments)
        return noises[name]


def _mounted(sensor: Sensor, pose: SensorPose) -> SensorPose:
    """The pose of the sensor on a robot at `pose`. A sensor that is told its pose is itself what follows its path."""
    if sensor.is_posed or "mount" not in sensor.settings:
        return pose
    mount = sensor.settings["mount"]
    (forward, left, up), (_, _, yaw) = (mount.get(key, (0.0, 0.0, 0.0)) for key in ("position", "rotation"))
    offset = complex(forward, left) * cmath.exp(1j * pose.yaw)
    return SensorPose(pose.x + offset.real, pose.y + offset.imag, pose.z + up, pose.yaw + yaw)


@kernel
def _noiseless(table: Matrix, x: float, y: float, z: float) -> Matrix:
    """Each row's noiseless value, its distance to the target, and the angle from its heading to the target."""
    result = np.empty((3, len(table)))
    for index in range(len(table)):
        dx, dy, dz = separation(table[index], x, y, z)
        result[0, index] = expected(table[index], x, y, z)
        result[1, index] = math.sqrt(dx * dx + dy * dy + dz * dz)
        result[2, index] = abs(wrap(math.atan2(dy, dx) - table[index, YAW]))
    return result
