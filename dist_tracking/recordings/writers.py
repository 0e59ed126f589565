"""Writing readings, truth and estimates.

Nothing is buffered: each call hands whole lines to the operating system. A file is therefore
complete up to its last call however the process ends, even by `kill -9`.
"""

import contextlib
import functools
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.reading import ODOMETRY_COLUMNS, Reading
from dist_tracking.models.track import Track
from dist_tracking.recordings import estimates
from dist_tracking.recordings.log_table import POSE_COLUMNS, VARIANCE_COLUMNS
from dist_tracking.recordings.readings import log_columns
from dist_tracking.recordings.tables import cells
from dist_tracking.simulation.network import Snapshot

Self = TypeVar("Self", bound="Writer")

_name = functools.lru_cache(maxsize=8192)(cells.name_cell)
# Microseconds of Unix time, micrometres of UTM, and enough of a covariance to invert a thin ellipse.
_ESTIMATE = "%.6f,%s,%s,%.13g,%.13g,%.13g,%.7g,%.7g,%.7g,%.12g,%.12g,%.12g,%.12g,%s,%s\n"


class Writer:
    """A CSV file that only ever holds whole lines."""

    def __init__(self, path: str | Path, columns: Sequence[str]) -> None:
        self.path = Path(path)
        self._file = open(path, "wb", buffering=0)  # noqa: SIM115
        self._size = 0
        self._append(",".join(columns) + "\n")

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    def _append(self, lines: str) -> None:
        data = rest = lines.encode(errors="replace")
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:  # a full disk takes part of a line
            with contextlib.suppress(OSError):
                self._file.truncate(self._size)
                self._file.seek(self._size)
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        self._size += len(data)


def _exact(value: float) -> str:
    return "" if math.isnan(value) else repr(float(value))


class ReadingsWriter(Writer):
    """A log of `fleet`, with every digit, so that replaying it gives the same numbers."""

    def __init__(self, path: str | Path, fleet: Fleet) -> None:
        self._sensors, self._columns = fleet.sensors, log_columns(fleet)
        super().__init__(path, self._columns)

    def write(self, reading: Reading) -> None:
        sensor = self._sensors[reading.sensor]
        if sensor.is_odometry(reading):
            self._append(self._row(reading, dict(zip(ODOMETRY_COLUMNS, reading.values)), ""))
            return
        target = _name(reading.target) if sensor.tagged else ""
        rows = sensor.detections(reading) or [()]
        self._append("".join([self._row(reading, dict(zip(sensor.columns, values)), target) for values in rows]))

    def _row(self, reading: Reading, numbers: dict[str, float], target: str) -> str:
        numbers["time"], numbers["sensor_yaw"] = reading.time, reading.yaw
        if reading.position is not None:
            numbers.update(zip(POSE_COLUMNS, reading.position))
            numbers.update(zip(VARIANCE_COLUMNS, (reading.position_variance, reading.yaw_variance)))
        names = {"sensor": _name(reading.sensor), "target": target}
        row = [names.get(column) or _exact(numbers.get(column, math.nan)) for column in self._columns]
        return ",".join(row) + "\n"


class TruthWriter(Writer):
    def __init__(self, path: str | Path) -> None:
        super().__init__(path, ("time", "x", "y", "z", "target"))

    def write(self, time: float, target: str, position: Iterable[float]) -> None:
        """`position` starts with x, y and z."""
        x, y, z, *_ = position
        self._append(",".join([*map(_exact, (time, x, y, z)), _name(target)]) + "\n")


class EstimatesWriter(Writer):
    def __init__(self, path: str | Path) -> None:
        super().__init__(path, estimates.COLUMNS)

    def write(self, node: str, tracks: Iterable[Track]) -> None:
        self._append("".join([_estimate(node, track) for track in tracks]))

    def write_snapshot(self, snapshot: Snapshot) -> None:
        self._append("".join([_estimate(node, track) for node, tracks in snapshot.tracks.items() for track in tracks]))


def _estimate(node: str, track: Track) -> str:
    entry = track.covariance.item
    covariance = entry(0, 0), entry(0, 1), entry(1, 1), entry(2, 2)
    heading = "," if math.isnan(track.yaw) else f"{track.yaw:.7g},{track.yaw_covariance[2]:.7g}"
    numbers = *track.state.tolist(), *covariance
    return _ESTIMATE % (track.time, _name(node), _name(track.target), *numbers, track.status, heading)
