"""A recording's readings, checked and in time order, whatever they were read from.

A recording is read to its end before any of it is used, so a fault on its last line is reported
before an hour of replay rather than after. The readings wait in a temporary file; memory holds
only their times and order. A scan is kept as a record for each detection, since its rows may lie
anywhere in a file, and is put together again as it is read.
"""

import math
import os
import struct
import tempfile
import weakref
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.keys import MOST_TARGETS
from dist_tracking.fleet.text import NAME_RULE, is_name, quoted
from dist_tracking.models.reading import DEFAULT_TARGET, MOST_DETECTIONS, ODOMETRY_COLUMNS, Reading
from dist_tracking.numerics.arrays import Vector
from dist_tracking.recordings.tally import Tally

MOST_READINGS = 50_000_000
DAY = 86400.0  # s
LONGEST_SPAN = 31 * DAY
STRAY_SHARE = 0.1  # up to this share of the readings is dropped if it lies over a day from the rest
CHUNK = 1024  # readings
SCAN = 0xFFFF  # the number of a detection's target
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
        self.fleet, self.tally, self._describe = fleet, tally, describe
        self._sensors = list(fleet.sensors.values())
        self._width = max(len(ODOMETRY_COLUMNS), *(len(sensor.columns) for sensor in self._sensors))
        self._posed = any(sensor.is_posed for sensor in self._sensors)
        self._record = struct.Struct(f"<QHH{2 + self._width + 5 * self._posed}d")
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._targets: list[str] = []
        times, sensors, targets = (np.asarray(part) for part in self._store(readings))
        if not len(times):
            raise InputError(f"{self.name}: there is no usable reading{tally.commonest() or '; record some first'}")
        ranks = np.full(SCAN + 1, SCAN, targets.dtype)
        ranks[: len(self._targets)] = np.argsort(np.argsort(self._targets))
        self._order = np.lexsort((ranks[targets], sensors, times))  # ties too, so the rows' order never matters
        self._order = self._order[self._without_strays(times[self._order])]
        times, sensors, targets = times[self._order], sensors[self._order], targets[self._order]
        self._firsts = None  # with scans, where in `_order` each reading starts, and where the last ends
        if fleet.setup.scanners:
            goes_on = (targets[:-1] == SCAN) & (np.diff(times) == 0.0) & (np.diff(sensors) == 0)
            self._firsts = np.flatnonzero(np.concatenate([[True], ~goes_on, [True]]))
            times, sensors, targets = (part[self._firsts[:-1]] for part in (times, sensors, targets))
        self.times: Vector = times  # s, ascending
        self.start, self.end = float(times[0]), float(times[-1])
        self._target_of = targets
        named = (self._targets[index] for index in np.flatnonzero(np.bincount(targets)[:SCAN]))
        self.targets = sorted(name for name in named if name not in fleet.setup.landmarks)
        counts = np.bincount(sensors, minlength=len(self._sensors))
        self.counts: dict[str, int] = dict(zip(fleet.sensors, counts.tolist()))  # readings of each sensor

    @property
    def skipped(self) -> Counter[str]:
        """How many rows or messages were left out, by reason."""
        return self.tally.counts + self.tally.of_parts

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Reading]:
        return self.between(0, len(self))

    def between(self, first: int, last: int, step: int = 1) -> Iterator[Reading]:
        """The readings that a slice of `times` stands for."""
        wanted = range(len(self))[first:last:step]
        for start in range(0, len(wanted), CHUNK):
            chunk = np.array(wanted[start : start + CHUNK])
            if self._firsts is None:
                yield from [self._reading(record) for record in self._records(self._order[chunk].tolist())]
                continue
            spans = list(zip(self._firsts[chunk].tolist(), self._firsts[chunk + 1].tolist()))
            records = iter(self._records(np.concatenate([self._order[slice(*span)] for span in spans]).tolist()))
            yield from [self._whole(list(islice(records, stop - begin))) for begin, stop in spans]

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
            is_scan = self._sensors[sensor].is_scan(reading)
            if not is_scan and reading.target not in target_numbers:
                if not self._admit_target(reading.target, place):
                    continue
                target_numbers[reading.target] = len(target_numbers)
            for part in self._split(reading, place) if is_scan else (reading,):
                times.append(reading.time)
                sensors.append(sensor)
                targets.append(SCAN if is_scan else target_numbers[reading.target])
                waiting.append(self._pack(place, sensor, targets[-1], part))
            if len(waiting) >= CHUNK:
                self._write(waiting)
                if len(times) > MOST_READINGS:
                    raise InputError(f"{self.name}: more than {MOST_READINGS:,} readings; split the recording")
        self._write(waiting)
        return times, sensors, targets

    def _split(self, scan: Reading, place: int) -> list[Reading]:
        """A reading for each detection, or one of NaN if there is none."""
        detections = self.fleet.sensors[scan.sensor].detections(scan)
        if impossible := len(scan.values) // 2 - len(detections):
            where = f"{self._describe(place)}: in a scan of {quoted(scan.sensor)}"
            self.tally.skip("detection incomplete or out of range", where, impossible)
        return [replace(scan, values=values) for values in detections or [(math.nan, math.nan)]]

    def _whole(self, records: list[Record]) -> Reading:
        """The one reading that `records` make up. A scan with too many detections is left for its node to refuse."""
        reading = self._reading(records[0])
        if records[0][2] == SCAN:
            detections = sorted({record[5:7] for record in records if not math.isnan(record[5])})
            reading.values = tuple(value for pair in detections[: MOST_DETECTIONS + 1] for value in pair)
        return reading

    def _admit_target(self, name: str, place: int) -> bool:
        if not is_name(name):
            self.tally.skip("bad target name", f"{self._describe(place)}: {quoted(name)}; {NAME_RULE}")
            return False
        if len(self._targets) == MOST_TARGETS + len(self.fleet.setup.landmarks) + len(self.fleet.setup.robots):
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
        name = DEFAULT_TARGET if target == SCAN else self._targets[target]
        columns = ODOMETRY_COLUMNS if name == sensor.name and sensor.odometry else sensor.columns
        reading = Reading(time, sensor.name, record[5 : 5 + len(columns)], name, None, yaw)
        if sensor.is_posed:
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
