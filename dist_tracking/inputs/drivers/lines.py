"""Lines of JSON or CSV, from a serial port or a program.

{"id": "tag1", "rssi": -55}
[{"id": "a1", "range": 3.2}, {"id": "a2", "range": 4.1}]
id,rssi
tag1,-55

Any other shape of JSON is read through `fields`: the driver's, or else its sensors' own.
"""

import csv
import math
from collections.abc import Mapping
from typing import Any

from dist_tracking.fleet.field_paths import FieldPath, parse_path, value_columns
from dist_tracking.fleet.json_text import load_json, looks_like_json
from dist_tracking.inputs.column_names import OTHER_NAMES
from dist_tracking.inputs.drivers.base import COMMAND_OPTION, END_OPTIONS, PORT_OPTIONS, Driver, Drop, RawReading
from dist_tracking.inputs.fields import NOT_VALID, Entry, Fields
from dist_tracking.inputs.message_tree import ABSENT, bare, child
from dist_tracking.inputs.scans import Scan
from dist_tracking.inputs.topic_reader import TopicReader
from dist_tracking.models.sensors import Sensor
from dist_tracking.models.units import METRES, RADIANS
from dist_tracking.registry import Options, Settings, choice, list_of, mapping_of, suggest, text

ENDS = ("id", "sensor", "target")
SYNONYMS = {"rssi": "rss", "distance": "range", "anchor": "sensor", "tag": "target"}

RECORD_OPTIONS: Options = {
    "columns": list_of(
        "The names of a CSV line's columns, if no header line gives them.", text("A column's name."), minItems=1
    ),
    "fields": mapping_of(
        'Where a line has its id, sensor, target, time, valid, range, rss and so on: {id: mac, range: "links[].R"}.',
        text("The device's name for it, or a path as in a sensor's `fields`."),
    ),
    "range_unit": choice("Unit of the ranges on a line, unless their path gives one.", "m", "cm", "mm"),
    "bearing_unit": choice("Unit of the bearings on a line, unless their path gives one.", "rad", "deg"),
}


class Records(Driver):
    """A driver whose lines hold records of named values."""

    def __init__(self, name: str, settings: Settings, sensors: Mapping[str, Sensor]) -> None:
        super().__init__(name, settings, sensors)
        self._values = {column for sensor in sensors.values() for column in sensor.columns}
        known, fields = [*ENDS, "time", "valid", *sorted(self._values)], settings.get("fields", {})
        for ours in fields:
            if ours not in known:
                raise self.refusal("fields", f"this fleet has no use for {ours!r}; {suggest(ours, known)}")
        usual = {**SYNONYMS, **{key: key for key in (*ENDS, *self._values)}}
        self._names = {theirs: ours for theirs, ours in usual.items() if ours not in fields}
        self._names |= {theirs.casefold(): ours for ours, theirs in fields.items()}
        self._units = {"range": METRES[self.settings["range_unit"]], "bearing": RADIANS[self.settings["bearing_unit"]]}
        self._paths = {ours: self._path(ours, theirs) for ours, theirs in fields.items()}
        # A line may leave out any plain name, as when a gateway serves sensors of several types.
        self._optional = {
            ours for ours, path in self._paths.items() if len(path.steps) == 1 and ours not in ("time", "valid")
        }
        mapped = [sensor for sensor in sensors.values() if "fields" in sensor.settings and not fields]
        self._readers = [TopicReader(sensor) for sensor in mapped if self._feeds(sensor)]
        self._columns: list[str] = list(settings.get("columns", ()))
        if self._columns and not self._is_header(self._columns):
            raise self.refusal("columns", f"name one of them {' or '.join(sorted(self._values))}")

    def parse(self, line: str) -> list[RawReading | Drop]:
        if looks_like_json(line):
            return self._of_json(load_json(line))
        if line.startswith("#"):
            return []
        try:
            cells = next(csv.reader([line], delimiter=max(",;\t", key=line.count), skipinitialspace=True))
        except csv.Error as error:
            raise ValueError("not a record") from error
        if self._is_header(cells):
            self._columns = self.settings.get("columns", cells)
            return []
        if len(cells) != len(self._columns):
            raise ValueError(
                f"not {len(self._columns)} cells" if self._columns else "no header has come, nor `columns`"
            )
        return self._of_record(dict(zip(self._columns, cells)))

    def _path(self, ours: str, theirs: str) -> FieldPath:
        try:
            path = parse_path(ours, theirs)
        except ValueError:  # a device may call a column anything, such as `dist (raw)`
            path = FieldPath(theirs, (theirs,))
        return path._replace(unit=path.unit or self._units.get(ours))

    def _feeds(self, sensor: Sensor) -> bool:
        """Whether a sensor's `fields` are for this driver, and not for a topic that something else publishes."""
        is_own = sensor.name == self.settings["sensor"] if "sensor" in self.settings else True
        has_values = not sensor.settings["fields"].keys().isdisjoint((*self._values, *value_columns(sensor)))
        return is_own and "topic" not in sensor.settings and has_values

    def _is_header(self, cells: list[str]) -> bool:
        """A header names a value, and unlike a line such as `rssi,-55` it has no numbers."""
        names = [cell.strip().casefold() for cell in cells]
        numbers = any(name.lstrip("+-.")[:1].isdigit() for name in names)
        return not numbers and any(self._names.get(name) in self._values for name in names)

    def _of_json(self, content: Any) -> list[RawReading | Drop]:
        """A list is a list of records, unless the paths go into it themselves."""
        if content == [] and "sensor" in self.settings and not self.sensors[self.settings["sensor"]].tagged:
            return [RawReading({}, saw_nothing=True)]
        paths = [*self._paths.values(), *(path for reader in self._readers for path in reader.paths)]
        if isinstance(content, list) and all(isinstance(path.steps[0], str) for path in paths):
            if not all(isinstance(record, dict) for record in content):
                raise ValueError("not a record")
            return [raw for record in content for raw in self._of_record(record)]
        return self._of_record(content)

    def _of_record(self, record: Any) -> list[RawReading | Drop]:
        paths = dict(self._paths)
        for key, value in record.items() if isinstance(record, dict) else ():
            ours = self._names.get(key.strip().casefold())
            if (
                ours is None
                and self.reads_times
                and "time" not in paths
                and bare(key) in ("time", *OTHER_NAMES["time"])
            ):
                ours = "time"
            if ours is not None and value is not None and value != "":
                paths[ours] = FieldPath(key, (key,), self._units.get(ours))
        if self._readers:
            (entry,) = Fields({ours: paths[ours] for ours in paths.keys() & {"time"}}).entries(record)
            return self._of_sensors(record, entry.time)
        fields = Fields(paths, self._optional)
        absent = [ours for ours in sorted(self._optional) if child(record, str(paths[ours].steps[0])) is ABSENT]
        hint = fields.wrong_path(absent[0], record).detail if absent else ""
        return [raw for entry in fields.entries(record) for raw in self._of_entry(entry, hint)]

    def _of_entry(self, entry: Entry, hint: str) -> list[RawReading | Drop]:
        if not entry.valid:
            return [Drop(NOT_VALID)]
        other, sensor, target = (str(entry.names[end]) if end in entry.names else None for end in ENDS)
        if other is None and sensor is None and entry.slot is not None and "sensor" not in self.settings:
            if not any(entry.values.values()):  # an empty slot
                return []
            other = str(entry.slot)
        return [RawReading(entry.values, other, sensor, target, entry.time, hint)]

    def _of_sensors(self, record: Any, time: float | None) -> list[RawReading | Drop]:
        """What the sensors' own `fields` find."""
        raws: list[RawReading | Drop] = []
        drops: dict[Drop, None] = {}
        for reader in self._readers:
            parts, faults = reader.split(record, "", time or 0.0)
            identity = reader.sensor.settings.get("id", reader.sensor.name)
            for values, target, stamp in parts:
                each = _detections(values) if isinstance(values, Scan) else [values]
                ends = None, identity, target or None, stamp or None
                raws += [RawReading(one, *ends) for one in each] or [RawReading({}, *ends, saw_nothing=True)]
            drops |= dict.fromkeys(Drop(str(fault), fault.detail) for fault in faults)
        return [*raws, *drops] or [Drop("unknown ID", "no entry has the `id` of a sensor")]


def _detections(scan: Scan) -> list[dict[str, float]]:
    """Each detection by column, as a line gives it with no `fields`."""
    polar = scan.polar or [(math.hypot(x, y), math.atan2(y, x)) for x, y, _ in scan.points]
    points = [{"x": x, "y": y} for x, y, _ in scan.points] or [{}] * len(polar)
    return [{"range": distance, "bearing": angle, **point} for (distance, angle), point in zip(polar, points)]


class Lines(Records):
    summary = "A line of JSON or CSV for each reading, from a serial port or a command."
    options = {**PORT_OPTIONS, **END_OPTIONS, **COMMAND_OPTION, **RECORD_OPTIONS}

    def __init__(self, name: str, settings: Settings, sensors: Mapping[str, Sensor]) -> None:
        super().__init__(name, settings, sensors)
        self.require_one_source()
