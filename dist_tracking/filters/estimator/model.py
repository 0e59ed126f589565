"""What the estimator assumes about targets and readings, as arrays for its kernels.

A real radio's error is mostly slow: multipath and antenna patterns change as the target moves.
So the state is the target's position and velocity followed by biases, each a Gauss-Markov process
of unit variance: an offset and a scale error common to all ranges, then one bias for each of the
channels heard lately. Estimating them lowers the error and keeps the covariance honest.
"""

import math
from typing import NamedTuple

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.models.geometry import ALONG_X, ALONG_Y, BEARING, DISTANCE, LOG_DISTANCE
from dist_tracking.models.motion import DENSITY
from dist_tracking.numerics.arrays import Matrix

QUANTA = 500  # a stamp is a whole number of these parts of a tick
STRIDE_TIME = 0.2  # s between the instants of checkpoints, and between reviews of the hypotheses and residuals
FEWEST_TICKS, MOST_TICKS = 15, 120  # in a window; a reading's age must fit the wire format
SHARED_BIASES = 2
MOST_SLOTS = 12  # channels with a bias of their own at one time; the cost grows with the square
BIAS_TIME = 10.0  # s
MOST_INDEPENDENT = 2.0  # a channel's readings within one tick share most of their error, and count as this many

# Columns of `Model.errors`. OWN and SHARED are deviations in units of the sensor's sigma, and
# PROPORTIONAL of the range. An innovation is discounted beyond the square root of LOW_TAIL
# deviations below the prediction, or of HIGH_TAIL above it. BLOCKABLE marks readings that an
# obstacle makes too high, never too low, and for a while.
OWN, SHARED, PROPORTIONAL, LOW_TAIL, HIGH_TAIL, BLOCKABLE = range(6)
OTHER = BEARING + 1  # the row for every other geometry
FIELD_ERRORS = {
    DISTANCE: (0.45, 0.2, 0.01, 4.0, 3.0, True),
    LOG_DISTANCE: (0.3, 0.0, 0.0, 0.5, 4.0, False),  # a fade reads weak, seldom strong
    BEARING: (0.3, 0.0, 0.0, 6.0, 6.0, False),
    OTHER: (0.3, 0.0, 0.0, 6.0, 6.0, False),
}
# Some of a slow error is the same as the tag being elsewhere (its antenna's centre, a reflection
# that moves with it). No filter can estimate that, so it is only reported: this many range sigmas.
DISPLACEMENT = 0.25
DRAG = 2  # a column that `Model.modes` has after those of `models.motion`, 1/s
STANDING = (1e-4, 0.0, 5.0)  # a last mode, for fleets whose targets are mostly still
STANDING_SWITCH_RATE = 0.05  # 1/s
WHITE_ERRORS = (0.0, 0.0, 0.0, 25.0, 25.0, False)


class Model(NamedTuple):
    """The constants of one fleet."""

    dimensions: int
    height: float  # m, of a target tracked in two dimensions
    rate: float  # ticks per second
    quantum: float  # s, the resolution of a stamp
    length: int  # of the window, in ticks
    stride: int  # ticks, see STRIDE_TIME
    modes: Matrix
    switch_rate: float  # 1/s
    bounds: Matrix  # (2, 3)
    errors: Matrix  # a row for each geometry
    displacement_variance: float  # m², see DISPLACEMENT
    slots: int  # channels that can have a bias of their own at one time
    size: int  # of a state, biases included
    worst_nis: float = math.inf  # a reading that is further off than this is no less likely: it is an outlier


def build_model(setup: Setup, errors: str, standing: bool) -> Model:
    """The model for `setup`, with `field` or `white` errors, and a mode for `standing` still if asked."""
    motion, field = setup.motion, errors == "field"
    slots = min(len(setup.channel_owners), MOST_SLOTS) if field else 0
    window = setup.options.get("window", max(1.0, FEWEST_TICKS / setup.rate))
    return Model(
        dimensions=motion.dimensions,
        height=float(motion.height or 0.0),
        rate=float(setup.rate),
        quantum=1.0 / (setup.rate * QUANTA),
        length=min(max(round(window * setup.rate), 1), MOST_TICKS),
        stride=max(round(STRIDE_TIME * setup.rate), 1),
        modes=np.array([(*mode, _drag(setup)) for mode in motion.modes] + [STANDING] * standing),
        switch_rate=max(motion.switch_rate, STANDING_SWITCH_RATE * standing),
        bounds=setup.bounds,
        errors=np.array([FIELD_ERRORS[row] if field else WHITE_ERRORS for row in range(OTHER + 1)]),
        displacement_variance=displacement_variance(setup) if field else 0.0,
        slots=slots,
        size=2 * motion.dimensions + (SHARED_BIASES + slots if field else 0),
    )


def is_alike(one: Model, other: Model) -> bool:
    """Whether a belief under one model means the same under the other, but for the number of slots."""
    return len({(each.dimensions, each.rate, len(each.modes), each.size - each.slots) for each in (one, other)}) == 1


def instant(model: Model, tick: int) -> float:
    """The time of `tick`, to the bit as every node and kernel computes it."""
    return tick * QUANTA * model.quantum


def tick_before(model: Model, time: float) -> int:
    """The last tick whose instant is before the stamp `time`."""
    return (round(float(time) / model.quantum) - 1) // QUANTA


def _drag(setup: Setup) -> float:
    """Between walls speed cannot wander without limit.

    With drag g the speed's deviation settles at sqrt(q / 2g) and keeps its direction for 1/g.
    This is the g for which such a run crosses half the area.
    """
    if setup.area is None:
        return 0.0
    half = np.ptp(setup.area[:, :2], axis=0).max() / 2.0
    return float(setup.motion.modes[:, DENSITY].min() / (2.0 * half**2)) ** (1.0 / 3.0)


def displacement_variance(setup: Setup) -> float:
    """The variance, m² along each axis, of the error that the readings cannot reveal."""
    channels = (channel for sensor in setup.sensors.values() for channel in sensor.channels)
    metric = (channel.sigma for channel in channels if channel.geometry in (DISTANCE, ALONG_X, ALONG_Y))
    return (DISPLACEMENT * min(metric, default=0.0)) ** 2


def starting_speed(setup: Setup) -> float:
    """The deviation, m/s, of a new target's velocity."""
    density, drag = float(np.median(setup.motion.modes[:, DENSITY])), _drag(setup)
    if drag:
        return math.sqrt(density / (2.0 * drag))
    return max(2.0, math.sqrt(10.0 * density), setup.span / 50.0)
