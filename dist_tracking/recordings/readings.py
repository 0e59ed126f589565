"""The readings of a recording: `time, sensor`, then what the sensors read."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.text import quoted
from dist_tracking.models.reading import DEFAULT_TARGET, Reading
from dist_tracking.models.units import units_of
from dist_tracking.recordings import plausibility
from dist_tracking.recordings.bag import is_bag, open_bag
from dist_tracking.recordings.bag_topics import bag_readings
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.tables.table import Row, Table, open_table
from dist_tracking.recordings.tally import Tally
from dist_tracking.registry import suggest

SAMPLE = 20_000  # readings from which the usual interval is taken
POSE_COLUMNS = ("sensor_x", "sensor_y", "sensor_z", "sensor_yaw")
VARIANCE_COLUMNS = ("sensor_position_variance", "sensor_yaw_variance")


def read_log(path: str | Path, fleet: Fleet) -> Log:
    """The readings in a CSV file or a bag. Whatever is skipped or looks wrong is logged as a warning."""
    if is_bag(path):
        tally = Tally(str(path), "message")
        with open_bag(path, tally) as bag:
            log = Log(fleet, bag_readings(bag, fleet, tally), tally, "reading {}".format)
    else:
        columns = (*log_columns(fleet), *POSE_COLUMNS, *VARIANCE_COLUMNS)
        with open_table(path, ("time", "sensor"), {name: units_of(name) for name in columns}) as table:
            _require_columns(table, fleet)
            log = Log(fleet, _readings(table, fleet), table.tally, "line {}".format)
            _require_seconds(table, log, fleet)
    plausibility.warn(log)
    return log


def log_columns(fleet: Fleet) -> list[str]:
    """The columns that a full log of `fleet` has."""
    sensors = fleet.sensors.values()
    values = dict.fromkeys(column for sensor in sensors for column in sensor.columns)
    if any(sensor.moves for sensor in sensors):
        return ["time", "sensor", *values, *POSE_COLUMNS, *VARIANCE_COLUMNS, "target"]
    return ["time", "sensor", *values, "target", *["sensor_yaw"] * ("bearing" in values)]  # a fixed sensor may turn


def _missing_column(table: Table, fleet: Fleet, name: str) -> str | None:
    sensor = fleet.sensors[name]
    if not any(column in table.columns for column in sensor.columns):
        wanted = " or ".join(map(repr, sensor.columns))
        return f"{quoted(name)} is a {sensor.settings['type']} sensor, but the header has no column {wanted}; add one"
    if sensor.moves and not {"sensor_x", "sensor_y"} <= table.columns.keys():
        return f"{quoted(name)} has no position; give it one in the fleet file, or add columns sensor_x and sensor_y"
    return None


def _require_columns(table: Table, fleet: Fleet) -> None:
    problems = [_missing_column(table, fleet, name) for name in fleet.sensors]
    if all(problems):
        raise table.error(str(problems[0]))


def _require_seconds(table: Table, log: Log, fleet: Fleet) -> None:
    """Refuse whole-number times so far apart that no track could follow them: they are in another unit."""
    interval = (log.end - log.start) / max(max(log.counts.values()) - 1, 1)
    if table.columns["time"].unit or interval <= fleet.setup.lost_after or len(log) < 20:
        return
    # A sensor that the target seldom passes has few readings, but close together; and a simulation may be this slow.
    interval = _usual_interval(log) or interval
    if interval <= max(fleet.setup.lost_after, *(1.01 / fleet.simulation_of(name)["rate"] for name in fleet.sensors)):
        return
    steps = np.diff(log.times)
    whole = not np.any(log.times % 1.0) and np.median(steps[steps > 0.0]) * len(fleet.sensors) > fleet.setup.lost_after
    if whole or np.median(steps) > 100.0 * fleet.setup.end_after:
        raise InputError(
            f"{table.name}, line {table.header.line}: each sensor's readings are {interval:,.0f} s apart, so the times "
            "do not look like seconds; say what they are by calling the column time_s, time_ms, time_us or time_ns"
        )


def _usual_interval(log: Log) -> float:
    """The median time from a sensor's reading to its next, early in the log; 0 if no sensor reads twice."""
    latest: dict[str, float] = {}
    intervals = []
    for reading in log.between(0, SAMPLE):
        if interval := reading.time - latest.get(reading.sensor, reading.time):
            intervals.append(interval)
        latest[reading.sensor] = reading.time
    return float(np.median(intervals or [0.0]))


def _readings(table: Table, fleet: Fleet) -> Iterator[tuple[int, Reading]]:
    time, sensor_name, target = table.times(), table.names("sensor"), table.names("target", DEFAULT_TARGET)
    x, y, z, yaw, position_variance, yaw_variance = map(table.numbers, (*POSE_COLUMNS, *VARIANCE_COLUMNS))
    numbers = {column: table.numbers(column) for column in log_columns(fleet)}
    layouts = {
        name: ([numbers[column] for column in sensor.columns], sensor.moves)
        for name, sensor in fleet.sensors.items()
        if not _missing_column(table, fleet, name)
    }

    def parse(row: Row) -> tuple[int, Reading] | None:
        stamp, name = time(row), sensor_name(row)
        if name not in layouts:
            if name in fleet.sensors:
                raise table.error(str(_missing_column(table, fleet, name)))
            hint = "" if table.tally.counts["sensor not in the fleet file"] else suggest(name, fleet.sensors)
            table.skip("sensor not in the fleet file", f"{quoted(name)}; {hint}")
            return None
        values, moves = layouts[name]
        reading = Reading(stamp, name, tuple([value(row) for value in values]), target(row), None, yaw(row))
        if moves and not math.isnan(east := x(row)):
            reading.position = east, y(row), z(row)
            variances = position_variance(row), yaw_variance(row)
            reading.position_variance, reading.yaw_variance = (0.0 if math.isnan(part) else part for part in variances)
        return table.line, reading

    return table.read(parse)
