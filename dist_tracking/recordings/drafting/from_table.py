"""The sensors in a log of rows: those that a column names, or those that have a column each."""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import islice, pairwise

from dist_tracking.fleet.field_paths import VALUES
from dist_tracking.fleet.template import Draft, SensorDraft
from dist_tracking.fleet.text import is_name
from dist_tracking.inputs.column_names import OTHER_NAMES
from dist_tracking.models.reading import ODOMETRY_COLUMNS
from dist_tracking.models.units import DECIBELS, METRES
from dist_tracking.recordings.column_choices import Choices
from dist_tracking.recordings.drafting import robots, scanners
from dist_tracking.recordings.drafting.guess import range_unit
from dist_tracking.recordings.log_naming import ChosenNaming
from dist_tracking.recordings.log_table import POSE_COLUMNS
from dist_tracking.recordings.tables.naming import Column, with_unit
from dist_tracking.recordings.tables.rows import Row, Rows

COLUMNS = ("time", "sensor", "target", *VALUES, *POSE_COLUMNS, *ODOMETRY_COLUMNS)
SAMPLE = 200_000  # rows
YAW_DOUBT = "give each sensor that reads bearings its `yaw`"
APART = 1.0  # m between readings of one time, which are then not of one target

_VALUE_WORD = "|".join(("range", "rss", *OTHER_NAMES["range"], *OTHER_NAMES["rss"]))
_NO_SENSOR = re.compile(r"(pos\w*)?z|seq\w*|quality|q|batt\w*|volt\w*|temp\w*|count|index|mask", re.IGNORECASE)


def table_naming(choices: Choices) -> ChosenNaming:
    return ChosenNaming(("time",), COLUMNS, choices)


def draft_from_table(table: Rows, prefer: str) -> Draft:
    """Its `sensors` are empty if none was found."""
    draft, rows = Draft(), list(islice(table.read(lambda row: row), SAMPLE))
    is_long = "sensor" in table.columns and not table.columns.keys().isdisjoint((*VALUES, *ODOMETRY_COLUMNS))
    if not is_long:
        _add_columns(draft, table, rows)
    if not draft.sensors:
        name, by_sensor = table.names("sensor", "" if is_long else "rtls"), defaultdict(list)
        for row in rows:
            by_sensor[name(row)].append(row)
        for sensor, own in sorted(by_sensor.items(), key=lambda pair: (len(pair[0]), pair[0])):
            if is_name(sensor):
                _add_named(draft, table, sensor, own, prefer)
        if "sensor" not in table.columns and any(each.type != "position" for each in draft.sensors.values()):
            draft.doubts.append("no column is known to name the sensor; if one does, add --columns sensor=TITLE")
    return draft


def _numbers(read: Callable[[Row], float], rows: Sequence[Row]) -> list[float]:
    numbers = []
    for row in rows:
        try:
            numbers.append(read(row))
        except ValueError:  # `replay` will count it
            continue
    return list(filter(math.isfinite, numbers))


def _add_named(draft: Draft, table: Rows, name: str, rows: Sequence[Row], prefer: str) -> None:
    values = {column: found for column in COLUMNS[3:] if (found := _numbers(table.numbers(column), rows))}
    kinds = ["range_bearing"] * ({"range", "bearing"} <= values.keys())
    kinds += [kind for kind in (prefer, "range", "rss", "bearing") if kind in values] + ["position"] * ("x" in values)
    if kinds:
        sensor = draft.sensors[name] = SensorDraft(kinds[0])
        axes = [set(values[column]) for column in POSE_COLUMNS[:3] if column in values]
        if len(axes) > 1 and sensor.type != "position":
            sensor.moves = any(len(axis) > 1 for axis in axes)
            sensor.position = None if sensor.moves else [axis.pop() for axis in axes]
        if "bearing" in sensor.type and values.keys().isdisjoint(("sensor_yaw", "turn_rate")):
            draft.doubts.append(YAW_DOUBT)
        if "range" in sensor.type and not table.columns["range"].unit:
            _doubt_unit(draft, values["range"])
        if sensor.type in ("range_bearing", "position") and _are_scans(table, rows, "x" if "x" in values else "range"):
            sensor.keys["tagged"] = False
            draft.doubts.append(scanners.DOUBT)
    if values.keys() >= set(ODOMETRY_COLUMNS) and "sensor_x" not in values:
        robots.make_robot(draft, name)


def _are_scans(table: Rows, rows: Sequence[Row], column: str) -> bool:
    """Whether a sensor reads several things at most of its times, and no column could name them."""
    target, known = table.names("target", ""), {each.place for each in table.columns.values()}
    if len(known) < len(table.titles) or any(map(target, rows)):
        return False
    time, value, by_time = table.times(), table.numbers(column), defaultdict[float, list[float]](list)
    for row in rows:
        for instant in _numbers(time, [row]):
            by_time[instant] += _numbers(value, [row])
    spreads = [max(values) - min(values) for values in by_time.values() if values]
    return statistics.median(spreads or [0.0]) > APART


def _add_columns(draft: Draft, table: Rows, rows: Sequence[Row]) -> None:
    used, ranges = {column.place for column in table.columns.values()}, []
    for place, title in enumerate(table.titles):
        parts = with_unit(title)
        unit = (METRES | DECIBELS).get(parts[1]) if parts else None
        name = title[: len(parts[0])] if parts and unit else title
        name = re.sub(rf"(?i)^({_VALUE_WORD})s?[\W_]+|[\W_]+({_VALUE_WORD})$", "", name)
        if place in used or not is_name(name) or _NO_SENSOR.fullmatch(name) or "[" in name:
            continue
        table.columns[title] = Column(place, unit)
        numbers = _numbers(table.numbers(title), rows)
        is_counter = len(numbers) > 10 and all(later - earlier == 1 for earlier, later in pairwise(numbers))
        if len(set(numbers)) > 2 and not is_counter:
            draft.sensors[name] = SensorDraft("rss" if statistics.median(numbers) < 0.0 else "range")
            ranges += numbers * (draft.sensors[name].type == "range" and not unit)
    if draft.sensors:
        draft.doubts.append("each column of numbers is taken to be a sensor; remove any that is not")
        _doubt_unit(draft, ranges)


def _doubt_unit(draft: Draft, ranges: Sequence[float]) -> None:
    if (unit := range_unit(ranges)) != "m":
        draft.columns = f"range=({unit})"
        draft.doubts.append(f"the ranges look like {unit}; if so, read the log with --columns '{draft.columns}'")
