"""A CSV file as people save it, read one row at a time.

Whatever has only one meaning is read; a row that has none is skipped and counted; and a cell that
has two stops the reading with a message. docs/logs.md lists the cases.
"""

import csv
import math
import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO, TypeVar

from dist_tracking.errors import Ambiguous, InputError
from dist_tracking.fleet.decoding import as_text
from dist_tracking.fleet.text import quoted
from dist_tracking.inputs import times
from dist_tracking.models.units import Units
from dist_tracking.recordings.tables import cells
from dist_tracking.recordings.tables.header import find_header, misspelt, split
from dist_tracking.recordings.tally import Tally

LONGEST_LINE = 100_000  # characters
LONGEST_TITLE = 100  # lines above the header
SAMPLE = 300  # lines that decide the decimal mark, and the most that a quoted cell may span

Row = list[str]
Record = TypeVar("Record")


class Table:
    """The rows of `text`, which must have the `required` columns and may have the other `known` ones."""

    def __init__(self, text: TextIO, name: str, required: Sequence[str], known: Mapping[str, Units]) -> None:
        self.name = name
        self.tally = Tally(name)
        self.line = 0  # of the current row
        self._text = text
        self._has_warned_of_comment = False
        self._ahead: deque[str] = deque()
        self._look_ahead(LONGEST_TITLE + SAMPLE)
        self.header = find_header(list(self._ahead)[: LONGEST_TITLE + 1], name, required, known)
        self.columns = self.header.columns
        for _ in range(self.header.line):
            self._header_text = self._next_line().strip()
        for title, column in misspelt(self.header, known):
            self.tally.warn(f"the column {quoted(title)} is ignored; did you mean {column!r}?")
        self._decimal_mark = self._find_decimal_mark([self.columns[key].place for key in self.columns if known[key]])

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self.line}: {problem}")

    def skip(self, reason: str, detail: str) -> None:
        self.tally.skip(reason, f"line {self.line}: {detail}")

    def numbers(self, column: str) -> Callable[[Row], float]:
        """A function from a row to its number in `column`, in SI units; NaN where there is none."""
        if column not in self.columns:
            return lambda row: math.nan
        place, unit, mark = self.columns[column].place, self.columns[column].unit or 1.0, self._decimal_mark

        def read(row: Row) -> float:
            cell = row[place]
            try:
                if mark == ".":
                    return float(cell) / unit if cell else math.nan
            except ValueError:
                pass
            return cells.number(cell, mark) / unit

        return read

    def times(self) -> Callable[[Row], float]:
        """A function from a row to its time in seconds."""
        (place, unit), number = self.columns["time"], self.numbers("time")

        def read(row: Row) -> float:
            cell = row[place]
            try:
                time = number(row)
            except ValueError:
                date = times.date(cell)
                if date is None:
                    raise
                return date
            if unit is None and times.LATEST < time < math.inf:
                size = int(times.unix_unit(time))
                time = int(cell) / size if cell.isdecimal() else time / size  # a float cannot hold every nanosecond
            if not abs(time) < times.LATEST:
                raise ValueError(f"{quoted(cell)} is not a time in seconds (a header may give a unit, as in time_ns)")
            return time

        return read

    def names(self, column: str, default: str = "") -> Callable[[Row], str]:
        """A function from a row to its name in `column`."""
        if column not in self.columns:
            return lambda row: default
        place = self.columns[column].place
        return lambda row: (
            (row[place] if row[place].isascii() and row[place].isalnum() else cells.name(row[place])) or default
        )

    def read(self, parse: Callable[[Row], Record | None]) -> Iterator[Record]:
        """What `parse` makes of each row. It may raise ValueError, or call `skip` and return None."""
        readable = 0
        recent: deque[Row] = deque(maxlen=50)
        while text := self._next_line():
            text = text.replace("\0", "")  # what a power cut leaves
            if not text.strip(' \t\n,;|"\x1a') or text.startswith("# "):
                continue
            try:
                row = self._cells(text)
                if not text.endswith("\n") and self._is_cut_short(row, recent):
                    self.skip("cut short", quoted(text))
                    continue
                recent.append(row)
                record = parse(self._fit(row))
            except Ambiguous as error:
                if not self._is_comment(text):
                    raise self.error(str(error)) from None
            except InputError:
                raise
            except (ValueError, csv.Error) as error:
                if not self._is_comment(text):
                    self.skip("unreadable", str(error))
                    if self.tally.counts["unreadable"] > readable + 10_000:
                        break
            else:
                readable += 1
                if record is not None:
                    if text[0] == "#" and not self._has_warned_of_comment:  # a name may start so, as in #1
                        self._has_warned_of_comment = True
                        self.tally.warn(f"line {self.line} is read as a row; to make it a comment, start it with '# '")
                    yield record
        if self.tally.counts["unreadable"] > readable:
            raise InputError(
                f"{self.name}: most rows cannot be read; correct them: {self.tally.describe('unreadable')}"
            )

    def _look_ahead(self, count: int) -> None:
        while len(self._ahead) < count and (text := self._text.readline(LONGEST_LINE)):
            if len(text) == LONGEST_LINE and "\0" not in text:
                line = self.line + len(self._ahead) + 1
                raise InputError(f"{self.name}, line {line}: over {LONGEST_LINE:,} characters; is this a CSV file?")
            self._ahead.append(text)

    def _next_line(self) -> str:
        if not self._ahead:
            self._look_ahead(SAMPLE)
            if not self._ahead:
                return ""
        self.line += 1
        return self._ahead.popleft()

    def _cells(self, text: str) -> Row:
        """The row that starts with `text`. It goes on to later lines only if a quoted note closes there."""
        try:
            return split(text.rstrip("\n"), self.header.delimiter)
        except csv.Error:
            self._look_ahead(SAMPLE)
        for count, more in enumerate(self._ahead, 1):
            text += more
            if '"' in more.replace('""', ""):
                row = split(text.rstrip("\n"), self.header.delimiter)
                if len(row) != len(self.header.titles) or any("\n" in row[c.place] for c in self.columns.values()):
                    break
                for _ in range(count):
                    self._next_line()
                return row
        raise ValueError("a quote is not closed")

    def _fit(self, row: Row) -> Row:
        width = len(self.header.titles)
        if len(row) == width:
            return row
        if any(cell.strip() for cell in row[width:]):
            hint = " (with decimal commas, separate the cells by semicolons)" if self.header.delimiter == "," else ""
            raise ValueError(f"{len(row)} cells under a header of {width}{hint}")
        return row + [""] * (width - len(row))

    def _is_cut_short(self, row: Row, recent: Sequence[Row]) -> bool:
        """Whether a last line with no line end has fewer cells, or a shorter last one, than all before it."""
        if len(recent) < 10:  # too few to know how long a cell should be
            return bool(recent) and all(len(row) < len(other) for other in recent)
        return all((len(row), len(row[-1])) < (len(other), len(other[-1])) for other in recent)

    def _is_comment(self, text: str) -> bool:
        """A comment, or the header again where two files were joined."""
        return text.lstrip().startswith("#") or text.strip().lstrip("\ufeff") == self._header_text

    def _find_decimal_mark(self, places: list[int]) -> str:
        votes = {".": 0, ",": 0}
        for text in self._ahead:
            try:
                row = split(text, self.header.delimiter) if "," in text or "." in text else []
            except csv.Error:
                continue
            for cell in (row[place] for place in places if place < len(row)):
                # A date's seconds keep their point in a file of decimal commas.
                if ":" not in cell and (mark := re.search(r"([.,])(\d+)([eE][-+]?\d+)?\s*$", cell)):
                    votes[mark[1]] += 1 if len(mark[2]) == 3 else 1000  # three digits may be a group of thousands
        return "," if votes[","] > votes["."] else "."


@contextmanager
def open_table(path: str | Path, required: Sequence[str], known: Mapping[str, Units]) -> Iterator[Table]:
    """The table in the file `path`."""
    try:
        file = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; name a CSV file with columns {','.join(required)},...") from None
    with file:
        yield Table(as_text(file, str(path)), str(path), required, known)
