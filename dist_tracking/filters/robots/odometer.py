"""Odometry as an odometer: the distance driven and the angle turned, both counted from the start.

Nodes send samples of the odometer, not speeds. The motion between any two samples is their difference, so a lost
message loses no motion. Both counters wrap round, which keeps them exact in single precision.
"""

import cmath
import math
from bisect import bisect_left

from dist_tracking.filters.robots.records import DISTANCE, EPOCH, QUANTA, SENSOR, STAMP, SUBJECT, TURN
from dist_tracking.filters.robots.site import SPEED_SIGMA, TURN_SIGMA
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel

WRAP = 1024.0  # m or rad
SIGMA_PERIOD = 0.1  # s: the odometry's `sigma` is that of a mean over this long
HOLD = 1.0  # s for which a robot is taken to keep its last speed and turn rate
LONGEST_GAP = 2.5  # s; after a longer one, a mean speed and turn rate no longer tell where a robot went
REMEMBERED = 15.0  # s of its own path, for late readings


class Odometer:
    """One robot's own odometry, and the path that it gives in a frame of its own."""

    def __init__(self) -> None:
        self.distance = self.turn = 0.0
        self.times: list[float] = []
        self._path: list[tuple[complex, float]] = []

    def add(self, time: float, speed: float, turn_rate: float) -> bool:
        """Take the means since the last call; False if `time` is not after that."""
        duration = time - self.times[-1] if self.times else math.inf
        if duration <= 0.0:
            return False
        length, turn = (speed * duration, turn_rate * duration) if duration <= LONGEST_GAP else (0.0, 0.0)
        place = self._path[-1][0] if self._path else 0j
        place += cmath.rect(length, self.turn + turn / 2.0)
        self.distance, self.turn = self.distance + length, self.turn + turn
        self.times.append(time)
        self._path.append((place, self.turn))
        if time - self.times[0] > 2.0 * REMEMBERED:
            old = bisect_left(self.times, time - REMEMBERED)
            del self.times[:old], self._path[:old]
        return True

    def counters(self) -> tuple[float, float]:
        return self.distance % WRAP, self.turn % WRAP

    def silence(self, time: float) -> float:
        """How long before `time` the odometry stopped, if it has begun."""
        return max(time - self.times[-1], 0.0) if self.times else 0.0

    def pose(self, time: float) -> tuple[float, float, float]:
        """x, y and yaw by dead reckoning."""
        if len(self.times) < 2:
            return 0.0, 0.0, 0.0
        after = min(max(bisect_left(self.times, time), 1), len(self.times) - 1)
        (first, first_yaw), (second, second_yaw) = self._path[after - 1 : after + 1]
        start, end = self.times[after - 1 : after + 1]
        share = (min(max(time, start), end + HOLD) - start) / (end - start)
        place = first + share * (second - first)
        return place.real, place.imag, first_yaw + share * (second_yaw - first_yaw)

    def shift(self, jump: float) -> None:
        self.times = [time + jump for time in self.times]


@kernel
def change(later: float, earlier: float) -> float:
    """How far a counter has gone on."""
    return later - earlier - WRAP * math.floor((later - earlier) / WRAP + 0.5)


@kernel
def samples_of(records: Matrix, robot: int, epoch: float) -> tuple[int, int]:
    """The first and the stop of the rows that are `robot`'s samples in `epoch`."""
    first = stop = 0
    for index in range(len(records)):
        if records[index, SENSOR] == robot and records[index, SUBJECT] == robot and records[index, EPOCH] == epoch:
            if stop != index:
                first = index
            stop = index + 1
    return first, stop


@kernel
def read_odometer(samples: Matrix, stamp: float, period: float) -> tuple[float, float, float]:
    """The distance and the turn at `stamp`, and the seconds from there to the samples on either side, as one number.

    There must be a sample. Before the first the robot stands, and after the last it keeps its motion for `HOLD`.
    """
    after, seconds = len(samples) - 1, period / QUANTA
    while after > 1 and samples[after - 1, STAMP] >= stamp:
        after -= 1
    before = max(after - 1, 0)
    start, end = samples[before, STAMP], samples[after, STAMP]
    share = 0.0 if after == before else (min(max(stamp, start), end + HOLD / seconds) - start) / (end - start)
    distance = samples[before, DISTANCE] + share * change(samples[after, DISTANCE], samples[before, DISTANCE])
    turn = samples[before, TURN] + share * change(samples[after, TURN], samples[before, TURN])
    return distance, turn, seconds * math.sqrt(max((stamp - start) * (end - stamp), 0.0))


@kernel
def clear_rates(samples: Matrix, stamp: float, period: float, wheels: Vector) -> tuple[float, float]:
    """The speed and turn rate about `stamp`; zero where they could be noise.

    A scale that was fitted to noise would shrink towards zero, so only motion that is clear teaches anything.
    """
    half = 0.25
    ahead = read_odometer(samples, stamp + half * QUANTA / period, period)
    behind = read_odometer(samples, stamp - half * QUANTA / period, period)
    speed, turn_rate = change(ahead[0], behind[0]) / (2.0 * half), change(ahead[1], behind[1]) / (2.0 * half)
    limit = 3.0 * math.sqrt(SIGMA_PERIOD / (2.0 * half))
    is_moving, is_turning = abs(speed) > limit * wheels[SPEED_SIGMA], abs(turn_rate) > limit * wheels[TURN_SIGMA]
    return speed * is_moving, turn_rate * is_turning
