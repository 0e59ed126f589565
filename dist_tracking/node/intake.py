"""The checks that a node's own readings pass, whichever filter they are for."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import repeat

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import Track
from dist_tracking.node.placeholders import is_placeholder
from dist_tracking.node.stamps import SensorClock
from dist_tracking.node.stuck import Repetition

FROZEN = 0.5  # s for which a stamp may repeat
WARNING_TIME = 3.0  # s
MOST_STREAMS = 4096
PLACEHOLDER, FROZEN_VALUE = "placeholder for no reading", "sensor stuck on a frozen value"


@dataclass(slots=True)
class _Stream:
    """One sensor's readings of one target."""

    recent: deque[tuple[float, tuple[float, ...]]] = field(default_factory=lambda: deque(maxlen=8))
    arrived_at: float = -math.inf
    believed_at: float = -math.inf  # when the last value came that was no placeholder
    repetition: Repetition = field(default_factory=Repetition)


class Intake:
    """Drops impossible, repeated and frozen readings, and restamps those whose own stamp is useless."""

    def __init__(self, fleet: Fleet, dropped: Counter[str], tracks: Callable[[], list[Track]]) -> None:
        self.count = 0
        self.read_at = -math.inf
        self._setup, self._dropped, self._tracks = fleet.setup, dropped, tracks
        self._period = 1.0 / fleet.rate
        self._restamped_at = self._swept_at = -math.inf
        self._streams: dict[tuple[str, str], _Stream] = {}
        # A robot's wheels and its camera may stamp by different clocks.
        self._clocks: dict[tuple[str, bool], SensorClock] = defaultdict(lambda: SensorClock(fleet))

    def admit(self, reading: Reading, now: float, offset: float) -> Reading | None:
        """`reading`, which arrived at `now`, with its stamp in fleet time; None if it is dropped."""
        sensor = self._setup.sensors.get(reading.sensor)
        fault = "unknown sensor" if sensor is None else sensor.fault(reading)
        time = fault or self._vet(reading, now)
        if isinstance(time, str):
            self._dropped[f"reading: {time}"] += 1
            return None
        self.count += 1
        self.read_at = now
        return reading if time + offset == reading.time else replace(reading, time=time + offset)

    def shift(self, step: float) -> None:
        """The node's clock has stepped, so the stamps seen so far say nothing of those to come."""
        self.read_at += step
        self._restamped_at += step
        self._streams.clear()
        self._clocks.clear()

    def warnings(self, now: float) -> list[str]:
        """What is amiss with the readings that have been let through."""
        found = []
        if now - self._restamped_at < WARNING_TIME + self._period:
            found.append("the readings' stamps are zero, frozen or from another clock; their arrival times are used")
        stuck = {
            sensor: stream.repetition.count
            for (sensor, _), stream in self._streams.items()
            if stream.repetition.is_frozen and now - stream.arrived_at < WARNING_TIME + self._period
        }
        return found + [f"sensor {name} is stuck: {count} readings in a row are equal" for name, count in stuck.items()]

    def _vet(self, reading: Reading, now: float) -> float | str:
        """When a possible `reading` was taken, by the node's clock; or why it must be dropped."""
        stamp, key, sensor = reading.time, (reading.sensor, reading.target), self._setup.sensors[reading.sensor]
        if math.isnan(sum(reading.values)):  # tuples with a missing value are equal only if it is one object
            reading = replace(reading, values=tuple(math.nan if math.isnan(each) else each for each in reading.values))
        stream = self._streams.get(key) or self._open(key, now)
        last_stamp = stream.recent[-1][0] if stream.recent else 0.0
        frozen = stamp in (last_stamp, 0.0) and abs(now - stamp) > FROZEN + self._period
        # Under a frozen stamp, a reading that equals an earlier one may well be new.
        if (stamp, reading.values) in stream.recent and (not frozen or now == stream.arrived_at):
            return "duplicate"
        stream.recent.append((stamp, reading.values))
        stream.arrived_at = now
        # Empty scans and the odometry of a robot that stands are all alike, and rightly so.
        if sensor.tagged and not sensor.is_odometry(reading) and (fault := self._value_fault(reading, stream, now)):
            return fault
        if frozen or self._clocks[reading.sensor, sensor.is_odometry(reading)].is_foreign(stamp, now):
            self._restamped_at = now
            return now
        return stamp

    def _open(self, key: tuple[str, str], now: float) -> _Stream:
        """A new stream. Those of garbled names, which are read once and never again, make way for it."""
        streams, patience = self._streams, self._setup.lost_after
        if abs(now - self._swept_at) > patience:
            self._swept_at = now
            for old in [old for old, its in streams.items() if len(its.recent) < 2 and now - its.arrived_at > patience]:
                del streams[old]
        if len(streams) >= MOST_STREAMS:
            del streams[next(iter(streams))]
        streams[key] = _Stream()
        return streams[key]

    def _value_fault(self, reading: Reading, stream: _Stream, now: float) -> str:
        """Why the values of `reading` are no news, if so."""
        repetition, channels = stream.repetition, self._setup.sensors[reading.sensor].channels
        for value, channel, last in zip(reading.values, channels, repetition.values or repeat(math.nan)):
            if is_placeholder(value, channel, last, now - stream.believed_at):
                return PLACEHOLDER
        stream.believed_at = now
        repetition.add(reading, self._setup, self._tracks)
        if repetition.count > 1 and (repetition.is_frozen or repetition.is_unlikely):
            return FROZEN_VALUE if repetition.is_frozen else "duplicate value"
        return ""
