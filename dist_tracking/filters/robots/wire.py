"""The robots' part of a `Bundle`. Everything is little-endian.

    payload   i64 tick, u16 records, u16 of them that are posed, u8 robots in the offer, u8 ticks from the offer to
              `tick`; the offer's robots, and the f16 lower Cholesky factor of their poses' covariance by rows;
              the records, the posed ones first; and the poses of those
    robot     u16 number, u16 epoch, f32 x, y and yaw, then i8 means and u8 deviations of its calibration
    record    two f32 values, u16 sensor, u16 subject, u16 age, two u8 codes of the inflations
              (of an odometer: u16 epoch, with the top bit set if the robot doubts its pose)
    pose      f32 x, y, z, yaw and the variances of position and yaw

An age counts 1/500 ticks back from two ticks after the payload's. Coordinates count from `Site.origin`.
"""

import math
import struct
from typing import Any

import numpy as np

from dist_tracking.filters.base import Malformed
from dist_tracking.filters.robots.belief import DEVIATIONS, POSE_SIZE
from dist_tracking.filters.robots.fusion import Offer
from dist_tracking.filters.robots.odometer import WRAP
from dist_tracking.filters.robots.records import (
    DOUBTED,
    EPOCH,
    EPOCHS,
    INFLATION,
    POSE,
    QUANTA,
    SENSOR,
    SENT,
    STAMP,
    SUBJECT,
    VALUES,
    WIDTH,
)
from dist_tracking.filters.robots.site import HIGHEST, LOWEST, Site
from dist_tracking.models.sensors import FARTHEST
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel

HEAD = struct.Struct("<qHHBB")
RECORD_SIZE, POSED_SIZE = 16, 40
ROBOT = np.dtype(
    [("identity", "<u2", 2), ("pose", "<f4", 3), ("mean", "i1", len(DEVIATIONS)), ("deviation", "u1", len(DEVIATIONS))]
)
LEAD = 2  # ticks by which a record may be ahead of its message
OLDEST = 0xFFFF // QUANTA - LEAD  # ticks
STEPS = 16.0  # codes in a doubling of the inflation
MEAN_STEP, DEVIATION_STEP = DEVIATIONS / 24.0, DEVIATIONS / 255.0
ROUNDING = 1e-6  # the share by which single precision may carry a value past its limit
LEAST_DEVIATION = 1e-4  # m or rad; no pose is known better, given the others


def offer_size(robots: int) -> int:
    return robots * ROBOT.itemsize + POSE_SIZE * robots * (POSE_SIZE * robots + 1)


def pack(tick: int, offer: Offer | None, records: Matrix, site: Site) -> bytes:
    packed, poses = np.empty(len(records) * RECORD_SIZE, np.uint8), np.empty((len(records), 6), np.float32)
    posed = _encode(records, tick, site.origin, packed.view("<u2"), packed.view("<f4"), poses)
    robots, age = (len(offer.robots), tick - offer.tick) if offer else (0, 0)
    head = HEAD.pack(tick, len(records), posed, robots, age) + (_pack_offer(offer, site) if offer else b"")
    return head + packed.tobytes() + poses[:posed].tobytes()


def unpack(payload: bytes, sender: int, receiver: int, site: Site) -> tuple[int, Offer | None, Matrix]:
    """The tick, the offer, and the records but for the receiver's own. Raises `Malformed` if any is impossible."""
    if len(payload) < HEAD.size:
        raise Malformed
    tick, count, posed, robots, age = HEAD.unpack_from(payload)
    start = HEAD.size + offer_size(robots)
    if posed > count or start + (count - posed) * RECORD_SIZE + posed * POSED_SIZE != len(payload):
        raise Malformed
    body, records = payload[start:], np.empty((count, WIDTH))
    words, numbers, end = np.frombuffer(body, "<u2"), np.frombuffer(body, "<f4"), float((tick + LEAD) * QUANTA)
    kept = _decode(words, numbers, end, posed, receiver, site.wheels, site.channels, site.origin, records)
    if kept < 0:
        raise Malformed
    return tick, _unpack_offer(payload, robots, tick - age, sender, site) if robots else None, records[:kept]


@kernel
def _encode(records: Matrix, tick: int, origin: Matrix, words: Any, numbers: Any, poses: Any) -> int:
    """Write the records, the posed ones first, into the one buffer that `words` and `numbers` view. Counts those."""
    posed = plain = 0
    for record in records:
        sensor, code = int(record[SENSOR]), 0
        if math.isnan(record[POSE]):
            plain += 1
            at = len(records) - plain
        else:
            for column in range(6):
                poses[posed, column] = record[POSE + column] - (origin[-1, column] if column < 2 else 0.0)
            at, posed = posed, posed + 1
        for each in range(2):
            numbers[4 * at + each] = record[VALUES + each] - (
                origin[sensor, each] if sensor != record[SUBJECT] else 0.0
            )
            code += min(round(STEPS * math.log2(max(record[INFLATION + each], 1.0))), 255) << 8 * each
        words[8 * at + 4], words[8 * at + 5] = sensor, record[SUBJECT]
        words[8 * at + 6] = (tick + LEAD) * QUANTA - record[STAMP]
        words[8 * at + 7] = record[EPOCH] + EPOCHS * record[DOUBTED] if sensor == record[SUBJECT] else code
    return posed


@kernel
def _decode(
    words: Any,
    numbers: Any,
    end: float,
    posed: int,
    receiver: int,
    wheels: Matrix,
    channels: Matrix,
    origin: Matrix,
    records: Matrix,
) -> int:
    """Fill `records`, and return how many there are; -1 if one is impossible."""
    kept = 0
    for at in range(len(records)):
        sensor, subject, code = int(words[8 * at + 4]), int(words[8 * at + 5]), int(words[8 * at + 7])
        if sensor >= len(channels) or subject >= len(wheels):
            return -1
        by_robot, of_robot = wheels[sensor, 0] > 0.0, wheels[subject, 0] > 0.0
        is_sound = (of_robot or by_robot and subject >= len(channels)) and not (by_robot and at < posed)
        record = records[kept]
        for column in range(WIDTH):
            record[column] = math.nan if column < SENT else 0.0
        record[SENSOR], record[SUBJECT], record[STAMP] = sensor, subject, end - words[8 * at + 6]
        for each in range(2):
            value = record[VALUES + each] = numbers[4 * at + each] + (
                origin[sensor, each] if sensor != subject else 0.0
            )
            if sensor == subject:
                record[EPOCH + each] = code // EPOCHS if each else code % EPOCHS
                is_sound &= 0.0 <= value <= WRAP
            else:
                record[INFLATION + each] = 2.0 ** ((code >> 8 * each & 0xFF) / STEPS)
                low, high = channels[sensor, each, LOWEST], channels[sensor, each, HIGHEST]
                is_sound &= math.isnan(value) or low - ROUNDING * abs(low) <= value <= high + ROUNDING * abs(high)
        for column in range(6 if at < posed else 0):
            value = numbers[4 * len(records) + 6 * at + column] + (origin[-1, column] if column < 2 else 0.0)
            is_sound &= (0.0 if column > 3 else -FARTHEST) <= value < FARTHEST or column == 2 and math.isnan(value)
            record[POSE + column] = value
        if not is_sound:
            return -1
        kept += sensor != receiver
    return kept


def _pack_offer(offer: Offer, site: Site) -> bytes:
    robots, poses = np.empty(len(offer.robots), ROBOT), offer.mean.reshape(-1, POSE_SIZE) - _corner(site, POSE_SIZE)
    poses[:, 2] %= math.tau
    robots["identity"], robots["pose"] = np.transpose([offer.robots, offer.epochs]), poses
    robots["mean"] = np.clip(np.rint(offer.calibration[:, 0] / MEAN_STEP), -127, 127)
    robots["deviation"] = np.clip(np.ceil(np.hypot(offer.calibration[:, 1], MEAN_STEP / 2.0) / DEVIATION_STEP), 1, 255)
    factor = np.linalg.cholesky(offer.covariance + (2.0 * LEAST_DEVIATION) ** 2 * np.eye(len(offer.mean)))
    return robots.tobytes() + np.clip(factor[np.tri(len(factor), dtype=bool)], -6e4, 6e4).astype("<f2").tobytes()


@np.errstate(invalid="ignore")  # of a signalling NaN
def _unpack_offer(payload: bytes, count: int, tick: int, sender: int, site: Site) -> Offer:
    robots, size = np.frombuffer(payload, ROBOT, count, HEAD.size), POSE_SIZE * count
    factor = np.zeros((size, size))
    factor[np.tri(size, dtype=bool)] = np.frombuffer(payload, "<f2", size * (size + 1) // 2, HEAD.size + robots.nbytes)
    numbers, epochs = robots["identity"].T.tolist()
    mean = (robots["pose"] + _corner(site, POSE_SIZE)).ravel()
    sound = np.isfinite(factor).all() and factor.diagonal().min() >= LEAST_DEVIATION and (abs(mean) < FARTHEST).all()
    known = all(number < len(site.wheels) and site.wheels[number, 0] for number in numbers)
    if not (sound and known and len(set(numbers)) == count and robots["deviation"].all()):
        raise Malformed
    calibration = np.stack([robots["mean"] * MEAN_STEP, robots["deviation"] * DEVIATION_STEP], axis=1)
    return Offer(tick, sender, numbers, epochs, mean, factor @ factor.T, calibration)


def _corner(site: Site, length: int) -> Vector:
    corner = np.zeros(length)
    corner[:2] = site.origin[-1]
    return corner
