"""The readings of a recording, whichever kind it is: a bag, a CSV file, lines of JSON, or a capture of a device."""

import os
from collections.abc import Sequence
from itertools import chain, combinations
from pathlib import Path

from dist_tracking.errors import InputError, Misfit
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.reading import ODOMETRY_COLUMNS
from dist_tracking.recordings import plausibility
from dist_tracking.recordings.bag import open_bag
from dist_tracking.recordings.bag_topics import bag_readings
from dist_tracking.recordings.bags.folder import is_bag
from dist_tracking.recordings.capture import Capture, best_capture
from dist_tracking.recordings.column_choices import Choices, parse_choices
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.log_naming import LogNaming
from dist_tracking.recordings.log_table import POSE_COLUMNS, VARIANCE_COLUMNS, table_log
from dist_tracking.recordings.tables.header import NoTable
from dist_tracking.recordings.tables.json_table import JsonTable, is_json_lines
from dist_tracking.recordings.tables.rows import Rows
from dist_tracking.recordings.tables.table import HEAD, Table
from dist_tracking.recordings.tally import Tally
from dist_tracking.recordings.text_file import Rewindable, numbered_lines, open_text
from dist_tracking.recordings.time_unit import require_seconds
from dist_tracking.registry import Settings

# Formats that nothing else resembles, so that a capture of them needs no entry under `drivers`.
UNMISTAKABLE: dict[str, Settings] = {kind: {"type": kind, "port": ""} for kind in ("dwm1001", "mauwb")}
LONGEST_PAUSE = 600.0  # s from one log to the next; after a longer one they are not of one run
PLAIN_LINES: dict[str, object] = {"type": "lines", "port": ""}


def read_log(path: str | Path, fleet: Fleet, columns: str = "", more: Sequence[str | Path] = ()) -> Log:
    """The readings in a log or a bag, and in any `more`. What is skipped or looks wrong is logged as a warning."""
    paths = [path, *more]
    if columns and all(map(is_bag, paths)):
        raise InputError(f"{path}: --columns is for logs; for a bag, give the sensors `fields` in the fleet file")
    known = list(dict.fromkeys((*log_columns(fleet), *POSE_COLUMNS, *VARIANCE_COLUMNS)))
    choices = parse_choices(columns, [*known, *fleet.sensors, *["id", "valid"] * ("[]" in columns)], bool(more))
    logs = [_read_one(each, fleet, LogNaming(fleet, known, choices)) for each in paths]
    choices.require_found()
    log = _merged(logs) if more else logs[0]
    plausibility.warn(log)
    return log


def _read_one(path: str | Path, fleet: Fleet, naming: LogNaming) -> Log:
    if is_bag(path):
        tally = Tally(str(path), "message")
        with open_bag(path, tally) as bag:
            bag.report_damage()
            return Log(fleet, bag_readings(bag, fleet, tally), tally, "reading {}".format)
    with open_text(path, "name a CSV file with columns time,sensor,..., another log or a bag") as text:
        return _text_log(Rewindable(text, HEAD), str(path), fleet, naming)


def _merged(logs: list[Log]) -> Log:
    """One log, under the name of the first."""
    for first, second in combinations(logs, 2):
        if os.path.samefile(first.name, second.name):
            raise InputError(f"{second.name} is named twice; its readings would count twice")
    ordered = sorted(logs, key=lambda log: log.start)
    for before, log in enumerate(ordered[1:], 1):
        if (gap := log.start - max(each.end for each in ordered[:before])) > LONGEST_PAUSE:
            raise InputError(f"{log.name} starts {gap:,.0f} s after {ordered[0].name} ends; put them on one clock")
    tally = Tally(logs[0].name, "reading")
    for log in logs:
        log.tally.report()
        tally.of_parts += log.skipped
    return Log(logs[0].fleet, enumerate(chain(*logs), 1), tally, "reading {}".format)


def log_columns(fleet: Fleet) -> list[str]:
    """The columns that a full log of `fleet` has."""
    sensors = fleet.sensors.values()
    values = dict.fromkeys(column for sensor in sensors for column in sensor.columns)
    values |= dict.fromkeys(ODOMETRY_COLUMNS if fleet.setup.robots else ())
    if any(sensor.is_posed for sensor in sensors):
        return ["time", "sensor", *values, *POSE_COLUMNS, *VARIANCE_COLUMNS, "target"]
    return ["time", "sensor", *values, "target", *["sensor_yaw"] * ("bearing" in values)]  # a fixed sensor may turn


def _text_log(text: Rewindable, name: str, fleet: Fleet, naming: LogNaming) -> Log:
    source = _source(text, name, fleet, naming)
    if isinstance(source, Capture):
        tally = Tally(name, "reading")
        log = Log(fleet, source.readings(numbered_lines(text.rewound()), tally), tally, "line {}".format)
        if source.stamped and not source.unit:
            require_seconds(log, name, "adding --columns 'time=(s)', (ms), (us) or (ns)")
        return log
    log = table_log(source, fleet, naming)
    if not source.columns["time"].unit:
        where = f"{name}, line {source.header.line}" if isinstance(source, Table) and source.header.line else name
        require_seconds(log, where, "calling the column time_s, time_ms, time_us or time_ns, or --columns 'time=(ms)'")
    return log


def _source(text: Rewindable, name: str, fleet: Fleet, naming: LogNaming) -> Rows | Capture:
    """What reads the file, judged by its first lines."""
    choices = naming.choices
    try:
        return Table(text, name, naming)
    except NoTable as error:
        refusal: InputError = error
    is_json = is_json_lines(text)
    if choices.titles or (choices.theirs and not is_json):
        raise refusal
    fits = [
        best_capture(reader, entries, text.head(), name, choices.units.get("time"))
        for reader, entries in _readers(fleet, choices, is_json)
    ]
    capture, fit = max(fits, key=lambda pair: (pair[1][0] > 0, pair[1][1] > 0), default=(None, (0, 0, 0)))
    if capture and (fit[0] or choices.are_paths):
        return capture
    if is_json:
        try:
            table = JsonTable(text, name, naming)
        except InputError as error:
            refusal = error
        else:
            for column in naming.known.keys() - {"sensor", "target"} - choices.theirs.keys():
                table.expect(column)
            return table
    # Lines that a driver knows, but can make nothing of, are best explained by that driver.
    fits = [pair for pair in fits if is_json or PLAIN_LINES not in pair[0].entries.values()]
    capture, fit = max(fits, key=lambda pair: pair[1], default=(None, (0, 0, 0)))
    if capture and any(fit):
        return capture
    if not is_json and any(line in ("[", "{", "[{") for _, line in text.head()[:1]):
        raise InputError(f"{name}: this JSON is spread over lines; put each record on one, as `jq -c '.[]'` does")
    raise refusal


def _readers(fleet: Fleet, choices: Choices, is_json: bool) -> list[tuple[Fleet, dict[str, Settings]]]:
    """The sets of drivers that may have made a capture, the likeliest first, each with the fleet as it sees it."""
    if choices.are_paths:
        entry = PLAIN_LINES | {"fields": {ours: theirs for ours, theirs in choices.theirs.items() if theirs}}
        try:
            Capture(fleet, {"": entry}, True).fit([], "")
        except Misfit as misfit:
            raise InputError(f"--columns: {misfit.problem}") from None
        return [(fleet, {"": entry})]
    if choices.theirs:
        return []
    readers = [(fleet, dict(fleet.document["drivers"]))] if fleet.document.get("drivers") else []
    if not is_json:
        return [*readers, (fleet, dict(UNMISTAKABLE)), (fleet, {"": PLAIN_LINES})]
    if any("fields" in sensor.settings for sensor in fleet.sensors.values()):
        # With their topics left out, the sensors' `fields` are for the driver.
        entries = fleet.document["sensors"].items()
        sensors = {name: {key: value for key, value in entry.items() if key != "topic"} for name, entry in entries}
        readers.append((Fleet({**fleet.document, "sensors": sensors}), {"": PLAIN_LINES}))
    return readers
