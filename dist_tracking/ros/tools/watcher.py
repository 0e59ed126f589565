"""A node that listens to a running fleet and keeps a `Scene` of it. No tracker knows that it is there."""

import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import resolve
from dist_tracking.msg import Tracks
from dist_tracking.ros import qos
from dist_tracking.ros.convert import tracks_from_ros
from dist_tracking.ros.executor import IDLE, PollingNode
from dist_tracking.ros.simulators.simulator import TRUTH_TOPIC
from dist_tracking.ros.tracker.headings import TrackFeed
from dist_tracking.views.live.scene import NodeDiagnostics, Scene


class WatcherNode(PollingNode):
    """Follows each node's tracks and diagnostics, and the simulator's truth."""

    def __init__(self, node_name: str, fleet: Fleet, namespace: str = "") -> None:
        super().__init__(node_name, namespace, start_parameter_services=False)
        self.scene = Scene(fleet)
        self._feeds = {name: TrackFeed(self, fleet, name, namespace, qos.LATEST) for name in fleet.sensors}
        self._truth = self.poll(Tracks, TRUTH_TOPIC, qos.INPUT)
        # Every fleet in the domain reports here, and two may have a sensor of the same name.
        self._reports = self.poll(DiagnosticArray, "/diagnostics", qos.INPUT)
        self._trackers = {resolve("tracker", name, namespace): name for name in fleet.sensors}

    def step(self) -> float:
        for message, _ in self.take(self._truth):
            self.scene.hear_truth(tracks_from_ros(message))
        for name, feed in self._feeds.items():
            for tracks in feed.take():
                self.scene.hear_tracks(name, tracks)
        for report, _ in self.take(self._reports):
            for status in report.status:
                if status.name in self._trackers:
                    self.scene.hear_diagnostics(self._trackers[status.name], diagnostics_of(status))
        return IDLE


def diagnostics_of(status: Any) -> NodeDiagnostics:
    """From a tracker's `DiagnosticStatus`."""
    texts = {entry.key: entry.value for entry in status.values}

    def number(key: str) -> float:
        try:
            return float(texts[key])
        except (KeyError, ValueError):
            return math.nan

    def by_neighbour(prefix: str) -> dict[str, float]:
        return {key.removeprefix(prefix): number(key) for key in texts if key.startswith(prefix)}

    active = texts.get("state") == "active"
    return NodeDiagnostics(
        active=active,
        warning=status.message if active and status.level != DiagnosticStatus.OK else "",
        reading_rate=number("reading_rate"),
        tick_time=number("tick_time"),
        delivery=by_neighbour("delivery/"),
        silence=by_neighbour("silence/"),
        simulated_loss=number("simulated_loss"),
        position=(number("x"), number("y")),
    )
