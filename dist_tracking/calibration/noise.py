"""The `sigma` that makes a filter honest about a sensor's errors.

The default filter takes a sensor's slow bias to be a set share of sigma. Where the residuals show a larger
slow part, a sigma equal to their deviation would let it average away what does not average out, and
its ellipses would be too small. Sigma is then raised until the slow part fits.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dist_tracking.calibration.fit import OUTLIER, UNLIKE, deviation
from dist_tracking.filters.estimator.model import FIELD_ERRORS, OTHER, OWN, SHARED
from dist_tracking.numerics.arrays import Vector

WINDOW = 2.0  # s; what lasts this long is slow
BORROWED_READINGS = 10  # a sensor's variance is averaged with the fleet's median, which weighs as this many readings


def sigmas(sensors: Sequence[tuple[Vector, Vector]], geometry: int, least: float) -> Vector:
    """One sigma for each sensor of one `geometry`, from the times and residuals of its readings.

    If they share a bias, as ranges do, the filter allows for that part apart from their own.
    """
    errors = FIELD_ERRORS[min(geometry, OTHER)]
    totals = np.array([deviation(residuals, least) for _, residuals in sensors])
    windows = [_windows(*sensor, total) for sensor, total in zip(sensors, totals)]
    together = defaultdict(list)
    for means, total in zip(windows, totals):
        for window, (mean, _) in means.items() if total < UNLIKE * np.median(totals) else ():
            together[window].append(mean)
    variances = totals**2
    for index, means in enumerate(windows):
        squares = []
        for window, (mean, count) in means.items():
            if errors[SHARED] and (peers := len(together[window])) > 1:
                mean = (mean - np.mean(together[window])) * np.sqrt(peers / (peers - 1))
            # The variance that the filter gives a mean of `count` readings, in sigmas squared.
            squares.append(mean**2 / (errors[OWN] ** 2 + (1.0 - errors[OWN] ** 2) / count))
        variances[index] = max(variances[index], np.mean(squares))
    counts = np.array([len(times) for times, _ in sensors])
    return np.sqrt((counts * variances + BORROWED_READINGS * np.median(variances)) / (counts + BORROWED_READINGS))


def quick_noise(residuals: Vector, least: float) -> float:
    """The deviation of the part of `residuals` that changes from one reading to the next."""
    return deviation(np.diff(residuals, append=0.0) / np.sqrt(2.0), least)


def _windows(times: Vector, residuals: Vector, total: float) -> dict[float, tuple[float, int]]:
    """The mean and the number of the residuals that are not outliers, in each window of time."""
    inliers = np.abs(residuals) <= OUTLIER * total
    windows, which, counts = np.unique(times[inliers] // WINDOW, return_inverse=True, return_counts=True)
    return dict(zip(windows.tolist(), zip(np.bincount(which, residuals[inliers]) / counts, counts)))
