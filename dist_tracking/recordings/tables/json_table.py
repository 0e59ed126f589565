"""Lines of JSON as a table: each record is a row, and the path to each of its values is a title."""

from collections.abc import Callable, Iterator
from typing import Any

from dist_tracking.errors import Ambiguous, InputError
from dist_tracking.fleet.json_text import load_json, looks_like_json
from dist_tracking.fleet.text import quoted
from dist_tracking.recordings.stamped_lines import split_stamp
from dist_tracking.recordings.tables.naming import Column, Naming
from dist_tracking.recordings.tables.rows import Record, Row, Rows
from dist_tracking.recordings.text_file import Rewindable, numbered_lines

MOST_TITLES = 10_000


def is_json_lines(text: Rewindable) -> bool:
    """Whether most of the first lines hold JSON, perhaps after a stamp."""
    lines = [split_stamp(line)[1] for _, line in text.head() if not line.startswith("#")]
    return sum(looks_like_json(line) and '"' in line for line in lines) > len(lines) / 2


class JsonTable(Rows):
    """The records of `text`. The first lines say which columns there are."""

    def __init__(self, text: Rewindable, name: str, naming: Naming) -> None:
        super().__init__(name, "line")
        self._text = text
        records, fault = [], "there is no record"
        for number, line in reversed(text.head()):
            self.line = number
            try:
                records += _records(line)
            except ValueError as error:
                fault = f"{quoted(line)}: {error}; write one whole JSON object on each line"
        if not records:
            raise self.error(fault)
        self.titles = list({title: None for record in reversed(records) for title in record})[:MOST_TITLES]
        found = naming.match(self.titles, lambda: list(map(self._row, records)))
        if naming.lacks(found) is not None:
            paths = ", ".join(ascii(title[:60])[1:-1] for title in self.titles[:40])
            fix = "say where it is with --columns or `fields`, or let `dist-tracking init --from` find it"
            raise self.error(f"the records have no {naming.lacks(found)!r}, only {paths}; {fix}")
        self.columns = naming.settle(found, self.titles, name)
        for warning in naming.warnings(self.titles, self.columns):
            self.tally.warn(warning)

    def expect(self, column: str) -> None:
        """Read `column` under our own name too, though the first lines lack it."""
        if column not in self.columns and column not in self.titles:
            self.columns[column] = Column(len(self.titles), None)
            self.titles.append(column)

    def read(self, parse: Callable[[Row], Record | None]) -> Iterator[Record]:
        readable = 0
        for number, line in numbered_lines(self._text.rewound()):
            self.line = number
            try:
                results = [parse(self._row(record)) for record in _records(line)]
            except Ambiguous as error:
                raise self.error(str(error)) from None
            except InputError:
                raise
            except ValueError as error:
                self.skip("unreadable", f"{quoted(line)} ({error})")
            else:
                readable += 1
                yield from (result for result in results if result is not None)
        self._require_mostly_readable(readable)

    def _row(self, record: dict[str, str]) -> Row:
        return [record.get(title, "") for title in self.titles]


def _records(line: str) -> list[dict[str, str]]:
    stamp, rest = split_stamp(line)
    if rest.startswith("#") or rest in ("[", "]"):  # a list with a record on each line will do too
        return []
    content = load_json(rest.removesuffix(","))
    records = content if isinstance(content, list) else [content]
    if not all(isinstance(record, dict) for record in records):
        raise ValueError("not a record")
    return [dict(_cells(record)) | ({"time": stamp} if stamp else {}) for record in records]


def _cells(node: Any, path: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(node, dict) and node.keys() in ({"sec", "nanosec"}, {"secs", "nsecs"}):
        whole, fraction = (float(str(node[key])) for key in sorted(node, reverse=True))
        yield path, repr(whole + fraction / 1e9)
    elif isinstance(node, dict):
        for key, value in node.items():
            yield from _cells(value, f"{path}.{key}" if path else key)
    elif isinstance(node, list):
        for index, value in enumerate(node):
            yield from _cells(value, f"{path}[{index}]")
    else:
        yield path, "" if node is None else str(node)
