"""The prediction step for many Gaussians or particles at once, each with its own manoeuvre."""

import math

import numpy as np

from dist_tracking.models.motion import DENSITY, TURN_RATE, Motion, turn
from dist_tracking.models.turns import FASTEST_TURN, Drifting
from dist_tracking.numerics.arrays import Indices, Matrix, Stack
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.information import Origin


class Manoeuvres:
    """The manoeuvre of each particle at each node: Yu's r, which is a motion mode or else a drifting turn rate."""

    def __init__(self, motion: Motion, nodes: int, count: int) -> None:
        self.drifts = isinstance(motion, Drifting)
        self._motion = motion
        self._drawn = False
        self._varies = len(motion.modes) > 1
        self._rows = np.arange(nodes)[:, None]
        self.modes: Indices = np.zeros((nodes, count), np.int64)
        self.rates: Matrix = motion.modes[self.modes, TURN_RATE]
        self.densities: Matrix = motion.modes[self.modes, DENSITY]

    def advance(self, duration: float, random: np.random.Generator) -> None:
        """Draw from the prior p(r | previous r) (Yu 2016, eq. 19, 55)."""
        motion, count, duration = self._motion, self.modes.shape[1], max(duration, 0.0)
        if self.drifts:
            variance = motion.settings["turn_rate_drift"] ** 2 * duration
            variance += 0.0 if self._drawn else motion.settings["turn_rate_sigma"] ** 2
            rates = self.rates + random.normal(0.0, math.sqrt(variance), count)
            self.rates = np.minimum(np.maximum(rates, -FASTEST_TURN), FASTEST_TURN)
        elif self._varies:
            others = len(motion.modes) - 1
            leaves = -math.expm1(-motion.switch_rate * duration) if self._drawn else others / (others + 1)
            # A draw under `leaves` changes the mode, and its size picks evenly among the other modes.
            draws = random.random((1, count))
            jumps = (draws < leaves) * (1 + draws * (others / max(leaves, 1e-12))).astype(np.int64)
            self.modes = (self.modes + jumps) % (others + 1)
            self.rates, self.densities = motion.modes[:, TURN_RATE][self.modes], motion.modes[:, DENSITY][self.modes]
        self._drawn = True

    def inherit(self, ancestors: Indices) -> None:
        """Give each particle its ancestor's manoeuvre after resampling. `advance` must come next."""
        if self.drifts:
            self.rates = self.rates[self._rows, ancestors]
        elif self._varies:
            self.modes = self.modes[self._rows, ancestors]


@kernel
def move_gaussians(
    means: Stack, covariances: Stack, rates: Matrix, densities: Matrix, duration: float, factor: float, origin: Origin
) -> None:
    """x ← A x and P ← A P Aᵀ + Q in place, for every [node, index] (Yu 2016, eq. 48, 49).

    `factor` is `Bank.noise_factor`. `origin` only tells the compiler the number of axes.
    """
    axes, size, span = len(origin), 2 * len(origin), max(duration, 0.0)
    work = np.empty((size + 1, size))
    for node in range(rates.shape[0]):
        for index in range(rates.shape[1]):
            turned = turn(rates[node, index], duration)
            for row in range(size):
                work[size, row] = means[node, index, row]
                for column in range(size):
                    work[row, column] = covariances[node, index, row, column]
            for row in range(size + 1):
                apply_transition(work, row, axes, turned, duration)
            for row in range(size):
                for column in range(row):
                    work[row, column], work[column, row] = work[column, row], work[row, column]
            for row in range(size):
                apply_transition(work, row, axes, turned, duration)
            variance = densities[node, index] * span
            for axis in range(axes):
                work[axis, axis] += variance * span * span * factor
                work[axes + axis, axis] += variance * span / 2.0
                work[axes + axis, axes + axis] += variance
            for row in range(size):
                means[node, index, row] = work[size, row]
                for column in range(row + 1):
                    covariances[node, index, row, column] = covariances[node, index, column, row] = work[row, column]


@kernel
def move_particles(
    cloud: Stack, rates: Matrix, densities: Matrix, normals: Matrix, duration: float, factor: float, origin: Origin
) -> None:
    """x ← A x + noise in place, for a cloud (nodes, size, particles) and `normals` (size, particles).

    The last half of the rows give an acceleration that is held through the step. The first half give
    what white acceleration adds to the position besides, and may be left out when `factor` is 1/4.
    """
    axes, span, rest = len(origin), max(duration, 0.0), math.sqrt(factor - 0.25)
    deviations = np.empty(cloud.shape[2])
    for node in range(len(cloud)):
        particles, own, differing = cloud[node], rates[node], 0
        for index in range(len(own)):
            differing += own[index] != own[0]
        if not differing:  # one turn for all, in a loop that the compiler can vectorise
            turned = turn(own[0], duration)
            for index in range(len(own)):
                apply_transition(particles.T, index, axes, turned, duration)
        else:
            for index in range(len(own)):
                apply_transition(particles.T, index, axes, turn(own[index], duration), duration)
        for index in range(len(own)):
            deviations[index] = math.sqrt(densities[node, index] * span)
        for axis in range(axes):
            held, drifts = normals[len(normals) - axes + axis], normals[axis]
            for index in range(len(own)):
                particles[axis, index] += deviations[index] * span * (0.5 * held[index] + rest * drifts[index])
                particles[axes + axis, index] += deviations[index] * held[index]


@kernel(forceinline=True)
def apply_transition(
    states: Matrix, row: int, axes: int, turned: tuple[float, float, float, float], duration: float
) -> None:
    """Multiply one row of `states` by `models.motion.transition` in place, skipping that matrix's zeros."""
    along, across, cosine, sine = turned
    vx, vy = states[row, axes], states[row, axes + 1]
    states[row, 0] += along * vx - across * vy
    states[row, 1] += across * vx + along * vy
    states[row, axes], states[row, axes + 1] = cosine * vx - sine * vy, sine * vx + cosine * vy
    if axes == 3:
        states[row, 2] += duration * states[row, 5]
