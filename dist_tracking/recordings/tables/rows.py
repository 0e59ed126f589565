"""Rows of text cells under named columns, whatever file they come from, read as numbers, times and names."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TypeVar

from dist_tracking.errors import InputError
from dist_tracking.fleet.text import quoted
from dist_tracking.inputs import times
from dist_tracking.recordings.tables import cells
from dist_tracking.recordings.tables.naming import Column
from dist_tracking.recordings.tally import Tally

Row = list[str]
Record = TypeVar("Record")


class Rows(ABC):
    """The rows of the file `name`."""

    def __init__(self, name: str, noun: str = "row") -> None:
        self.name = name
        self.tally = Tally(name, noun)
        self.line = 0  # of the current row
        self.titles: list[str] = []
        self.columns: dict[str, Column] = {}
        self._decimal_mark = "."

    @abstractmethod
    def read(self, parse: Callable[[Row], Record | None]) -> Iterator[Record]:
        """What `parse` makes of each row. It may raise ValueError, or call `skip` and return None."""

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

    def _require_mostly_readable(self, readable: int) -> None:
        if self.tally.counts["unreadable"] > readable:
            raise InputError(
                f"{self.name}: most rows cannot be read; correct them: {self.tally.describe('unreadable')}"
            )
