"""Drivers: from the text that a radio or a scanner prints to readings of the fleet's sensors.

A driver does no I/O. It is fed bytes, and says what to send back. A line names only the far end of
a radio link, by a hardware ID, and the driver's entry names the near end: with `sensor`, the IDs
are targets; without, they are sensors (matched by their `id`, or else their name).
"""

import math
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

from dist_tracking.errors import Misfit
from dist_tracking.inputs.fields import WrongPath
from dist_tracking.inputs.identities import Identities, plain
from dist_tracking.models.reading import DEFAULT_TARGET, Reading
from dist_tracking.models.sensors import Sensor
from dist_tracking.registry import Options, Settings, integer, list_of, mapping_of, suggest, text, with_defaults

LONGEST_LINE = 16384  # bytes
MOST_UNKNOWN_IDS = 16
GARBLED = "garbled line"


class RawReading(NamedTuple):
    """One link's values, by column of a log, and whatever the line says of its two ends."""

    values: dict[str, float]
    other: str | None = None  # the far end
    sensor: str | None = None
    target: str | None = None
    time: float | None = None
    hint: str = ""  # why something may be missing
    saw_nothing: bool = False  # it is an empty scan


class Drop(NamedTuple):
    """A line, or a link on it, that gave no reading."""

    reason: str
    detail: str = ""


PORT_OPTIONS: Options = {
    "port": text("Serial device, such as /dev/ttyACM0 or one under /dev/serial/by-id."),
    "baud": integer("Speed of the port, bit/s.", 115200, minimum=1),
}
COMMAND_OPTION: Options = {
    "command": list_of(
        "A program and its arguments, in place of `port`. No shell is involved.", {"type": "string"}, minItems=1
    )
}
END_OPTIONS: Options = {
    "sensor": text("The sensor that this device is. The IDs on its lines are then targets."),
    "target": text("The target that this device is on, or that lines with no ID are about."),
    "targets": mapping_of(
        "Target names by hardware ID; other IDs are ignored. By default an ID is its own name.",
        {"type": "string", "minLength": 1},
    ),
    "runs_with": text("`--only` starts the driver with this sensor; by default `sensor`, or the fleet's first."),
}


class Driver(ABC):
    """One entry of the fleet file's `drivers`."""

    summary: ClassVar[str]
    options: ClassVar[Options]
    required: ClassVar[tuple[str, ...]] = ()
    longest_line: ClassVar[int] = LONGEST_LINE

    def __init__(self, name: str, settings: Settings, sensors: Mapping[str, Sensor]) -> None:
        self.name = name
        self.settings = with_defaults(self.options, settings)
        self.sensors = sensors
        self.runs_with: str = settings.get("runs_with", settings.get("sensor", next(iter(sensors))))
        self.readings = 0
        self.dropped: Counter[str] = Counter()  # lines and readings, by reason
        self.unknown_ids: list[str] = []  # the first few IDs that the fleet file does not know
        self.last_dropped: dict[str, str] = {}  # a line and what is wrong with it, by reason
        self.reads_times = False  # whether a line's own time is looked for unasked, as in a file with no stamps
        self.restart()
        for key in ("sensor", "runs_with"):
            if key in settings and settings[key] not in sensors:
                raise self.refusal(key, f"there is no sensor {settings[key]!r}; {suggest(settings[key], sensors)}")
        self._targets = Identities(settings["targets"]) if settings.get("targets") else None
        self._by_id = Identities.of(sensors.values())
        claimed: dict[str, str] = {}
        for sensor in sensors.values():
            if "id" in sensor.settings:
                first = claimed.setdefault(plain(sensor.settings["id"]), sensor.name)
                if first != sensor.name:
                    raise Misfit(("sensors", sensor.name, "id"), f"{first} has the same ID; give each sensor its own")

    def refusal(self, key: str, problem: str) -> Misfit:
        return Misfit(("drivers", self.name, key), problem)

    def require_one_source(self) -> None:
        if ("port" in self.settings) == ("command" in self.settings):
            raise self.refusal("port", "give either `port` or `command`")

    @abstractmethod
    def parse(self, line: str) -> Sequence[RawReading | Drop]:
        """What one line says; raises ValueError if it is garbled."""

    def restart(self) -> None:
        """The device has just been opened: forget what was known of its state."""
        self.pending = b""  # the start of a line whose end has not arrived

    def reply(self, now: float) -> bytes:
        """What to send to the device, asked after every `feed`. `now` is a steady clock."""
        return b""

    def feed(self, data: bytes, time: float) -> list[Reading]:
        """The readings in the lines that `data` completes, stamped `time`."""
        *lines, rest = re.split(rb"[\r\n]+", self.pending + data)
        self.pending = rest[: self.longest_line + 1]
        readings = []
        for line in filter(None, map(bytes.strip, lines)):
            decoded = line[: self.longest_line + 1].decode(errors="replace").removeprefix("\ufeff")
            for result in self.read(decoded, time):
                if isinstance(result, Drop):
                    self.dropped[result.reason] += 1
                    self.last_dropped[result.reason] = describe(decoded, result)
                else:
                    readings.append(result)
        self.readings += len(readings)
        return readings

    def read(self, line: str, time: float) -> list[Reading | Drop]:
        """What becomes of each link on one whole line."""
        if len(line.encode(errors="replace")) > self.longest_line:
            return [Drop(GARBLED, f"over {self.longest_line:,} bytes")]
        try:
            return self._with_scans(
                [raw if isinstance(raw, Drop) else self._reading(raw, time) for raw in self.parse(line)]
            )
        except WrongPath as error:
            return [Drop(str(error) if "fields" in self.settings else GARBLED, error.detail)]
        except ValueError as error:
            return [Drop(GARBLED, getattr(error, "detail", "") or str(error)[:200])]

    def _with_scans(self, results: list[Reading | Drop]) -> list[Reading | Drop]:
        """`results`, in which all that an untagged sensor has on the line is one scan."""
        joined: list[Reading | Drop] = []
        scans: dict[str, Reading] = {}
        for result in results:
            if isinstance(result, Drop) or self.sensors[result.sensor].tagged:
                joined.append(result)
            elif result.sensor in scans:
                scans[result.sensor].values += result.values
            else:
                joined.append(scans.setdefault(result.sensor, result))
        return joined

    def _reading(self, raw: RawReading, time: float) -> Reading | Drop:
        sensor_id, target_id = raw.sensor, raw.target
        if sensor_id is None and "sensor" not in self.settings:
            sensor_id = raw.other
            if sensor_id is None:
                return Drop("names no sensor", raw.hint)
        elif target_id is None:
            target_id = raw.other
        name = self.settings["sensor"] if sensor_id is None else self._by_id.get(sensor_id)
        if name is None:
            return self._unknown(str(sensor_id), "no sensor has the `id`")
        target = self.settings.get("target", DEFAULT_TARGET)
        if target_id is not None and self.sensors[name].tagged:
            target = self._targets.get(target_id) if self._targets else target_id
            if target is None:
                return self._unknown(target_id, "`targets` does not list")
        sensor = self.sensors[name]
        values = tuple(raw.values.get(column, math.nan) for column in sensor.columns)
        if raw.saw_nothing:
            values = ()
        elif all(map(math.isnan, values)):
            return Drop(f"no {' or '.join(sensor.columns)}", raw.hint)
        return Reading(time if raw.time is None else raw.time, name, values, target)

    def _unknown(self, identity: str, problem: str) -> Drop:
        if identity not in self.unknown_ids and len(self.unknown_ids) < MOST_UNKNOWN_IDS:
            self.unknown_ids.append(identity)
        return Drop("unknown ID", f"{problem} {identity!a}")


def describe(line: str, drop: Drop) -> str:
    """The start of a dropped line, safe to print, and what is wrong with it."""
    return ascii(line[:120]) + (f" ({drop.detail})" if drop.detail else "")
