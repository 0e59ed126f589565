"""What each sensor read, minus what it should have read.

With no truth, "should have" comes from the fleet's own track, which a biased sensor has pulled
towards itself: its residuals look too small, and its innocent neighbours' too large. So within each
burst of readings we discard whatever a shift of the track could explain, and blame sensors one at
a time for the rest, as in Baarda's data snooping.
"""

import math
from typing import NamedTuple

import numpy as np

from dist_tracking.evaluation.bounds import whitened
from dist_tracking.fleet.units import UNITS
from dist_tracking.models import geometry
from dist_tracking.numerics.arrays import Indices, Matrix, Vector
from dist_tracking.recordings.truth import Truth
from dist_tracking.views.report.journal import Journal

FEWEST = 20  # residuals from which anything is concluded
OUTLIER = 4.0  # deviations from a sensor's median that make an outlier
BIASED = 0.75  # sigmas of bias that are worth a word
CERTAIN = 5.0  # standard errors that a bias must reach
CHECKED = 0.2  # share of a bias that the other sensors must be able to contradict
ALIKE = 0.97  # correlation from which two sensors' biases cannot be told apart
MOST_BIASED = 8


class Residuals(NamedTuple):
    """Of one channel of one sensor, in its own unit."""

    sensor: str
    label: str  # the sensor's name, and the column's if it has several
    geometry: int
    sigma: float  # as the fleet file says
    times: Vector
    values: Vector
    median: float
    scatter: float  # a standard deviation that outliers do not sway
    outliers: float  # share
    bias: float  # 0 unless it is both large and certain

    @property
    def unit(self) -> str:
        return UNITS.get(self.geometry, "")


def residuals(journal: Journal, truth: Truth | None) -> list[Residuals]:
    """For each channel that was read while its target's position was known."""
    samples, setup = journal.samples(), journal.fleet.setup
    if truth is not None:
        _put_truth(samples, truth, journal.log.targets, setup.motion.height)
    samples = samples[np.isfinite(samples[:, -3:]).all(axis=1)]
    rows = np.ascontiguousarray(samples[:, : geometry.ROW_SIZE])
    table = whitened(rows, np.ascontiguousarray(samples[:, -3:]))
    channels, usable = rows[:, geometry.CHANNEL].astype(int), np.zeros(len(rows), dtype=bool)
    found: dict[int, Residuals] = {}
    for name, sensor in setup.sensors.items():
        for number, (column, channel) in enumerate(zip(sensor.columns, sensor.channels), setup.first_channel[name]):
            if len(own := np.flatnonzero(channels == number)):
                values = table[own, 3] * rows[own, geometry.SIGMA]
                median = float(np.median(values))
                scatter = 1.4826 * float(np.median(np.abs(values - median)))
                is_outlier = np.abs(values - median) > OUTLIER * max(scatter, channel.sigma)
                usable[own] = ~is_outlier & (len(own) >= FEWEST)
                label = f"{name} {column}" if len(sensor.columns) > 1 else name
                figures = rows[own, geometry.TIME], values, median, scatter, float(is_outlier.mean()), 0.0
                found[number] = Residuals(name, label, channel.geometry, channel.sigma, *figures)
    if truth is None:
        bursts = samples[usable, geometry.ROW_SIZE].astype(int)
        biases = _find_biases(table[usable], channels[usable], bursts, setup.motion.dimensions)
        biases = {number: bias * found[number].sigma for number, bias in biases.items()}
    else:
        biases = {number: entry.median for number, entry in found.items() if _is_certain(entry)}
    for number, bias in biases.items():
        if abs(bias) >= BIASED * found[number].sigma:
            found[number] = found[number]._replace(bias=bias)
    return list(found.values())


def _put_truth(samples: Matrix, truth: Truth, targets: list[str], height: float | None) -> None:
    """Replace the estimates. Where the truth has no z, the fleet file's height or the estimate's stands in."""
    for number in set(samples[:, -4].astype(int).tolist()):
        own = samples[:, -4] == number
        known = truth.at(targets[number], samples[own, geometry.TIME])
        known[:, 2] = np.where(np.isnan(known[:, 2]), samples[own, -1] if height is None else height, known[:, 2])
        samples[own, -3:] = known


def _is_certain(entry: Residuals) -> bool:
    count = len(entry.values)
    return count >= FEWEST and abs(entry.median) > CERTAIN * entry.scatter / math.sqrt(count)


def _find_biases(table: Matrix, channels: Indices, bursts: Indices, dimensions: int) -> dict[int, float]:
    """The few biases, in sigmas, that best explain what no shift of the track can."""
    numbers, columns = np.unique(channels, return_inverse=True)
    normal, evidence = np.zeros((len(numbers), len(numbers))), np.zeros(len(numbers))
    for burst in set(bursts.tolist()):
        own = bursts == burst
        gradients, column = table[own, :dimensions], columns[own]
        shifts = np.linalg.solve(gradients.T @ gradients + 1e-6 * np.eye(dimensions), gradients.T)
        unexplained = np.eye(len(gradients)) - gradients @ shifts
        np.add.at(normal, (column[:, None], column), unexplained)
        np.add.at(evidence, column, unexplained @ table[own, 3])
    counts, biased = np.bincount(columns), list[int]()
    left, strength = evidence.copy(), normal.copy()  # given the biases found so far
    while len(biased) < min(MOST_BIASED, len(numbers)):
        checked = np.diag(strength) > CHECKED * counts
        scores = np.where(checked, np.abs(left) / np.sqrt(np.maximum(np.diag(strength), 1e-9)), 0.0)
        suspect = int(np.argmax(scores))
        alike = strength[suspect] ** 2 > ALIKE**2 * strength[suspect, suspect] * np.diag(strength)
        if scores[suspect] < CERTAIN or np.count_nonzero(alike & checked) > 1:
            break
        biased.append(suspect)
        share = strength[:, suspect] / strength[suspect, suspect]
        left, strength = left - share * left[suspect], strength - np.outer(share, strength[suspect])
    biases = np.linalg.solve(normal[np.ix_(biased, biased)], evidence[biased]) if biased else np.empty(0)
    return {int(numbers[column]): float(bias) for column, bias in zip(biased, biases)}
