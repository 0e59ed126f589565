"""The rows of the readings that wait for a filter's next step."""

from collections import Counter, deque

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.trust import MOST_ROWS
from dist_tracking.models.geometry import ROW_SIZE
from dist_tracking.models.reading import Reading
from dist_tracking.numerics.arrays import Matrix


class RowQueue(deque[list[float]]):
    """A queue with room for one tick of this many `sensors`. What it loses is counted in `dropped`."""

    def __init__(self, setup: Setup, dropped: Counter[str], sensors: int = 1) -> None:
        super().__init__(maxlen=MOST_ROWS * sensors)
        self._lost_after, self._dropped = setup.lost_after, dropped

    def in_time(self, reading: Reading, time: float) -> bool:
        """Whether `reading` is recent enough to update an estimate that is for `time`."""
        late = time - reading.time > self._lost_after
        if late:
            self._dropped["reading: too late"] += 1
        return not late

    def add(self, rows: list[list[float]]) -> None:
        """Add the rows of one reading. In a full queue they push out the oldest."""
        if len(self) == self.maxlen:
            self._dropped["reading: too many in one tick"] += 1
        self.extend(rows)

    def take(self) -> Matrix:
        """Empty the queue into a table."""
        rows = np.array(self, float).reshape(-1, ROW_SIZE)
        self.clear()
        return rows
