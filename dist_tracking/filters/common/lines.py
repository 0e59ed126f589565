"""Fitting a line to a reading over the whole of an estimate, where its tangent at the mean would mislead."""

import numpy as np

from dist_tracking.filters.common.gaussian import linearise
from dist_tracking.models.geometry import TIME, VALUE, difference, expected
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import HOT, kernel
from dist_tracking.numerics.sigma_points import place, regress, weight

SHARE = 0.5  # of the covariance, over which `line_of` fits


@kernel(**HOT)
def transform(row: Vector, points: Matrix, kappa: float, time: float, height: float, deviations: Vector) -> float:
    """The unscented transform of one reading: return its innovation, and write each sigma point's `deviations`.

    A point's deviation is what the sensor would read there, less the weighted mean over the points.
    Bearings are averaged as differences from the centre point's, which is right across ±π.
    """
    size, lag = points.shape[1], row[TIME] - time
    axes, centre, mean = size // 2, 0.0, 0.0
    for point in range(len(points)):
        if lag == 0.0 and (axes < point <= size or point > size + axes):
            deviations[point] = 0.0  # the factor is triangular, so this point differs only in velocity
            continue
        x, y = points[point, 0] + lag * points[point, axes], points[point, 1] + lag * points[point, axes + 1]
        value = expected(row, x, y, points[point, 2] + lag * points[point, 5] if axes == 3 else height)
        centre = value if point == 0 else centre
        deviations[point] = difference(row, value, centre)
        mean += weight(point, size, kappa) * deviations[point]
    for point in range(len(points)):
        deviations[point] -= mean
    return difference(row, row[VALUE], centre + mean)


@kernel
def line_of(
    row: Vector, mean: Vector, covariance: Matrix, time: float, height: float, slope: Vector
) -> tuple[float, float]:
    """As `linearise`, by regression through sigma points. Also returns the variance that the line leaves unexplained.

    The extended filters use it for signal strength. That gives estimates as wide as the distance to the nearest
    sensor, where the tangent is steepest, so a mean that strayed past a sensor would become sure of itself. A
    line through all of a cautious estimate is so flat that it hardly narrows, hence `SHARE`.
    """
    size = len(mean)
    root, points, deviations = np.empty((size, size)), np.empty((2 * size + 1, size)), np.empty(2 * size + 1)
    kappa = 3.0 - size  # matches a Gaussian's fourth moment
    if not place(mean, SHARE * covariance, kappa, root, points):
        return linearise(row, mean, time, height, slope), 0.0
    innovation = transform(row, points, kappa, time, height, deviations)
    return innovation, regress(deviations, kappa, root, np.empty(size), slope)
