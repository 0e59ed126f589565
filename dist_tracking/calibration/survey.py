"""Whether a sensor's readings say that it is somewhere else than the fleet file does."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from dist_tracking.calibration.fit import CAUCHY, Tolerance, deviation
from dist_tracking.calibration.samples import Samples
from dist_tracking.models import geometry
from dist_tracking.numerics.arrays import Vector

MOST_SAMPLES = 600  # the fit is repeated many times, and more would only repeat the same places
FEWEST_PLACES = 4  # one more than x, y and the intercept
LEAST_SHIFT = 0.25  # m; less is within what antennas and tape measures do
IMPROVEMENT = 0.7  # the residuals must shrink to this share; an antenna's pattern alone can give 0.8
EVIDENCE = 20.0  # chi-squared with two degrees of freedom: chance gives as much once in 20,000 sensors


class Misplaced(NamedTuple):
    """Where a sensor's readings put it."""

    x: float
    y: float
    distance: float  # m from the fleet file's position
    sigma: float  # of the residuals there


def misplaced(samples: Samples, line: Vector, tolerance: Tolerance, guesses: Iterable[Vector]) -> Misplaced | None:
    """A horizontal position that explains a fixed sensor's readings much better, if there is one.

    `line` is the fleet's, so that a slope cannot hide the error. `guesses` are positions to search from,
    such as the other sensors', since two may have been swapped.
    """
    step = -(-len(samples.rows) // MOST_SAMPLES)
    samples = Samples(np.ascontiguousarray(samples.rows[::step]), np.ascontiguousarray(samples.targets[::step]))
    places = samples.shares.sum()
    if round(places) < FEWEST_PLACES:
        return None

    def residuals(shift: Vector) -> Vector:
        errors = samples.residuals(line[0], 0.0, np.append(shift, 0.0))
        if samples.kind == geometry.BEARING:
            return np.angle(np.exp(1j * (errors - mean_angle(errors))))
        return errors - np.median(errors)

    def sigma_at(shift: Vector) -> float:
        return deviation(residuals(shift), tolerance.least_sigma)

    def intercept_distance(shift: Vector) -> float:
        """How far the sensor's intercept would be from the fleet's, in multiples of the usual difference."""
        return abs(float(np.median(samples.residuals(line[0], line[1], np.append(shift, 0.0))))) / tolerance.intercept

    here, stay = samples.rows[0, geometry.SENSOR_X : geometry.SENSOR_Y + 1], np.zeros(2)
    shift = min([stay, *(guess - here for guess in guesses)], key=sigma_at)
    for _ in range(2):
        shift = least_squares(residuals, shift, loss="cauchy", f_scale=CAUCHY * sigma_at(shift), max_nfev=30).x
    ratio, distance = sigma_at(shift) / sigma_at(stay), float(np.linalg.norm(shift))
    # If the target stays on one side of the sensor, a wrong position looks like an offset and hardly raises the
    # residuals. It then shows as an unusual intercept, which the shift makes ordinary.
    improved = ratio < IMPROVEMENT or (intercept_distance(stay) > 3.0 and intercept_distance(shift) < 1.0)
    if distance < LEAST_SHIFT or not improved or (places - 3.0) * (ratio**-2 - 1.0) < EVIDENCE:
        return None
    return Misplaced(float(here[0] + shift[0]), float(here[1] + shift[1]), distance, sigma_at(shift))


def mean_angle(angles: Vector) -> float:
    """The median of angles, measured from their circular mean."""
    mean = np.angle(np.exp(1j * angles).sum())
    return float(mean + np.median(np.angle(np.exp(1j * (angles - mean)))))
