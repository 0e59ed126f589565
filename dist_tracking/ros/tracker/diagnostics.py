"""A tracker's report on /diagnostics, once a second, and its warnings in the log. docs/ros.md lists the keys."""

import re
import time
from collections import Counter

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from dist_tracking.inputs.fields import NOT_VALID
from dist_tracking.models.track import Track
from dist_tracking.node.member import Health
from dist_tracking.ros import qos
from dist_tracking.ros.convert import to_stamp
from dist_tracking.ros.topics import SILENCE_TIMEOUT

INTERVAL = 1.0  # s of wall time
REPEAT = 30.0  # s until the same warning is logged again
_ROUTINE = re.compile(f"duplicate|{NOT_VALID}|robot is not located")  # drops that a healthy node has too
_NUMBER = re.compile(r"(?<![\w/])\d[\d.,]*")


def _status(track: Track, health: Health) -> str:
    reason = health.reasons.get(track.target)
    return f"{track.target}: {track.status}" + (f", as {reason}" if reason else "")


class Diagnostics:
    """Gathers the figures of sensor `name` and reports them."""

    def __init__(self, node: Node, name: str) -> None:
        self.skipped_ticks = 0
        self.position: dict[str, str] = {}  # x and y of a sensor that moves
        self._node, self._name = node, name
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", qos.OUTPUT)
        self._started = self._reported_at = time.monotonic()
        self._ticks = self._late_ticks = 0
        self._durations: list[float] = []
        self._last: tuple[float, int] | None = None  # the node's clock and the count of readings, at the last report
        self._dropped: Counter[str] = Counter()
        self._logged: dict[str, float] = {}

    @property
    def is_due(self) -> bool:
        return time.monotonic() - self._reported_at >= INTERVAL

    @property
    def is_settled(self) -> bool:
        """Whether the node has been up for long enough to complain of silence."""
        return time.monotonic() - self._started >= SILENCE_TIMEOUT

    def count_tick(self, duration: float, late: bool) -> None:
        self._durations.append(duration)
        self._ticks += 1
        self._late_ticks += late

    def report_idle(self, now: float, state: str) -> None:
        """Report a node that is not active."""
        self.publish(now, DiagnosticStatus.WARN, state, {"state": state})

    def report(self, now: float, health: Health, dropped: Counter[str], tracks: list[Track], notes: list[str]) -> None:
        """`dropped` counts everything refused since the start; `notes` are the problems found outside the filter."""
        then, readings = self._last or (now, 0)
        durations = self._durations or [0.0]
        values: dict[str, object] = {
            "state": "active",
            "readings": health.readings,
            "reading_rate": max(health.readings - readings, 0) / (now - then) if now > then else 0.0,
            "reading_age": health.reading_age,
            "rejected_readings": sum(count for reason, count in dropped.items() if reason.startswith("reading")),
            "tracks": len(tracks),
            "ticks": self._ticks,
            "late_ticks": self._late_ticks,
            "skipped_ticks": self.skipped_ticks,
            "tick_time": sum(durations) / len(durations),
            "tick_time_max": max(durations),
        }
        for name, peer in health.peers.items():
            values |= {f"{key}/{name}": getattr(peer, key) for key in ("delivery", "silence", "clock_offset")}
        values |= {f"dropped/{reason}": count for reason, count in dropped.items()}
        values |= {f"suspect/{name}": reason for name, reason in health.suspects.items()}
        values |= {f"not_tracking/{target}": reason for target, reason in health.reasons.items()}
        values |= {f"learned/{key}": value for key, value in health.learned.items()}
        warnings = [*notes, *health.warnings, *(f"sensor {name}: {why}" for name, why in health.suspects.items())]
        warnings += [f"dropped {reason}" for reason in dropped - self._dropped if not _ROUTINE.search(reason)]
        self._last, self._dropped, self._durations = (now, health.readings), dropped, []
        for warning in warnings:
            self.warn(warning)
        summary = "; ".join(warnings) or "; ".join(_status(track, health) for track in tracks[:8])
        self.publish(now, DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK, summary or "no target", values)

    def warn(self, warning: str, kind: str = "") -> None:
        """Log a warning, unless one of the same `kind` (by default, text) was logged lately. Numbers are ignored."""
        now, kind = time.monotonic(), _NUMBER.sub("", kind or warning)
        self._logged = {other: when for other, when in self._logged.items() if now - when < REPEAT}
        if kind not in self._logged:
            self._logged[kind] = now
            self._node.get_logger().warning(warning)

    def publish(self, now: float, level: bytes, message: str, values: dict[str, object]) -> None:
        self._reported_at = time.monotonic()
        if not self._publisher.get_subscription_count():
            return
        values = values | self.position
        if self._node.has_parameter("loss") and self._node.get_parameter("simulated").value:
            values["simulated_loss"] = self._node.get_parameter("loss").value
        name = self._node.get_fully_qualified_name()
        status = DiagnosticStatus(level=level, name=name, message=message, hardware_id=self._name)
        status.values = [
            KeyValue(key=key, value=f"{value:.6g}" if isinstance(value, float) else str(value))
            for key, value in values.items()
        ]
        report = DiagnosticArray(status=[status])
        report.header.stamp = to_stamp(now)
        self._publisher.publish(report)
