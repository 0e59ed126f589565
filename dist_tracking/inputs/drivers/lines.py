"""Lines of JSON or CSV, from a serial port or a program.

{"id": "tag1", "rssi": -55}
[{"id": "a1", "range": 3.2}, {"id": "a2", "range": 4.1}]
id,rssi
tag1,-55
"""

import csv
import json
import math
from collections.abc import Mapping
from typing import Any

from dist_tracking.inputs.drivers.base import DRIVER_OPTIONS, Driver, RawReading
from dist_tracking.models.reading import LONGEST_NAME
from dist_tracking.models.sensors import Sensor
from dist_tracking.registry import Settings, choice, list_of, mapping_of, suggest, text

ENDS = ("id", "sensor", "target")
SYNONYMS = {"rssi": "rss", "distance": "range", "anchor": "sensor", "tag": "target"}
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
RADIANS = {"rad": 1.0, "deg": math.pi / 180.0}


class Lines(Driver):
    summary = "A line of JSON or CSV for each reading, from a serial port or a command."
    options = {
        **DRIVER_OPTIONS,
        "command": list_of(
            "A program and its arguments, in place of `port`. No shell is involved.", {"type": "string"}, minItems=1
        ),
        "columns": list_of(
            "The names of a CSV line's columns, if no header line gives them.", text("A column's name."), minItems=1
        ),
        "fields": mapping_of(
            "The device's own names for id, sensor, target, range, rss and so on: {id: mac}.",
            text("The device's name for it."),
        ),
        "range_unit": choice("Unit of the ranges on a line.", *METRES),
        "bearing_unit": choice("Unit of the bearings on a line.", *RADIANS),
    }

    def __init__(self, name: str, settings: Settings, sensors: Mapping[str, Sensor]) -> None:
        super().__init__(name, settings, sensors)
        if ("port" in settings) == ("command" in settings):
            raise self.refusal("port", "give either `port` or `command`")
        self._values = {column for sensor in sensors.values() for column in sensor.columns}
        known, fields = [*ENDS, *sorted(self._values)], settings.get("fields", {})
        for ours in fields:
            if ours not in known:
                raise self.refusal("fields", f"this fleet has no use for {ours!r}; {suggest(ours, known)}")
        usual = {**SYNONYMS, **{key: key for key in known}}
        self._names = {theirs: ours for theirs, ours in usual.items() if ours not in fields}
        self._names |= {theirs.casefold(): ours for ours, theirs in fields.items()}
        self._units = {"range": METRES[self.settings["range_unit"]], "bearing": RADIANS[self.settings["bearing_unit"]]}
        self._columns: list[str] = list(settings.get("columns", ()))
        if self._columns and not self._is_header(self._columns):
            raise self.refusal("columns", f"name one of them {' or '.join(sorted(self._values))}")

    def parse(self, line: str) -> list[RawReading]:
        try:
            if line.startswith(("{", "[")):
                # Numbers stay text until their meaning is known: an ID may look like one.
                content = json.loads(line, parse_int=str, parse_float=str, parse_constant=str)
                return [self._raw_reading(record) for record in (content if isinstance(content, list) else [content])]
            if line.startswith("#"):
                return []
            cells = next(csv.reader([line], delimiter=max(",;\t", key=line.count), skipinitialspace=True))
        except (RecursionError, csv.Error) as error:
            raise ValueError("not a record") from error
        if self._is_header(cells):
            self._columns = self.settings.get("columns", cells)
            return []
        return [self._raw_reading(dict(zip(self._columns, cells, strict=True)))]

    def _is_header(self, cells: list[str]) -> bool:
        """A header names a value, and unlike a line such as `rssi,-55` it has no numbers."""
        names = [cell.strip().casefold() for cell in cells]
        numbers = any(name.lstrip("+-.")[:1].isdigit() for name in names)
        return not numbers and any(self._names.get(name) in self._values for name in names)

    def _raw_reading(self, record: Any) -> RawReading:
        if not isinstance(record, dict):
            raise ValueError("not a record")
        values, ends = {}, {}
        for key, value in record.items():
            ours = self._names.get(key.strip().casefold())
            if ours is None or value is None or value == "":
                continue
            if not isinstance(value, str):
                raise ValueError(f"{key} is neither a number nor a name")
            if ours in self._values:
                values[ours] = float(value) * self._units.get(ours, 1.0)
            elif ours in ENDS:
                ends[ours] = name = value.strip()
                if not 0 < len(name) <= LONGEST_NAME or not name.isprintable() or "\ufffd" in name:
                    raise ValueError(f"{key} is not a name")
        return RawReading(values, *map(ends.get, ENDS))
