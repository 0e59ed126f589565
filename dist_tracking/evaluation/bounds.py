"""How well any filter could do: the posterior Cramér-Rao bound.

A reading with Gaussian noise carries the Fisher information g g' / sigma² about the position,
where g is the gradient of its expected value. Motion wears information away, and the bound is the
balance of the two (Tichavský, Muravchik and Nehorai, IEEE Trans. Signal Processing, 1998). It
holds on average for a target that moves as the motion model says; a calmer one can be followed
more closely.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.models.geometry import SIGMA, gradient, residual
from dist_tracking.models.motion import DENSITY, Motion, process_noise, transition
from dist_tracking.models.reading import Reading
from dist_tracking.numerics.arrays import Matrix, Stack, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.recordings.truth import Truth

UNKNOWN = 100.0  # times the site's size: the deviation of a position, and of a velocity, before any reading


@kernel
def whitened(rows: Matrix, positions: Matrix) -> Matrix:
    """For each row, at its own position: the gradient along x, y and z, then the residual; all over sigma."""
    result = np.empty((len(rows), 4))
    for index in range(len(rows)):
        row, x, y, z = rows[index], positions[index, 0], positions[index, 1], positions[index, 2]
        along_x, along_y, along_z = gradient(row, x, y, z)
        result[index, 0] = along_x / row[SIGMA]
        result[index, 1] = along_y / row[SIGMA]
        result[index, 2] = along_z / row[SIGMA]
        result[index, 3] = residual(row, x, y, z) / row[SIGMA]
    return result


def calmest_mode(motion: Motion) -> tuple[float, float]:
    """The acceleration density and turn rate that are easiest to follow, so that a bound stays a bound."""
    density, turn_rate = motion.modes[np.argmin(motion.modes[:, DENSITY])]
    return float(density), float(turn_rate)


def posterior_bound(setup: Setup, readings: Iterable[Reading], truth: Truth, target: str, times: Vector) -> Vector:
    """The least horizontal mean squared error, m², at each of the ascending `times`; NaN before the first reading.

    J' = (Q + F J⁻¹ F')⁻¹ + sum of g g' / sigma², with each gradient taken on the true path.
    """
    size, (density, turn_rate) = setup.motion.dimensions, calmest_mode(setup.motion)
    covariance = np.eye(2 * size) * (UNKNOWN * setup.span) ** 2 if setup.prior is None else setup.prior.covariance
    asked = ((time + 1e-6, None) for time in times.tolist())
    bounds, now = [], math.nan
    for time, gradients in heapq.merge(_gradients(setup, readings, truth, target), asked, key=lambda event: event[0]):
        started = not math.isnan(now)
        elapsed = max(time - now - 1e-6 * (gradients is None), 0.0) if started else 0.0
        step = transition(size, turn_rate, elapsed)
        predicted = step @ covariance @ step.T + process_noise(size, density, elapsed)
        if gradients is None:
            bounds.append(predicted[0, 0] + predicted[1, 1] if started else math.nan)
        else:
            information = np.linalg.inv(predicted)
            information[:size, :size] += gradients[:, :size].T @ gradients[:, :size]
            covariance, now = np.asarray(np.linalg.inv((information + information.T) / 2.0), dtype=float), time
    return np.array(bounds)


def _gradients(setup: Setup, readings: Iterable[Reading], truth: Truth, target: str) -> Iterator[tuple[float, Matrix]]:
    own = (reading for reading in readings if reading.target == target)
    for time, group in groupby(own, lambda reading: reading.time):
        rows = np.array([row for reading in group for row in setup.rows(reading)])
        position = truth.at(target, [time])
        if setup.motion.height is not None:
            position[:, 2] = setup.motion.height
        if np.isfinite(position).all():
            yield time, whitened(rows, position.repeat(len(rows), axis=0))


def settled_bound(information: Stack, density: float, period: float) -> Stack:
    """What the bound settles to, m², where each `period` brings this information, (..., axes, axes), on position.

    The motion is the same along every axis, so the recursion splits along the information's
    eigenvectors into alpha-beta filters. With the index l² = density period³ information, the gains
    obey beta² = l² (1 - alpha) and alpha² + alpha beta + beta²/6 = 2 beta, and the variance is
    alpha / information.
    """
    strengths, directions = np.linalg.eigh(information)
    strengths = np.maximum(strengths, 1e-18)
    index = np.sqrt(density * period**3 * strengths)
    # With s² = 1 - alpha, the two conditions are a quadratic in 1/s + s.
    total = (index + np.sqrt(index**2 / 3.0 + 16.0)) / 2.0
    difference = np.sqrt(index * total - index**2 / 6.0)
    variances = 2.0 * difference / (total + difference) / strengths
    return (np.square(directions[..., :2, :]).sum(axis=-2) * variances).sum(axis=-1)
