"""Surveyed positions of fixed sensors: a table of `name, x, y, z`, or words such as `a1=0,0,2`."""

import io
import logging
import math
import re
from collections.abc import Sequence
from pathlib import Path

from dist_tracking.errors import InputError
from dist_tracking.fleet.decoding import read_text
from dist_tracking.fleet.keys import MOST_SENSORS
from dist_tracking.fleet.text import NAME_RULE, few, is_name, quoted, tidy
from dist_tracking.models.units import METRES, NO_UNITS
from dist_tracking.recordings.tables.cells import number
from dist_tracking.recordings.tables.naming import Naming
from dist_tracking.recordings.tables.rows import Row
from dist_tracking.recordings.tables.table import Table
from dist_tracking.recordings.truth import is_position

Anchor = tuple[str, list[float]]

NAME_COLUMNS = ("name", "sensor", "anchor", "id")
COLUMNS = dict.fromkeys(NAME_COLUMNS, NO_UNITS) | dict.fromkeys("xyz", METRES)


def read_anchors(sources: Sequence[str]) -> dict[str, list[float]]:
    """The positions by name. Each of `sources` is a file, or `NAME=X,Y,Z`; a z may be left out."""
    anchors: dict[str, list[float]] = {}
    for source in sources:
        is_word = "=" in source and not Path(source).exists()
        for name, position in [_from_word(source)] if is_word else _from_file(source):
            name = name or f"a{len(anchors) + 1}"
            if name in anchors or not is_name(name):
                problem = "it is given twice" if name in anchors else NAME_RULE
                raise InputError(f"{source}: {quoted(name)} must be renamed: {problem}")
            anchors[name] = position
    if not 0 < len(anchors) <= MOST_SENSORS:
        raise InputError(f"{', '.join(sources)}: {len(anchors):,} anchors; list from 1 to {MOST_SENSORS:,}")
    without_z = [name for name, position in anchors.items() if len(position) == 2]
    if 0 < len(without_z) < len(anchors):
        logging.getLogger(__name__).warning("no z is given for %s, so level with the target is assumed", few(without_z))
    return anchors


def _position(x: float, y: float, z: float = math.nan) -> list[float]:
    if not is_position(x, y, z):
        raise ValueError("x and y must be numbers")
    return [x, y] if math.isnan(z) else [x, y, z]


def _from_word(word: str) -> Anchor:
    name, _, numbers = word.rpartition("=")
    try:
        return tidy(name), _position(*map(float, numbers.split(",")))
    except (TypeError, ValueError):
        raise InputError(f"{quoted(word)} is not an anchor; write NAME=X,Y,Z in metres, as in a1=0,4.5,2") from None


def _from_file(path: str) -> list[Anchor]:
    text = read_text(path, 1000 * MOST_SENSORS, "name a file of name,x,y,z rows, or write NAME=X,Y,Z")
    header = _implied_header(text, path)
    table = Table(io.StringIO(header + text + "\n"), path, Naming(("x", "y"), COLUMNS))
    table.line -= bool(header)
    name = table.names(next((column for column in NAME_COLUMNS if column in table.columns), "name"))
    axes = [table.numbers(axis) for axis in "xyz"]

    def parse(row: Row) -> Anchor:
        return name(row), _position(*(axis(row) for axis in axes))

    anchors = list(table.read(parse))
    if table.tally.counts:  # a fleet with an anchor missing would be worse than none
        raise InputError(f"{path}: correct the list{table.tally.commonest()}")
    return anchors


def _implied_header(text: str, path: str) -> str:
    """The header of a list that starts with an anchor; empty if it starts with anything else."""
    first = next((line.strip() for line in text.splitlines() if line.strip() and not line.startswith("#")), "")
    delimiter = next((mark for mark in ";\t," if mark in first), " ")
    cells = first.split(None if delimiter == " " else delimiter)
    if not 2 <= len(cells) <= 4 or not all(re.fullmatch(r"\s*[-+]?[\d.,]+\s*", cell) for cell in cells[1:]):
        return ""
    try:
        named = len(cells) == 4 or math.isnan(number(cells[0]))
    except ValueError:
        named = True
    if len(cells) == 3 and not named:
        raise InputError(f"{path}: {quoted(first)} may be name,x,y or x,y,z; add one of those as a header")
    return delimiter.join(["name", "x", "y", "z"][not named :][: len(cells)]) + "\n"
