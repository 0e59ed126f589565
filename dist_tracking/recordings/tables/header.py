"""A table's header: which line it is, and what separates its cells."""

import csv
import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from dist_tracking.errors import InputError
from dist_tracking.fleet.text import quoted, tidy
from dist_tracking.recordings.tables.naming import Column, Found, Naming

DELIMITERS = ",;\t| "

LONGEST_TITLE = 100  # lines above the header


class NoTable(InputError):
    """A file with no header that will do. It may be a log of another kind."""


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


def find_header(lines: Sequence[str], name: str, naming: Naming) -> Header:
    """The first of `lines` that names the columns, by our own names if any does. What is above it is a title."""
    if naming.titles:
        return _given_header(lines, name, naming)
    nearest: tuple[int, list[str], Found] = (1, [], {})
    for exactly in (True, False):
        for delimiters in (DELIMITERS[:-1], " "):  # spaces last, or a title's words could pass for a header
            for number, line in enumerate(lines[: LONGEST_TITLE + 1], 1):
                for delimiter in delimiters if len(line) < 10_000 else ():
                    titles = _titles(line, delimiter)
                    if exactly and not naming.is_exact(titles):
                        continue
                    found = naming.match(titles, partial(_rows, lines[number:], delimiter, len(titles)))
                    if naming.lacks(found) is None:
                        return Header(number, delimiter, titles, naming.settle(found, titles, f"{name}, line {number}"))
                    if exactly:
                        raise InputError(f"{name}, line {number}: {naming.complaint(titles, found)}")
                    if len(found) > len(nearest[2]):
                        nearest = number, titles, found
    number, titles, found = nearest
    if not found:
        problem = "there is no header" if any(map(str.strip, lines)) else "the file is empty"
        raise NoTable(f"{name}, line 1: {problem}; {naming.header_advice()}")
    raise NoTable(f"{name}, line {number}: {naming.complaint(titles, found)}")


def _given_header(lines: Sequence[str], name: str, naming: Naming) -> Header:
    """The titles that the user gave for a file that has none."""
    titles = list(naming.titles)
    rows = {delimiter: _rows(lines, delimiter, len(titles)) for delimiter in DELIMITERS}
    delimiter = max(rows, key=lambda each: len(rows[each]))
    if not rows[delimiter]:
        raise InputError(f"{name}: no row has the {len(titles)} cells of {quoted(','.join(titles))}; name every column")
    found = naming.match(titles, lambda: rows[delimiter])
    if naming.lacks(found) is not None:
        raise InputError(f"{name}: {naming.complaint(titles, found)}")
    return Header(0, delimiter, titles, naming.settle(found, titles, name))


def _titles(line: str, delimiter: str) -> list[str]:
    try:
        return [tidy(title) for title in split(line.lstrip("#% \ufeff").rstrip("\n"), delimiter)]
    except csv.Error:
        return []


def _rows(lines: Sequence[str], delimiter: str, width: int) -> list[list[str]]:
    return [row for line in lines if len(row := _titles(line, delimiter)) == width]
