"""The paths of `fields`, such as `ranges[].distance (mm)`. A path is parsed into steps, and is never run as code."""

import re
from typing import NamedTuple

from dist_tracking.fleet.text import quoted
from dist_tracking.models.sensors import Sensor
from dist_tracking.models.units import Units, units_of

VALUES = ("range", "rss", "bearing", "x", "y")
OF_A_DETECTION = ("range", "bearing", "x", "y", "z")
ABOUT = ("time", "target", "id", "valid")  # what a message may say of its values
EACH = None  # the step `[]`
MOST_STEPS = 32

Step = str | int | None  # a field's name, an element's index, or EACH

_UNIT = re.compile(r"\(([^()]*)\)$|\[\s*([^\W\d]+|°)\s*\]$")
_STEP = re.compile(r"\.([^.\[\]()]+)|\[\s*(-?\d{1,9})?\s*\]")


class FieldPath(NamedTuple):
    text: str
    steps: tuple[Step, ...]
    unit: float | None = None  # how many of its units make the SI one; None if the path does not say


def value_columns(sensor: Sensor) -> tuple[str, ...]:
    """The values that the `fields` of `sensor` may lead to. A detector of either type may give either pair."""
    return sensor.columns if sensor.tagged else OF_A_DETECTION


def parse_path(column: str, text: str) -> FieldPath:
    """The path `text`, which leads to our `column`. Raises ValueError with the fix."""
    rest, unit, units = text.strip(), None, _units(column)
    if stated := _UNIT.search(rest):
        rest, unit = rest[: stated.start()].rstrip(), units.get((stated[1] or stated[2] or "").strip().lower())
        if unit is None:
            fix = f"use one of {', '.join(units)}" if units else f"{column} has none"
            raise ValueError(f"the unit of {quoted(text)} is not known; {fix}")
    rest = rest if rest.startswith("[") else f".{rest}"
    if _STEP.sub("", rest):
        raise ValueError(f"{quoted(text)} is not a path; write one such as header.stamp, distances[2] or ranges[].id")
    steps = tuple(name.strip() if name else int(index) if index else EACH for name, index in _STEP.findall(rest))
    if len(steps) > MOST_STEPS:
        raise ValueError(f"a path may have {MOST_STEPS} steps at most")
    return FieldPath(text, steps, unit)


def unit_in_name(column: str, path: FieldPath) -> float | None:
    """The unit that the last name of `path` ends with, as in `distance_mm`."""
    names = [step for step in path.steps if isinstance(step, str)]
    _, separator, ending = "".join(names[-1:]).lower().rpartition("_")
    return _units(column).get(ending) if separator else None


def _units(column: str) -> Units:
    return units_of("x" if column == "z" else column)
