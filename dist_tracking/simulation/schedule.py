"""When each simulated sensor reads."""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

SAME_INSTANT = 1e-6  # s


class Cadence(NamedTuple):
    """Readings at (count + phase) / rate seconds. At one instant, odometry comes before what is read from there."""

    senses: bool  # False for odometry
    rate: float  # Hz
    phase: float = 0.0  # of a period

    def instant(self, count: int) -> float:
        return (count + self.phase) / self.rate


class Schedule:
    """Hands out each instant of each cadence once, in time order, with the names that share it."""

    def __init__(self, names: dict[Cadence, list[str]]) -> None:
        self._names = names
        self._next = sorted((cadence.instant(0), cadence, 0) for cadence in names)  # a heap

    def due(self, until: float) -> Iterator[tuple[float, Cadence, list[str]]]:
        while self._next[0][0] <= until + SAME_INSTANT:
            time, cadence, count = self._next[0]
            heapq.heapreplace(self._next, (cadence.instant(count + 1), cadence, count + 1))
            yield time, cadence, self._names[cadence]

    def skip_to(self, time: float) -> None:
        """Pass over the instants before `time`, however many they are."""
        counts = [(it, max(count, math.ceil(time * it.rate - it.phase))) for _, it, count in self._next]
        self._next = sorted((cadence.instant(count), cadence, count) for cadence, count in counts)
