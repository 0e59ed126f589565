"""The latest tracks and diagnostics that each node of a running fleet has published.

The live page, the RViz markers and the demo's table all draw from this. Ages are measured on this
process's steady clock, so they are right even when the nodes' clocks are not.
"""

import math
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dist_tracking.evaluation.crowds import Places
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.track import Track, is_anonymous
from dist_tracking.views.live.running_score import RunningScore

WAITING, UP, WARNING, OFF, DOWN = "waiting", "up", "warning", "off", "down"
# The least and most seconds of silence until a node counts as down. Even a slow node sends diagnostics once a second.
TIMEOUTS = 1.5, 2.3
DISCOVERY = 10.0  # s after which a node that was never heard is down


@dataclass(frozen=True)
class NodeDiagnostics:
    """What a node says of itself. NaN stands for what it has not said."""

    active: bool = True
    warning: str = ""
    reading_rate: float = math.nan  # 1/s
    tick_time: float = math.nan  # s
    delivery: Mapping[str, float] = field(default_factory=dict)  # share of each neighbour's messages that arrive
    silence: Mapping[str, float] = field(default_factory=dict)  # s since each neighbour was heard
    simulated_loss: float = math.nan  # NaN on hardware, where nothing may be switched
    position: tuple[float, float] = (math.nan, math.nan)  # m, of a sensor that moves


@dataclass
class Heard:
    tracks: Sequence[Track] = ()
    tracks_at: float = -math.inf
    diagnostics: NodeDiagnostics = field(default_factory=NodeDiagnostics)
    diagnostics_at: float = -math.inf
    crowd: RunningScore = field(default_factory=RunningScore)


class Scene:
    """One thread may write while others read: nothing that a reader walks through is changed in place."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.nodes = {name: Heard() for name in fleet.sensors}
        self._timeout = min(max(3.0 / fleet.rate, TIMEOUTS[0]), TIMEOUTS[1])
        self._freshness = max(3.0 / fleet.rate, TIMEOUTS[0])  # s for which tracks, and links, count as current
        self._truths: deque[dict[str, Track]] = deque(maxlen=40)
        self._truth_at, self._started = -math.inf, time.monotonic()

    def hear_tracks(self, node: str, tracks: Sequence[Track]) -> None:
        heard = self.nodes[node]
        heard.tracks = [track for track in tracks if math.isfinite(track.state.sum() + track.covariance.sum())]
        heard.tracks_at = time.monotonic()
        if self.fleet.setup.scanners and (people := self._people(heard.tracks)):
            heard.crowd.add(people, Places.of(heard.tracks), heard.tracks_at)

    def hear_diagnostics(self, node: str, diagnostics: NodeDiagnostics) -> None:
        self.nodes[node].diagnostics, self.nodes[node].diagnostics_at = diagnostics, time.monotonic()

    def hear_truth(self, tracks: Sequence[Track]) -> None:
        self._truths.append({track.target: track for track in tracks if math.isfinite(track.state.sum())})
        self._truth_at = time.monotonic()

    def silence(self, node: str) -> float:
        """Seconds since `node` was last heard."""
        return time.monotonic() - max(self.nodes[node].tracks_at, self.nodes[node].diagnostics_at)

    def status(self, node: str) -> str:
        heard, silence = self.nodes[node], self.silence(node)
        if silence > self._timeout:
            return WAITING if math.isinf(silence) and time.monotonic() - self._started < DISCOVERY else DOWN
        if not heard.diagnostics.active and heard.tracks_at < heard.diagnostics_at + 0.2:
            return OFF
        return WARNING if heard.diagnostics.warning else UP

    def is_running(self, node: str) -> bool:
        return self.status(node) in (UP, WARNING)

    def simulated_nodes(self) -> list[str]:
        """The nodes that may be switched: they are within hearing, and say that they are simulated."""
        flagged = (node for node, heard in self.nodes.items() if not math.isnan(heard.diagnostics.simulated_loss))
        return [node for node in flagged if self.status(node) != DOWN]

    def tracks(self, node: str) -> Sequence[Track]:
        """What `node` believes now: nothing, once it has stopped saying."""
        heard = self.nodes[node]
        return heard.tracks if self.is_running(node) and time.monotonic() - heard.tracks_at < self._freshness else ()

    def truth(self) -> list[Track]:
        return list(self._truths[-1].values()) if time.monotonic() - self._truth_at < self._freshness else []

    def position(self, node: str) -> tuple[float, float] | None:
        if own := self._own_track(node):
            return own.state.item(0), own.state.item(1)
        place = self.fleet.sensors[node].position or self.nodes[node].diagnostics.position
        return (place[0], place[1]) if math.isfinite(place[0] + place[1]) else None

    def deliveries(self, node: str) -> dict[str, float]:
        """The share of each neighbour's messages that reach `node`. Neighbours out of radio range are left out."""
        diagnostics, shares = self.nodes[node].diagnostics, {}
        radius, here = self.fleet.network.get("radius", math.inf), self.position(node)
        for other in self.fleet.setup.neighbours[node]:
            there = self.position(other)
            if not (here and there and math.dist(here, there) > radius):
                is_cut = not (self.is_running(node) and self.is_running(other))
                # A node learns of losses only from the next message, so its figure for a dead link never falls.
                is_silent = diagnostics.silence.get(other, 0.0) > 2.0 * self._freshness
                shares[other] = 0.0 if is_cut or is_silent else diagnostics.delivery.get(other, math.nan)
        return shares

    def error(self, track: Track) -> float:
        """The horizontal distance from `track` to the truth at its time, m; NaN if that is not known."""
        for truths in reversed(self._truths.copy()):
            if (truth := truths.get(track.target)) and -0.01 < (ahead := track.time - truth.time) < self._freshness:
                return math.dist(track.state[:2], truth.state[:2] + truth.state[3:5] * ahead)
        return math.nan

    def state(self) -> dict[str, Any]:
        """All that the page draws, ready for JSON. Nodes are a list, since names may be anything."""
        area, truths = self.fleet.setup.area, self.truth()
        return {
            "fleet": self.fleet.path.name if self.fleet.path else "fleet",
            "frame": self.fleet.frame,
            "area": None if area is None else area[:, :2].tolist(),
            "nodes": [self._node(name, truths) for name in self.nodes],
            "truth": [{"target": track.target, "position": track.state[:2].tolist()} for track in truths],
            "landmarks": [{"name": name, "position": place[:2]} for name, place in self.fleet.setup.landmarks.items()],
            "hasDetectors": bool(self.fleet.setup.scanners),
        }

    def _own_track(self, node: str) -> Track | None:
        """A robot's estimate of itself."""
        tracks = self.tracks(node) if node in self.fleet.setup.robots else ()
        return next((track for track in tracks if track.target == node), None)

    def _people(self, tracks: Sequence[Track]) -> Places | None:
        """Where those who have no named track truly were at the time of `tracks`; None if that is not known."""
        if time.monotonic() - self._truth_at >= self._freshness:
            return None
        named = {track.target for track in tracks}.union(self.fleet.setup.robots)
        for truths in reversed(self._truths.copy()):
            ahead = tracks[0].time - next(iter(truths.values())).time if tracks and truths else 0.0
            if -0.01 < ahead < self._freshness:
                people = [truth for name, truth in truths.items() if name not in named]
                points = [truth.state[:2] + truth.state[3:5] * ahead for truth in people]
                return Places([truth.target for truth in people], np.reshape(points, (-1, 2)))
        return None

    def _view(self, name: str) -> dict[str, Any] | None:
        """The sector that a fixed detector or a robot's sees."""
        sensor, own = self.fleet.sensors[name], self._own_track(name)
        yaw = own.yaw if own else math.nan if sensor.moves else sensor.yaw
        if sensor.tagged or math.isnan(yaw):
            return None
        angle, reach = sensor.settings.get("field_of_view", math.tau), sensor.settings.get("max_range")
        return {"yaw": yaw, "angle": angle, "reach": reach or self.fleet.setup.span}

    def _node(self, name: str, truths: Sequence[Track]) -> dict[str, Any]:
        diagnostics, score, own = self.nodes[name].diagnostics, self.nodes[name].crowd.score, self._own_track(name)
        return {
            "name": name,
            "type": self.fleet.sensors[name].settings["type"],
            "position": self.position(name),
            "isRobot": name in self.fleet.setup.robots,
            "yaw": own and _plain(own.yaw, 3),
            "view": self._view(name),
            "crowd": score and {key: _plain(value, 3) for key, value in score._asdict().items()},
            "status": self.status(name),
            "silence": _plain(self.silence(name), 1),
            "warning": diagnostics.warning,
            "readingRate": _plain(diagnostics.reading_rate, 1),
            "tickTime": _plain(diagnostics.tick_time, 5),
            "loss": _plain(diagnostics.simulated_loss, 3),
            "links": [(self.fleet.numbers[other], _plain(share, 2)) for other, share in self.deliveries(name).items()],
            "tracks": [self._track(track, truths) for track in self.tracks(name)],
        }

    def _track(self, track: Track, truths: Sequence[Track]) -> dict[str, Any]:
        entry, position = track.covariance.item, track.state[:2]
        # A simulation has one clock, so estimates that arrived a tick apart can be shown at one instant.
        for truth in truths[:1]:
            if abs(ahead := truth.time - track.time) < self._freshness:
                position = position + track.state[3:5] * ahead
        return {
            "target": track.target,
            "anonymous": bool(self.fleet.setup.scanners) and is_anonymous(track.target),
            "status": track.status,
            "yaw": _plain(track.yaw, 3),
            "position": [round(value, 3) for value in position.tolist()],
            "speed": _plain(math.hypot(*track.state[3:].tolist()), 2),
            "covariance": [entry(0, 0), entry(0, 1), entry(1, 1)],
            "age": _plain(track.age, 1),
            "error": _plain(self.error(track), 3),
        }


def _plain(value: float, digits: int) -> float | None:
    return round(value, digits) if math.isfinite(value) else None
