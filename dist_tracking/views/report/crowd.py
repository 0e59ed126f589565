"""What a report shows of targets with no tag. They are many and short-lived, so none gets a name or a chart."""

import math
from array import array
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from dist_tracking.evaluation.crowds import CrowdScore, Places, worst_crowd
from dist_tracking.numerics.arrays import Matrix
from dist_tracking.simulation.network import Snapshot

MOST_POINTS = 6000  # of the tracks on the map
MOST_TRAILS = 100
GOOD = 0.8  # IDF1
POINT_TIME = 0.3  # s between the points of a trail


class Trails:
    """One node's first anonymous tracks. More would make the map one blot."""

    def __init__(self, node: str) -> None:
        self.node = node
        self.start, self.end = math.inf, -math.inf  # s, of what is kept
        self.is_full = False
        self._trails: dict[str, array[float]] = {}
        self._count = 0

    def add(self, snapshot: Snapshot) -> None:
        if self.is_full or snapshot.time < self.end + POINT_TIME - 1e-6 or self.node not in snapshot.tracks:
            return
        names, points = Places.of(snapshot.tracks[self.node])
        for name, point in zip(names, points.tolist()):
            self._trails.setdefault(name, array("d")).extend(point)
        self.start, self.end = min(self.start, snapshot.time), snapshot.time
        self._count += len(names)
        self.is_full = self._count >= MOST_POINTS or len(self._trails) >= MOST_TRAILS

    def estimated(self) -> list[Matrix]:
        return [np.array(trail).reshape(-1, 2) for trail in self._trails.values()]

    def real(self, paths: Iterable[Matrix]) -> list[Matrix]:
        """The part of the true `paths` that goes with them."""
        trails: list[Matrix] = []
        for times, x, y, _ in paths:
            first, last = max(times[0], self.start), min(times[-1], self.end)
            if first < last and len(trails) < 2 * MOST_TRAILS:
                at = np.linspace(first, last, min(int((last - first) / POINT_TIME), MOST_POINTS // MOST_TRAILS) + 2)
                trails.append(np.column_stack([np.interp(at, times, x), np.interp(at, times, y)]))
        return trails


def crowd_findings(scores: Mapping[str, CrowdScore]) -> Iterator[str]:
    if not scores:
        return
    _, idf1, switches, missed, false, _ = worst_crowd(scores.values())
    if idf1 < GOOD and missed > max(2.0 * false, 0.2):
        yield (
            f"At the worst node {missed:.1f} untagged targets had no track at the average instant; add a detector "
            "where they are out of view, or check each one's `yaw`, `max_range` and `field_of_view`."
        )
    elif idf1 < GOOD and false > max(2.0 * missed, 0.2):
        yield (
            f"At the worst node {false:.1f} untagged tracks followed nobody at the average instant; check that the "
            "detectors agree in `position` and `yaw`, and that they report no furniture."
        )
    elif idf1 < GOOD and switches:
        yield (
            f"Untagged targets often changed names (IDF1 {idf1:.2f}); add a detector that sees them from another "
            "side, or scan more often."
        )
