"""A draft of the fleet that made a recording of any kind."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from dist_tracking.errors import InputError
from dist_tracking.fleet.keys import MOST_SENSORS
from dist_tracking.fleet.template import Draft
from dist_tracking.recordings.bag import open_bag
from dist_tracking.recordings.bags.folder import is_bag
from dist_tracking.recordings.column_choices import Choices, parse_choices
from dist_tracking.recordings.drafting.from_bag import draft_from_bag
from dist_tracking.recordings.drafting.from_lines import draft_from_lines
from dist_tracking.recordings.drafting.from_table import COLUMNS, YAW_DOUBT, draft_from_table, table_naming
from dist_tracking.recordings.drafting.robots import make_robot
from dist_tracking.recordings.stamped_lines import stamped_lines
from dist_tracking.recordings.tables.header import NoTable
from dist_tracking.recordings.tables.json_table import JsonTable, is_json_lines
from dist_tracking.recordings.tables.table import Table
from dist_tracking.recordings.tally import Tally
from dist_tracking.recordings.text_file import Rewindable, open_text

LINES = 20_000  # of a capture that are looked at
FIX = "name a log or a bag"


def draft_from(paths: Sequence[Path], prefer: str, columns: str = "") -> Draft:
    """`prefer` is the type for sensors that give both a range and a signal strength."""
    choices = parse_choices(columns, COLUMNS, len(paths) > 1)
    draft, *others = (_from_one(path, prefer, choices) for path in paths)
    choices.require_found()
    for other in others:
        _merge(draft, other)
    return draft


def _merge(draft: Draft, other: Draft) -> None:
    """A name that has odometry in one recording and readings in the other is a robot with that sensor."""
    draft.doubts, draft.notes = draft.doubts + other.doubts, draft.notes + other.notes
    draft.driver, draft.frame = draft.driver or other.driver, draft.frame or other.frame
    draft.columns = draft.columns or other.columns
    for name, sensor in other.sensors.items():
        first = draft.sensors.setdefault(name, sensor)
        wheels, rest = (first, sensor) if first.type == "odometry" else (sensor, first)
        if wheels.type == "odometry" and rest.type != "odometry":
            draft.sensors[name] = rest
            make_robot(draft, name, wheels.keys.get("topic", ""))
    if all("odometry" in sensor.keys for sensor in draft.sensors.values() if "bearing" in sensor.type):
        draft.doubts = [doubt for doubt in draft.doubts if doubt != YAW_DOUBT]


def _from_one(path: Path, prefer: str, choices: Choices) -> Draft:
    if is_bag(path):
        with open_bag(path, Tally(str(path), "message")) as bag:
            bag.report_damage()
            draft = draft_from_bag(bag, prefer)
    else:
        draft = _from_text(path, prefer, choices)
    if len(draft.sensors) > MOST_SENSORS:
        raise InputError(
            f"{path}: it seems to have over {MOST_SENSORS:,} sensors; say which column names them with --columns"
        )
    return draft


def _from_text(path: Path, prefer: str, choices: Choices) -> Draft:
    naming, name = table_naming(choices), str(path)
    problem = (
        f"{path}: found no range, signal strength, bearing or position in it; say which column is one with --columns"
    )
    with open_text(path, FIX) as file:
        text = Rewindable(file, LINES)
        try:
            draft = draft_from_table(Table(text, name, naming), prefer)
        except NoTable as error:
            draft, problem = Draft(), problem if is_json_lines(text) else str(error)
        if not draft.sensors and is_json_lines(text):
            with suppress(InputError):
                table = JsonTable(text, name, naming)
                has_lists = any("[" in title for title in table.titles)  # which need `fields`
                if choices.theirs or choices.units or not has_lists:
                    draft = draft_from_table(table, prefer)
        if not draft.sensors:
            lines = stamped_lines(text.head(), None)
            draft = draft_from_lines([line for _, _, line in lines], prefer)
    if not draft.sensors:
        raise InputError(problem)
    return draft
