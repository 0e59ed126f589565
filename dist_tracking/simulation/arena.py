"""The space that a fleet's simulated bodies move in, when the fleet file does not say."""

import numpy as np

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.simulation.paths import Arena

SMALLEST = 2.5  # m from the middle to a side, for sensors that stand close together or in a line
OPEN_FIELD = 5.0  # m, the same when no sensor is fixed
MARGIN = 0.9  # of the area, or of the sensors' extent


def arena_of(fleet: Fleet) -> Arena:
    """A box inside the fleet's `area`, or else among the places that its file gives, at the target's height."""
    setup = fleet.setup
    fixed = np.array([sensor.position for sensor in fleet.sensors.values() if sensor.position]).reshape(-1, 3)
    starts = [sensor.start[:2] for sensor in fleet.sensors.values() if sensor.start]
    known = np.array([*fixed[:, :2], *starts, *(place[:2] for place in setup.landmarks.values())])
    box = np.array([[-OPEN_FIELD, -OPEN_FIELD, 0.0], [OPEN_FIELD, OPEN_FIELD, 0.0]])
    if len(known):
        low, high = known.min(axis=0), known.max(axis=0)
        box[:, :2] = (low + high) / 2.0 + np.outer([-1.0, 1.0], np.maximum((high - low) / 2.0, SMALLEST))
    elif setup.prior is not None:
        box[:, :2] += setup.prior.mean[:2]
    box[:, 2] = _heights([height for height in fixed[:, 2] if not np.isnan(height)])
    if setup.area is not None:
        box[:, : setup.area.shape[1]] = setup.area
    box = box.mean(axis=0) + MARGIN * (box - box.mean(axis=0))
    if setup.motion.height is not None:
        box[:, 2] = setup.motion.height
    prior = None if setup.prior is None else (setup.prior.mean, setup.prior.covariance)
    return Arena(box, setup.motion, fleet.rate, setup.area, prior)


def _heights(sensors: list[float]) -> tuple[float, float]:
    """The range of z to move in: that of the sensors or, if they share one height, a band below or above them."""
    low, high = min(sensors, default=0.0), max(sensors, default=0.0)
    if high - low >= 1.0:
        return low, high
    return (low - 1.7, low - 0.5) if low >= 2.0 else (high + 0.5, high + 2.5)
