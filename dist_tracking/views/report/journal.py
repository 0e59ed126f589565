"""What a report remembers of a run. Its size does not depend on the run's length."""

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

import numpy as np

from dist_tracking.evaluation.crowds import Places
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.geometry import ROW_SIZE
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import AMBIGUOUS, LOST, Track
from dist_tracking.numerics.arrays import Matrix, Stack, Vector
from dist_tracking.recordings.log import Log
from dist_tracking.simulation.network import Network, Snapshot
from dist_tracking.views.report.crowd import Trails

MOST_TARGETS, MOST_ROBOTS = 6, 12  # that are drawn
MOST_TICKS, MOST_ESTIMATES = 1000, 40_000  # kept of all the nodes
MOST_POINTS = 12_000  # kept of one node, for the map
MOST_READINGS = 8000  # kept for the residuals
X, Y, VAR_X, COV_XY, VAR_Y, STATUS, Z = range(7)  # columns of an estimate
STATUSES = {AMBIGUOUS: 1.0, LOST: 2.0}

Item = TypeVar("Item")


class Decimated(Generic[Item]):
    """Evenly spaced items of a stream of unknown length: whenever `most` are held, every other one goes."""

    def __init__(self, most: int) -> None:
        self.items: list[Item] = []
        self._most, self._stride, self._count = most + most % 2, 1, -1

    def wants_next(self) -> bool:
        """Count one item of the stream; whether to append it to `items`."""
        self._count += 1
        if self._count % self._stride:
            return False
        if len(self.items) == self._most:
            del self.items[1::2]
            self._stride *= 2
        return True


class Journal:
    """Follows the snapshots of `log`. With the `network` that makes them, it also knows the traffic."""

    def __init__(self, fleet: Fleet, log: Log, network: Network | None = None) -> None:
        self.fleet, self.log, self.network = fleet, log, network
        counts = Counter({target: len(times) for target, times in log.times_by_target().items()})
        robots = [name for name in fleet.setup.robots if counts.pop(name, 0)]
        self.tags = sorted(target for target, _ in counts.most_common(MOST_TARGETS))
        self.robots = robots[:MOST_ROBOTS]
        self.targets = self.tags + self.robots
        self.nodes = list(fleet.sensors)
        self.shown_node = max(log.counts, key=log.counts.__getitem__)  # the node whose tracks the map shows
        self.tracked: set[str] = set()  # the nodes that ever had a track
        self._target_numbers = {target: number for number, target in enumerate(self.targets)}
        self.trails = Trails(self.shown_node)
        self.headings: dict[str, Track] = {}  # each robot's last estimate of itself
        self._heads: Decimated[tuple[float, int, int]] = Decimated(MOST_TICKS)
        drawn = max(len(self.targets), 1)
        most_ticks = MOST_ESTIMATES // (len(self.nodes) * drawn)
        self._ticks: Decimated[tuple[float, float, Stack]] = Decimated(min(max(most_ticks, 20), MOST_TICKS))
        self._points: Decimated[array[float]] = Decimated(MOST_POINTS // drawn)
        self._samples = array("d")
        self._bursts: dict[tuple[int, str], tuple[int, str]] = {}
        self._pending = _bursts(log, len(self.nodes))
        self._next = next(self._pending, None)
        self._target_numbers_of_log = {target: number for number, target in enumerate(log.targets)}

    def follow(self, snapshots: Iterable[Snapshot]) -> Iterator[Snapshot]:
        """Pass `snapshots` on, taking notes."""
        for snapshot in snapshots:
            if len(self.tracked) < len(self.nodes):
                self.tracked.update(node for node, tracks in snapshot.tracks.items() if tracks)
            if self._ticks.wants_next():
                sent = self.network.bytes_sent.total() if self.network else math.nan
                self._ticks.items.append((snapshot.time, sent, self._table(snapshot)))
            if self._points.wants_next():
                self._points.items.append(self._point(snapshot))
            if self.fleet.setup.scanners:
                self._follow_crowd(snapshot)
            while self._next is not None and self._next[1].time <= snapshot.time + 1e-6:
                self._sample(*self._next, snapshot)
                self._next = next(self._pending, None)
            yield snapshot

    def ticks(self) -> tuple[Vector, Vector, Stack]:
        """The times kept; the bytes sent by each; and the estimates, (time, target, node, column), NaN for none."""
        shape = len(self._ticks.items), len(self.targets), len(self.nodes), Z + 1
        times, sent, tables = ([tick[part] for tick in self._ticks.items] for part in range(3))
        return np.array(times), np.array(sent), np.array(tables).reshape(shape)

    def paths(self) -> Stack:
        """The tracks of `shown_node`, and each robot's of itself: (time, target, x and y), NaN for none."""
        return np.array(self._points.items).reshape(len(self._points.items), len(self.targets), 2)

    def head_counts(self) -> Matrix:
        """Rows of a time, and the fewest and most anonymous tracks that a node had then."""
        return np.array(self._heads.items, float).reshape(-1, 3)

    def samples(self) -> Matrix:
        """Readings as rows of `models.geometry`, each followed by its burst, its target and the estimate then."""
        return np.array(self._samples).reshape(-1, ROW_SIZE + 5)

    def _follow_crowd(self, snapshot: Snapshot) -> None:
        self.trails.add(snapshot)
        if self._heads.wants_next():
            counts = [len(Places.of(tracks).names) for tracks in snapshot.tracks.values()] or [0]
            self._heads.items.append((snapshot.time, min(counts), max(counts)))

    def _table(self, snapshot: Snapshot) -> Stack:
        table = np.full((len(self.targets), len(self.nodes), Z + 1), math.nan)
        for node, tracks in snapshot.tracks.items():
            for track in tracks:
                if (target := self._target_numbers.get(track.target)) is not None:
                    state, entry, status = track.state.item, track.covariance.item, STATUSES.get(track.status, 0.0)
                    row = state(0), state(1), entry(0, 0), entry(0, 1), entry(1, 1), status, state(2)
                    table[target, self.fleet.numbers[node]] = row
        return table

    def _point(self, snapshot: Snapshot) -> "array[float]":
        point = array("d", [math.nan, math.nan] * len(self.targets))
        shown = [track for track in snapshot.tracks.get(self.shown_node, ()) if track.target not in self.robots]
        own = {name: track for name in self.robots for track in snapshot.tracks.get(name, ()) if track.target == name}
        self.headings |= own
        for track in [*shown, *own.values()]:
            if (target := self._target_numbers.get(track.target)) is not None and track.status != LOST:
                point[2 * target], point[2 * target + 1] = track.state.item(0), track.state.item(1)
        return point

    def _sample(self, burst: int, reading: Reading, snapshot: Snapshot) -> None:
        """Keep `reading` with the estimate at its time. A burst uses one node's track, and so shares its error."""
        number, node = self._bursts.setdefault((burst, reading.target), (len(self._bursts), reading.sensor))
        position = [math.nan] * 3
        for track in snapshot.tracks.get(node, ()):
            if track.target == reading.target and track.status not in STATUSES:
                (x, y, z, vx, vy, vz), ahead = track.state.tolist(), reading.time - track.time
                position = [x + vx * ahead, y + vy * ahead, z + vz * ahead]
        for row in self.fleet.setup.rows(reading):
            self._samples.extend([*row, number, self._target_numbers_of_log[reading.target], *position])


def _bursts(log: Log, sensors: int) -> Iterator[tuple[int, Reading]]:
    """Runs of consecutive readings, spread over the log at random so as not to fall in step with the sensors' turns."""
    length = min(max(2 * sensors, 8) * max(len(log.targets), 1), 200)
    edges = np.linspace(0, len(log), max(min(len(log), MOST_READINGS) // length, 1) + 1).astype(int)
    starts = np.random.default_rng(0).integers(edges[:-1], np.maximum(edges[1:] - length, edges[:-1]) + 1)
    for burst, start in enumerate(starts.tolist()):
        for reading in log.between(start, start + length):
            if log.fleet.sensors[reading.sensor].is_plain and reading.target not in log.fleet.setup.landmarks:
                yield burst, reading
