"""A draft of the fleet that made a recording of any kind."""

from contextlib import suppress
from pathlib import Path

from dist_tracking.errors import InputError
from dist_tracking.fleet.keys import MOST_SENSORS
from dist_tracking.fleet.template import Draft
from dist_tracking.recordings.bag import open_bag
from dist_tracking.recordings.bags.folder import is_bag
from dist_tracking.recordings.column_choices import parse_choices
from dist_tracking.recordings.drafting.from_bag import draft_from_bag
from dist_tracking.recordings.drafting.from_lines import draft_from_lines
from dist_tracking.recordings.drafting.from_table import COLUMNS, draft_from_table, table_naming
from dist_tracking.recordings.stamped_lines import stamped_lines
from dist_tracking.recordings.tables.header import NoTable
from dist_tracking.recordings.tables.json_table import JsonTable, is_json_lines
from dist_tracking.recordings.tables.table import Table
from dist_tracking.recordings.tally import Tally
from dist_tracking.recordings.text_file import Rewindable, open_text

LINES = 20_000  # of a capture that are looked at
FIX = "name a log or a bag"


def draft_from(path: Path, prefer: str, columns: str = "") -> Draft:
    """`prefer` is the type for sensors that give both a range and a signal strength."""
    if is_bag(path):
        with open_bag(path, Tally(str(path), "message")) as bag:
            bag.report_damage()
            draft = draft_from_bag(bag, prefer)
    else:
        draft = _from_text(path, prefer, columns)
    if len(draft.sensors) > MOST_SENSORS:
        raise InputError(
            f"{path}: it seems to have over {MOST_SENSORS:,} sensors; say which column names them with --columns"
        )
    return draft


def _from_text(path: Path, prefer: str, columns: str) -> Draft:
    naming, name = table_naming(parse_choices(columns, COLUMNS)), str(path)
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
                if columns or not any("[" in title for title in table.titles):  # lists need `fields`
                    draft = draft_from_table(table, prefer)
        if not draft.sensors:
            lines = stamped_lines(text.head(), None)
            draft = draft_from_lines([line for _, _, line in lines], prefer)
    if not draft.sensors:
        raise InputError(problem)
    return draft
