"""What only a robot's own node does: it keeps the odometer, doubts the pose, and searches for a new one."""

import math
import zlib
from collections.abc import Container

import numpy as np

from dist_tracking.filters.robots import search
from dist_tracking.filters.robots.cross_check import CrossCheck
from dist_tracking.filters.robots.motion import ACCELERATIONS, unseen
from dist_tracking.filters.robots.odometer import HOLD, Odometer
from dist_tracking.filters.robots.pose import Planar, Pose
from dist_tracking.filters.robots.records import EPOCHS
from dist_tracking.models.sensors import Sensor
from dist_tracking.numerics.arrays import Vector

START = 0.1, 0.1, 0.05  # the deviations of a `start`, in m and rad
VAGUE_YAW = 0.5  # rad; with a larger deviation, the filter's linearisation fails
FIXED_YAW = 0.2  # rad; a search is over when its deviation is below this
PINNED = 3.0  # and that of its position is within this many tolerances
FIX_INFLATION = 4.0  # a search rests on partners that the filter also holds, so the filter must trust it little
VERDICT_TIME = 2.0  # s for which a partner's last readings count
MISFIT = 12.0  # a normalised innovation squared
DOUBTING = 0.6  # the share of a partner's recent readings that must misfit
# To lose its pose once may be a slip or a lift, but a robot that keeps losing it will do so again. Each relapse adds
# `PROBATION` seconds for which its readings must fit. Relapses are half forgotten in `FORGIVENESS` seconds.
PROBATION, FORGIVENESS, MOST_RELAPSES = 20.0, 60.0, 5.0
SEARCH_PERIOD, SEARCH_TIME, MOST_SIGHTINGS = 0.3, 20.0, 64  # s, s and values
MISFITTING = "its readings do not fit its pose, as after a slip or being carried; it is searching"


class Locator:
    """One robot. Its epoch changes whenever its pose starts afresh, which tells all nodes to drop the old one."""

    def __init__(self, sensor: Sensor) -> None:
        start, self.odometer = sensor.start, Odometer()
        self.cross_check = CrossCheck(sensor, self.odometer)
        self.epoch = 0
        self.sampled_at = -math.inf  # the stamp of its last sample
        self._offered_at: int | None = None  # the tick at which the guess enters the filter
        self.is_doubted = False  # its readings do not fit its pose
        self.is_fixed = start is not None  # whether `guess` has a heading, and so can enter the filter
        # A pose from outside the filter, and what dead reckoning gave at that time.
        self._guess: tuple[Pose, Planar] | None = None
        if start is not None:
            self._guess = Pose((start[0], start[1], start[2]), np.diag(np.square(START))), (0.0, 0.0, 0.0)
        self._verdicts: dict[int, tuple[float, float]] = {}  # by partner: when it was last read, and how it misfits
        self._sightings: list[list[float]] = []
        self._searched_at, self._has_news = -math.inf, False
        self._relapses = self._probation = 0.0

    def distrust(self) -> str:
        """Why its pose is not to be acted on, whatever its covariance; or nothing."""
        if self.cross_check.fault:
            return self.cross_check.fault
        if self._probation:
            return "its readings keep ceasing to fit its pose; check its odometry, its `mount` and the landmarks"
        return MISFITTING if self.is_doubted else ""

    def guess(self, time: float) -> Pose | None:
        """The pose by its `start` or by the search."""
        if self._guess is None:
            return None
        pose, then = self._guess
        now = self.odometer.pose(time)
        moved, way = pose.moved(then, now), math.dist(then[:2], now[:2])
        moved.covariance[:2, :2] += (search.DRIFT * way) ** 2 * np.eye(2)
        moved.covariance[:] += unseen(self.odometer.silence(time)) * ACCELERATIONS
        before = self.odometer.pose(time - 0.1)
        speed = (now[0] - before[0]) * math.cos(now[2]) + (now[1] - before[1]) * math.sin(now[2])
        return moved._replace(speed=speed / 0.1, turn_rate=(now[2] - before[2]) / 0.1)

    def better(self, pose: Pose | None, time: float, tolerance: float) -> Pose | None:
        """The filter's `pose`, unless the guess is to be preferred."""
        guess = self.guess(time)
        if guess and (pose is None or self.is_fixed or guess.position_variance < (PINNED * tolerance) ** 2):
            return guess
        return pose

    def sample(self, stamp: int, tick: int, time: float) -> Pose | None:
        """Note that the odometer is sampled. A new fix begins an epoch with that, and is returned for `tick`."""
        if self.sampled_at == -math.inf:
            self.epoch = zlib.crc32(str(stamp).encode()) % EPOCHS  # unlike the one before a restart
        self.sampled_at = stamp
        if not self.is_fixed or self._offered_at is not None or (pose := self.guess(time)) is None:
            return None
        self.epoch, self._offered_at = (self.epoch + 1) % EPOCHS, tick
        return pose._replace(covariance=pose.covariance * (FIX_INFLATION if self._sightings else 1.0))

    def judge(self, partner: int, time: float, nis: float) -> None:
        """Take the filter's verdict on a reading between this robot and `partner`."""
        then, share = self._verdicts.get(partner, (-math.inf, 0.0))
        self._verdicts[partner] = time, (share * (time - then < 5.0 * VERDICT_TIME) * 2.0 + (nis > MISFIT)) / 3.0

    def review(self, time: float, elapsed: float) -> None:
        """Doubt the pose if most partners disagree with it. With none, what was last found stands."""
        recent = [share > DOUBTING for then, share in self._verdicts.values() if time - then < VERDICT_TIME]
        if recent and not self.is_fixed:
            self.is_doubted = 2 * sum(recent) > len(recent)
            self._probation = max(self._probation - elapsed * (not self.is_doubted), 0.0)
        self._relapses *= 0.5 ** (elapsed / FORGIVENESS)

    def needs_search(self, pose: Pose | None, pending: Container[int]) -> bool:
        """Whether to search, given the filter's `pose` and the ticks of its `pending` offers."""
        if self._offered_at is not None and self._offered_at not in pending:  # the fix is in the filter
            self.is_fixed, self._offered_at, self._guess, self._sightings = False, None, None, []
            self.is_doubted, self._verdicts = False, {}
        needed = not self.is_fixed and (pose is None or self.is_doubted or pose.yaw_variance > VAGUE_YAW**2)
        if not (needed or self.is_fixed):
            self._guess, self._sightings = None, []
        return needed

    def sight(self, time: float, partner: int, reads: bool, value: float, other: list[float], channel: Vector) -> None:
        """Keep one value for the search, unless the odometry cannot say where the robot then was."""
        if not math.isnan(value) and self.odometer.silence(time) < HOLD / 2.0:
            self._sightings.append([time, partner, reads, value, *self.odometer.pose(time), *other, *channel])
            self._has_news = True

    def search(self, time: float, mount: Vector, height: float, span: float, tolerance: float) -> None:
        """Search, if that is due."""
        if not self._has_news or time < self._searched_at + SEARCH_PERIOD:
            return
        self._searched_at, self._has_news, now = time, False, self.odometer.pose(time)
        self._sightings = _thinned([each for each in self._sightings if time - each[search.TIME] < SEARCH_TIME])
        fit = search.fit_pose(np.array(self._sightings), now, time, mount, height, span) if self._sightings else None
        if fit is None:  # it may have been carried since the older ones
            del self._sightings[: len(self._sightings) // 2]
            return
        self._guess = fit, now
        is_pinned = fit.yaw_variance < FIXED_YAW**2 and fit.position_variance < (PINNED * tolerance) ** 2
        if is_pinned and len(self._sightings) > 3:  # three values fit some pose, whatever is wrong with them
            if self.is_doubted:
                self._probation, self._relapses = PROBATION * self._relapses, min(self._relapses + 1.0, MOST_RELAPSES)
            self.is_fixed, self.is_doubted = True, False

    def shift(self, jump: float, stamps: int) -> None:
        self.odometer.shift(jump)
        self.sampled_at += stamps
        self.interrupt()

    def interrupt(self) -> None:
        """Numbers or times have changed: forget the partners, and offer a fix again."""
        self._verdicts, self._offered_at = {}, None
        if not self.is_fixed:
            self._sightings = []


def _thinned(sightings: list[list[float]]) -> list[list[float]]:
    """At most `MOST_SIGHTINGS`. Those go that are closest in time to the next of their kind, for their age."""
    while len(sightings) > MOST_SIGHTINGS:
        newest, worth = sightings[-1][search.TIME], []
        following: dict[tuple[float, ...], float] = {}
        for index, each in reversed(list(enumerate(sightings))):
            kind, time = (each[search.PARTNER], each[search.BY_ROBOT], each[search.CHANNEL]), each[search.TIME]
            worth.append(((following.get(kind, math.inf) - time) / (1.0 + abs(newest - time)), index))
            following[kind] = time
        least = {index for _, index in sorted(worth)[: (len(sightings) - MOST_SIGHTINGS + 1) // 2]}
        sightings = [each for index, each in enumerate(sightings) if index not in least]
    return sightings
