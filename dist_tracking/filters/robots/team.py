"""The part of the default filter that locates robots: what it takes, and what it reports."""

import math
from collections import Counter

import numpy as np

from dist_tracking.filters.base import Part, Setup
from dist_tracking.filters.robots import wire
from dist_tracking.filters.robots.aboard import Aboard
from dist_tracking.filters.robots.belief import CALIBRATION, POSE_SIZE, READ, SIZE
from dist_tracking.filters.robots.carried import calibrated, widen
from dist_tracking.filters.robots.locator import VAGUE_YAW
from dist_tracking.filters.robots.odometer import LONGEST_GAP
from dist_tracking.filters.robots.pose import Pose
from dist_tracking.filters.robots.records import QUANTA
from dist_tracking.filters.robots.sender import compose
from dist_tracking.filters.robots.sight import mounted
from dist_tracking.filters.robots.site import CHANNELS, build_site, names_of
from dist_tracking.filters.robots.window import Window
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import AMBIGUOUS, LOST, TRACKING, Track
from dist_tracking.numerics.arrays import Matrix
from dist_tracking.registry import Settings

FEWEST_TICKS = 10  # in a window


class Team(Part):
    def __init__(self, setup: Setup, name: str, settings: Settings, dropped: Counter[str], central: bool) -> None:
        super().__init__(setup, name, settings, dropped, central)
        field = settings["errors"] == "field"
        self.site, self.names = build_site(setup, field), names_of(setup)
        self._sensors = {each: number for number, each in enumerate(setup.sensors)}
        self._subjects = {each: self._sensors[each] for each in setup.robots}
        self._subjects |= {each: number for number, each in enumerate(setup.landmarks, len(setup.sensors))}
        self._number = self._sensors[name]
        ticks = round(settings.get("window", 0.0) * setup.rate) or max(round(setup.rate), FEWEST_TICKS)
        own = {self._sensors[each] for each in setup.robots if central or each == name}
        self.window = Window(self.site, self._number, own, min(max(ticks + ticks % 2, 4), wire.OLDEST - 1))
        self.aboard = Aboard(setup, self.window, -1 if central else self._number, field)
        self._sigmas = np.array(
            [
                each.sigma if sensor.odometry else math.nan
                for sensor in setup.sensors.values()
                for each in sensor.channels
            ]
        )
        self._tick: int | None = None
        self._news: list[Matrix] = []
        self._position: tuple[float, float] | None = None
        self._fixed_at = (setup.sensors[name].position or (math.nan, math.nan))[:2]
        self._reasons: dict[str, str] = {}

    def is_about_a_robot(self, reading: Reading) -> bool:
        """Whether `reading` is odometry, a reading of a robot, or a robot's reading of a landmark."""
        sensor = self.setup.sensors[reading.sensor]
        if sensor.is_scan(reading) or reading.target not in self._subjects:
            return False
        return sensor.odometry is not None or reading.target not in self.setup.landmarks

    def observe(self, reading: Reading) -> None:
        sensor, subject = self._sensors[reading.sensor], self._subjects[reading.target]
        tick = math.ceil(reading.time * self.setup.rate)
        if self._tick is not None and tick > self._tick + 2 * self.window.length:
            self.dropped["reading: from the future"] += 1
        elif sensor == subject:
            if not self.aboard.locators[sensor].odometer.add(reading.time, *reading.values):
                self.dropped["reading: odometry out of order"] += 1
        elif self._tick is not None and tick <= self.window.checkpoint.tick:
            self.dropped["reading: too late"] += 1
        elif len(reading.values) > CHANNELS:
            self.dropped[f"reading: of a robot, with over {CHANNELS} values"] += 1
        else:
            self.aboard.readings[sensor, subject, tick] = reading
            if reading.target in self.setup.landmarks:
                self.aboard.locators[sensor].cross_check.see(reading)

    def receive(self, sender: str, payload: bytes) -> None:
        tick, offer, records = wire.unpack(payload, self._sensors[sender], self._number, self.site)
        if self._tick is None:
            return
        if abs(tick - self._tick) > 2 * self.window.length + wire.LEAD:
            self.dropped["message: stamp far from ours"] += 1
            return
        self._news.append(records)
        if offer and offer.tick >= self.window.checkpoint.tick:
            self.window.offers[offer.tick].append(offer)

    def update(self, tick: int) -> None:
        if self._tick is None:
            self.window.update(tick, [])
        news, self._news, self._tick = self.aboard.news() + self._news, [], tick
        if refused := self.window.update(tick, news):
            self.dropped["reading: window full"] += refused
        self.aboard.review(tick)
        pose = self.aboard.pose(self._number, tick / self.setup.rate)
        self._position = pose.mean[:2] if pose else None
        self.window.circle.place = self._position or self._fixed_at

    def compose(self, tick: int, room: int) -> bytes:
        return compose(self.window, self._number, tick, room)

    def complete(self, tracks: list[Track]) -> list[Track]:
        if self._tick is None:
            return tracks
        found, window, time, self._reasons = [], self.window, self._tick / self.setup.rate, {}
        for robot in {**window.slots, **self.aboard.locators}:
            name = self.names[robot]
            if (pose := self.aboard.pose(robot, time)) is None:
                self._reasons[name] = "it has no `start`, and no reading has located it yet"
                continue
            read_at = window.head.members[window.slots[robot], READ] / QUANTA if robot in window.slots else self._tick
            age = max(self._tick - float(read_at), 0.0) / self.setup.rate
            found.append(track := pose.track(time, name, self.site.height, self.site.wheels[robot, 0], age))
            track.status, reason = self._status(robot, pose, time, age)
            if reason:
                self._reasons[name] = reason
        return tracks + found

    def reasons(self) -> dict[str, str]:
        return self._reasons

    def warnings(self) -> list[str]:
        return [fault for locator in self.aboard.locators.values() if (fault := locator.cross_check.fault)]

    def position(self) -> tuple[float, float] | None:
        return self._position

    def place(self, reading: Reading) -> Reading | None:
        """A robot's reading of something else, with the pose of its sensor; None, and counted, if that is unknown."""
        robot = self._sensors[reading.sensor]
        pose = self.aboard.pose(robot, reading.time)
        if pose is None or pose.yaw_variance > VAGUE_YAW**2 or self.aboard.locators[robot].distrust():
            self.dropped["reading: the robot is not located"] += 1
            return None
        x, y, z, yaw = mounted(*pose.mean, self.site.places[robot])
        values = calibrated(reading.values, self.setup.sensors[reading.sensor], self.learned(reading.sensor))
        variances = pose.position_variance, pose.yaw_variance
        return Reading(reading.time, reading.sensor, values, reading.target, (x, y, z), yaw, *variances)

    def widen(self, track: Track, rows: Matrix) -> None:
        """Add to the track of a tag what the robots that read it do not know of their own poses."""
        widen(track, rows, self._sigmas)

    def learned(self, robot: str) -> dict[str, float]:
        if (slot := self.window.slots.get(self._sensors[robot])) is None:
            return {}
        return dict(zip(CALIBRATION, self.window.head.mean[slot * SIZE + POSE_SIZE : (slot + 1) * SIZE].tolist()))

    def shift(self, ticks: int) -> None:
        if self._tick is not None:
            self._tick += ticks
            self.window.shift(ticks)
        self._news, self.aboard.readings = [], {}
        for locator in self.aboard.locators.values():
            locator.shift(ticks / self.setup.rate, ticks * QUANTA)

    def inherit(self, old: "Team") -> None:
        """What rests on a sensor whose entry has changed is left behind."""
        now, before = self.setup.sensors, old.setup.sensors
        kept = {name for name in before if name in now and now[name].settings == before[name].settings}
        numbers = [self._sensors[name] if name in kept else -1 for name in before]
        numbers += [self._subjects[name] for name in old.setup.landmarks]
        self.window.inherit(old.window, numbers)
        self.aboard.inherit(old.aboard, numbers)
        self._tick = old._tick

    def _status(self, robot: int, pose: Pose, time: float, age: float) -> tuple[str, str]:
        stamp, _, doubted = self.window.latest[robot].tolist()
        silence, tolerance = time - stamp / QUANTA / self.setup.rate, self.setup.least_tolerance
        deviation = math.sqrt(pose.position_variance)
        if silence > LONGEST_GAP:
            return LOST, "no odometry yet" if math.isinf(silence) else f"no odometry for {silence:.0f} s"
        locator = self.aboard.locators.get(robot)
        if distrust := locator.distrust() if locator else "its own node distrusts its pose" * bool(doubted):
            return AMBIGUOUS, distrust
        if pose.yaw_variance > VAGUE_YAW**2:
            return AMBIGUOUS, "its heading is not known; drive it a few metres"
        if deviation <= tolerance:
            return TRACKING, ""
        if age > self.setup.lost_after:
            return LOST, f"only its odometry for {age:.0f} s, which leaves it uncertain by {deviation:.2f} m"
        return AMBIGUOUS, f"uncertain by {deviation:.2f} m, which is over the tolerance of {tolerance:g} m"
