"""Drivers: from the text that a radio or a scanner prints to readings of the fleet's sensors.

A driver does no I/O. It is fed bytes, and says what to send back. A line names only the far end of
a radio link, by a hardware ID, and the driver's entry names the near end: with `sensor`, the IDs
are targets; without, they are sensors (matched by their `id`, or else their name).
"""

import math
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from dist_tracking.errors import Misfit
from dist_tracking.models.reading import DEFAULT_TARGET, Reading
from dist_tracking.models.sensors import Sensor
from dist_tracking.registry import Options, Settings, integer, mapping_of, suggest, text, with_defaults

LONGEST_LINE = 16384  # bytes
MOST_UNKNOWN_IDS = 16


class RawReading(NamedTuple):
    """One link's values, by column of a log, and whatever the line says of its two ends."""

    values: dict[str, float]
    other: str | None = None  # the far end
    sensor: str | None = None
    target: str | None = None


DRIVER_OPTIONS: Options = {
    "port": text("Serial device, such as /dev/ttyACM0 or one under /dev/serial/by-id."),
    "baud": integer("Speed of the port, bit/s.", 115200, minimum=1),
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

    def __init__(self, name: str, settings: Settings, sensors: Mapping[str, Sensor]) -> None:
        self.name = name
        self.settings = with_defaults(self.options, settings)
        self.sensors = sensors
        self.runs_with: str = settings.get("runs_with", settings.get("sensor", next(iter(sensors))))
        self.readings = 0
        self.dropped: Counter[str] = Counter()  # lines and readings, by reason
        self.unknown_ids: list[str] = []  # the first few IDs that the fleet file does not know
        self.last_garbled = ""
        self.restart()
        for key in ("sensor", "runs_with"):
            if key in settings and settings[key] not in sensors:
                raise self.refusal(key, f"there is no sensor {settings[key]!r}; {suggest(settings[key], sensors)}")
        self._targets = {_plain(key): target for key, target in settings.get("targets", {}).items()}
        self._by_id = {_plain(sensor): sensor for sensor in sensors}
        claimed: dict[str, str] = {}
        for sensor in sensors.values():
            if "id" in sensor.settings:
                first = claimed.setdefault(_plain(sensor.settings["id"]), sensor.name)
                if first != sensor.name:
                    raise Misfit(("sensors", sensor.name, "id"), f"{first} has the same ID; give each sensor its own")
        self._by_id |= claimed

    def refusal(self, key: str, problem: str) -> Misfit:
        return Misfit(("drivers", self.name, key), problem)

    @abstractmethod
    def parse(self, line: str) -> list[RawReading]:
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
        self.pending = rest[: LONGEST_LINE + 1]
        readings = []
        for line in filter(None, map(bytes.strip, lines)):
            decoded = line.decode(errors="replace").removeprefix("\ufeff")
            try:
                if len(line) > LONGEST_LINE:
                    raise ValueError("too long")
                readings += [self._reading(raw, time) for raw in self.parse(decoded)]
            except ValueError:
                self.dropped["garbled line"] += 1
                self.last_garbled = ascii(decoded[:120])
        accepted = [reading for reading in readings if reading is not None]
        self.readings += len(accepted)
        return accepted

    def _reading(self, raw: RawReading, time: float) -> Reading | None:
        sensor_id, target_id = raw.sensor, raw.target
        if sensor_id is None and "sensor" not in self.settings:
            sensor_id = raw.other
            if sensor_id is None:
                return self._drop("names no sensor")
        elif target_id is None:
            target_id = raw.other
        name = self.settings["sensor"] if sensor_id is None else self._by_id.get(_plain(sensor_id))
        if name is None:
            return self._drop("unknown ID", sensor_id)
        target = self.settings.get("target", DEFAULT_TARGET)
        if target_id is not None:
            target = self._targets.get(_plain(target_id)) if self._targets else target_id
            if target is None:
                return self._drop("unknown ID", target_id)
        sensor = self.sensors[name]
        values = tuple(raw.values.get(column, math.nan) for column in sensor.columns)
        if all(map(math.isnan, values)):
            return self._drop(f"no {' or '.join(sensor.columns)}")
        return Reading(time, name, values, target)

    def _drop(self, reason: str, unknown_id: str | None = None) -> Reading | None:
        self.dropped[reason] += 1
        if unknown_id and unknown_id not in self.unknown_ids and len(self.unknown_ids) < MOST_UNKNOWN_IDS:
            self.unknown_ids.append(unknown_id)
        return None


def _plain(identity: str) -> str:
    """A hardware ID without what devices and their tools write differently: case and a leading 0x."""
    return str(identity).casefold().removeprefix("0x")
