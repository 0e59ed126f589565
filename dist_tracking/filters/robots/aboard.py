"""A node's own sensor and robot: their readings as records, and what the filter's residuals then teach.

A central filter has every sensor aboard.
"""

import math
from collections import defaultdict

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.robots.kalman import GATE
from dist_tracking.filters.robots.locator import VAGUE_YAW, Locator
from dist_tracking.filters.robots.noise import Noise
from dist_tracking.filters.robots.pose import Pose
from dist_tracking.filters.robots.records import (
    INFLATION,
    NIS,
    POSE,
    QUANTA,
    RESIDUALS,
    SENSOR,
    STAMP,
    SUBJECT,
    VALUES,
    new_record,
    unreviewed,
)
from dist_tracking.filters.robots.sight import mounted
from dist_tracking.filters.robots.site import CHANNELS, names_of
from dist_tracking.filters.robots.window import Window
from dist_tracking.models.reading import Reading
from dist_tracking.numerics.arrays import Matrix


class Aboard:
    """`number` is the node's, or -1 for a central filter. `slow` is as for `Noise`."""

    def __init__(self, setup: Setup, window: Window, number: int, slow: bool) -> None:
        self._setup, self._window, self._site, self._number = setup, window, window.site, number
        self._names, self._quantum = names_of(setup), window.site.period / QUANTA
        self.locators = {robot: Locator(setup.sensors[self._names[robot]]) for robot in sorted(window.circle.own)}
        self.noises: dict[str, Noise] = defaultdict(lambda: Noise(slow))
        # By sensor, subject and tick: such readings share their error, and the last stands for them all.
        self.readings: dict[tuple[int, int, int], Reading] = {}

    def news(self) -> list[Matrix]:
        """The records that have come of the readings and the odometry since the last call."""
        records = [self._record(sensor, subject, each) for (sensor, subject, _), each in self.readings.items()]
        self.readings = {}
        for robot, locator in self.locators.items():
            times = locator.odometer.times
            if times and (stamp := round(times[-1] / self._quantum)) > locator.sampled_at:
                tick = max(math.ceil(stamp / QUANTA), self._window.checkpoint.tick)
                if pose := locator.sample(stamp, tick, tick * self._site.period):
                    self._window.offers[tick].append(pose.offer(tick, self._window.circle.number, robot, locator.epoch))
                state = locator.epoch, bool(locator.distrust())
                records.append(new_record(robot, robot, stamp, *locator.odometer.counters(), *state))
        return [np.array(records)] if records else []

    def pose(self, robot: int, time: float) -> Pose | None:
        """The filter's pose of a robot, unless its own search has a better one."""
        pose, locator = self._window.pose(robot, time / self._quantum), self.locators.get(robot)
        return locator.better(pose, time, self._setup.least_tolerance) if locator else pose

    def review(self, tick: int) -> None:
        """Learn from the new residuals, and search for the robots that need it."""
        window, site, time = self._window, self._site, tick * self._site.period
        searching = {
            robot
            for robot, locator in self.locators.items()
            if locator.needs_search(window.pose(robot, float(tick * QUANTA)), window.offers)
        }
        for record in window.records[unreviewed(window.records, self._number, tick)].tolist():
            sensor, subject, then = int(record[SENSOR]), int(record[SUBJECT]), record[STAMP] * self._quantum
            if record[NIS] < GATE and self._names[sensor] in self.noises:
                standing = self._stand(sensor, subject, record[STAMP]) and math.isnan(record[POSE])
                self.noises[self._names[sensor]].learn(self._names[subject], then, record[RESIDUALS:NIS], standing)
            for robot, partner in ((sensor, subject), (subject, sensor)):
                if robot in self.locators and not math.isnan(record[NIS]):
                    self.locators[robot].judge(partner, then, record[NIS])
                if robot in searching and (other := self._partner(record, partner)):
                    for value, channel in zip(record[VALUES:INFLATION], site.channels[sensor]):
                        self.locators[robot].sight(then, partner, robot == sensor, value, other, channel)
        for robot, locator in self.locators.items():
            locator.review(time, site.period)
            if robot in searching:
                locator.search(time, site.places[robot], site.height, self._setup.span, self._setup.least_tolerance)

    def inherit(self, old: "Aboard", numbers: list[int]) -> None:
        self.noises.update(old.noises)
        for robot, locator in old.locators.items():
            if numbers[robot] in self.locators:
                self.locators[numbers[robot]] = locator
                locator.interrupt()

    def _record(self, sensor: int, subject: int, reading: Reading) -> list[float]:
        values = (*reading.values, math.nan)[:CHANNELS]
        standing = self._stand(sensor, subject, reading.time / self._quantum) and not reading.position
        rest = [*values, *self.noises[reading.sensor].inflations(reading.target, reading.time, standing)]
        if sensor not in self.locators and (reading.position or not math.isnan(reading.yaw)):
            x, y, z, yaw = self._site.places[sensor].tolist()
            position = reading.position or ((x, y, z) if math.isfinite(x) else (*self._site.origin[-1], z))
            rest += *position, yaw if math.isnan(reading.yaw) else reading.yaw
            rest += reading.position_variance, reading.yaw_variance
        return new_record(sensor, subject, round(reading.time / self._quantum), *rest)

    def _stand(self, sensor: int, subject: int, stamp: float) -> bool:
        """Whether no robot at either end of a reading is known to move."""
        poses = (self._window.pose(end, stamp) for end in (sensor, subject))
        return not any(pose and (pose.speed or pose.turn_rate) for pose in poses)

    def _partner(self, record: list[float], partner: int) -> list[float] | None:
        """The place of one end of a reading, and its variances; None if it cannot be relied on."""
        site = self._site
        if not site.wheels[partner, 0]:
            is_posed = not math.isnan(record[POSE])
            return record[POSE:RESIDUALS] if is_posed else [*site.places[partner].tolist(), 0.0, 0.0]
        pose = self._window.pose(partner, record[STAMP])
        if pose is None or self._window.latest[partner, 2] or pose.yaw_variance > VAGUE_YAW**2:
            return None
        reads = partner == record[SENSOR]
        place = mounted(*pose.mean, site.places[partner]) if reads else (*pose.mean[:2], site.height, 0.0)
        return [*place, pose.position_variance, pose.yaw_variance]
