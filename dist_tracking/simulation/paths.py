"""Where a simulated target or moving sensor goes.

A path is a function of time alone: it does not depend on when, or how often, it is asked. A live
simulation and an in-process one with the same seed therefore share their truth.
"""

import bisect
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.models.motion import DENSITY, Motion
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.registry import Options, Settings, flag, list_of, number_or_list, positive, vector, with_defaults

POINT = vector("x, y and optionally z, m.", 2, 3)


@dataclass(frozen=True)
class Arena:
    """The space that a body moves in, and what else a path may know of the fleet."""

    box: Matrix  # (2, 3): the lower and upper corner of the space to move in
    motion: Motion
    rate: float  # ticks per second
    walls: Matrix | None = None  # the fleet's `area`, which nothing leaves
    prior: tuple[Vector, Matrix] | None = None  # mean and covariance of a target's first state

    def point(self, coordinates: Sequence[float]) -> Vector:
        """A point in 3-D; without a z it is at the box's middle height."""
        return np.array([*coordinates, self.box[:, 2].mean()][:3], dtype=float)


class Path(ABC):
    """One body's motion. `seed` is for this body alone."""

    summary: ClassVar[str]
    options: ClassVar[Options] = {}
    required: ClassVar[tuple[str, ...]] = ()

    def __init__(self, settings: Settings, arena: Arena, seed: int) -> None:
        self.settings = with_defaults(self.options, settings)
        self.arena = arena
        self.seed = seed
        self.prepare(np.random.default_rng(seed))

    @abstractmethod
    def prepare(self, random: np.random.Generator) -> None:
        """Prepare, from `self.settings` and `self.arena`."""

    @abstractmethod
    def state(self, time: float) -> Vector:
        """x, y, z, vx, vy, vz at `time` seconds after the body appeared."""


class Tour(Path):
    summary = "Smooth loops that never repeat, inside the area or among the sensors."
    options = {
        "speed": positive("Typical speed, m/s. By default, one that suits the motion model, up to 1.5."),
        "area": list_of("The lower and upper corner of the tour, m.", POINT, minItems=2, maxItems=2),
    }

    def prepare(self, random: np.random.Generator) -> None:
        box = self.arena.box.copy()
        for corner, given in zip(box, self.settings.get("area", ()), strict=False):
            corner[: len(given)] = given
        self._centre, half = box.mean(axis=0), np.abs(box[1] - box[0]) / 2.0
        # Each axis is a large slow wave plus a small quick one, in an irrational ratio.
        self._amplitudes = np.outer([0.7, 0.3], half)
        ratios = np.array([[1.0, 1.0, 0.618], [math.sqrt(3.0), math.sqrt(5.0), math.sqrt(2.0)]])
        self._phases = random.uniform(0.0, 2.0 * math.pi, (2, 3))
        self._phases[0, 1] = self._phases[0, 0] + random.choice([-0.5, 0.5]) * math.pi
        radius = max(math.sqrt(np.sum((self._amplitudes * ratios) ** 2) / 2.0), 1e-9)
        # The turns then need about the acceleration that the motion model expects within a second.
        acceleration = 0.5 * math.sqrt(np.median(self.arena.motion.modes[:, DENSITY]))
        speed = self.settings.get("speed", min(1.5, math.sqrt(acceleration * radius)))
        self._frequencies = ratios * speed / radius

    def state(self, time: float) -> Vector:
        waves = self._amplitudes * np.exp(1j * (self._frequencies * time + self._phases))
        turning = waves.real * self._frequencies
        return np.concatenate([self._centre + waves[0].imag + waves[1].imag, turning[0] + turning[1]])


class Still(Path):
    summary = "Stands in one place."
    options = {"position": POINT | {"description": "Where, m. By default, somewhere among the sensors."}}

    def prepare(self, random: np.random.Generator) -> None:
        self._position = self.arena.point(self.settings.get("position", random.uniform(*self.arena.box)))

    def state(self, time: float) -> Vector:
        return np.concatenate([self._position, np.zeros(3)])


class Waypoints(Path):
    summary = "Straight from point to point, slowing to a stop wherever it pauses."
    options = {
        "points": list_of("The points to visit, m.", POINT, minItems=1),
        "speed": positive("Mean speed between two points, m/s.", 1.0),
        "pause": number_or_list("Time spent at each point, s: one for all, or one for each.", 0.0, minimum=0),
        "loop": flag("Return to the first point and start again.", True),
    }
    required = ("points",)

    def prepare(self, random: np.random.Generator) -> None:
        points = [self.arena.point(point) for point in self.settings["points"]]
        pause, speed = self.settings["pause"], self.settings["speed"]
        pauses = [pause] * len(points) if isinstance(pause, int | float) else list(pause)
        if len(pauses) != len(points):
            raise InputError(f"`pause` has {len(pauses)} times for {len(points)} points; give one, or one for each")
        self._last = points[-1]
        self._legs: list[tuple[Vector, Vector]] = []
        self._times = [0.0]  # when each leg begins, then when the last one ends
        for here, point in enumerate(points):
            there = (here + 1) % len(points)
            self._add(pauses[here], point, point, False, False)
            if there or self.settings["loop"]:
                duration = math.dist(point, points[there]) / speed
                self._add(duration, point, points[there], not pauses[here], not pauses[there])

    def _add(self, duration: float, start: Vector, end: Vector, flying_start: bool, flying_end: bool) -> None:
        if duration > 0.0:
            velocity = (end - start) / duration
            self._legs.append((np.append(start, velocity * flying_start), np.append(end, velocity * flying_end)))
            self._times.append(self._times[-1] + duration)

    def state(self, time: float) -> Vector:
        if self.settings["loop"] and self._legs:
            time %= self._times[-1]
        leg = bisect.bisect_right(self._times, max(time, 0.0)) - 1
        if leg >= len(self._legs):
            return np.concatenate([self._last, np.zeros(3)])
        begins, ends = self._times[leg : leg + 2]
        return hermite(*self._legs[leg], ends - begins, time - begins)


def hermite(start: Vector, end: Vector, duration: float, elapsed: float) -> Vector:
    """The state on the cubic that joins two states `duration` apart (Hermite's interpolation)."""
    mean_velocity = (end[:3] - start[:3]) / duration
    square = 3.0 * mean_velocity - 2.0 * start[3:] - end[3:]
    cube = start[3:] + end[3:] - 2.0 * mean_velocity
    share = elapsed / duration
    position = start[:3] + elapsed * (start[3:] + share * (square + share * cube))
    return np.concatenate([position, start[3:] + share * (2.0 * square + 3.0 * share * cube)])
