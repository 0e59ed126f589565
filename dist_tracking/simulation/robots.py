"""A simulated robot on two wheels, and its odometry.

The robot cannot slide sideways, so it does not lie exactly on its path: a pilot steers it there. Each command holds for
one step, in which the robot drives an exact arc.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from dist_tracking.numerics.arrays import Vector
from dist_tracking.registry import Settings
from dist_tracking.simulation.paths import Path
from dist_tracking.simulation.pilot import Pilot
from dist_tracking.simulation.routes import Routes
from dist_tracking.simulation.steps import Steps

STEP = 0.1  # s
ACCELERATION, TURN_ACCELERATION = 2.5, 10.0  # m/s², rad/s²
SIGMA_PERIOD = 0.1  # s: the odometry's `sigma` is that of a mean over this long


class Drive(NamedTuple):
    """A robot at one instant."""

    place: complex
    heading: float  # rad, counting whole turns
    distance: float = 0.0  # m driven so far
    speed: float = 0.0
    turn_rate: float = 0.0

    def after(self, duration: float) -> "Drive":
        length, turn = self.speed * duration, self.turn_rate * duration
        chord = length * (math.sin(turn / 2.0) / (turn / 2.0) if turn else 1.0)
        place = self.place + cmath.rect(chord, self.heading + turn / 2.0)
        return Drive(place, self.heading + turn, self.distance + length, self.speed, self.turn_rate)


class Robot:
    """Keeps to `path` at a fixed `height`, from `start` (x, y, yaw) or else from where the path begins."""

    def __init__(self, path: Path, routes: Routes, start: Sequence[float] | None, height: float) -> None:
        self._path, self._routes, self._height = path, routes, height
        if start is None:
            x, y, _, vx, vy, _ = path.state(0.0).tolist()
            self._first = Drive(routes.nearest_free(complex(x, y)), math.atan2(vy, vx))
        else:
            self._first = Drive(complex(start[0], start[1]), start[2])
        self._steps = Steps(self._run, STEP)

    def at(self, time: float) -> Drive:
        drive, since = self._steps.at(time)
        return drive.after(since)

    def pose(self, time: float) -> tuple[float, float, float, float]:
        """x, y, z and yaw."""
        drive = self.at(time)
        return drive.place.real, drive.place.imag, self._height, math.remainder(drive.heading, math.tau)

    def state(self, time: float) -> Vector:
        """x, y, z, vx, vy, vz."""
        drive = self.at(time)
        velocity = cmath.rect(drive.speed, drive.heading)
        return np.array([drive.place.real, drive.place.imag, self._height, velocity.real, velocity.imag, 0.0])

    def _run(self) -> Iterator[Drive]:
        drive, pilot, count = self._first, Pilot(self._routes), 0
        while True:
            place, time = (drive.place.real, drive.place.imag, drive.heading), count * STEP
            speed, turn_rate = pilot.keep_to(time, place, self._path.state(time), ())
            drive = drive._replace(
                speed=_towards(drive.speed, speed, ACCELERATION * STEP),
                turn_rate=_towards(drive.turn_rate, turn_rate, TURN_ACCELERATION * STEP),
            )
            yield drive
            drive, count = drive.after(STEP), count + 1


class Odometer:
    """What a robot's wheels report: white noise of `sigmas`, and a scale error and a turn bias that are drawn once."""

    def __init__(self, robot: Robot, sigmas: list[float], errors: Settings, random: Random) -> None:
        self._robot, self._sigmas, self._random = robot, sigmas, random
        self.scale = random.gauss(1.0, errors.get("scale", 0.0))
        self.turn_bias = random.gauss(0.0, errors.get("turn_bias", 0.0))
        self._time, self._last = -SIGMA_PERIOD, robot.at(0.0)

    def read(self, time: float) -> tuple[float, float]:
        """The mean speed and turn rate since the last call."""
        drive, duration = self._robot.at(time), time - self._time
        speed = self.scale * (drive.distance - self._last.distance) / duration
        turn_rate = self.turn_bias + (drive.heading - self._last.heading) / duration
        self._time, self._last = time, drive
        speed_sigma, turn_sigma = (sigma * math.sqrt(SIGMA_PERIOD / duration) for sigma in self._sigmas)
        return self._random.gauss(speed, speed_sigma), self._random.gauss(turn_rate, turn_sigma)


def _towards(value: float, wanted: float, most: float) -> float:
    return value + max(-most, min(wanted - value, most))
