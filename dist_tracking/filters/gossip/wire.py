"""The payload of a `Gossip` message, protocol version 1. Everything is little-endian.

    payload     i64 tick, then a section for each target
    section     u8 bytes in the name (+128 if a checkpoint follows), u16 bytes of readings,
                the name in UTF-8, the checkpoint, the readings
    checkpoint  u8 ticks before the payload's, u16 ticks from its newest reading to it,
                f64 position, f32 velocity, f32 lower Cholesky factor of the covariance by rows
    reading     u16 channel (+0x8000 if posed, +0x4000 if wide), u16 age, f32 value;
                if posed, f32 x, y, z, yaw and sigma;
                if wide, f32 what rounding took from the value and, if posed, from x and y

Readings are in order of time and channel. An age counts 1/500 ticks back from two ticks after
the payload's. Only coordinates as large as UTM's are wide.
"""

import math
import struct
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dist_tracking.filters.base import Malformed, Setup
from dist_tracking.filters.estimator.model import QUANTA
from dist_tracking.filters.estimator.offers import Checkpoint
from dist_tracking.filters.estimator.window import HOLDERS, POSED, SENT, WIDTH, precedes
from dist_tracking.models.geometry import (
    CHANNEL,
    ROW_SIZE,
    SENSOR_X,
    SENSOR_Y,
    SENSOR_Z,
    SIGMA,
    TIME,
    VALUE,
    YAW,
)
from dist_tracking.models.sensors import FARTHEST
from dist_tracking.numerics.arrays import Indices, Matrix, Vector
from dist_tracking.numerics.compiled import HOT, kernel
from dist_tracking.numerics.linear import cholesky

HEAD = struct.Struct("<q")
SECTION = struct.Struct("<BH")
CHECKPOINTS = {2: struct.Struct("<BH2d12f"), 3: struct.Struct("<BH3d24f")}
HAS_CHECKPOINT = 0x80
IS_POSED, IS_WIDE = 0x8000, 0x4000
MOST_CHANNELS = 0x4000
LEAD = 2  # ticks by which a reading may be ahead of its message
NARROW = 8192.0  # below this an f32 is exact to half a millimetre
LOWEST, HIGHEST = ROW_SIZE, ROW_SIZE + 1  # columns of the channel table
NUMBERS = np.array([VALUE, SENSOR_X, SENSOR_Y, SENSOR_Z, YAW, SIGMA])
WORD = np.dtype(np.uint32)

Words = NDArray[np.uint32]


def channel_table(setup: Setup) -> Matrix:
    """For each channel, the row that a reading fills in, then its lowest and highest value."""
    channels = [(sensor, channel) for sensor in setup.sensors.values() for channel in sensor.channels]
    rows = setup.blank_rows()
    rows[[sensor.moves for sensor, _ in channels], SENSOR_X] = math.nan
    return np.column_stack([rows, [(channel.lowest, channel.highest) for _, channel in channels]])


def pack_section(name: bytes, checkpoint: bytes, readings: bytes) -> bytes:
    """One target's part of a payload."""
    return SECTION.pack(len(name) | (HAS_CHECKPOINT if checkpoint else 0), len(readings)) + name + checkpoint + readings


def sections(payload: bytes, dimensions: int) -> Iterator[tuple[bytes, bytes, bytes]]:
    """The name, checkpoint and readings of each section, still packed."""
    start = HEAD.size
    while start < len(payload):
        if start + SECTION.size > len(payload):
            raise Malformed
        flags, length = SECTION.unpack_from(payload, start)
        name = start + SECTION.size
        checkpoint = name + (flags & ~HAS_CHECKPOINT)
        readings = checkpoint + (CHECKPOINTS[dimensions].size if flags & HAS_CHECKPOINT else 0)
        start = readings + length
        if start > len(payload):
            raise Malformed
        yield payload[name:checkpoint], payload[checkpoint:readings], payload[readings:start]


def pack_checkpoint(checkpoint: Checkpoint, tick: int) -> bytes:
    """`checkpoint` for the payload of `tick`; empty if it cannot be expressed."""
    factor = _lower_factor(checkpoint.covariance)
    ages = tick - checkpoint.tick, min(max(checkpoint.tick - checkpoint.newest, 0), 0xFFFF)
    if not len(factor):
        return b""
    try:
        return CHECKPOINTS[len(checkpoint.mean) // 2].pack(*ages, *checkpoint.mean.tolist(), *factor.tolist())
    except (OverflowError, struct.error):
        return b""


def unpack_checkpoint(packed: bytes, tick: int, dimensions: int) -> Checkpoint:
    """The reverse of `pack_checkpoint`."""
    age, staleness, *numbers = CHECKPOINTS[dimensions].unpack(packed)
    array, covariance = np.array(numbers), np.empty((2 * dimensions, 2 * dimensions))
    if not _expand_factor(array, covariance):
        raise Malformed
    return Checkpoint(tick - age, tick - age - staleness, array[: 2 * dimensions], covariance)


@kernel
def _lower_factor(covariance: Matrix) -> Vector:
    size = len(covariance)
    factor, packed = np.empty((size, size)), np.empty(size * (size + 1) // 2)
    if not cholesky(covariance, factor):
        return packed[:0]
    for row in range(size):
        for column in range(row + 1):
            packed[row * (row + 1) // 2 + column] = factor[row, column]
    return packed


@kernel
def _expand_factor(numbers: Vector, covariance: Matrix) -> bool:
    """Write L L' from the factor that follows the mean; False if any number is unusable."""
    size = len(covariance)
    for number in numbers:
        if not abs(number) < FARTHEST:
            return False
    for row in range(size):
        for column in range(row + 1):
            total = 0.0
            for inner in range(column + 1):
                total += (
                    numbers[size + row * (row + 1) // 2 + inner] * numbers[size + column * (column + 1) // 2 + inner]
                )
            covariance[row, column] = covariance[column, row] = total
    return cholesky(covariance, np.empty((size, size)))


@kernel(**HOT)
def _layout(rows: Matrix, index: int) -> tuple[int, int]:
    """How many of `NUMBERS` a row sends, and for how many of those it sends the remainder too."""
    if rows[index, POSED]:
        largest = max(abs(rows[index, VALUE]), abs(rows[index, SENSOR_X]), abs(rows[index, SENSOR_Y]))
        return 6, 3 if largest > NARROW else 0
    return 1, 1 if abs(rows[index, VALUE]) > NARROW else 0


def pack_readings(rows: Matrix, priority: Vector, room: int, tick: int, quantum: float) -> bytes:
    """The `rows` of highest priority that fit in `room` bytes, which are marked as sent."""
    words = np.empty(room // 4, WORD)
    return words[: _pack(rows, priority, room, tick, quantum, words)].tobytes()


@kernel
def _pack(rows: Matrix, priority: Vector, room: int, tick: int, quantum: float, words: Words) -> int:
    """Write the readings, and return how many words they take."""
    sizes, total = np.zeros(len(rows), np.int64), 0
    for index in range(len(rows)):
        age = (tick + LEAD) * QUANTA - round(rows[index, TIME] / quantum)
        if priority[index] > -math.inf and 0 <= age <= 0xFFFF:
            numbers, remainders = _layout(rows, index)
            sizes[index] = 4 * (1 + numbers + remainders)
            total += sizes[index]
    if total > room:
        _choose(sizes, priority, room)
    floats, at = words.view(np.float32), 0
    for index in range(len(rows)):
        if sizes[index]:
            numbers, remainders = _layout(rows, index)
            flags = (IS_POSED if numbers > 1 else 0) | (IS_WIDE if remainders else 0)
            age = (tick + LEAD) * QUANTA - round(rows[index, TIME] / quantum)
            words[at] = int(rows[index, CHANNEL]) | flags | age << 16
            for number in range(numbers):
                floats[at + 1 + number] = rows[index, NUMBERS[number]]
            for number in range(remainders):
                floats[at + 1 + numbers + number] = rows[index, NUMBERS[number]] - floats[at + 1 + number]
            at += sizes[index] // 4
            rows[index, SENT] += 1.0
    return at


@kernel(**HOT)
def _choose(sizes: Indices, priority: Vector, room: int) -> None:
    """Zero the sizes of the rows of lowest priority, until the rest fit."""
    low, high = math.inf, -math.inf
    for index in range(len(sizes)):
        if sizes[index]:
            low, high = min(low, priority[index] - 1.0), max(high, priority[index])
    spare = room
    for _ in range(16):  # bisection: the rows above `high` fit, and those above `low` do not
        middle, total = 0.5 * (low + high), 0
        for index in range(len(sizes)):
            total += sizes[index] * (priority[index] > middle)
        if total <= room:
            high, spare = middle, room - total
        else:
            low = middle
    for index in range(len(sizes) - 1, -1, -1):
        if not priority[index] > high:
            if priority[index] > low and sizes[index] <= spare:
                spare -= sizes[index]
            else:
                sizes[index] = 0


def unpack_readings(packed: bytes, channels: Matrix, tick: int, quantum: float, holder: int) -> Matrix:
    """The reverse of `pack_readings`: window rows that `holder` is known to have."""
    rows = np.empty((len(packed) // 8, WIDTH))
    count = -1 if len(packed) % 4 else _unpack(packed, channels, tick, quantum, holder, rows)
    if count < 0:
        raise Malformed
    return rows[:count]


@kernel
def _unpack(packed: bytes, channels: Matrix, tick: int, quantum: float, holder: int, rows: Matrix) -> int:
    """Write the rows and return their count, or -1 if any is not sound."""
    words, floats = np.frombuffer(packed, np.uint32), np.frombuffer(packed, np.float32)
    count = at = 0
    while at < len(words):
        head = int(words[at])
        channel, posed = head & (MOST_CHANNELS - 1), head & IS_POSED != 0
        numbers = 6 if posed else 1
        remainders = (3 if posed else 1) if head & IS_WIDE else 0
        if channel >= len(channels) or at + 1 + numbers + remainders > len(words):
            return -1
        for column in range(ROW_SIZE):
            rows[count, column] = channels[channel, column]
        for number in range(numbers):
            rows[count, NUMBERS[number]] = floats[at + 1 + number]
        for number in range(remainders):
            rows[count, NUMBERS[number]] += floats[at + 1 + numbers + number]
        rows[count, TIME] = ((tick + LEAD) * QUANTA - (head >> 16)) * quantum
        rows[count, HOLDERS], rows[count, SENT], rows[count, POSED] = holder, 0.0, posed
        if not _sound(rows[count], channels[channel]) or (count and not precedes(rows, count - 1, rows, count)):
            return -1
        at += 1 + numbers + remainders
        count += 1
    return count


@kernel(**HOT)
def _sound(row: Vector, channel: Vector) -> bool:
    rounding = 1e-6 * abs(row[VALUE]) + 1e-30
    return bool(
        channel[LOWEST] - rounding <= row[VALUE] <= channel[HIGHEST] + rounding
        and abs(row[VALUE]) + abs(row[SENSOR_X]) + abs(row[SENSOR_Y]) + abs(row[YAW]) < 4.0 * FARTHEST
        and not abs(row[SENSOR_Z]) > FARTHEST
        and 0.999 * channel[SIGMA] <= row[SIGMA] < FARTHEST
    )
