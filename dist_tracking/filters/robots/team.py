"""The part of the default filter that locates robots: what it takes, what it sends and what it reports."""

import math
import zlib
from collections import Counter
from dataclasses import replace

import numpy as np

from dist_tracking.filters.base import Part, Setup
from dist_tracking.filters.robots import wire
from dist_tracking.filters.robots.belief import CALIBRATION, DEVIATIONS, NUMBER, POSE_SIZE, READ, SIZE
from dist_tracking.filters.robots.fusion import Offer, offer_of
from dist_tracking.filters.robots.kalman import GATE
from dist_tracking.filters.robots.locator import VAGUE_YAW, Locator
from dist_tracking.filters.robots.noise import Noise
from dist_tracking.filters.robots.odometer import LONGEST_GAP
from dist_tracking.filters.robots.pose import Pose
from dist_tracking.filters.robots.records import (
    INFLATION,
    NIS,
    POSE,
    QUANTA,
    RESIDUALS,
    REVIEWED,
    SENSOR,
    SENT,
    STAMP,
    SUBJECT,
    VALUES,
    new_record,
)
from dist_tracking.filters.robots.sight import mounted
from dist_tracking.filters.robots.site import CHANNELS, build_site, names_of
from dist_tracking.filters.robots.window import Window
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import AMBIGUOUS, LOST, TRACKING, Track
from dist_tracking.numerics.arrays import Matrix
from dist_tracking.registry import Settings

MOST_ROBOTS = 8  # that one node estimates
FEWEST_TICKS = 10  # in a window
OFFER_PERIOD, OFFER_SHARE = 0.4, 0.75  # s between offers, and how much of a message one may take
REPEATS = 3  # times that a node sends a record
FIX_INFLATION = 4.0  # a search rests on partners that the filter also holds, so the filter must trust it little


class Team(Part):
    def __init__(self, setup: Setup, name: str, settings: Settings, dropped: Counter[str], central: bool) -> None:
        super().__init__(setup, name, settings, dropped, central)
        self.site, self.names = build_site(setup), names_of(setup)
        self._sensors = {each: number for number, each in enumerate(setup.sensors)}
        self._subjects = {each: self._sensors[each] for each in setup.robots}
        self._subjects |= {each: number for number, each in enumerate(setup.landmarks, len(setup.sensors))}
        self._number = self._sensors[name]
        own = [each for each in setup.robots if central or each == name]
        self.locators = {self._sensors[each]: Locator(setup.sensors[each].start) for each in own}
        self._noises: dict[int, Noise] = {}
        seconds = settings.get("window") or max(1.0, FEWEST_TICKS / setup.rate)
        self._length = min(max(round(seconds * setup.rate), 2), wire.OLDEST)
        self._tick: int | None = None
        self._readings: dict[tuple[int, int, int], Reading] = {}
        self._news: list[Matrix] = []
        self._reasons: dict[str, str] = {}
        self.window = self._new_window(0)

    def is_about_a_robot(self, reading: Reading) -> bool:
        sensor = self.setup.sensors[reading.sensor]
        if sensor.is_scan(reading) or reading.target not in self._subjects:
            return False
        return sensor.odometry is not None or reading.target not in self.setup.landmarks

    def observe(self, reading: Reading) -> None:
        sensor, subject = self._sensors[reading.sensor], self._subjects[reading.target]
        tick = math.ceil(reading.time * self.setup.rate)
        if self._tick is not None and tick > self._tick + self._length:
            self.dropped["reading: from the future"] += 1
        elif sensor == subject:
            if not self.locators[sensor].odometer.add(reading.time, *reading.values):
                self.dropped["reading: odometry out of order"] += 1
        elif self._tick is not None and tick <= self._tick - self._length:
            self.dropped["reading: too late"] += 1
        elif len(reading.values) > CHANNELS:
            self.dropped[f"reading: of a robot, with over {CHANNELS} values"] += 1
        else:  # readings of one subject within a tick share their error, and the last stands for them all
            self._readings[sensor, subject, tick] = reading

    def receive(self, sender: str, payload: bytes) -> None:
        tick, offer, records = wire.unpack(payload, self._sensors[sender], self.site)
        if self._tick is None:
            return
        if abs(tick - self._tick) > 2 * self._length + wire.LEAD:
            self.dropped["message: stamp far from ours"] += 1
            return
        # A node's own records come back to it, and it knows them better.
        self._news.append(records[records[:, SENSOR] != self._number])
        if offer and offer.tick >= self.window.checkpoint.tick:
            self.window.offers[offer.tick].append(offer)

    def update(self, tick: int) -> None:
        if self._tick is None:
            self.window = self._new_window(tick)
        self._tick, time = tick, tick / self.setup.rate
        own = [self._record(sensor, subject, each) for (sensor, subject, _), each in self._readings.items()]
        own += filter(None, (self._sample(robot, locator, tick) for robot, locator in self.locators.items()))
        news, self._news, self._readings = [np.array(own)] * bool(own) + self._news, [], {}
        if refused := self.window.update(tick, news):
            self.dropped["reading: window full"] += refused
        self._review(time)
        self.window.place = self.position() or (self.setup.sensors[self.name].position or (math.nan,) * 2)[:2]

    def compose(self, tick: int, room: int) -> bytes:
        """An offer now and then, and the records that have been sent least: its own first, then its members'."""
        window, offer = self.window, None
        room -= wire.HEAD.size
        if (tick + self._number) % max(round(OFFER_PERIOD * self.setup.rate), 1) == 0:
            slots = window.ranked(window.offered)
            while slots and wire.offer_size(len(slots)) > OFFER_SHARE * room:
                slots.pop()
            offer = offer_of(window.offered, slots, self._number) if slots else None
            room -= wire.offer_size(len(slots))
        records = window.records
        ages = tick - records[:, STAMP] / QUANTA
        due = np.flatnonzero((records[:, SENT] < REPEATS) & (ages < self._length) & (ages >= -wire.LEAD))
        ends = records[due, :STAMP].astype(int)
        known = self.site.wheels[:, 0] == 0.0
        known[window.head.members[:, NUMBER].astype(int)] = True
        cost = records[due, SENT] + 1.5 * (ends[:, SENSOR] != self._number) + 2.0 * ~known[ends].all(axis=1)
        cost += ages[due] / self._length - 2.0 * (ends[:, SENSOR] == ends[:, SUBJECT])
        due = due[np.argsort(cost)]
        sizes = np.where(np.isnan(records[due, POSE]), wire.RECORD.itemsize, wire.POSED.itemsize)
        due = due[np.cumsum(sizes) <= room]
        records[due, SENT] += 1.0
        return wire.pack(tick, offer, records[due], self.site) if offer or len(due) else b""

    def complete(self, tracks: list[Track]) -> list[Track]:
        found, self._reasons = [], {}
        slots = self.window.head.slots
        for robot in () if self._tick is None else {**slots, **self.locators}:
            name, time = self.names[robot], (self._tick or 0) / self.setup.rate
            if (pose := self.pose(robot, time)) is None:
                self._reasons[name] = "it has no `start`, and no reading has located it yet"
                continue
            read_at = self.window.head.members[slots[robot], READ] * self._quantum if robot in slots else time
            track = pose.track(time, name, self.site.height, self.site.wheels[robot, 0], max(time - read_at, 0.0))
            track.status, reason = self._status(robot, pose, time, track.age)
            if reason:
                self._reasons[name] = reason
            found.append(track)
        return tracks + found

    def reasons(self) -> dict[str, str]:
        return self._reasons

    def pose(self, robot: int, time: float) -> Pose | None:
        """The filter's pose of a robot, unless its own search has a better one."""
        pose = self.window.pose(robot, time / self._quantum)
        guess = self.locators[robot].guess(time) if robot in self.locators else None
        if guess and (not pose or self.locators[robot].is_fixed or guess.position_variance < self._vague):
            return guess
        return pose

    def position(self) -> tuple[float, float] | None:
        is_robot = self._tick is not None and self._number in self.locators
        pose = self.pose(self._number, (self._tick or 0) / self.setup.rate) if is_robot else None
        return pose.mean[:2] if pose else None

    def place(self, reading: Reading) -> Reading | None:
        """A robot's reading of something else, with the pose of its sensor; None, and counted, if that is unknown."""
        robot = self._sensors[reading.sensor]
        pose = self.pose(robot, reading.time)
        if pose is None or pose.yaw_variance > VAGUE_YAW**2 or self.locators[robot].is_doubted:
            self.dropped["reading: the robot is not located"] += 1
            return None
        *position, yaw = mounted(*pose.mean, self.site.places[robot])
        x, y, z = position
        return replace(
            reading,
            position=(x, y, z),
            yaw=yaw,
            position_variance=pose.position_variance,
            yaw_variance=pose.yaw_variance,
        )

    def learned(self, target: str) -> dict[str, float]:
        head = self.window.head
        if (slot := head.slots.get(self._sensors[target])) is None:
            return {}
        return dict(zip(CALIBRATION, head.mean[slot * SIZE + POSE_SIZE : (slot + 1) * SIZE].tolist()))

    def widen(self, track: Track, rows: Matrix) -> None:
        pass

    def shift(self, ticks: int) -> None:
        if self._tick is not None:
            self._tick += ticks
            self.window.shift(ticks)
        self._news, self._readings = [], {}
        for locator in self.locators.values():
            locator.shift(ticks / self.setup.rate, ticks * QUANTA)

    def inherit(self, old: "Team") -> None:
        pass

    @property
    def _quantum(self) -> float:
        return self.site.period / QUANTA

    @property
    def _vague(self) -> float:
        return (3.0 * self.setup.least_tolerance) ** 2

    def _new_window(self, tick: int) -> Window:
        most = max(MOST_ROBOTS, len(self.locators))
        return Window(self.site, self._number, set(self.locators), self._length, most, tick)

    def _noise(self, sensor: int) -> Noise:
        if sensor not in self._noises:
            self._noises[sensor] = Noise(self.settings["errors"] == "field")
        return self._noises[sensor]

    def _record(self, sensor: int, subject: int, reading: Reading) -> list[float]:
        values = (*reading.values, math.nan)[:CHANNELS]
        rest = [*values, *self._noise(sensor).inflations(subject, reading.time)]
        if sensor not in self.locators and (reading.position or not math.isnan(reading.yaw)):
            x, y, z, yaw = self.site.places[sensor].tolist()
            rest += (
                *(reading.position or np.nan_to_num([x, y]).tolist() + [z]),
                yaw if math.isnan(reading.yaw) else reading.yaw,
            )
            rest += reading.position_variance, reading.yaw_variance
        return new_record(sensor, subject, round(reading.time / self._quantum), *rest)

    def _sample(self, robot: int, locator: Locator, tick: int) -> list[float] | None:
        """The newest reading of a robot's odometer, if it is news. A new fix begins an epoch with it."""
        times = locator.odometer.times
        if not times or (stamp := round(times[-1] / self._quantum)) <= locator.sent_until:
            return None
        if locator.sent_until == -math.inf:
            locator.epoch = zlib.crc32(str(stamp).encode()) % wire.EPOCHS  # unlike that before a restart
        locator.sent_until = stamp
        if locator.is_fixed and locator.offered_at is None:
            locator.epoch = (locator.epoch + 1) % wire.EPOCHS
            locator.offered_at = due = max(math.ceil(stamp / QUANTA), self.window.checkpoint.tick)
            pose = locator.guess(due / self.setup.rate)
            assert pose is not None
            inflation = FIX_INFLATION if locator.sighted_at > -math.inf else 1.0
            calibration = np.array([[0.0 * DEVIATIONS, DEVIATIONS]])
            offer = Offer(
                due,
                self._number,
                [robot],
                [locator.epoch],
                np.array(pose.mean),
                inflation * pose.covariance,
                calibration,
            )
            self.window.offers[due].append(offer)
        return new_record(robot, robot, stamp, *locator.odometer.counters(), locator.epoch, locator.is_doubted)

    def _review(self, time: float) -> None:
        """Learn from the new residuals, and search for the robots that need it."""
        window, searching = self.window, set()
        for robot, locator in self.locators.items():
            if locator.offered_at is not None and window.checkpoint.tick >= locator.offered_at:
                locator.enter()
            if locator.needs_search(window.pose(robot, time / self._quantum)):
                searching.add(robot)
        records = window.records
        fresh = (records[:, REVIEWED] == 0.0) & (records[:, SENSOR] != records[:, SUBJECT])
        if not self.central:
            fresh &= (records[:, :STAMP] == self._number).any(axis=1)
        fresh &= records[:, STAMP] <= time / self._quantum
        records[fresh, REVIEWED] = 1.0
        for record in records[fresh].tolist():
            sensor, subject, then = int(record[SENSOR]), int(record[SUBJECT]), record[STAMP] * self._quantum
            if record[NIS] < GATE and sensor in self._noises:
                self._noises[sensor].learn(subject, then, record[RESIDUALS:NIS])
            for robot, partner in ((sensor, subject), (subject, sensor)):
                if robot in self.locators and not math.isnan(record[NIS]):
                    self.locators[robot].judge(partner, then, record[NIS])
                if robot in searching and (other := self._partner(record, partner)):
                    for value, channel in zip(record[VALUES:INFLATION], self.site.channels[sensor]):
                        if not math.isnan(value):
                            self.locators[robot].sight(then, partner, robot == sensor, value, other, channel)
        for robot, locator in self.locators.items():
            locator.review(time)
            if robot in searching:
                site = self.site
                locator.search(time, site.places[robot], site.height, self.setup.span, self.setup.least_tolerance)

    def _partner(self, record: list[float], partner: int) -> list[float] | None:
        """The place of one end of a reading, and its variances; None if it cannot be relied on."""
        site, reads = self.site, partner == record[SENSOR]
        if not site.wheels[partner, 0]:
            return (
                record[POSE:RESIDUALS] if not math.isnan(record[POSE]) else [*site.places[partner].tolist(), 0.0, 0.0]
            )
        pose = self.window.pose(partner, record[STAMP])
        if pose is None or self.window.latest[partner, 2] or pose.yaw_variance > VAGUE_YAW**2:
            return None
        place = mounted(*pose.mean, site.places[partner]) if reads else (*pose.mean[:2], site.height, 0.0)
        return [*place, pose.position_variance, pose.yaw_variance]

    def _status(self, robot: int, pose: Pose, time: float, age: float) -> tuple[str, str]:
        stamp, _, doubted = self.window.latest[robot].tolist()
        silence, deviation = time - stamp * self._quantum, math.sqrt(pose.position_variance)
        if robot in self.locators:
            doubted = self.locators[robot].is_doubted
        if silence > LONGEST_GAP:
            return LOST, "no odometry yet" if math.isinf(silence) else f"no odometry for {silence:.0f} s"
        if doubted:
            return AMBIGUOUS, "its readings do not fit its pose, as after a slip or being carried; it is searching"
        if pose.yaw_variance > VAGUE_YAW**2:
            return AMBIGUOUS, "its heading is not known; drive it a few metres"
        if deviation <= self.setup.least_tolerance:
            return TRACKING, ""
        if age > self.setup.lost_after:
            return LOST, f"only its odometry for {age:.0f} s, which leaves it uncertain by {deviation:.2f} m"
        return (
            AMBIGUOUS,
            f"uncertain by {deviation:.2f} m, which is over the tolerance of {self.setup.least_tolerance:g} m",
        )
