"""A YAML file as plain values, each with its line and its spelling.

The values are built from the parser's events rather than by a YAML loader. No tag can then run
code, limits hold before memory is spent, and a key is always the text that was typed: a sensor
may be called `0x1A`, `1` or `no`.
"""

import re
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from dist_tracking.errors import InputError
from dist_tracking.fleet.keys import MOST_SENSORS
from dist_tracking.fleet.text import quoted, tidy

DEEPEST = 20  # levels of nesting
MOST_VALUES = 200_000  # counting what aliases repeat

Key = tuple[str | int, ...]  # the way from the top of the file to one value

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_DECIMAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS |= {"yes": True, "no": False, "on": True, "off": False}


class Source:
    """The parsed `text` of the file called `name`."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self.lines: dict[Key, int] = {}
        self.spellings: dict[Key, str] = {}  # of the values that were not read as text
        self._anchors: dict[str, list[Any]] = {}
        self._events: list[Any] = []
        self._values = 0
        parsed = self._parse(text)
        first = next(parsed, None)
        self.document: Any = None if first is None else self._build(first, parsed, ())
        extra = next(parsed, None)
        if extra is not None and getattr(extra, "value", None) != "":
            raise self._error_at(extra, "a second YAML document starts here; remove the '---' above it")

    def error(self, key: Key, problem: str) -> InputError:
        """`problem`, after the file, the line and the key."""
        line = next((self.lines[key[:end]] for end in range(len(key), 0, -1) if key[:end] in self.lines), 1)
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)[1:]
        path = path if path.isprintable() and len(path) < 200 else quoted(path)
        return InputError(f"{self.name}, line {line}: {path + ': ' if path else ''}{problem}")

    def restore_spelling(self, key: Key) -> None:
        """Make the value at `key` the text that was typed."""
        parent = self.document
        for part in key[:-1]:
            parent = parent[part]
        parent[key[-1]] = self.spellings.pop(key)

    def _error_at(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self.name}, line {event.start_mark.line + 1}: {problem}")

    def _parse(self, text: str) -> Iterator[Any]:
        try:
            yield from value_events(text)
        except (YAMLError, ValueError, AssertionError, OverflowError) as error:  # the last three: odd escapes, %YAML
            raise InputError(f"{self.name}, {_syntax_problem(error, text)}") from None

    def _build(self, event: Any, rest: Iterator[Any], key: Key) -> Any:
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error_at(event, f"*{event.anchor} refers to nothing; define &{event.anchor} above it")
            again = iter(self._anchors[event.anchor])
            return self._build(next(again), again, key)
        self._values += 1
        if len(key) > DEEPEST:
            raise self._error_at(event, f"nested more than {DEEPEST} levels deep; check the brackets and indentation")
        if self._values > MOST_VALUES:
            raise self._error_at(event, f"more than {MOST_VALUES:,} values, counting what aliases repeat; use fewer")
        if event.tag not in (None, "tag:yaml.org,2002:str", "tag:yaml.org,2002:float", "tag:yaml.org,2002:int"):
            raise self._error_at(event, f"the tag {quoted(event.tag)} is not allowed; write a plain value")
        self.lines.setdefault(key, event.start_mark.line + 1)
        start = len(self._events)
        self._events.append(event)
        value: Any
        if isinstance(event, events.ScalarEvent):
            value = self._scalar(event, key)
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._build(item, rest, (*key, index)) for index, item in enumerate(self._inside(rest))]
        else:
            value = self._mapping(rest, key)
        if event.anchor:
            self._anchors[event.anchor] = self._events[start:]
        return value

    def _inside(self, rest: Iterator[Any]) -> Iterator[Any]:
        """The first event of each item, up to the end of the collection."""
        for event in rest:
            if isinstance(event, events.CollectionEndEvent):
                self._events.append(event)
                return
            yield event

    def _scalar(self, event: Any, key: Key) -> Any:
        text = event.value
        if event.style or event.tag == "tag:yaml.org,2002:str":
            return tidy(text)
        if text.lower() in _WORDS:
            value: Any = _WORDS[text.lower()]
        elif _INTEGER.fullmatch(text):
            value = int(text)
        elif _DECIMAL.fullmatch(text) and abs(float(text)) < 1e30:
            value = float(text)
        else:
            return tidy(text)
        self.spellings[key] = text
        return value

    def _mapping(self, rest: Iterator[Any], key: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for event in self._inside(rest):
            if not isinstance(event, events.ScalarEvent):
                raise self._error_at(event, "a key must be plain text; look for doubled brackets or a missing ':'")
            self._events.append(event)
            name = tidy(event.value)
            if name in lines:
                problem = f"{quoted(name)} is given twice (first on line {lines[name]}); rename or remove one"
                raise self._error_at(event, problem)
            if len(lines) == MOST_SENSORS:  # the largest mapping; reading on would take long
                raise self.error(key, f"may have {MOST_SENSORS:,} entries at most; split the fleet")
            lines[name] = self.lines[(*key, name)] = event.start_mark.line + 1
            own[name] = self._build(next(rest), rest, (*key, name))
        if "<<" in own:
            self._merge(own, key)
        return own

    def _merge(self, own: dict[str, Any], key: Key) -> None:
        """YAML's `<<: *defaults`: the keys that `own` lacks come from the mappings that it names."""
        merged = own.pop("<<")
        parts = {(index,): part for index, part in enumerate(merged)} if isinstance(merged, list) else {(): merged}
        for place, part in parts.items():
            if not isinstance(part, dict):
                raise self.error((*key, "<<"), "only a mapping can be merged, as in '<<: *anchor'")
            for name, value in part.items():
                if name not in own:
                    own[name] = value
                    self._move(value, (*key, "<<", *place, name), (*key, name))

    def _move(self, value: Any, old: Key, new: Key) -> None:
        self.lines[new] = self.lines[old]
        if old in self.spellings:
            self.spellings[new] = self.spellings.pop(old)
        elif isinstance(value, dict | list):
            for part, item in value.items() if isinstance(value, dict) else enumerate(value):
                self._move(item, (*old, part), (*new, part))


def value_events(text: str) -> Iterator[Any]:
    """The parser's events that start a value or end a collection."""
    parsed = YAML(typ="safe", pure=True).parse(text.replace("\xa0", " "))  # as pasted from a web page
    return (event for event in parsed if isinstance(event, events.NodeEvent | events.CollectionEndEvent))


def _syntax_problem(error: Exception, text: str) -> str:
    mark, opened = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    line = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
    problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
    if "'\\t'" in problem:
        return f"line {line + 1}: YAML does not allow a tab here; use spaces"
    if re.search(r"[{,] *\w+: +\w[\w.]*\[", text.split("\n")[min(line, text.count("\n"))]):
        return f'line {line + 1}: put quotes around a path that has brackets, as in range: "ranges[].range"'
    since = f" from line {opened.line + 1} on" if opened and opened.line < line else ""
    return f"line {line + 1}: not valid YAML ({problem[:200]}); check the indentation, colons and brackets{since}"
