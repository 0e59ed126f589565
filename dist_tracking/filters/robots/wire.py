"""The robots' part of a `Bundle`. Everything is little-endian.

    payload   i64 tick, u16 records, u16 posed records, u8 robots in the offer, u8 ticks from the offer to `tick`,
              the offer's robots, the f16 lower Cholesky factor of their poses' covariance by rows, the records
    robot     u16 number, u16 epoch, f32 x, y and yaw, then i8 means and u8 deviations of its calibration
    record    u16 sensor, u16 subject, u16 age, two f32 values, two u8 codes of their inflations
              (of an odometer: its epoch, with the top bit set if the robot doubts its pose)
    posed     a record, then f32 x, y, z, yaw and the variances of position and yaw

An age counts 1/500 ticks back from two ticks after the payload's. Coordinates count from `Site.origin`.
"""

import math
import struct

import numpy as np

from dist_tracking.filters.base import Malformed
from dist_tracking.filters.robots.belief import DEVIATIONS, POSE_SIZE
from dist_tracking.filters.robots.fusion import Offer
from dist_tracking.filters.robots.odometer import WRAP
from dist_tracking.filters.robots.records import (
    DOUBTED,
    EPOCH,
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
RECORD = np.dtype([("ends", "<u2", 2), ("age", "<u2"), ("values", "<f4", 2), ("code", "<u2")])
POSED = np.dtype([("record", RECORD), ("pose", "<f4", 6)])
ROBOT = np.dtype(
    [("identity", "<u2", 2), ("pose", "<f4", 3), ("mean", "i1", len(DEVIATIONS)), ("deviation", "u1", len(DEVIATIONS))]
)
LEAD = 2  # ticks by which a record may be ahead of its message
OLDEST = 0xFFFF // QUANTA - LEAD  # ticks
EPOCHS = 0x8000
STEPS = 16.0  # codes in a doubling of the inflation
MEAN_STEP, DEVIATION_STEP = DEVIATIONS / 24.0, DEVIATIONS / 255.0
ROUNDING = 1e-6  # the share by which single precision may carry a value past its limit
LEAST_DEVIATION = 1e-4  # m or rad; no pose is known better, given the others


def offer_size(robots: int) -> int:
    return robots * ROBOT.itemsize + POSE_SIZE * robots * (POSE_SIZE * robots + 1)


def pack(tick: int, offer: Offer | None, records: Matrix, site: Site) -> bytes:
    is_sample, is_posed = records[:, SENSOR] == records[:, SUBJECT], ~np.isnan(records[:, POSE])
    packed = np.empty(len(records), RECORD)
    packed["ends"], packed["age"] = records[:, :STAMP], (tick + LEAD) * QUANTA - records[:, STAMP]
    origins = site.origin[records[:, SENSOR].astype(int)] * ~is_sample[:, None]
    packed["values"] = records[:, VALUES:INFLATION] - origins
    codes = np.minimum(np.rint(STEPS * np.log2(np.maximum(records[:, INFLATION:POSE], 1.0))), 255.0) @ (1.0, 256.0)
    packed["code"] = np.where(is_sample, records[:, EPOCH] + EPOCHS * records[:, DOUBTED], codes)
    posed = np.empty(np.count_nonzero(is_posed), POSED)
    if len(posed):
        posed["record"], posed["pose"] = packed[is_posed], records[is_posed, POSE : POSE + 6] - _corner(site, 6)
        packed = packed[~is_posed]
    robots, age = (len(offer.robots), tick - offer.tick) if offer else (0, 0)
    head = HEAD.pack(tick, len(packed), len(posed), robots, age)
    return head + (_pack_offer(offer, site) if offer else b"") + packed.tobytes() + posed.tobytes()


def unpack(payload: bytes, sender: int, site: Site) -> tuple[int, Offer | None, Matrix]:
    """The tick, the offer and the records. Raises `Malformed` unless the fleet's sensors could have read them."""
    if len(payload) < HEAD.size:
        raise Malformed
    tick, plain, posed, robots, age = HEAD.unpack_from(payload)
    start = HEAD.size + offer_size(robots)
    if start + plain * RECORD.itemsize + posed * POSED.itemsize != len(payload):
        raise Malformed
    packed = np.frombuffer(payload, RECORD, plain, start)
    records = np.full((plain + posed, WIDTH), math.nan)
    with np.errstate(invalid="ignore"):
        if posed:
            tail = np.frombuffer(payload, POSED, posed, start + plain * RECORD.itemsize)
            packed = np.concatenate([packed, tail["record"]])
            records[plain:, POSE : POSE + 6] = tail["pose"] + _corner(site, 6)
        records[:, :STAMP], records[:, VALUES:INFLATION], records[:, SENT:] = packed["ends"], packed["values"], 0.0
        records[:, STAMP] = float((tick + LEAD) * QUANTA) - packed["age"]
        records[:, INFLATION] = packed["code"]
        if not _decode(records, plain, site.places, site.wheels, site.channels, site.origin):
            raise Malformed
        offer = _unpack_offer(payload, robots, tick - age, sender, site) if robots else None
    return tick, offer, records


@kernel
def _decode(records: Matrix, plain: int, places: Matrix, wheels: Matrix, channels: Matrix, origin: Matrix) -> bool:
    """Expand the codes and add the origins; False if any record is impossible."""
    for index in range(len(records)):
        record = records[index]
        sensor, subject, code = int(record[SENSOR]), int(record[SUBJECT]), int(record[INFLATION])
        if sensor >= len(channels) or subject >= len(places):
            return False
        by_robot, of_robot = wheels[sensor, 0] > 0.0, wheels[subject, 0] > 0.0
        if not (of_robot or by_robot and subject >= len(channels)) or by_robot and index >= plain:
            return False
        if sensor == subject:
            record[EPOCH], record[DOUBTED] = code % EPOCHS, code // EPOCHS
            if not (0.0 <= record[VALUES] <= WRAP and 0.0 <= record[VALUES + 1] <= WRAP):
                return False
            continue
        for each in range(2):
            record[INFLATION + each] = 2.0 ** ((code >> 8 * each & 0xFF) / STEPS)
            value = record[VALUES + each] = record[VALUES + each] + origin[sensor, each]
            low, high = channels[sensor, each, LOWEST], channels[sensor, each, HIGHEST]
            if not (math.isnan(value) or low - ROUNDING * abs(low) <= value <= high + ROUNDING * abs(high)):
                return False
        for column in range(POSE, POSE + 6 * (index >= plain)):
            least = 0.0 if column > POSE + 3 else -FARTHEST
            if not (least <= record[column] < FARTHEST or column == POSE + 2 and math.isnan(record[column])):
                return False
    return True


def _pack_offer(offer: Offer, site: Site) -> bytes:
    robots, poses = np.empty(len(offer.robots), ROBOT), offer.mean.reshape(-1, POSE_SIZE) - _corner(site, POSE_SIZE)
    poses[:, 2] %= math.tau
    robots["identity"], robots["pose"] = np.transpose([offer.robots, offer.epochs]), poses
    robots["mean"] = np.clip(np.rint(offer.calibration[:, 0] / MEAN_STEP), -127, 127)
    robots["deviation"] = np.clip(np.ceil(np.hypot(offer.calibration[:, 1], MEAN_STEP / 2.0) / DEVIATION_STEP), 1, 255)
    factor = np.linalg.cholesky(offer.covariance + (2.0 * LEAST_DEVIATION) ** 2 * np.eye(len(offer.mean)))
    return robots.tobytes() + np.clip(factor[np.tri(len(factor), dtype=bool)], -6e4, 6e4).astype("<f2").tobytes()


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
