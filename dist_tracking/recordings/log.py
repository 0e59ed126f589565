"""A recording's readings, checked and in time order, whatever they were read from.

A recording is read to its end before any of it is used, so a fault on its last line is reported
before an hour of replay rather than after. The readings wait in a temporary file; memory holds
only their times and order.
"""

import math
import os
import struct
import tempfile
import weakref
from array import array
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.keys import MOST_TARGETS
from dist_tracking.fleet.text import NAME_RULE, is_name, quoted
from dist_tracking.models.reading import Reading
from dist_tracking.numerics.arrays import Vector
from dist_tracking.recordings.tally import Tally

MOST_READINGS = 50_000_000
DAY = 86400.0  # s
LONGEST_SPAN = 31 * DAY
STRAY_SHARE = 0.1  # up to this share of the readings is dropped if it lies over a day from the rest
CHUNK = 1024  # readings
NEARBY = 50  # records that may be read in vain for each one that is wanted

Record = tuple[Any, ...]  # the place, sensor, target, time, yaw and values of a reading, then any pose


class Log:
    """The usable ones of `readings`, each given with its place: a line, or the number of a message.

    `describe` puts a place into words. A log can be iterated over any number of times.
    """

    def __init__(
        self, fleet: Fleet, readings: Iterable[tuple[int, Reading]], tally: Tally, describe: Callable[[int], str]
    ) -> None:
        self.name = tally.name
        self.skipped = tally.counts
        self.fleet, self.tally, self._describe = fleet, tally, describe
        self._sensors = list(fleet.sensors.values())
        self._width = max(len(sensor.columns) for sensor in self._sensors)
        self._posed = any(sensor.moves for sensor in self._sensors)
        self._record = struct.Struct(f"<QHH{2 + self._width + 5 * self._posed}d")
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._targets: list[str] = []
        times, sensors, targets = (np.asarray(part) for part in self._store(readings))
        if not len(times):
            raise InputError(f"{self.name}: there is no usable reading{tally.commonest() or '; record some first'}")
        ranks = np.argsort(np.argsort(self._targets)).astype(targets.dtype)
        self._order = np.lexsort((ranks[targets], sensors, times))  # ties too, so the rows' order never matters
        times = times[self._order]
        kept = self._without_strays(times)
        self._order = self._order[kept]
        self.times: Vector = times[kept]  # s, ascending
        self.start, self.end = float(self.times[0]), float(self.times[-1])
        self._target_of = targets[self._order]
        self.targets = sorted(self._targets[index] for index in np.flatnonzero(np.bincount(self._target_of)))
        counts = np.bincount(sensors[self._order], minlength=len(self._sensors))
        self.counts: dict[str, int] = dict(zip(fleet.sensors, counts.tolist()))  # readings of each sensor

    def __len__(self) -> int:
        return len(self._order)

    def __iter__(self) -> Iterator[Reading]:
        return self.between(0, len(self))

    def between(self, first: int, last: int, step: int = 1) -> Iterator[Reading]:
        """The readings that a slice of `times` stands for."""
        order = self._order[first:last:step]
        for start in range(0, len(order), CHUNK):
            yield from [self._reading(record) for record in self._records(order[start : start + CHUNK].tolist())]

    def sample(self, stretches: int, length: int) -> Iterator[Reading]:
        """That many evenly spread stretches of `length` readings each, or the whole log if it is no longer."""
        if len(self) <= stretches * length:
            yield from self
            return
        for first in np.linspace(0, len(self) - length, stretches).astype(int).tolist():
            yield from self.between(first, first + length)

    def times_by_target(self) -> dict[str, Vector]:
        """When each target was read."""
        return {name: self.times[self._target_of == self._targets.index(name)] for name in self.targets}

    def rename_target(self, old: str, new: str) -> None:
        self._targets[self._targets.index(old)] = new
        self.targets = sorted(new if name == old else name for name in self.targets)

    def _store(self, readings: Iterable[tuple[int, Reading]]) -> tuple["array[float]", "array[int]", "array[int]"]:
        times, sensors, targets = array("d"), array("H"), array("H")
        target_numbers: dict[str, int] = {}
        waiting: list[bytes] = []
        for place, reading in readings:
            sensor = self.fleet.numbers[reading.sensor]
            fault = self._sensors[sensor].fault(reading)
            if fault:
                values = ", ".join(f"{value:g}" for value in reading.values)
                self.tally.skip(fault, f"{self._describe(place)}: {quoted(reading.sensor)} read {values}")
                continue
            if reading.target not in target_numbers:
                if not self._admit_target(reading.target, place):
                    continue
                target_numbers[reading.target] = len(target_numbers)
            times.append(reading.time)
            sensors.append(sensor)
            targets.append(target_numbers[reading.target])
            waiting.append(self._pack(place, sensor, targets[-1], reading))
            if len(waiting) == CHUNK:
                self._write(waiting)
                if len(times) > MOST_READINGS:
                    raise InputError(f"{self.name}: more than {MOST_READINGS:,} readings; split the recording")
        self._write(waiting)
        return times, sensors, targets

    def _admit_target(self, name: str, place: int) -> bool:
        if not is_name(name):
            self.tally.skip("bad target name", f"{self._describe(place)}: {quoted(name)}; {NAME_RULE}")
            return False
        if len(self._targets) == MOST_TARGETS:
            problem = f"more than {MOST_TARGETS:,} targets; check that `target` holds the names of tags"
            raise InputError(f"{self.name}, {self._describe(place)}: {problem}")
        self._targets.append(name)
        return True

    def _pack(self, place: int, sensor: int, target: int, reading: Reading) -> bytes:
        numbers = reading.values + (0.0,) * (self._width - len(reading.values))
        if self._posed:
            numbers += (*(reading.position or (math.nan,) * 3), reading.position_variance, reading.yaw_variance)
        return self._record.pack(place, sensor, target, reading.time, reading.yaw, *numbers)

    def _write(self, records: list[bytes]) -> None:
        data = b"".join(records)
        records.clear()
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, f"{tempfile.gettempdir()} (TMPDIR)") from None

    def _records(self, indices: list[int]) -> list[Record]:
        """The records at `indices`. One read fetches them all if they lie close together in the file."""
        size, file, first = self._record.size, self._file.fileno(), min(indices)
        span = max(indices) + 1 - first
        if span > NEARBY * len(indices):
            return [self._record.unpack(os.pread(file, size, index * size)) for index in indices]
        data = os.pread(file, span * size, first * size)
        return [self._record.unpack_from(data, (index - first) * size) for index in indices]

    def _reading(self, record: Record) -> Reading:
        _, number, target, time, yaw = record[:5]
        sensor = self._sensors[number]
        reading = Reading(time, sensor.name, record[5 : 5 + len(sensor.columns)], self._targets[target], None, yaw)
        if sensor.moves:
            reading.position, (reading.position_variance, reading.yaw_variance) = record[-5:-2], record[-2:]
        return reading

    def _without_strays(self, times: Vector) -> slice:
        kept = main_segment(times)
        for first, last in ((0, kept.start), (kept.stop, len(times))):
            if first < last:
                self.tally.skip("time far from the rest", self._stamp(first), last - first)
        if times[kept.stop - 1] - times[kept.start] > LONGEST_SPAN:
            raise InputError(
                f"{self.name}: the times run from {self._stamp(kept.start)} to {self._stamp(kept.stop - 1)}, over "
                f"{LONGEST_SPAN / DAY:g} days; use one clock, in seconds (a header may give a unit, as in time_ns)"
            )
        return kept

    def _stamp(self, rank: int) -> str:
        (record,) = self._records([int(self._order[rank])])
        return f"{self._describe(record[0])} ({self._reading(record).time:.3f} s)"


def check_duration(fleet: Fleet, duration: float) -> None:
    """Refuse to simulate more than a log can hold."""
    targets = len(fleet.document.get("simulation", {}).get("targets", ())) or 1
    rate = max(sum(fleet.simulation_of(name)["rate"] for name in fleet.sensors), fleet.rate)  # of readings, or truth
    longest = min(LONGEST_SPAN, MOST_READINGS / (rate * targets))
    if duration > longest:
        raise InputError(f"--duration: a log of this fleet holds {longest:.0f} s at most; ask for less")


def main_segment(times: Vector) -> slice:
    """The ascending `times` without a few strays at either end, such as the stamps of an unset clock."""
    gaps = np.diff(times)
    cuts = np.flatnonzero((gaps > DAY) | ((times[:-1] == 0.0) & (gaps > 3600.0))) + 1
    edges = np.concatenate([[0], cuts, [len(times)]])
    sizes = np.diff(edges)
    large = np.flatnonzero((sizes > max(1.0, STRAY_SHARE * len(times))) | (sizes == sizes.max()))
    return slice(int(edges[large[0]]), int(edges[large[-1] + 1]))
