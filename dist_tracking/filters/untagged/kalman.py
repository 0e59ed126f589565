"""One track against the detections of a scan. A detection is a row: x, y, and its covariance's xx, xy and yy."""

import math

import numpy as np
from numpy.typing import NDArray

from dist_tracking.filters.untagged.motion import summarise
from dist_tracking.filters.untagged.tables import MODES, Record
from dist_tracking.numerics.arrays import Indices, Matrix, Vector
from dist_tracking.numerics.compiled import HOT, kernel

X, Y, XX, XY, YY, POSE_VARIANCE = range(6)
GATE = 30.0  # squared deviations


@kernel
def place(scan: Record, detector: Record, steps: NDArray[np.int16]) -> Matrix:
    """A scan's detections in the fleet's frame, from their `steps` east and north of its origin.

    An error b in the bearing also moves a detection along the line of sight, by r b² / 2.
    """
    detections, step, noise = np.empty((len(steps), 6)), detector["step"], detector["noise"]
    for row in range(len(steps)):
        dx, dy = step * steps[row, 0], step * steps[row, 1]
        squared = max(dx * dx + dy * dy, 1e-12)
        first, second = noise * detector["sigma"][0] ** 2, noise * detector["sigma"][1] ** 2
        xx, yy, along, across = first, second, 0.0, scan["yaw_variance"]
        if detector["polar"]:
            xx, yy, along, across = 0.0, 0.0, first, across + second
        along, rounding = along / squared + 0.75 * across * across, step * step / 12.0 + scan["position_variance"]
        detections[row, X], detections[row, Y] = scan["x"] + dx, scan["y"] + dy
        detections[row, XX] = xx + along * dx * dx + across * dy * dy + rounding
        detections[row, YY] = yy + along * dy * dy + across * dx * dx + rounding
        detections[row, XY] = (along - across) * dx * dy
        detections[row, POSE_VARIANCE] = scan["position_variance"] + 0.5 * scan["yaw_variance"] * squared
    return detections


@kernel(**HOT)
def innovate(mean: Vector, covariance: Matrix, detection: Vector) -> tuple[float, float, float, float, float]:
    """The innovation's density, its normalised square, and the xx, xy and yy of its inverse covariance."""
    dx, dy = detection[X] - mean[0], detection[Y] - mean[1]
    xx, xy, yy = covariance[0, 0] + detection[XX], covariance[0, 1] + detection[XY], covariance[1, 1] + detection[YY]
    volume = xx * yy - xy * xy
    squared = (yy * dx * dx - 2.0 * xy * dx * dy + xx * dy * dy) / volume
    density = math.exp(-0.5 * squared) / (math.tau * math.sqrt(volume)) if 0.0 <= squared < GATE else 0.0
    return density, squared, yy / volume, -xy / volume, xx / volume


@kernel(**HOT)
def likelihood(track: Record, detection: Vector) -> float:
    """The density of `detection`, were it of `track`."""
    total = 0.0
    for mode in range(MODES):
        total += track["weights"][mode] * innovate(track["means"][mode], track["covariances"][mode], detection)[0]
    return total


@kernel(**HOT)
def correct(track: Record, detections: Matrix, columns: Indices, shares: Vector, missed: float, work: Matrix) -> None:
    """Update each mode by probabilistic data association (Bar-Shalom and Tse, 1975). `work` is (8, 4).

    `missed` is the probability that the track was not detected, and `shares` are those of the
    detections in `columns`, each divided by its `likelihood`. The mixture of the Kalman updates
    is replaced by its mean and covariance.
    """
    east, north, move, shift = work[4], work[5], work[6], work[7]
    for mode in range(MODES):
        mean, covariance, total = track["means"][mode], track["covariances"][mode], missed + 1e-300
        for row in range(4):
            shift[row] = 0.0
            for column in range(4):
                work[row, column] = 0.0
        for pair in range(len(columns)):
            detection = detections[columns[pair]]
            density, _, xx, xy, yy = innovate(mean, covariance, detection)
            weight = shares[pair] * density
            total += weight
            for row in range(4):  # the gain's two columns
                east[row] = covariance[row, 0] * xx + covariance[row, 1] * xy
                north[row] = covariance[row, 0] * xy + covariance[row, 1] * yy
                move[row] = east[row] * (detection[X] - mean[0]) + north[row] * (detection[Y] - mean[1])
                shift[row] += weight * move[row]
            for row in range(4):
                for column in range(row + 1):
                    gained = east[row] * covariance[0, column] + north[row] * covariance[1, column]
                    work[row, column] += weight * (move[row] * move[column] - gained)
        for row in range(4):
            shift[row] /= total
            mean[row] += shift[row]
            for column in range(row + 1):
                covariance[row, column] += work[row, column] / total - shift[row] * shift[column]
                covariance[column, row] = covariance[row, column]
        track["weights"][mode] *= total
    summarise(track)
