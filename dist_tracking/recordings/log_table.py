"""The readings in the rows of a log, whether of CSV or of JSON."""

import math
from collections.abc import Callable, Iterator

from dist_tracking.errors import Ambiguous
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.text import quoted
from dist_tracking.inputs.identities import Identities
from dist_tracking.models.reading import DEFAULT_TARGET, ODOMETRY_COLUMNS, Reading
from dist_tracking.recordings import hidden_tags
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.log_naming import LogNaming, cell_key
from dist_tracking.recordings.tables.rows import Row, Rows
from dist_tracking.registry import suggest

POSE_COLUMNS = ("sensor_x", "sensor_y", "sensor_z", "sensor_yaw")
VARIANCE_COLUMNS = ("sensor_position_variance", "sensor_yaw_variance")
SAMPLE = 4000  # readings in which a column of tags is looked for

Parser = Callable[[Row], list[Reading]]


def table_log(table: Rows, fleet: Fleet, naming: LogNaming) -> Log:
    is_wide = naming.is_wide(table.columns)
    parse = _round_parser(table, fleet) if is_wide else _row_parser(table, fleet, naming)
    sample: list[tuple[Row, Reading]] = []

    def readings() -> Iterator[tuple[int, Reading]]:
        for row, found in table.read(lambda row: (row, parse(row))):
            for reading in found:
                if len(sample) < SAMPLE and fleet.sensors[reading.sensor].is_plain:
                    sample.append((row, reading))
                yield table.line, reading

    log = Log(fleet, readings(), table.tally, "line {}".format)
    if "target" in table.columns:
        _settle_assumed_target(table, naming, log)
    elif "target" not in naming.choices.theirs and (title := hidden_tags.telling_column(table, fleet, sample)):
        table.tally.warn(
            f"the column {quoted(title)} seems to tell tags apart, but is ignored, so they share one track; "
            f"if it does, add --columns {quoted(f'target={title}')}"
        )
    return log


def _settle_assumed_target(table: Rows, naming: LogNaming, log: Log) -> None:
    """A log in our own names may have a column such as `tag`, which earlier releases ignored."""
    title = table.titles[table.columns["target"].place]
    if naming.is_assumed("target", title) and naming.is_exact(table.titles):
        if len(log.targets) == 1:
            log.rename_target(log.targets[0], DEFAULT_TARGET)
        else:
            table.tally.warn(f"the column {quoted(title)} is read as the target; if it is not, add --columns target=")


def _missing_column(table: Rows, fleet: Fleet, name: str, several: bool) -> str | None:
    """With `several` logs, a robot's odometry may be in another."""
    sensor = fleet.sensors[name]
    if sensor.odometry is not None:  # it may have read nothing else
        absent = next((column for column in ODOMETRY_COLUMNS if column not in table.columns), None)
        if several and not table.columns.keys().isdisjoint(sensor.columns):
            return None
        fix = f"add one, say which it is with --columns {absent}=TITLE, or name the log that has it too"
        return absent and f"{quoted(name)} has odometry, but the header has no column {absent!r}; {fix}"
    lacking = [column for column in sensor.columns if column not in table.columns]
    if len(lacking) == len(sensor.columns) or (lacking and not sensor.tagged):  # half a detection is none
        wanted = " or ".join(map(repr, lacking))
        fix = f"add one, or say which it is with --columns {lacking[0]}=TITLE"
        return f"{quoted(name)} is a {sensor.settings['type']} sensor, but the header has no column {wanted}; {fix}"
    if sensor.is_posed and not {"sensor_x", "sensor_y"} <= table.columns.keys():
        return f"{quoted(name)} has no position; give it one in the fleet file, or add columns sensor_x and sensor_y"
    return None


def _row_parser(table: Rows, fleet: Fleet, naming: LogNaming) -> Parser:
    """For a log with a row for each reading."""
    problems = {name: _missing_column(table, fleet, name, naming.choices.several) for name in fleet.sensors}
    if all(problems.values()):
        raise table.error(str(next(iter(problems.values()))))
    time, target = table.times(), table.names("target", DEFAULT_TARGET)
    sensor_name = table.names("sensor", "" if "sensor" in table.columns else str(naming.only_sensor(table.columns)))
    x, y, z, yaw, position_variance, yaw_variance = map(table.numbers, (*POSE_COLUMNS, *VARIANCE_COLUMNS))
    odometry = list(map(table.numbers, ODOMETRY_COLUMNS))
    layouts = {
        name: (list(map(table.numbers, sensor.columns)), sensor)
        for name, sensor in fleet.sensors.items()
        if not problems[name]
    }
    by_id = Identities({each.settings["id"]: name for name, each in fleet.sensors.items() if "id" in each.settings})

    def parse(row: Row) -> list[Reading]:
        stamp, written = time(row), sensor_name(row)
        name = written if written in problems else by_id.get(written)
        if name is None:
            hint = "" if table.tally.counts["sensor not in the fleet file"] else suggest(written, fleet.sensors)
            table.skip("sensor not in the fleet file", f"{quoted(written)}; {hint}")
            return []
        if name not in layouts:
            raise table.error(str(problems[name]))
        values, sensor = layouts[name]
        reading = Reading(stamp, name, tuple([value(row) for value in values]), target(row), None, yaw(row))
        if sensor.odometry is not None:
            return _of_a_robot(reading, tuple([value(row) for value in odometry]), table)
        if not sensor.tagged and all(map(math.isnan, reading.values)):
            reading.values = ()
        if sensor.moves and not math.isnan(east := x(row)):
            reading.position = east, y(row), z(row)
            variances = position_variance(row), yaw_variance(row)
            reading.position_variance, reading.yaw_variance = (0.0 if math.isnan(part) else part for part in variances)
        return [reading]

    return parse


def _of_a_robot(reading: Reading, odometry: tuple[float, ...], table: Rows) -> list[Reading]:
    """What a located robot's row holds: its odometry, a reading, or both. With neither, it is an empty scan."""
    found = [] if all(map(math.isnan, odometry)) else [Reading(reading.time, reading.sensor, odometry, reading.sensor)]
    if all(map(math.isnan, reading.values)):
        return found or [Reading(reading.time, reading.sensor, ())]
    if reading.target == reading.sensor:
        table.skip("a robot that reads itself", f"{quoted(reading.sensor)}; name what it read as the target")
        return found
    return [*found, reading]


def _round_parser(table: Rows, fleet: Fleet) -> Parser:
    """For a log with a row for each round. An empty cell is a sensor that had nothing to say."""
    time, target, layouts = table.times(), table.names("target", DEFAULT_TARGET), {}
    for name, sensor in fleet.sensors.items():
        keys = [cell_key(name, column) for column in sensor.columns]
        if any(key in table.columns for key in keys):
            if not sensor.is_plain:
                raise table.error(f"{quoted(name)} has odometry or gives scans; write a row for each reading")
            if sensor.moves:
                raise table.error(f"{quoted(name)} has no position; give it one, or write a row for each reading")
            layouts[name] = list(map(table.numbers, keys))

    def parse(row: Row) -> list[Reading]:
        stamp, tag, readings = time(row), target(row), []
        for name, own in layouts.items():
            try:
                values = tuple([value(row) for value in own])
            except Ambiguous:
                raise
            except ValueError as error:  # the rest of the round is sound
                table.tally.skip("unreadable cell", f"line {table.line}: {error}", noun="reading")
                continue
            if not all(map(math.isnan, values)):
                readings.append(Reading(stamp, name, values, tag))
        return readings

    return parse
