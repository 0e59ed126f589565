"""The prediction step: each robot drives the arc that its odometer and its calibration give."""

import math

import numpy as np

from dist_tracking.filters.robots.belief import (
    DEVIATIONS,
    DRIFT_TIME,
    DRIVEN,
    HEADING,
    LAG,
    POSE_SIZE,
    SIZE,
    SPEED_SCALE,
    STANDS_AT,
    TURN_BIAS,
    TURN_SCALE,
    TURNED,
    X,
    Y,
)
from dist_tracking.filters.robots.odometer import SIGMA_PERIOD, change, clear_rates, read_odometer
from dist_tracking.filters.robots.records import QUANTA, STAMP
from dist_tracking.filters.robots.site import SLIP, SPEED_SIGMA, TURN_SIGMA, TURN_SLIP
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel

ACCELERATION, TURN_ACCELERATION = 2.0, 2.0  # m/s² and rad/s², of motion that no sample has told of
ACCELERATIONS = np.diag([ACCELERATION**2, ACCELERATION**2, TURN_ACCELERATION**2])
LONGEST_BLIND = 10.0  # s; from then on, such motion adds no more in a tick than it did
SIDEWAYS = 0.3  # wheels slip sideways by this share of their error along the way
CREEP = 1e-4  # the share of the odometry's noise that is left while the wheels stand quite still


@kernel
def unseen(seconds: float) -> float:
    """The variance of what a unit acceleration does in `seconds`. The speed that it gives levels off."""
    return seconds**4 / (4.0 + 4.0 * seconds**2)


@kernel
def couple(covariance: Matrix, target: int, source: int, factor: float) -> None:
    """The covariance after state `target` has gained `factor` times state `source`."""
    for column in range(len(covariance)):
        covariance[target, column] += factor * covariance[source, column]
    for row in range(len(covariance)):
        covariance[row, target] += factor * covariance[row, source]


@kernel
def predict(
    mean: Vector,
    covariance: Matrix,
    at: int,
    member: Vector,
    samples: Matrix,
    wheels: Vector,
    stamp: float,
    patience: float,
    period: float,
) -> None:
    """Move the robot whose state begins `at` on to `stamp`, or to its last sample if that is within `patience`."""
    seconds, last = period / QUANTA, samples[-1, STAMP] if len(samples) else -math.inf
    stamp = max(min(stamp, last), stamp - patience / seconds)
    duration = (stamp - member[STANDS_AT]) * seconds
    if duration <= 0.0:
        return
    length = turn = speed = turn_rate = 0.0
    if len(samples):
        driven, turned, _ = read_odometer(samples, stamp, period)
        length, turn = change(driven, member[DRIVEN]), change(turned, member[TURNED])
        speed, turn_rate = clear_rates(samples, (stamp + member[STANDS_AT]) / 2.0, period, wheels)
        member[DRIVEN], member[TURNED] = driven, turned
    member[STANDS_AT] = stamp
    moving = 1.0 if length or turn else 0.0
    scaled_length, scaled_turn = length * (speed != 0.0), turn * (turn_rate != 0.0)
    length *= 1.0 + mean[at + SPEED_SCALE]
    turn += turn * mean[at + TURN_SCALE] + moving * duration * mean[at + TURN_BIAS]
    cosine, sine = math.cos(mean[at + HEADING] + turn / 2.0), math.sin(mean[at + HEADING] + turn / 2.0)
    mean[at + X] += length * cosine
    mean[at + Y] += length * sine
    mean[at + HEADING] += turn

    couple(covariance, at + X, at + HEADING, -length * sine)
    couple(covariance, at + Y, at + HEADING, length * cosine)
    couple(covariance, at + X, at + SPEED_SCALE, scaled_length * cosine)
    couple(covariance, at + Y, at + SPEED_SCALE, scaled_length * sine)
    couple(covariance, at + HEADING, at + TURN_SCALE, scaled_turn)
    couple(covariance, at + HEADING, at + TURN_BIAS, moving * duration)

    blind = min(max((stamp - last) * seconds, 0.0), LONGEST_BLIND)
    unknown = unseen(blind) - unseen(max(blind - duration, 0.0))
    share = max(moving, CREEP) * SIGMA_PERIOD * duration
    slip = wheels[SLIP] * (abs(scaled_length) + abs(scaled_turn))
    along = wheels[SPEED_SIGMA] ** 2 * share + slip + ACCELERATION**2 * unknown
    across = (SIDEWAYS * wheels[SPEED_SIGMA]) ** 2 * share + slip + ACCELERATION**2 * unknown * min(blind, 1.0)
    turning = wheels[TURN_SIGMA] ** 2 * share + wheels[TURN_SLIP] * abs(scaled_turn) + TURN_ACCELERATION**2 * unknown
    covariance[at + X, at + X] += along * cosine**2 + across * sine**2
    covariance[at + Y, at + Y] += along * sine**2 + across * cosine**2
    covariance[at + X, at + Y] += (along - across) * sine * cosine
    covariance[at + Y, at + X] = covariance[at + X, at + Y]
    covariance[at + HEADING, at + HEADING] += turning
    for term in range(POSE_SIZE, SIZE):
        prior = DEVIATIONS[term - POSE_SIZE] ** 2
        covariance[at + term, at + term] += max(prior - covariance[at + term, at + term], 0.0) * duration / DRIFT_TIME


@kernel
def pose_at(
    mean: Vector, at: int, member: Vector, samples: Matrix, wheels: Vector, stamp: float, period: float
) -> tuple[float, float, float, float, float, float]:
    """A robot's x, y, yaw, speed and turn rate at a `stamp` in the window, and what is `unseen` of them."""
    x, y, yaw = mean[at + X], mean[at + Y], mean[at + HEADING]
    if not len(samples):
        return x, y, yaw, 0.0, 0.0, 0.0
    ahead = max(stamp - max(samples[-1, STAMP], member[STANDS_AT]), 0.0) * period / QUANTA
    stamp -= mean[at + LAG] * QUANTA / period
    driven, turned, gap = read_odometer(samples, stamp, period)
    speed, turn_rate = clear_rates(samples, stamp, period, wheels)
    length = change(driven, member[DRIVEN]) * (1.0 + mean[at + SPEED_SCALE])
    turn = change(turned, member[TURNED]) * (1.0 + mean[at + TURN_SCALE])
    x, y = x + length * math.cos(yaw + turn / 2.0), y + length * math.sin(yaw + turn / 2.0)
    return x, y, yaw + turn, speed, turn_rate, unseen(max(gap, ahead))


@kernel
def correct(mean: Vector, covariance: Matrix, correction: Vector) -> None:
    """Add `correction` to the mean, and move the lever of each heading's error with it.

    Readings between robots say nothing of which way the whole team faces. A plain extended Kalman filter learns it all
    the same, from its own corrections, and grows overconfident (Huang, Trawny, Mourikis and Roumeliotis, Autonomous
    Robots 2011). With this step it does not: it is the invariant filter of Barrau and Bonnabel, in plain coordinates.
    """
    for index in range(len(mean)):
        mean[index] += correction[index]
    for at in range(0, len(mean), SIZE):
        couple(covariance, at + X, at + HEADING, -correction[at + Y])
        couple(covariance, at + Y, at + HEADING, correction[at + X])
