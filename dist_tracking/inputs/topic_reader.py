"""One sensor's share of each message on its topics, by the same rules live and in a bag."""

from collections.abc import Sequence
from functools import lru_cache
from types import SimpleNamespace
from typing import Any, NamedTuple

from dist_tracking.fleet.field_paths import ABOUT, FieldPath, parse_path, unit_in_name, value_columns
from dist_tracking.fleet.text import few, quoted
from dist_tracking.inputs.fields import NOT_VALID, Entry, Fields
from dist_tracking.inputs.identities import Identities
from dist_tracking.inputs.message_tree import content
from dist_tracking.inputs.messages import MEASUREMENT, POSE_TYPES, READING_TYPES, Unusable, is_measurement
from dist_tracking.inputs.scans import POSE_ARRAY, Scan
from dist_tracking.models.sensors import Sensor

MOST_OTHER_IDS = 16
PATIENCE = 20  # messages without a sensor's ID until that is reported


class Part(NamedTuple):
    message: Any  # what `reading_from` takes: a standard message, values by column, or a scan
    target: str
    time: float


class Values(dict[str, float]):
    """Values by column, with the header of the message that they were taken from."""

    def __init__(self, values: dict[str, float], message: Any) -> None:
        super().__init__(values)
        self.header = getattr(message, "header", None)


class TopicReader:
    """Splits messages into the parts that are `sensor`'s readings, by its `fields` if it has any."""

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self.misfit = ""  # why the last message did not fit `fields`
        mapping, columns = sensor.settings.get("fields", {}), value_columns(sensor)
        used = tuple((column, path) for column, path in mapping.items() if column in (*columns, *ABOUT))
        self._fields = _shared(used) if used else None
        self.paths = list(self._fields.paths.values()) if self._fields else []
        self._maps_values = any(column in mapping for column in columns)
        standard: Sequence[str] = READING_TYPES if sensor.needs_pose else (*READING_TYPES, *POSE_TYPES)
        standard = standard if sensor.tagged else (MEASUREMENT, POSE_ARRAY)
        self.types: Sequence[str] | None = None if self._maps_values else standard  # None if any type will do
        self._identities = Identities.of([sensor]) if "id" in mapping else None
        self._other_ids: dict[str, None] = {}
        self._messages = self._own_entries = 0

    def split(self, message: Any, target: str, time: float) -> tuple[list[Part], list[Unusable]]:
        """The sensor's parts of `message`, and why others were dropped. `target` and `time` are the defaults."""
        if self._fields is None or is_measurement(message):  # drivers and the simulator publish that, whatever the file
            return [Part(_plain(message), target, time)], []
        try:
            entries = [entry for entry in self._fields.of(message) if self._is_own(entry)]
        except Unusable as fault:
            self.misfit = f"sensors.{self.sensor.name}: a message was dropped ({fault}) {fault.detail}".strip()
            return [], [fault]
        self.misfit = ""
        self._messages += 1
        self._own_entries += len(entries)
        if not self.sensor.tagged:  # an empty slot, or a thing of another class, is no fault of a scan
            scan = Scan.of_entries(getattr(message, "header", None), [each.values for each in entries if each.valid])
            return [Part(scan, target, next((each.time for each in entries if each.time), time))], []
        parts = [
            Part(
                Values(entry.values, message) if self._maps_values else _plain(message),
                str(entry.names.get("target", target)),
                entry.time or time,
            )
            for entry in entries
            if entry.valid
        ]
        return parts, [Unusable(NOT_VALID)] * (len(entries) - len(parts))

    def absence(self) -> str:
        """A warning if the messages so far were all for other sensors; else empty."""
        if self._own_entries or self._messages < PATIENCE or not self._other_ids:
            return ""
        own = quoted(self.sensor.settings.get("id", self.sensor.name))
        return f"no entry has the ID {own}, only {few(list(self._other_ids))}; check sensors.{self.sensor.name}.id"

    def _is_own(self, entry: Entry) -> bool:
        if self._identities is None:
            return True
        identity = entry.names.get("id", "")
        if self._identities.get(identity):
            return True
        if len(self._other_ids) < MOST_OTHER_IDS:
            self._other_ids[str(identity) or "an empty one"] = None
        return False


def _plain(message: Any) -> Any:
    """A pose as the `PointStamped` of its position, and several as a scan; any other message as it is."""
    if hasattr(message, "poses"):
        return Scan.of_poses(message)
    if not hasattr(message, "pose"):
        return message
    return SimpleNamespace(header=message.header, point=getattr(message.pose, "pose", message.pose).position)


class _SharedFields(Fields):
    """Remembers the last message, since every anchor of a tag reads that same one from a bag."""

    _last: tuple[Any, list[Entry]] = (None, [])

    def of(self, message: Any) -> list[Entry]:
        last = self._last
        if last[0] is not message:
            last = self._last = message, self.entries(self._root(message))
        return last[1]

    def _root(self, message: Any) -> Any:
        """The JSON in a text message, whose paths may or may not start with the message's own `data`."""
        try:
            root = content(message)
        except ValueError as error:
            raise Unusable("bad JSON", str(error)) from None
        wrapped = root is not message and all(path.steps[0] == "data" for path in self.paths.values())
        return {"data": root} if wrapped and "data" not in root else root


@lru_cache(maxsize=256)
def _shared(mapping: tuple[tuple[str, str], ...]) -> _SharedFields:
    return _SharedFields({column: _with_unit(column, parse_path(column, text)) for column, text in mapping})


def _with_unit(column: str, path: FieldPath) -> FieldPath:
    return path._replace(unit=path.unit or unit_in_name(column, path))
