"""The tracker's state, as tables of records that kernels and numpy can both read.

Untagged targets are tracked in the horizontal plane, so a state is (x, y, vx, vy).
"""

import math
import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dist_tracking.filters.base import Setup
from dist_tracking.models.geometry import DISTANCE
from dist_tracking.models.motion import DENSITY, TURN_RATE
from dist_tracking.models.sensors import Sensor
from dist_tracking.numerics.arrays import Matrix, Vector

Table = NDArray[Any]
Record = Any  # one row of a table

MOST_TRACKS = 1024  # tentative ones included
MODES = 3
VIEWS = 12  # sensors of which a track remembers whether they can see it
CODES = 2**30
FINEST = 32767  # steps from a scan's origin to its farthest detection
MODE_FACTORS = 0.01, 0.3, 12.0  # each mode's acceleration density, over the stated one
MODE_SHARES = 0.6, 0.395, 0.005  # of the time that targets spend in each
SWITCH_RATE = 0.3  # 1/s
SPEED_TIME = 3.0  # s; a new target's velocity is as uncertain as this long an acceleration makes it
FIRST_BIRTHS = 0.01  # new targets in a scan, until the number is learned
LEAST_CLUTTER = 0.02  # false detections in a scan

TRACK = np.dtype(
    [
        ("existence", "f8"),  # the probability that the target is there
        ("least", "f8"),  # the existence below which a tentative track is dropped
        ("confirmed", "i8"),  # 1 once it has been reported
        ("code", "i8"),  # its name, as a number
        ("born", "i8"),  # the tick at which the name was given
        ("coasted", "f8"),  # s without detections under this name, in which it may have changed places with another
        ("time", "f8"),  # s, of the estimate
        ("seen", "f8"),  # s, of the last detection
        ("pose_variance", "f8"),  # m², of the error that its detections share, from their sensors' poses
        ("mean", "f8", 4),  # over the modes
        ("covariance", "f8", (4, 4)),
        ("weights", "f8", MODES),
        ("means", "f8", (MODES, 4)),
        ("covariances", "f8", (MODES, 4, 4)),
        ("viewer", "i8", VIEWS),  # a detector's `identity`
        ("viewed", "f8", VIEWS),  # s, when it last looked
        ("blocked", "f8", VIEWS),  # the probability that something untracked was then in its way
    ]
)

DETECTOR = np.dtype(
    [
        ("identity", "i8"),  # unlike its number, this stays the same when a sensor joins
        ("polar", "i8"),  # whether `sigma` is of range and bearing, not of x and y
        ("placed", "i8"),  # whether it is known where it looks from
        ("sigma", "f8", 2),
        ("step", "f8"),  # m, to which detections are rounded
        ("nearest", "f8"),  # m
        ("reach", "f8"),  # m
        ("half_angle", "f8"),  # rad
        ("extent", "f8"),  # over which clutter is spread: m × rad if polar, or else m²
        # The rest starts from the fleet file, and is learned.
        ("detection", "f8"),
        ("clutter", "f8"),  # false detections in a scan
        ("births", "f8"),  # new targets in a scan
        ("noise", "f8"),  # the factor on its variances
        ("disputed", "f8"),  # the share of its targets that others should see too, and none does
        ("overlooked", "f8"),  # the share of the others' targets that it should see too, and does not
        ("scans", "f8"),  # the evidence so far for `clutter` and `births`,
        ("looks", "f8"),  # for `detection`,
        ("hits", "f8"),  # and for `noise`
    ]
)
LEARNED = ["detection", "clutter", "births", "noise", "disputed", "overlooked", "scans", "looks", "hits"]

SCAN = np.dtype(
    [
        ("time", "f8"),
        ("x", "f8"),  # its origin
        ("y", "f8"),
        ("yaw", "f8"),
        ("position_variance", "f8"),
        ("yaw_variance", "f8"),
        ("tick", "i8"),  # the first that is not before it
        ("detector", "i8"),
        ("code", "i8"),  # from which the tracks that it starts are named
        ("count", "i8"),  # of detections
    ]
)


class Model(NamedTuple):
    """What the kernels know of the targets and the site."""

    densities: Vector  # of each mode's acceleration, m²/s³
    shares: Vector  # of the time spent in each mode
    speed_variances: Vector  # m²/s², of a new target in each mode
    bounds: Matrix
    switch_rate: float  # 1/s, at which a target draws a new mode
    lost_after: float
    end_after: float


def build_model(setup: Setup) -> Model:
    """A calm, a usual and a violent mode about the fleet file's motion, since a crowd holds all kinds.

    A turn at rate w is stood in for by the acceleration that it takes at 2 m/s.
    """
    stated = setup.motion.modes[:, DENSITY] + (2.0 * setup.motion.modes[:, TURN_RATE]) ** 2
    usual = math.sqrt(stated.min() * stated.max())
    densities = usual * np.array(MODE_FACTORS)
    densities[0], densities[-1] = min(densities[0], stated.min()), max(densities[-1], stated.max())
    speed_variances = SPEED_TIME * np.array([usual, usual, 4.0 * densities[2]])
    times = float(setup.lost_after), float(setup.end_after)
    return Model(
        densities, np.array(MODE_SHARES), speed_variances, setup.bounds, setup.motion.switch_rate or SWITCH_RATE, *times
    )


def build_detectors(setup: Setup) -> Table:
    """A record for each of `setup.scanners`."""
    detectors = np.zeros(len(setup.scanners), DETECTOR)
    for detector, name in zip(detectors, setup.scanners):
        _describe(detector, setup.sensors[name], setup)
    return detectors


def _describe(detector: Record, sensor: Sensor, setup: Setup) -> None:
    settings, (first, second) = sensor.settings, sensor.channels
    polar, placed = first.geometry == DISTANCE, sensor.moves or sensor.position is not None
    reach = settings.get("max_range", math.inf) if placed else math.inf
    angle = min(settings.get("field_of_view", math.tau), math.tau) if placed else math.tau
    far = reach if math.isfinite(reach) else setup.span
    site = setup.span**2 if setup.area is None else float(np.ptp(setup.area[:, :2], axis=0).prod())
    detector["identity"] = zlib.crc32(sensor.name.encode()) + 1
    detector["polar"], detector["placed"] = polar, placed
    detector["sigma"] = first.sigma / first.scale, second.sigma
    detector["step"] = max(2.0 * far / FINEST, first.sigma / (64.0 if math.isfinite(reach) else 2.0))
    detector["nearest"], detector["reach"] = settings.get("min_range", 0.0), reach
    detector["half_angle"] = angle / 2.0 if angle < math.tau - 0.01 else math.inf
    detector["extent"] = angle * far if polar else angle / 2.0 * far**2 if math.isfinite(reach) else site
    detector["detection"], detector["clutter"] = min(settings["detection"], 0.98), settings["clutter"]
    detector["births"], detector["noise"] = FIRST_BIRTHS, 1.0
