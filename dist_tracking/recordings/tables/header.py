"""A table's header: which line it is, what separates its cells, and which column is which."""

import csv
import difflib
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dist_tracking.errors import InputError
from dist_tracking.fleet.text import quoted, tidy
from dist_tracking.models.units import Units

DELIMITERS = ",;\t| "
# What other programs call our columns. These are suggested and never assumed: one may also mean something else.
OTHER_NAMES = {
    "time": ("t", "timestamp", "stamp", "date", "datetime"),
    "sensor": ("anchor", "anchorid", "anchorname", "sensorid", "sensorname", "receiver", "label"),
    "target": ("tag", "tagid", "tagname", "targetid", "targetname", "beacon", "beaconid"),
    "range": ("distance", "dist"),
    "rss": ("rssi",),
    "bearing": ("azimuth", "angle", "aoa"),
    "sensor_yaw": ("yaw", "heading"),
    "x": ("posx", "east", "easting"),
    "y": ("posy", "north", "northing"),
    "z": ("posz", "height", "altitude", "elevation"),
}

_WITH_UNIT = re.compile(r"(.+?)\s*(?:\(([^(]*)\)|\[([^[]*)\]|[_/ ]([^_/ ]+))")


class Column(NamedTuple):
    place: int
    unit: float | None  # how many of its units make the SI one; None if the header does not say


class Header(NamedTuple):
    line: int
    delimiter: str
    titles: list[str]
    columns: dict[str, Column]


def split(text: str, delimiter: str) -> list[str]:
    """The cells of one row. Raises `csv.Error` if a quote is left open."""
    if '"' not in text:
        return text.split(None if delimiter == " " else delimiter)
    padding = " " if delimiter == "\t" else " \t"
    text = re.sub(f'"[{padding}]+(?=[{delimiter}]|$)', '"', text) if delimiter != " " else text.strip()
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True))


def find_header(lines: Sequence[str], name: str, required: Sequence[str], known: Mapping[str, Units]) -> Header:
    """The first of `lines` that names all the `required` columns. What is above it is a title."""
    nearest: tuple[int, list[str], dict[str, list[Column]]] = (1, [], {})
    for delimiters in (DELIMITERS[:-1], " "):  # spaces last, or a title's words could pass for a header
        for number, line in enumerate(lines, 1):
            for delimiter in delimiters if len(line) < 10_000 else ():
                try:
                    titles = [tidy(title) for title in split(line.lstrip("#% \ufeff").rstrip("\n"), delimiter)]
                except csv.Error:
                    continue
                found = _match(titles, known)
                if all(column in found for column in required):
                    return Header(number, delimiter, titles, _settle(found, titles, known, f"{name}, line {number}"))
                if len(found) > len(nearest[2]):
                    nearest = number, titles, found
    number, titles, found = nearest
    wanted = ",".join(required)
    if not found:
        problem = "there is no header" if any(map(str.strip, lines)) else "the file is empty"
        raise InputError(f"{name}, line 1: {problem}; start with a line that names the columns: {wanted},...")
    missing = next(column for column in required if column not in found)
    close = [title for title in titles if _meant(title, [missing], 0.6)]
    fix = f"rename {quoted(close[0])}" if close else f"it needs at least {wanted}"
    raise InputError(f"{name}, line {number}: the header {quoted(','.join(titles))} has no column {missing!r}; {fix}")


def misspelt(header: Header, known: Mapping[str, Units]) -> list[tuple[str, str]]:
    """The ignored titles that are close to a column that is absent, each with that column."""
    absent = [column for column in known if column not in header.columns]
    used = {column.place for column in header.columns.values()}
    ignored = [title for place, title in enumerate(header.titles) if place not in used]
    return [(title, column) for title in ignored for column in _meant(title, absent, 0.82)]


def _meant(title: str, columns: Sequence[str], likeness: float) -> list[str]:
    """The one of `columns`, if any, that `title` is another name or a misspelling of."""
    bare = _plain(re.sub(r"\s*[(\[].*|_[cm]?m$|_deg$", "", title[:100].lower()))
    named = [column for column in columns if bare in OTHER_NAMES.get(column, ())]
    return named or difflib.get_close_matches(title.lower(), columns, 1, likeness)


def _plain(title: str) -> str:
    return re.sub(r"[\s_.-]", "", title.lower())


def _match(titles: list[str], known: Mapping[str, Units]) -> dict[str, list[Column]]:
    """The candidates for each known column. A unit of 0 marks one that is not understood."""
    names = {_plain(column): column for column in known}
    found: dict[str, list[Column]] = {}
    for place, title in enumerate(titles):
        if _plain(title) in names:
            found.setdefault(names[_plain(title)], []).append(Column(place, None))
        elif len(title) < 100 and (parts := _WITH_UNIT.fullmatch(title.lower())) and _plain(parts[1]) in names:
            column = names[_plain(parts[1])]
            unit = known[column].get((parts[2] or parts[3] or parts[4] or "").strip(), 0.0)
            if unit or not parts[4]:  # `range_error` is another column, not a range in some unit
                found.setdefault(column, []).append(Column(place, unit))
    return found


def _settle(
    found: dict[str, list[Column]], titles: list[str], known: Mapping[str, Units], where: str
) -> dict[str, Column]:
    columns = {}
    for name, candidates in found.items():
        first, *others = [column for column in candidates if column.unit is None] or candidates
        if others:
            raise InputError(
                f"{where}: columns {first.place + 1} and {others[0].place + 1} are both {name!r}; keep one"
            )
        if first.unit == 0.0:
            fix = "use one of " + ", ".join(known[name]) if known[name] else f"call the column {name!r}"
            raise InputError(f"{where}: the unit of {quoted(titles[first.place])} is not known; {fix}")
        columns[name] = first
    return columns
