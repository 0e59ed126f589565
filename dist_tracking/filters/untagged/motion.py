"""Moving a track through time: an interacting multiple model filter (Blom and Bar-Shalom, 1988).

Each mode is a constant velocity shaken by white acceleration of its own density.
"""

import math

from dist_tracking.filters.untagged.tables import MODES, Model, Record
from dist_tracking.numerics.compiled import HOT, kernel
from dist_tracking.numerics.gaussians import match_moments

DEPARTURES = 0.1  # 1/s, the rate at which targets vanish anywhere
EXITS = 20.0  # 1/s, and once outside the area


@kernel
def below(margin: float, deviation: float) -> float:
    """The probability that a Gaussian error of this deviation is below `margin`."""
    return 1.0 if margin > 5.0 * deviation else 0.5 * math.erfc(-margin / (math.sqrt(2.0) * deviation))


@kernel
def inside(model: Model, x: float, y: float) -> float:
    """How far a place is inside the area, m; negative outside it."""
    bounds = model.bounds
    return float(min(min(x - bounds[0, 0], bounds[1, 0] - x), min(y - bounds[0, 1], bounds[1, 1] - y)))


@kernel
def deviation_of(track: Record) -> float:
    """Of its position along one axis, m."""
    return math.sqrt(0.5 * (track["covariance"][0, 0] + track["covariance"][1, 1]))


@kernel(**HOT)
def summarise(track: Record) -> None:
    """Renew the mean and covariance over the modes."""
    match_moments(track["weights"], track["means"], track["covariances"], track["mean"], track["covariance"])


@kernel(**HOT)
def predict(track: Record, model: Model, time: float) -> None:
    """Move `track` forward to `time`.

    A target that switches draws its next mode by the modes' shares, whichever it leaves. So mixing
    is a blend of each mode with the mean of all.
    """
    duration = time - track["time"]
    if duration <= 0.0:
        return
    switched = 1.0 - math.exp(-model.switch_rate * duration)
    overall, spread = track["mean"], track["covariance"]
    for mode in range(MODES):
        mean, covariance = track["means"][mode], track["covariances"][mode]
        track["weights"][mode] = (1.0 - switched) * track["weights"][mode] + switched * model.shares[mode]
        blend = switched * model.shares[mode] / max(track["weights"][mode], 1e-300)
        for row in range(4):
            for column in range(4):
                between = (1.0 - blend) * (overall[row] - mean[row]) * (overall[column] - mean[column])
                covariance[row, column] += blend * (spread[row, column] - covariance[row, column] + between)
        for row in range(4):
            mean[row] += blend * (overall[row] - mean[row])
        for axis in range(2):
            mean[axis] += duration * mean[axis + 2]
            for other in range(4):
                covariance[axis, other] += duration * covariance[axis + 2, other]
        for axis in range(2):
            for other in range(4):
                covariance[other, axis] += duration * covariance[other, axis + 2]
        added = model.densities[mode] * duration
        for axis in range(2):
            covariance[axis, axis] += added * duration * duration / 3.0
            covariance[axis, axis + 2] += added * duration / 2.0
            covariance[axis + 2, axis] += added * duration / 2.0
            covariance[axis + 2, axis + 2] += added
    summarise(track)
    outside = below(-inside(model, overall[0], overall[1]), deviation_of(track))
    track["existence"] *= math.exp(-duration * (DEPARTURES + EXITS * outside * outside))
    track["time"] = time
