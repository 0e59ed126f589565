"""`fields`: the entries of any ROS message or JSON object, by a path for each of our columns.

A path with `[]` finds a value in each element of a list, and each element makes an entry. The paths are
joined by position, so `ranges[].id` goes with `ranges[].range` and `ids[]` with `distances[]`, and a path
with no list, such as `header.stamp`, holds for every entry.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from dist_tracking.fleet.field_paths import EACH, FieldPath, Step
from dist_tracking.fleet.text import is_name, quoted
from dist_tracking.inputs import times
from dist_tracking.inputs.identities import Identity
from dist_tracking.inputs.message_tree import ABSENT, child, is_list, leaves, names_of
from dist_tracking.inputs.messages import Unusable

MOST_ENTRIES = 4096  # in one message
MOST_LISTED = 40  # fields in an error message
NOT_VALID = "marked as not valid"
NAMES = ("id", "sensor", "target")

Place = tuple[int | str, ...]  # the index, or the key, at each `[]` of a path


@dataclass(slots=True)
class Entry:
    """What a message says of one radio link."""

    values: dict[str, float] = field(default_factory=dict)  # by column, in SI units
    names: dict[str, Identity] = field(default_factory=dict)  # those of NAMES that it gives
    time: float | None = None
    valid: bool = True
    slot: int | str | None = None  # its place in the innermost list


class WrongPath(Unusable):
    """A path that leads nowhere. That `is_certain` to recur if the message's type lacks the field."""

    def __init__(self, column: str, problem: str, is_certain: bool) -> None:
        super().__init__("does not fit `fields`", f"fields.{column}: {problem}")
        self.is_certain = is_certain


class Fields:
    """Reads messages by `paths`. The `optional` columns may be absent from a message."""

    def __init__(self, paths: Mapping[str, FieldPath], optional: Collection[str] = ()) -> None:
        self.paths, self._optional = paths, optional

    def entries(self, message: Any) -> list[Entry]:
        """Raises `Unusable` if the message does not fit."""
        found = {column: self._follow(column, message) for column in self.paths}
        found = {column: values for column, values in found.items() if values is not None}
        depths = {column: self.paths[column].steps.count(EACH) for column in found}
        deepest = [column for column in found if depths[column] == max(depths.values())]
        if any(found[column].keys() != found[deepest[0]].keys() for column in deepest):
            raise Unusable("lists of different lengths", " and ".join(self.paths[column].text for column in deepest))
        entries = []
        for place in found[deepest[0]] if deepest else [()]:
            entries.append(entry := Entry(slot=place[-1] if place else None))
            for column, values in found.items():
                self._set(entry, column, values.get(place[: depths[column]]))
        return entries

    def wrong_path(self, column: str, message: Any) -> WrongPath:
        there = [path for path in islice(leaves(message), MOST_LISTED + 1) if path.isprintable() and len(path) < 200]
        listing = ", ".join(there[:MOST_LISTED]) + ", ..." * (len(there) > MOST_LISTED) or "no fields"
        path = self.paths[column]
        # JSON may differ from one message to the next, and so may the length of a list.
        is_certain = not isinstance(message, dict | list) and not any(isinstance(step, int) for step in path.steps)
        return WrongPath(column, f"there is no value at {quoted(path.text)}; the message has {listing}", is_certain)

    def _follow(self, column: str, message: Any) -> Any:
        """What the path of `column` leads to, by place; None for an optional column that is absent."""
        nodes = follow(self.paths[column].steps, message)
        present = [node for node in nodes.values() if node is not ABSENT]
        if nodes and not present and column in self._optional:
            return None
        if nodes and not present or any(is_list(node) or (names_of(node) and column != "time") for node in present):
            raise self.wrong_path(column, message)
        return nodes

    def _set(self, entry: Entry, column: str, value: Any) -> None:
        value = value.item() if isinstance(value, np.generic) else value
        path = self.paths[column]
        try:
            if column == "valid":
                entry.valid = _is_true(value)
            elif value is None or value is ABSENT or value == "":
                return
            elif column in NAMES:
                entry.names[column] = _name(value)
            elif column == "time":
                entry.time = _time(value, path.unit) or None  # zero is a stamp that was never set
            else:
                entry.values[column] = _number(value) / (path.unit or 1.0)
        except (ValueError, OverflowError):
            kind = "name" if column in NAMES else "time" if column == "time" else "number"
            raise Unusable(f"{column} is not a {kind}", f"{path.text} is {quoted(value)}") from None


def follow(steps: Sequence[Step], message: Any) -> dict[Place, Any]:
    """What `steps` lead to in `message`, by place; ABSENT where they lead nowhere."""
    nodes: dict[Place, Any] = {(): message}
    for step in steps:
        nodes = _step(nodes, step)
    return nodes


def _step(nodes: dict[Place, Any], step: Step) -> dict[Place, Any]:
    if isinstance(step, str):
        return {place: child(node, step) for place, node in nodes.items()}
    if isinstance(step, int):
        return {
            place: node[step] if is_list(node) and -len(node) <= step < len(node) else ABSENT
            for place, node in nodes.items()
        }
    lists = {place: node for place, node in nodes.items() if is_list(node) or isinstance(node, dict)}
    if sum(map(len, lists.values())) > MOST_ENTRIES:
        raise Unusable(f"over {MOST_ENTRIES:,} entries")
    if not lists:
        return dict.fromkeys(nodes, ABSENT)
    return {
        (*place, key): element
        for place, node in lists.items()
        for key, element in (node.items() if isinstance(node, dict) else enumerate(node))
    }


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("not a number")
    return float(value)


def _name(value: Any) -> Identity:
    if not isinstance(value, str):
        if not _number(value).is_integer():
            raise ValueError("not a name")
        return int(value)
    name = value.strip()
    if not (name.isprintable() and is_name(name)) or "\ufffd" in name:
        raise ValueError("not a name")
    return name


def _is_true(value: Any) -> bool:
    if value is None or value is ABSENT or str(value).casefold() in ("", "false"):
        return False
    if str(value).casefold() == "true":
        return True
    return not (_number(value) == 0.0 or math.isnan(_number(value)))


def _time(value: Any, unit: float | None) -> float:
    """A ROS time, a number or a date, in seconds."""
    for whole, fraction in (("sec", "nanosec"), ("secs", "nsecs")):
        if child(value, whole) is not ABSENT:
            return times.in_seconds(_number(child(value, whole)) + _number(child(value, fraction)) / 1e9, 1.0)
    if isinstance(value, str) and (date := times.date(value)) is not None:
        return date
    return times.in_seconds(_number(value), unit)
