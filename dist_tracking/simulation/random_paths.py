"""Paths that are drawn at random, step by step: from the fleet's motion model, from a paper's, or as a stroll."""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from dist_tracking.models.motion import DENSITY, process_noise, transition
from dist_tracking.models.turns import FASTEST_TURN, Drifting
from dist_tracking.numerics.arrays import Vector
from dist_tracking.registry import number, positive, vector
from dist_tracking.simulation.paths import POINT, Path, Tour, hermite
from dist_tracking.simulation.steps import Steps

LONGEST_STRIDE = 3.0  # m
WANDER = 0.7  # rad, the standard deviation of a turn between two strides


class RandomPath(Path):
    summary = "A random draw from the fleet's own motion model, bouncing off the area's walls."
    options = {
        "position": POINT | {"description": "Where it starts, m. By default, a draw from `prior`, or the middle."},
        "velocity": vector("Its first velocity, m/s. By default, a draw from `prior`, or none.", 2, 3),
    }

    def prepare(self, random: np.random.Generator) -> None:
        arena, dimensions, period = self.arena, self.arena.motion.dimensions, 1.0 / self.arena.rate
        self._axes = [*range(dimensions), *range(3, 3 + dimensions)]
        self._steps = [
            (transition(dimensions, turn_rate, period), np.linalg.cholesky(process_noise(dimensions, density, period)))
            for density, turn_rate in arena.motion.modes
        ]
        state = np.concatenate([arena.box.mean(axis=0), np.zeros(3)])
        if arena.prior is not None:
            state[self._axes] = random.multivariate_normal(*arena.prior)
        for key, first in (("position", 0), ("velocity", 3)):
            given = self.settings.get(key, ())
            state[first : first + len(given)] = given
        self._random, self._mode = random, int(random.integers(len(self._steps)))
        self._tick, self._before, self._after = 0, state, state

    def state(self, time: float) -> Vector:
        ticks = max(time, 0.0) * self.arena.rate
        if ticks < self._tick - 1 - 1e-6:  # only two ticks are kept, so going back starts again
            self.prepare(np.random.default_rng(self.seed))
        while self._tick < ticks - 1e-6:
            self._advance()
        period = 1.0 / self.arena.rate
        return hermite(self._before, self._after, period, (ticks - self._tick + 1) * period)

    def _advance(self) -> None:
        random, modes = self._random, len(self._steps)
        if modes > 1 and random.random() > math.exp(-self.arena.motion.switch_rate / self.arena.rate):
            self._mode = (self._mode + int(random.integers(1, modes))) % modes
        matrix, factor = self._steps[self._mode]
        state = self._after.copy()
        state[self._axes] = matrix @ state[self._axes] + factor @ random.standard_normal(len(factor))
        if self.arena.walls is not None:
            for axis, (low, high) in enumerate(self.arena.walls.T[: self.arena.motion.dimensions]):
                wall = min(max(state[axis], low), high)
                if wall != state[axis]:
                    state[axis], state[3 + axis] = min(max(2.0 * wall - state[axis], low), high), -state[3 + axis]
        self._tick, self._before, self._after = self._tick + 1, self._after, state


class DriftingTurnPath(RandomPath):
    summary = "As `model`, with the turn rate drifting as `motion: drifting` says."

    def prepare(self, random: np.random.Generator) -> None:
        super().prepare(random)
        self._drift = {key: self.arena.motion.settings.get(key, it["default"]) for key, it in Drifting.options.items()}
        self._turn_rate = random.normal(0.0, self._drift["turn_rate_sigma"])
        self._mode = 0

    def _advance(self) -> None:
        motion, period = self.arena.motion, 1.0 / self.arena.rate
        rate = self._random.normal(self._turn_rate, self._drift["turn_rate_drift"] * math.sqrt(period))
        self._turn_rate = min(max(rate, -FASTEST_TURN), FASTEST_TURN)
        factor = np.linalg.cholesky(process_noise(motion.dimensions, motion.modes[0, DENSITY], period))
        self._steps = [(transition(motion.dimensions, self._turn_rate, period), factor)]
        super()._advance()


class Orbit(RandomPath):
    """The target of Song et al. (2019)."""

    summary = "Circles the origin, while its position takes a random walk."
    options = {
        "position": POINT | {"description": "Where it starts, m."},
        "turn_rate": number("Turn rate about the origin, rad/s counterclockwise.", 0.1),
        "diffusion": number("Variance that the walk adds along x and along y, m²/s.", 0.0, minimum=0),
    }
    required = ("position",)

    def prepare(self, random: np.random.Generator) -> None:
        super().prepare(random)
        rate, period = self.settings["turn_rate"], 1.0 / self.arena.rate
        # The velocity is always the position turned by a right angle, so the noise moves both.
        state_of_position = np.array([[1.0, 0.0], [0.0, 1.0], [0.0, -rate], [rate, 0.0]])
        noise_factor = math.sqrt(self.settings["diffusion"] * period) * np.hstack([state_of_position, np.zeros((4, 2))])
        self._axes, self._steps, self._mode = [0, 1, 3, 4], [(transition(2, rate, period), noise_factor)], 0
        self._after[3:] = *state_of_position[2:] @ self._after[:2], 0.0


class Wander(Path):
    """A random walk of equal strides, whose corners are rounded as in a quadratic B-spline."""

    summary = "Wanders all over the area in gentle curves, on level ground."
    options = {
        "speed": positive("Its speed on a straight, m/s.", 0.5),
        "position": POINT | {"description": "Where it starts, m. By default, anywhere."},
        "area": Tour.options["area"] | {"description": "The lower and upper corner of where it wanders, m."},
    }

    def prepare(self, random: np.random.Generator) -> None:
        box = np.array([corner[:2] for corner in self.settings.get("area", self.arena.box)], dtype=float)
        self._low, self._high = box.min(axis=0), box.max(axis=0)
        self._first = self.arena.point(self.settings.get("position", random.uniform(self._low, self._high)))
        self._stride = min(max(min(self._high - self._low) / 3.0, 0.1), LONGEST_STRIDE)
        self._period = self._stride / self.settings["speed"]
        self._steps = Steps(self._run, self._period)

    def state(self, time: float) -> Vector:
        (before, corner, after), since = self._steps.at(time)
        share, first, bend = since / self._period, corner - before, after - 2.0 * corner + before
        place, velocity = corner + (share - 0.5) * first + share**2 / 2.0 * bend, (first + share * bend) / self._period
        return np.array([place.real, place.imag, self._first[2], velocity.real, velocity.imag, 0.0])

    def _run(self) -> Iterator[tuple[complex, complex, complex]]:
        random = np.random.default_rng([self.seed, 1])
        corner, middle = complex(*self._first[:2]), complex(*(self._low + self._high) / 2.0)
        before, heading = corner, random.uniform(-math.pi, math.pi)
        while True:
            for spread in np.linspace(WANDER, math.pi, 12):  # ever sharper turns, until one stays inside
                after = corner + cmath.rect(self._stride, heading + random.normal(0.0, spread))
                if (self._low <= (after.real, after.imag)).all() and ((after.real, after.imag) <= self._high).all():
                    break
            else:
                after = corner + cmath.rect(min(self._stride, abs(middle - corner)), cmath.phase(middle - corner))
            yield before, corner, after
            before, corner, heading = corner, after, cmath.phase(after - corner)
