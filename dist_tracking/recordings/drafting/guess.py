"""Guessing `fields` from a sample of one kind of message, by its fields' names, comments and values."""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from dist_tracking.fleet.field_paths import EACH, FieldPath, parse_path, unit_in_name
from dist_tracking.fleet.text import is_name
from dist_tracking.inputs.column_names import ID_NAMES, OTHER_NAMES
from dist_tracking.inputs.fields import Place, follow
from dist_tracking.inputs.message_tree import ABSENT, bare, leaves
from dist_tracking.models.units import METRES

# In order of preference.
NAMES = {
    "range": ("range", "ranges", *OTHER_NAMES["range"], "distances", "dists", "disarr", "r"),
    "rss": ("rss", *OTHER_NAMES["rss"], "rssis", "rxrssi"),
    "bearing": ("bearing", "azimuth", "aoa"),
    "sensor": ("sensor", *OTHER_NAMES["sensor"], "anchorids", "anchors", "destinationid", "responderid"),
    "either": (*ID_NAMES, "ids", "a", "name", "frameid"),
    "target": ("target", *OTHER_NAMES["target"], "originid", "initiatorid"),
    "valid": ("valid", "isvalid", "ok", "success"),
    "time": ("time", *OTHER_NAMES["time"]),
}
STALE = 0.9  # share of the values under a flag that is off which must be zero or repeats
SHAPES = 200  # messages in which fields are looked for
FARTHEST_METRES, FARTHEST_CENTIMETRES = 100.0, 1500.0  # usual ranges, above which the unit is a smaller one

_COMMENTED = re.compile(r"^[ \t]*[^#\s]+[ \t]+(\w+)[ \t]*#(.*)", re.MULTILINE)

Cells = dict[tuple[int, Place], Any]  # a path's values, by message and place


@dataclass
class Guess:
    type: str
    fields: dict[str, str]
    ids: list[str] = field(default_factory=list)  # those that `fields.id` finds
    slots: list[int] = field(default_factory=list)  # the places in use, in a list of values that has no IDs
    positions: dict[str, list[float]] = field(default_factory=dict)  # by ID
    doubts: list[str] = field(default_factory=list)


def guess_fields(messages: Sequence[Any], prefer: str, unnamed: str = "", definition: str = "") -> Guess | None:
    """None if the messages hold no reading. `unnamed` is what a bare `data` or `values` holds, if that is known.

    `definition` is the text of their type's .msg file.
    """
    sample = _Sample(messages, definition)
    for column in dict.fromkeys((prefer, "range", "rss", "bearing")):
        for path in sample.named((*NAMES[column], *("data", "values") * (column == unnamed)), column):
            if any(sample.numbers(path).values()):
                return _of_links(sample, column, path)
    return _of_positions(sample)


def range_unit(ranges: Sequence[float]) -> str:
    """The unit that `ranges`, which name none, are likely in."""
    usual = statistics.median([value for value in ranges if value > 0.0] or [0.0])
    are_whole = all(float(value).is_integer() for value in ranges)
    if usual <= (0.2 if are_whole else 1.0) * FARTHEST_METRES:
        return "m"
    return "cm" if usual <= FARTHEST_CENTIMETRES else "mm"


class _Sample:
    def __init__(self, messages: Sequence[Any], definition: str) -> None:
        self._comments = {bare(name): comment for name, comment in _COMMENTED.findall(definition)}
        self._messages, self._cells = messages, dict[str, Cells]()
        spread = messages[:: len(messages) // SHAPES + 1]
        self.paths = [
            path for text in dict.fromkeys(leaf for each in spread for leaf in leaves(each)) for path in _parsed(text)
        ]

    def named(self, names: Sequence[str], column: str = "") -> list[FieldPath]:
        """The paths that end in one of `names`, in that order. A name may end in a unit of `column`."""
        ends = {path: _name(path, column) for path in self.paths}
        return [path for name in names for path in self.paths if ends[path] == name]

    def comment(self, path: FieldPath) -> str:
        return self._comments.get(_name(path), "")

    def cells(self, path: FieldPath) -> Cells:
        if path.text not in self._cells:
            self._cells[path.text] = {
                (number, place): value.item() if hasattr(value, "item") else value
                for number, message in enumerate(self._messages)
                for place, value in follow(path.steps, message).items()
                if value is not ABSENT and value is not None and not isinstance(value, dict | list)
            }
        return self._cells[path.text]

    def numbers(self, path: FieldPath) -> dict[tuple[int, Place], float]:
        numbers = {key: _number(value) for key, value in self.cells(path).items()}
        return {key: number for key, number in numbers.items() if math.isfinite(number)}

    def varies(self, path: FieldPath) -> bool:
        return len({str(value) for value in self.cells(path).values()}) > 1

    def beside(self, path: FieldPath, names: Sequence[str]) -> list[FieldPath]:
        """The paths with one of `names` that have a value for each of those of `path`."""
        return [other for other in self.named(names) if other != path and self._is_parallel(other, path)]

    def _is_parallel(self, other: FieldPath, path: FieldPath) -> bool:
        if _lists(other) == _lists(path):
            return True
        is_pair_of_lists = path.steps[-1] is EACH and other.steps[-1] is EACH
        return is_pair_of_lists and self.cells(other).keys() == self.cells(path).keys()


def _parsed(text: str) -> Iterator[FieldPath]:
    try:
        yield from [parse_path("id", text)] if text.isprintable() else []
    except ValueError:  # a key that no path can spell
        return


def _name(path: FieldPath, column: str = "") -> str:
    name = next((step for step in reversed(path.steps) if isinstance(step, str)), "")
    return bare(name.rpartition("_")[0] if column and unit_in_name(column, path) else name)


def _lists(path: FieldPath) -> tuple[Any, ...]:
    """The steps of `path` up to its last `[]`."""
    return path.steps[: max((place + 1 for place, step in enumerate(path.steps) if step is EACH), default=0)]


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _of_links(sample: _Sample, column: str, path: FieldPath) -> Guess:
    guess, values = Guess(column, {column: path.text}), sample.numbers(path)
    if column == "range":
        if stated := re.search(r"(?:\bin |[(\[])([cm]?m)\b", sample.comment(path)):
            guess.fields[column] += f" ({stated[1]})" * (stated[1] != "m")
        elif not unit_in_name(column, path) and (unit := range_unit(list(values.values()))) != "m":
            guess.fields[column] += f" ({unit})"
            guess.doubts.append(f"the ranges are taken to be in {unit}, by their size; check that")
        if bearings := [other for other in sample.beside(path, NAMES["bearing"]) if sample.varies(other)]:
            guess.type, guess.fields["bearing"] = "range_bearing", bearings[0].text
    if "bearing" in guess.fields:
        guess.doubts.append("bearings are taken to be in radians, counterclockwise; give each fixed sensor its `yaw`")
    # Every message has a frame, and it is an ID only if there are several.
    either = [
        other for other in sample.beside(path, NAMES["either"]) if _name(other) != "frameid" or sample.varies(other)
    ]
    identity = next(iter(sample.beside(path, NAMES["sensor"]) + either), None)
    owners: dict[tuple[int, Place], str] = {}
    if identity:
        owners = {key: str(value) for key, value in sample.cells(identity).items() if key in values}
        guess.fields = {"id": identity.text, **guess.fields}
        guess.ids = [each for each in dict.fromkeys(owners[key] for key in owners if values[key]) if is_name(each)]
        guess.positions = _positions(sample, path, owners)
    elif path.steps[-1] is EACH:
        owners = {key: str(key[1][-1]) for key in values}
        guess.slots = sorted({int(key[1][-1]) for key, value in values.items() if value})
        guess.doubts.append(
            "the list has no IDs, so each place in it is taken to be one anchor; check that it stays so"
        )
    if valid := _validity(sample, path, owners):
        guess.fields["valid"] = valid.text
    _add_target_and_time(guess, sample, path, identity)
    return guess


def _of_positions(sample: _Sample) -> Guess | None:
    for x in sample.named(("x", *OTHER_NAMES["x"]), "x"):
        parents = {bare(step) for step in x.steps[:-1] if isinstance(step, str)}
        is_position = not parents or not parents.isdisjoint(("position", "pos", "coordinates", "location", "point"))
        ys = [y for y in sample.named(("y", *OTHER_NAMES["y"]), "y") if y.steps[:-1] == x.steps[:-1]]
        if is_position and ys and sample.varies(x) and sample.numbers(x):
            guess = Guess("position", {"x": x.text, "y": ys[0].text})
            if (
                not unit_in_name("x", x)
                and (unit := range_unit([abs(each) for each in sample.numbers(x).values()])) != "m"
            ):
                guess.fields = {axis: f"{text} ({unit})" for axis, text in guess.fields.items()}
                guess.doubts.append(f"the positions are taken to be in {unit}, by their size; check that")
            if valid := sample.beside(x, (*NAMES["valid"], "quality")):
                guess.fields["valid"] = valid[0].text
            _add_target_and_time(guess, sample, x, None)
            return guess
    return None


def _add_target_and_time(guess: Guess, sample: _Sample, path: FieldPath, identity: FieldPath | None) -> None:
    def covers(other: FieldPath) -> bool:
        return other != identity and path.steps[: len(_lists(other))] == _lists(other)

    tags = sample.named((*NAMES["target"], *(name for name in NAMES["either"] if name != "frameid")))
    if tag := next((other for other in tags if covers(other) and sample.varies(other)), None):
        guess.fields["target"] = tag.text
    # A device's own count of milliseconds is no use beside other devices, so only a ROS time is taken.
    for seconds in sample.named(("sec", "secs")):
        stamp = parse_path("time", seconds.text.rpartition(".")[0] or "header")
        if covers(stamp) and _name(stamp) in NAMES["time"] and stamp.steps[0] != "header" and sample.varies(seconds):
            guess.fields.setdefault("time", stamp.text)


def _validity(sample: _Sample, path: FieldPath, owners: dict[tuple[int, Place], str]) -> FieldPath | None:
    """The flag beside each value: one that is called or described so, or is off where the value is stale."""
    if named := [flag for flag in sample.beside(path, NAMES["valid"]) if any(sample.cells(flag).values())]:
        return named[0]
    stale, last = {}, dict[str, float]()
    for key, value in sample.numbers(path).items():
        stale[key] = not value or last.get(owners.get(key, "")) == value
        last[owners.get(key, "")] = value
    for flag in (other for other in sample.paths if _lists(other) == _lists(path)):
        numbers = {key: number for key, number in sample.numbers(flag).items() if key in stale}
        if set(numbers.values()) == {0.0, 1.0}:
            off, on = (statistics.fmean(stale[key] for key in numbers if numbers[key] == state) for state in (0, 1))
            is_described = re.search(r"\bvalid\b", sample.comment(flag)) and statistics.fmean(numbers.values()) > 0.5
            if is_described or (off > STALE and on < off / 2):
                return flag
    return None


def _positions(sample: _Sample, path: FieldPath, owners: dict[tuple[int, Place], str]) -> dict[str, list[float]]:
    """Where the messages say that each anchor is: at an x and y beside its value, which stay put and are its own."""
    by_steps = {other.steps: other for other in sample.paths}
    for x in sample.beside(path, ("x",)):
        axes = [sample.numbers(by_steps[steps]) for axis in "xyz" if (steps := (*x.steps[:-1], axis)) in by_steps]
        seen: dict[str, list[tuple[float, ...]]] = defaultdict(list)
        for key, owner in owners.items():
            if len(axes) > 1 and all(key in axis for axis in axes):
                seen[owner].append(tuple(axis[key] for axis in axes))
        usual = {owner: statistics.mode(points) for owner, points in seen.items()}
        if len(set(usual.values())) == len(usual) > 1 and all(
            points.count(usual[owner]) > len(points) / 2 for owner, points in seen.items()
        ):
            unit = METRES[range_unit([abs(each) for point in usual.values() for each in point])]
            return {owner: [round(each / unit, 3) for each in point] for owner, point in usual.items()}
    return {}
