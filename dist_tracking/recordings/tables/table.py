"""A CSV file as people save it, read one row at a time.

Whatever has only one meaning is read; a row that has none is skipped and counted; and a cell that
has two stops the reading with a message. docs/logs.md lists the cases.
"""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dist_tracking.errors import Ambiguous, InputError
from dist_tracking.fleet.text import quoted
from dist_tracking.recordings.tables.header import LONGEST_TITLE, NoTable, find_header, split
from dist_tracking.recordings.tables.naming import Naming
from dist_tracking.recordings.tables.rows import Record, Row, Rows
from dist_tracking.recordings.text_file import LONGEST_LINE, Text, open_text

SAMPLE = 300  # lines that decide the decimal mark, and the most that a quoted cell may span
HEAD = LONGEST_TITLE + SAMPLE


class Table(Rows):
    """The rows of `text`, whose columns `naming` finds."""

    def __init__(self, text: Text, name: str, naming: Naming) -> None:
        super().__init__(name)
        self._text = text
        self._has_warned_of_comment = False
        self._ahead: deque[str] = deque()
        self._look_ahead(HEAD)
        self.header = find_header(list(self._ahead), name, naming)
        self.titles, self.columns = self.header.titles, self.header.columns
        self._header_text = ""
        for _ in range(self.header.line):
            self._header_text = self._next_line().strip()
        for warning in naming.warnings(self.titles, self.columns):
            self.tally.warn(warning)
        numeric = [column.place for key, column in self.columns.items() if naming.units(key)]
        self._decimal_mark = self._find_decimal_mark(numeric)

    def read(self, parse: Callable[[Row], Record | None]) -> Iterator[Record]:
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
        self._require_mostly_readable(readable)

    def _look_ahead(self, count: int) -> None:
        while len(self._ahead) < count and (text := self._text.readline(LONGEST_LINE)):
            if len(text) == LONGEST_LINE and "\0" not in text:
                line = self.line + len(self._ahead) + 1
                raise NoTable(f"{self.name}, line {line}: over {LONGEST_LINE:,} characters; is this a CSV file?")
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
def open_table(path: str | Path, naming: Naming) -> Iterator[Table]:
    """The table in the file `path`."""
    with open_text(path, f"name a CSV file with columns {','.join(naming.required)},...") as text:
        yield Table(text, str(path), naming)
