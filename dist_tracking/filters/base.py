"""The filter protocol. A filter does no I/O: it is handed readings, messages and the time.

Every time that a filter sees is fleet time, on which the nodes agree (`node.member`). Readings
have been validated, and messages come from neighbours with the same fleet file, each at most once
but in any order and with any content.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Any, ClassVar

import numpy as np

from dist_tracking.models.geometry import BEARING, LOG_DISTANCE
from dist_tracking.models.motion import Motion
from dist_tracking.models.reading import Reading
from dist_tracking.models.sensors import Sensor
from dist_tracking.models.track import Track
from dist_tracking.network.messages import Message
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.registry import Options, Settings, with_defaults

BREAKDOWN = "track: not finite or not positive definite, started afresh"
# With these standard deviations, in m, few positions are over 1 m off, or over 4 m by signal strength.
PINNED, PINNED_BY_RSS = 0.4, 1.6
_PLANAR = np.arange(36).reshape(2, 3, 2, 3)[:, :2, :, :2].ravel()  # where x, y, vx and vy are in a track's covariance


@dataclass(frozen=True)
class Prior:
    """Where a target is when its first reading is taken: position, then velocity."""

    mean: Vector
    covariance: Matrix


@dataclass(frozen=True)
class Setup:
    """What every node knows before it starts. It holds nothing of the truth."""

    sensors: Mapping[str, Sensor]  # in file order
    neighbours: Mapping[str, tuple[str, ...]]
    motion: Motion
    rate: float  # ticks per second
    budget: int = 1200  # serialized bytes in a gossip message
    area: Matrix | None = None  # the lower corner, then the upper one; (2, 2) or (2, 3)
    prior: Prior | None = None
    lost_after: float = 2.0  # s without a reading until a track is marked lost
    end_after: float = 30.0  # s without a reading until it ends
    options: Settings = field(default_factory=dict)  # the filter's own
    tolerance: float | None = None  # m, the largest deviation of a track that counts as `tracking`
    landmarks: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)  # a z of NaN is level

    @cached_property
    def robots(self) -> tuple[str, ...]:
        """The sensors that the fleet locates, by their odometry."""
        return tuple(name for name, sensor in self.sensors.items() if sensor.odometry is not None)

    @cached_property
    def scanners(self) -> tuple[str, ...]:
        """The sensors whose readings are scans of untagged targets."""
        return tuple(name for name, sensor in self.sensors.items() if not sensor.tagged)

    @cached_property
    def first_channel(self) -> dict[str, int]:
        """Where each sensor's channels start in the numbering of all the fleet's channels."""
        counts = (len(sensor.channels) for sensor in self.sensors.values())
        return dict(zip(self.sensors, accumulate(counts, initial=0), strict=False))

    @cached_property
    def channel_owners(self) -> list[str]:
        """The sensor of each of the fleet's channels."""
        return [name for name, sensor in self.sensors.items() for _ in sensor.channels]

    @cached_property
    def lines(self) -> Matrix:
        """The geometry, scale and offset of each of the fleet's channels."""
        channels = (channel for sensor in self.sensors.values() for channel in sensor.channels)
        return np.array([(each.geometry, each.scale, each.offset) for each in channels], float)

    @cached_property
    def bounds(self) -> Matrix:
        """The area's corners in three dimensions, infinite where it sets no limit."""
        bounds = np.array([[-np.inf] * 3, [np.inf] * 3])
        if self.area is not None:
            bounds[:, : self.area.shape[1]] = self.area
        return bounds

    @cached_property
    def span(self) -> float:
        """The size of the site in metres, roughly: of the area, or else of the fixed sensors."""
        corners = [sensor.position[:2] for sensor in self.sensors.values() if sensor.position]
        points = np.array(corners or [(0.0, 0.0)]) if self.area is None else self.area[:, :2]
        return max(float(np.hypot(*np.ptp(points, axis=0))), 10.0)

    @cached_property
    def least_tolerance(self) -> float:
        """The `tolerance`, or else that of the most precise kind of sensor. It is never below a sensor's own sigma."""
        by_kind = {LOG_DISTANCE: PINNED_BY_RSS, BEARING: PINNED}
        channels = (channel for sensor in self.sensors.values() for channel in sensor.channels)
        return self.tolerance or min(by_kind.get(each.geometry, max(PINNED, each.sigma)) for each in channels)

    @cached_property
    def halves(self) -> dict[str, int]:
        """0 or 1 for each node, such that most links join the two kinds (a greedy maximum cut)."""
        halves: dict[str, int] = {}
        for name, neighbours in self.neighbours.items():
            taken = [halves[other] for other in neighbours if other in halves]
            halves[name] = int(2 * sum(taken) < len(taken))
        return halves

    def rows(self, reading: Reading) -> list[list[float]]:
        """`reading` as rows of the table in `models.geometry`."""
        return self.sensors[reading.sensor].rows(reading, self.first_channel[reading.sensor])

    def table(self, readings: Iterable[Reading]) -> Matrix:
        """The rows of all `readings`, as one array."""
        return np.array([row for reading in readings for row in self.rows(reading)], float)

    def blank_rows(self) -> Matrix:
        """A row for each channel of each sensor, with no time or value yet."""
        return self.table(Reading(0.0, name, (0.0,) * len(sensor.channels)) for name, sensor in self.sensors.items())

    def track(self, time: float, target: str, mean: Vector, covariance: Matrix, age: float) -> Track:
        """A track from a state in two or three dimensions."""
        if self.motion.height is None:
            return Track(time, target, mean.copy(), covariance.copy(), age)
        x, y, vx, vy = mean.tolist()
        full = np.zeros((6, 6))
        full.put(_PLANAR, covariance)
        return Track(time, target, np.array([x, y, self.motion.height, vx, vy, 0.0]), full, age)


class Filter(ABC):
    """One node's filter."""

    summary: ClassVar[str]
    options: ClassVar[Options] = {}  # keys of the fleet file's `filter` mapping
    sends: ClassVar[tuple[type[Message], ...]] = ()
    # A central baseline is handed every sensor's readings, at once and without loss.
    central: ClassVar[bool] = False
    keeps_readings: ClassVar[bool] = False  # whether it holds the other sensors' readings; see `recent`

    def __init__(self, setup: Setup, name: str, seed: int = 0) -> None:
        """`name` is the node's own sensor. All the nodes of a fleet get the same `seed`."""
        self.setup = setup
        self.name = name
        self.settings = with_defaults(self.options, setup.options)
        self.beats = 1  # calls of `tick` in each period: more for a filter that works in rounds
        self.dropped: Counter[str] = Counter()  # readings and messages refused, by reason

    @classmethod
    def objections(cls, setup: Setup) -> list[str]:
        """Why this filter cannot run on `setup`, each with its fix; empty if it can."""
        return []

    @abstractmethod
    def observe(self, reading: Reading) -> None:
        """Take one of the node's own readings. It may be late."""

    @abstractmethod
    def receive(self, sender: str, message: Message) -> None:
        """Take a neighbour's message. A bad one is counted in `dropped`, never raised."""

    @abstractmethod
    def tick(self, time: float) -> list[Message]:
        """Do one beat's work, and return what to send to the neighbours.

        Beat number `round(time * rate * beats)` is due at `time`; it opens a period when it
        is a multiple of `beats`. A busy node may skip beats.
        """

    @abstractmethod
    def tracks(self) -> list[Track]:
        """New `Track` objects, predicted to the last tick. Drop a target after `end_after`."""

    def forget(self, target: str) -> bool:
        """Drop a target whose numbers have broken down. False asks for a fresh start of them all."""
        return False

    def shift(self, jump: float) -> bool:
        """Fleet time has jumped forward while no real time passed. False asks for a fresh start."""
        return False

    def receive_lagging(self, sender: str, message: Message, lag: float) -> None:
        """Take a message from a neighbour whose time is `lag` seconds behind and cannot be set right."""
        self.dropped["message: clock behind on a one-way link"] += 1

    def recent(self, target: str) -> tuple[Matrix, float]:
        """If it `keeps_readings`: a tracked target's last rows in time order, and the acceleration density in use."""
        raise NotImplementedError

    def unpacked(self, message: Message) -> list[Message]:
        """The messages that it has packed into `message`, for anyone but a neighbour who listens to their topics."""
        return []

    def learned(self, target: str) -> dict[str, float]:
        """The settings that it has learned for a target, by name."""
        return {}

    def inherit(self, old: "Filter") -> None:
        """Take over from this node's filter from before a sensor joined or changed. By default only its counts."""
        self.dropped.update(old.dropped)

    # Robots and untagged targets are judged by the part of the filter that tracks them, not by the node.

    def complete(self, tracks: list[Track]) -> list[Track]:
        """All that the node reports, given the tags' `tracks` with their statuses."""
        return tracks

    def reasons(self) -> dict[str, str]:
        """Why each track that `complete` added is not `tracking`."""
        return {}

    def warnings(self) -> list[str]:
        """What is amiss, for diagnostics."""
        return []

    def position(self) -> tuple[float, float] | None:
        """Where the node's own sensor is, if it is a robot that the filter has located."""
        return None


class Malformed(ValueError):
    """A payload that no node of this fleet would send."""


class Part(ABC):
    """A tracker of robots or of untagged targets, which shares the default filter's message (`filters.combined`)."""

    def __init__(self, setup: Setup, name: str, settings: Settings, dropped: Counter[str], central: bool) -> None:
        """`settings` are the filter's. If `central`, it observes every sensor's readings and sends nothing."""
        self.setup, self.name, self.settings, self.dropped, self.central = setup, name, settings, dropped, central

    @abstractmethod
    def observe(self, reading: Reading) -> None:
        """Take one of the node's own readings. It may be late."""

    @abstractmethod
    def receive(self, sender: str, payload: bytes) -> None:
        """Take what a neighbour's `compose` made. It may raise `Malformed`."""

    @abstractmethod
    def update(self, tick: int) -> None:
        """Do one period's work. The time is `tick / rate`."""

    @abstractmethod
    def compose(self, tick: int, room: int) -> bytes:
        """What to tell the neighbours in this period, in `room` bytes at most."""

    @abstractmethod
    def complete(self, tracks: list[Track]) -> list[Track]:
        """`tracks` together with its own, as new objects that have their statuses."""

    @abstractmethod
    def shift(self, ticks: int) -> None:
        """Fleet time has jumped forward while no real time passed."""

    @abstractmethod
    def inherit(self, old: Any) -> None:
        """As `Filter.inherit`, from a part of the same class."""

    def reasons(self) -> dict[str, str]:
        """Why each of its tracks that is not `tracking` is not."""
        return {}

    def warnings(self) -> list[str]:
        """What is amiss, for diagnostics."""
        return []
