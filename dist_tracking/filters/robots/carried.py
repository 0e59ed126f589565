"""What a robot's estimated pose and calibration mean for the other things that it reads."""

import math

from dist_tracking.models.geometry import BEARING, CHANNEL, DISTANCE, SIGMA, gradient
from dist_tracking.models.sensors import Sensor
from dist_tracking.models.track import Track
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel


def calibrated(values: tuple[float, ...], sensor: Sensor, learned: dict[str, float]) -> tuple[float, ...]:
    """The `values` of a reading or a scan, without the errors that the robot has `learned` its sensor to have."""
    kinds = [channel.geometry for channel in sensor.channels]
    if not learned:
        return values
    found = []
    for index, value in enumerate(values):
        channel = sensor.channels[index % len(kinds)]
        if channel.geometry == BEARING:
            value -= learned["bearing_offset"]
        elif channel.geometry == DISTANCE:
            bearing = values[index + 1] if kinds == [DISTANCE, BEARING] else math.nan
            bend = 0.0 if math.isnan(bearing) else learned["range_bend"] * (1.0 - abs(math.cos(bearing)))
            plain = (value - learned["range_offset"]) / max(1.0 + learned["range_scale"] + bend, 0.2)
            # A neighbour refuses what the sensor cannot have read.
            is_possible = channel.lowest <= value <= channel.highest
            value = min(max(plain, channel.lowest, 1e-3), channel.highest) if is_possible else value
        found.append(value)
    return tuple(found)


def widen(track: Track, rows: Matrix, sigmas: Vector) -> None:
    """Add the error that `rows` share. `sigmas` has each channel's own deviation if it is a robot's, or else NaN.

    The tag's filter takes a pose's error for noise, which averages out. But it is the same in reading after reading.
    """
    variance = _shared_variance(rows, sigmas, track.state)
    track.covariance[0, 0] += variance
    track.covariance[1, 1] += variance


@kernel
def _shared_variance(rows: Matrix, sigmas: Vector, state: Vector) -> float:
    """The part of each row's variance that is from its pose, in m², averaged by how much the row tells."""
    total = information = 0.0
    for row in rows:
        by_x, by_y, _ = gradient(row, state[0], state[1], state[2])
        information += (by_x**2 + by_y**2) / row[SIGMA] ** 2
        own = sigmas[int(row[CHANNEL])]
        if own < row[SIGMA]:
            total += 1.0 - (own / row[SIGMA]) ** 2
    return total / information if information else 0.0
