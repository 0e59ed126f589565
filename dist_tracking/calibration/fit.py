"""Robust straight-line fits for many sensors at once, with a prior that the sensors are alike.

A range is linear in the distance, and a signal strength in its logarithm. Two things make a plain
least-squares line a poor fit. Some readings are far off. And a radio's error belongs mostly to the
place: a thousand readings at one spot say little more than ten. So every place counts as one
observation, readings are weighted down by their residual (Cauchy's loss, by iterated reweighting),
and each sensor's slope and intercept are drawn towards the fleet's unless its own data disagree.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dist_tracking.numerics.arrays import Matrix, Vector

PLACE = 0.5  # m; readings taken closer together than this share their error
CAUCHY = 2.385  # deviations; 95 % efficient when the errors are Gaussian
OUTLIER = 4.0  # deviations beyond which a reading is an outlier
UNLIKE = 3.0  # a sensor whose residuals are so many times the others' says nothing of theirs
ROUNDS = 60


class Tolerance(NamedTuple):
    """How far values differ in practice, in the units of one kind of reading."""

    slope: float  # from sensor to sensor
    intercept: float
    shared_slope: float  # from the fleet file's
    least_sigma: float  # what a device's rounding alone would give


@dataclass(frozen=True)
class Points:
    """One sensor's readings against what they should be linear in."""

    inputs: Vector
    values: Vector
    shares: Vector  # of each reading in its place: they add up to the number of places


def place_shares(offsets: Matrix) -> Vector:
    """One over the number of readings that were taken at the same offset from the sensor."""
    # Counted from the first reading, so that a tag standing on a round number is not split by jitter.
    cells = np.rint((offsets - offsets[0]) / PLACE).astype(np.int64)
    _, place, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    return 1.0 / counts[place.ravel()]


def deviation(residuals: Vector, least: float) -> float:
    """The root mean square of the residuals that are not outliers, and at least `least`."""
    sizes = np.abs(residuals)
    # The upper quartile, since over half of a coarsely rounded sensor's readings may be alike.
    sigma = max(float(np.median(sizes)) / ndtri(0.75), least)
    sigma = max(sigma, min(float(np.quantile(sizes, 0.75)) / ndtri(0.875), 3.0 * sigma))
    for _ in range(3):
        sigma = max(float(np.sqrt(np.mean(sizes[sizes <= OUTLIER * sigma] ** 2))), least)
    return sigma


def outlier_share(residuals: Vector, sigma: float) -> float:
    """The share of the residuals that are outliers, for a `deviation` of `sigma`."""
    return float(np.mean(np.abs(residuals) > OUTLIER * sigma))


def fit_lines(sensors: Sequence[Points], slope: float, tolerance: Tolerance) -> Matrix:
    """The slope and intercept of each sensor. `slope` is what the fleet's is believed to be."""
    lines = np.array([_first_line(points, slope) for points in sensors])
    shared = np.median(lines, axis=0)
    for _ in range(ROUNDS):
        evidence = [_normal_equations(points, line, tolerance.least_sigma) for points, line in zip(sensors, lines)]
        matrices, vectors = map(np.array, zip(*evidence))
        # The priors have heavy tails too: a sensor that is plainly unlike the rest is let go.
        priors = _prior_precision(lines - shared, np.array(tolerance[:2]))[:, :, None] * np.eye(2)
        gains = priors @ np.linalg.inv(matrices + priors)
        slope_prior = float(_prior_precision(shared[:1] - slope, np.array([tolerance.shared_slope]))[0])
        shared = np.linalg.solve(
            (gains @ matrices).sum(axis=0) + np.diag([slope_prior, 0.0]),
            (gains @ vectors[:, :, None]).sum(axis=0)[:, 0] + [slope_prior * slope, 0.0],
        )
        previous, lines = lines, np.linalg.solve(matrices + priors, (vectors + priors @ shared)[:, :, None])[:, :, 0]
        if np.all(np.abs(lines - previous) < 1e-3 * np.array(tolerance[:2])):
            break
    return lines


def _first_line(points: Points, slope: float) -> tuple[float, float]:
    """Through the medians of the near and the far third (Tukey's line), if that is far better than `slope`."""
    inputs, values = points.inputs, points.values
    near, far = inputs <= np.quantile(inputs, 1 / 3), inputs >= np.quantile(inputs, 2 / 3)
    run = np.median(inputs[far]) - np.median(inputs[near])
    if points.shares.sum() > 2.5 and run > 0.0:
        own = float((np.median(values[far]) - np.median(values[near])) / run)
        if 3.0 * _scatter(values - own * inputs) < _scatter(values - slope * inputs):
            slope = own
    return slope, float(np.median(values - slope * inputs))


def _scatter(values: Vector) -> float:
    return float(np.median(np.abs(values - np.median(values))))


def _normal_equations(points: Points, line: Vector, least_sigma: float) -> tuple[Matrix, Vector]:
    design = np.column_stack([points.inputs, np.ones(len(points.inputs))])
    residuals = points.values - design @ line
    sigma = deviation(residuals, least_sigma)
    weighted = design.T * points.shares / (sigma**2 + (residuals / CAUCHY) ** 2)
    return weighted @ design, weighted @ points.values


def _prior_precision(departures: Matrix, usual: Vector) -> Matrix:
    """The precision that Student's t with three degrees of freedom has at these departures."""
    return 4.0 / (3.0 * usual**2 + departures**2)
