"""The untagged part of a message. Everything is little-endian.

    payload     u32 the tick's low bits, u8 number of tracks; if any, u8 ticks from their checkpoint to the tick,
                f64 x and y of an origin, and the tracks; then scans to the end
    track       u32 code, u32 ticks since it was named, u8 existence in 255ths, f16 seconds unseen, f16 seconds coasted,
                f16 deviation from poses, f32 x and y from the origin, f16 vx and vy,
                f16 lower Cholesky factor of the covariance by rows
    scan        u16 sensor, u16 age, u16 detections (+0x8000 if posed);
                if posed, f64 x and y, f32 yaw, position variance and yaw variance;
                for each detection, i16 steps east and north of the sensor

Sensors are numbered among the untagged ones. An age counts 1/500 ticks back from two ticks after the payload's.
"""

import struct
from collections.abc import Iterator

import numpy as np

from dist_tracking.filters.base import Malformed
from dist_tracking.filters.estimator.model import QUANTA
from dist_tracking.filters.untagged.tables import CODES, TRACK, Table
from dist_tracking.models.reading import MOST_DETECTIONS
from dist_tracking.models.sensors import FARTHEST

HEAD = struct.Struct("<IB")
CHECKPOINT = struct.Struct("<B2d")
SCAN_HEAD = struct.Struct("<HHH")
POSE = struct.Struct("<2d3f")
IS_POSED = 0x8000
DETECTION_SIZE = 4
LEAD = 2  # ticks by which a scan may be ahead of its message
MOST_OFFERED = 255
LARGEST = 6e4  # of an f16
OFFER = np.dtype(
    [
        ("code", "<u4"),
        ("age", "<u4"),
        ("existence", "u1"),
        ("unseen", "<f2"),
        ("coasted", "<f2"),
        ("pose_deviation", "<f2"),
        ("position", "<f4", 2),
        ("velocity", "<f2", 2),
        ("factor", "<f2", 10),
    ]
)
_ROWS, _COLUMNS = np.tril_indices(4)
_DIAGONAL = _ROWS == _COLUMNS
_JITTER = 1e-8 * np.eye(4)  # keeps a factor within an f16's range


def tick_of(payload: bytes, near: int) -> int:
    """The payload's tick, which is taken to be the one nearest to `near` that has its low bits."""
    if len(payload) < HEAD.size:
        raise Malformed
    low: int = HEAD.unpack_from(payload)[0]
    return near + (low - near + 2**31) % 2**32 - 2**31


def pack_scan(sensor: int, stamp: int, pose: bytes, steps: bytes, tick: int) -> bytes:
    count = len(steps) // DETECTION_SIZE + IS_POSED * bool(pose)
    return SCAN_HEAD.pack(sensor, (tick + LEAD) * QUANTA - stamp, count) + pose + steps


def scans(payload: bytes, tick: int) -> Iterator[tuple[int, int, bytes, bytes]]:
    """The sensor, stamp, packed pose and packed detections of each scan."""
    offered = payload[HEAD.size - 1]
    start = HEAD.size + (CHECKPOINT.size + offered * OFFER.itemsize if offered else 0)
    while start + SCAN_HEAD.size <= len(payload):
        sensor, age, count = SCAN_HEAD.unpack_from(payload, start)
        posed, count = divmod(count, IS_POSED)
        first = start + SCAN_HEAD.size
        middle = first + posed * POSE.size
        start = middle + count * DETECTION_SIZE
        if count > MOST_DETECTIONS or start > len(payload):
            raise Malformed
        yield sensor, (tick + LEAD) * QUANTA - age, payload[first:middle], payload[middle:start]
    if start != len(payload):
        raise Malformed


def unpack_pose(pose: bytes) -> tuple[float, ...]:
    numbers = POSE.unpack(pose)
    if not all(abs(number) <= FARTHEST for number in numbers) or min(numbers[3:]) < 0.0:
        raise Malformed
    return numbers


def pack_head(tick: int, tracks: Table, checkpoint: int) -> bytes:
    """All that comes before the scans, with `tracks` as they were at tick `checkpoint`."""
    head = HEAD.pack(tick % 2**32, len(tracks))
    if not len(tracks):
        return head
    offers, origin = np.empty(len(tracks), OFFER), tracks["mean"][0, :2]
    offers["code"], offers["age"] = tracks["code"], np.minimum(np.maximum(checkpoint - tracks["born"], 0), 2**32 - 1)
    offers["existence"] = np.rint(255.0 * tracks["existence"])
    offers["unseen"] = np.minimum(tracks["time"] - tracks["seen"], LARGEST)
    offers["coasted"] = np.minimum(tracks["coasted"], LARGEST)
    offers["pose_deviation"] = np.sqrt(tracks["pose_variance"])
    offers["position"] = tracks["mean"][:, :2] - origin
    offers["velocity"] = tracks["mean"][:, 2:].clip(-LARGEST, LARGEST)
    offers["factor"] = np.linalg.cholesky(tracks["covariance"] + _JITTER)[:, _ROWS, _COLUMNS].clip(-LARGEST, LARGEST)
    return head + CHECKPOINT.pack(tick - checkpoint, *origin) + offers.tobytes()


def unpack_tracks(payload: bytes, tick: int, rate: float) -> tuple[int, Table] | None:
    """The tick of the payload's checkpoint and its tracks, if it has any. Their modes are left to be filled in."""
    count = payload[HEAD.size - 1]
    if not count:
        return None
    if len(payload) < HEAD.size + CHECKPOINT.size + count * OFFER.itemsize:
        raise Malformed
    back, x, y = CHECKPOINT.unpack_from(payload, HEAD.size)
    offers = np.frombuffer(payload, OFFER, count, HEAD.size + CHECKPOINT.size)
    names = "unseen", "coasted", "pose_deviation", "position", "velocity", "factor"
    with np.errstate(invalid="ignore"):  # a signalling NaN
        numbers = np.column_stack([offers[name] for name in names]).astype(float)
    amounts, factor = numbers[:, :3], numbers[:, 7:]
    if not (np.abs(numbers).max() < FARTHEST and abs(x) + abs(y) < 2.0 * FARTHEST and amounts.min() >= 0.0):
        raise Malformed
    if factor[:, _DIAGONAL].min() < 5e-5 or offers["code"].max() >= CODES or len(set(offers["code"].tolist())) < count:
        raise Malformed
    tracks, lower = np.zeros(count, TRACK), np.zeros((count, 4, 4))
    lower[:, _ROWS, _COLUMNS] = factor
    tracks["code"], tracks["born"] = offers["code"], tick - back - offers["age"].astype(np.int64)
    tracks["existence"], tracks["confirmed"] = offers["existence"] / 255.0, 1
    tracks["time"], tracks["seen"] = (tick - back) / rate, (tick - back) / rate - amounts[:, 0]
    tracks["coasted"], tracks["pose_variance"] = amounts[:, 1], amounts[:, 2] ** 2
    tracks["mean"], tracks["covariance"] = numbers[:, 3:7] + (x, y, 0.0, 0.0), lower @ lower.swapaxes(1, 2)
    return tick - back, tracks
