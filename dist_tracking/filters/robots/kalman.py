"""An extended Kalman filter over all the robots of a belief, which keeps their correlations."""

import math

import numpy as np

from dist_tracking.filters.robots.belief import (
    BEARING_OFFSET,
    HEADING,
    ITS_EPOCH,
    LAG,
    NUMBER,
    RANGE_BEND,
    RANGE_OFFSET,
    RANGE_SCALE,
    READ,
    SIZE,
    Belief,
    X,
    Y,
)
from dist_tracking.filters.robots.motion import ACCELERATION, TURN_ACCELERATION, correct, pose_at, predict
from dist_tracking.filters.robots.odometer import samples_of
from dist_tracking.filters.robots.records import (
    INFLATION,
    NIS,
    POSE,
    QUANTA,
    RESIDUALS,
    SENSOR,
    STAMP,
    SUBJECT,
    USED,
    VALUES,
)
from dist_tracking.filters.robots.sight import mounted, sight
from dist_tracking.filters.robots.site import CHANNELS, DEVIATION, KIND, Site
from dist_tracking.models.geometry import BEARING, DISTANCE, ROW_SIZE
from dist_tracking.numerics.arrays import Indices, Matrix, Vector
from dist_tracking.numerics.compiled import kernel

TAIL = 6.0  # beyond this normalised innovation squared, a value pulls no harder
GATE = 25.0  # and beyond this the whole reading is an outlier


def advance(belief: Belief, records: Matrix, site: Site, tick: int, patience: float) -> None:
    """Take `belief` on to `tick`, through the `records` up to then that are not yet USED. It writes their residuals.

    A robot waits for late odometry for `patience` seconds.
    """
    if len(belief.members):
        state, ticks = (belief.mean, belief.covariance, belief.members), (belief.tick, tick)
        _advance(*state, records, *ticks, patience, site.places, site.wheels, site.channels, site.height, site.period)
    belief.tick = tick


@kernel
def _advance(
    mean: Vector,
    covariance: Matrix,
    members: Matrix,
    records: Matrix,
    first: int,
    last: int,
    patience: float,
    places: Matrix,
    wheels: Matrix,
    channels: Matrix,
    height: float,
    period: float,
) -> None:
    spans, slots = np.empty((len(members), 2), np.int64), np.empty((len(records), 2), np.int64)
    for slot in range(len(members)):
        spans[slot, 0], spans[slot, 1] = samples_of(records, int(members[slot, NUMBER]), members[slot, ITS_EPOCH])
    usable = _find_slots(records, members, wheels, slots)
    jacobian, correction, poses = np.empty((CHANNELS, len(mean))), np.empty(len(mean)), np.empty((2, 6))
    gain, row, values = np.empty(len(mean)), np.empty(ROW_SIZE), np.empty((CHANNELS, 2))
    for tick in range(first + 1, last + 1):
        stamp = float(tick * QUANTA)
        for slot in range(len(members)):
            samples, own = records[spans[slot, 0] : spans[slot, 1]], wheels[int(members[slot, NUMBER])]
            predict(mean, covariance, slot * SIZE, members[slot], samples, own, stamp, patience, period)
        # All of a tick's readings are linearised at the prediction, as if they were one.
        correction.fill(0.0)
        for index in usable:
            record, ends = records[index], slots[index]
            if record[USED] or record[STAMP] > stamp:
                continue
            record[USED] = 1.0
            poses.fill(0.0)
            for end in (SENSOR, SUBJECT):
                slot = ends[end]
                if slot >= 0:
                    samples, own = records[spans[slot, 0] : spans[slot, 1]], wheels[int(record[end])]
                    pose = pose_at(mean, slot * SIZE, members[slot], samples, own, record[STAMP], period)
                    for term in range(len(pose)):
                        poses[end, term] = pose[term]
            its_channels = channels[int(record[SENSOR])]
            _linearise(mean, record, ends, poses, places, its_channels, height, row, jacobian, values)
            if _update(covariance, correction, record, its_channels, jacobian, values, gain):
                for slot in ends:
                    if slot >= 0:
                        members[slot, READ] = max(members[slot, READ], record[STAMP])
        correct(mean, covariance, correction)


@kernel
def _find_slots(records: Matrix, members: Matrix, wheels: Matrix, slots: Indices) -> Indices:
    """Fill in the slots of each record's two ends, -1 for none. Returns the readings whose robots are all members."""
    usable, count = np.empty(len(records), np.int64), 0
    for index in range(len(records)):
        known = records[index, SENSOR] != records[index, SUBJECT] and not records[index, USED]
        for end in (SENSOR, SUBJECT):
            slots[index, end] = -1
            for slot in range(len(members)):
                if members[slot, NUMBER] == records[index, end]:
                    slots[index, end] = slot
            known &= slots[index, end] >= 0 or wheels[int(records[index, end]), 0] == 0.0
        if known:
            usable[count] = index
            count += 1
    return usable[:count]


@kernel
def _linearise(
    mean: Vector,
    record: Vector,
    slots: Indices,
    poses: Matrix,
    places: Matrix,
    channels: Matrix,
    height: float,
    row: Vector,
    jacobian: Matrix,
    values: Matrix,
) -> None:
    """For each channel, its row of `jacobian`, and in `values` its residual and the variance that the poses add.

    `poses` has what `pose_at` gives for each end of the reading that is a robot.
    """
    observer, subject = poses[SENSOR], poses[SUBJECT]
    place, spread, yaw_spread = places[int(record[SENSOR])], 0.0, 0.0
    if slots[SENSOR] >= 0:
        source = mounted(observer[0], observer[1], observer[2], place)
    elif math.isnan(record[POSE + 3]):
        source = place[0], place[1], place[2], place[3]
    else:
        source = record[POSE], record[POSE + 1], record[POSE + 2], record[POSE + 3]
        spread, yaw_spread = record[POSE + 4], record[POSE + 5]
    place = places[int(record[SUBJECT])]
    target = (subject[0], subject[1], height, 0.0) if slots[SUBJECT] >= 0 else (place[0], place[1], place[2], 0.0)
    spread += ACCELERATION**2 * (observer[5] + subject[5])
    yaw_spread += TURN_ACCELERATION**2 * observer[5]
    # The errors of a link are put down to the robot that reads, or else to the robot that is read.
    owner = SIZE * (slots[SENSOR] if slots[SENSOR] >= 0 else slots[SUBJECT])
    jacobian.fill(0.0)
    for index in range(CHANNELS):
        value, kind, slope = record[VALUES + index], channels[index, KIND], jacobian[index]
        values[index, 0] = math.nan
        if math.isnan(value):
            continue
        residual, by_x, by_y, by_yaw, sign = sight(row, channels[index], value, source, target)
        if slots[SENSOR] >= 0:
            _by_pose(
                slope, mean, slots[SENSOR] * SIZE, observer, source[0], source[1], sign * by_x, sign * by_y, by_yaw
            )
        if slots[SUBJECT] >= 0:
            _by_pose(slope, mean, slots[SUBJECT] * SIZE, subject, target[0], target[1], by_x, by_y, 0.0)
        if kind == DISTANCE:
            slope[owner + RANGE_SCALE], slope[owner + RANGE_OFFSET] = value - residual, 1.0
            if slots[SENSOR] >= 0 and channels[1, KIND] == BEARING and not math.isnan(record[VALUES + 1]):
                slope[owner + RANGE_BEND] = (value - residual) * (1.0 - abs(math.cos(record[VALUES + 1])))
        elif kind == BEARING and slots[SENSOR] >= 0:
            slope[owner + BEARING_OFFSET] = 1.0
        for term in range(owner + RANGE_SCALE, owner + SIZE):
            residual -= slope[term] * mean[term]
        values[index, 0], values[index, 1] = residual, spread * (by_x**2 + by_y**2) + yaw_spread * by_yaw**2


@kernel
def _by_pose(
    slope: Vector,
    mean: Vector,
    at: int,
    pose: Vector,
    x: float,
    y: float,
    by_x: float,
    by_y: float,
    by_yaw: float,
) -> None:
    """The gradient by a robot's state, from that by a point (x, y) which it carries and by its yaw."""
    slope[at + X], slope[at + Y] = by_x, by_y
    slope[at + HEADING] = by_yaw - by_x * (y - mean[at + Y]) + by_y * (x - mean[at + X])
    slope[at + LAG] = -pose[3] * (by_x * math.cos(pose[2]) + by_y * math.sin(pose[2])) - pose[4] * by_yaw


@kernel(fastmath={"reassoc", "contract"})
def _update(
    covariance: Matrix,
    correction: Vector,
    record: Vector,
    channels: Matrix,
    jacobian: Matrix,
    values: Matrix,
    gain: Vector,
) -> bool:
    """Add one reading to `correction` and take it from `covariance`, unless it is an outlier."""
    size, worst = len(correction), 0.0
    for applying in (False, True):
        for index in range(CHANNELS):
            innovation, slope, sigma = values[index, 0], jacobian[index], channels[index, DEVIATION]
            if math.isnan(innovation):
                continue
            gain.fill(0.0)
            for term in range(size):
                if slope[term] != 0.0:
                    innovation -= slope[term] * correction[term]
                    for column in range(size):
                        gain[column] += slope[term] * covariance[term, column]
            variance = values[index, 1]
            for term in range(size):
                variance += slope[term] * gain[term]
            nis = innovation**2 / (variance + sigma**2)
            if not applying:
                record[RESIDUALS + index] = values[index, 0] / sigma
                worst = nis if not nis <= worst else worst
                continue
            variance = (variance + record[INFLATION + index] * sigma**2) * math.sqrt(max(nis / TAIL, 1.0))
            for term in range(size):
                correction[term] += gain[term] * innovation / variance
                gain[term] /= math.sqrt(variance)
            for term in range(size):
                factor = gain[term]
                for column in range(size):
                    covariance[term, column] -= factor * gain[column]
        record[NIS] = worst
        if not worst < GATE:
            return False
    return True
