"""A driver node: one entry of the fleet file's `drivers`, publishing on its sensors' topics."""

import math
import time
from dataclasses import replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import escape, reading_topics
from dist_tracking.inputs.drivers.base import GARBLED, Driver
from dist_tracking.inputs.drivers.devices import Connection
from dist_tracking.inputs.drivers.entries import make_driver
from dist_tracking.models.reading import Reading
from dist_tracking.msg import Measurement
from dist_tracking.ros import qos
from dist_tracking.ros.convert import reading_to_ros
from dist_tracking.ros.executor import IDLE, PollingNode
from dist_tracking.ros.process import ProgramParameters, run_program
from dist_tracking.ros.topics import SILENCE_TIMEOUT
from dist_tracking.ros.tracker.diagnostics import Diagnostics


class DriverNode(PollingNode):
    """Reads the device of driver `name`, and reports on /diagnostics."""

    def __init__(self, fleet: Fleet, name: str, namespace: str = "", **options: Any) -> None:
        self.driver = make_driver(fleet, name)
        super().__init__(f"driver_{escape(name)}", namespace, **options)
        self._fleet, self._namespace = fleet, namespace
        self._diagnostics = Diagnostics(self, name)
        self._outputs: dict[str, Any] = {}
        # A first reading would be lost to discovery, and a resting tag's next may be 10 s away. But the topics of
        # sensors that are not surely this driver's may carry other types, so those wait for their first use.
        for sensor in fleet.sensors.values():
            own = self.driver.settings.get("sensor")
            if sensor.name == own or (own is None and "id" in sensor.settings and "topic" not in sensor.settings):
                self._output(next(iter(reading_topics(sensor, namespace))))
        self._clock_time = 0.0
        self._read_at = time.monotonic()
        self._garbled = 0
        self.connection = Connection(self.driver, self._stamp, self._publish)

    def step(self) -> float:
        self._clock_time = self.now() or 0.0
        if self._diagnostics.is_due:
            self._report()
        return 0.01 if self.uses_sim_time else IDLE

    def destroy_node(self) -> None:
        self.connection.close()
        super().destroy_node()

    def _stamp(self) -> float:
        return self._clock_time if self.uses_sim_time else time.time()

    def _output(self, topic: str) -> Any:
        if topic not in self._outputs:
            self._outputs[topic] = self.create_publisher(Measurement, topic, qos.READINGS)
        return self._outputs[topic]

    def _publish(self, reading: Reading) -> None:
        topics = reading_topics(self._fleet.sensors[reading.sensor], self._namespace)
        topic = next((topic for topic, target in topics.items() if target == reading.target), next(iter(topics)))
        if reading.sensor != self.driver.runs_with:
            # That node may be on another computer, with another clock. Given no stamp, it uses the time of arrival.
            reading = replace(reading, time=0.0)
        self._output(topic).publish(reading_to_ros(reading, self._fleet.frame))
        self._read_at = time.monotonic()

    def _report(self) -> None:
        driver, problem, dropped = self.driver, self.connection.problem, dict(self.driver.dropped)
        silence, garbled = time.monotonic() - self._read_at, dropped.get(GARBLED, 0)
        unknown = ", ".join(driver.unknown_ids)
        warnings = [problem] if problem else []
        if not problem and silence > SILENCE_TIMEOUT:
            warnings.append(f"no reading for {silence:.0f} s; {_hint(driver)}")
        if garbled > self._garbled:
            warnings.append(f"skipped garbled lines, such as {driver.last_dropped.get(GARBLED)}")
        if driver.unknown_ids and "sensor" not in driver.settings and "targets" not in driver.settings:
            warnings.append(f"no sensor has the ID {unknown}; give one that `id` in the fleet file")
        self._garbled = garbled
        for warning in warnings:
            self._diagnostics.warn(warning, kind=warning.partition(", such as")[0])
        values: dict[str, object] = {
            "readings": driver.readings,
            "reading_age": silence if driver.readings else math.inf,
            "connections": self.connection.openings,
            "unknown_ids": unknown,
            **{f"dropped/{reason}": count for reason, count in dropped.items()},
        }
        level = DiagnosticStatus.ERROR if problem else DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
        self._diagnostics.publish(self._clock_time, level, "; ".join(warnings) or "reading", values)


def _hint(driver: Driver) -> str:
    """Why a device may be giving no readings."""
    if not (examples := dict(driver.last_dropped)):
        if "host" in driver.settings:
            return "check that the devices are on, and that they publish on the driver's `topic`"
        return "check that the device is on, in range, and at the right `baud`"
    commonest = max(examples, key=driver.dropped.__getitem__)
    fix = "check the driver's entry in the fleet file"
    return f"{fix}; lines were dropped: {', '.join(examples)}, such as {examples[commonest]}"


def _build(given: ProgramParameters) -> list[DriverNode]:
    return [DriverNode(given.fleet(), given["driver"], given.namespace)]


def main() -> int:
    return run_program("driver", ("fleet", "filter", "driver"), _build)
