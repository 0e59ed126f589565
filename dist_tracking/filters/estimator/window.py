"""The recent readings of one target, each held once."""

import math

import numpy as np

from dist_tracking.filters.estimator.belief import first_after
from dist_tracking.filters.estimator.renumbering import survivors
from dist_tracking.models.geometry import CHANNEL, ROW_SIZE, TIME
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import HOT, kernel

# Columns after those of `models.geometry`: a bit for each neighbour known to hold the reading,
# how often we have sent it, and whether its sensor's pose travels with it.
HOLDERS, SENT, POSED = range(ROW_SIZE, ROW_SIZE + 3)
WIDTH = ROW_SIZE + 3
MOST_HOLDERS = 52  # the bits of a float; any further neighbours share the last, which is never set
MOST_ROWS = 20_000


class Window:
    """Rows in order of time and channel."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        """Forget every row."""
        self._store = np.empty((64, WIDTH))
        self._first = 0  # where in the store the rows begin
        self.rows = self._store[:0]
        self.newest = -math.inf  # the latest time that a row has had
        self.changed_from = math.inf  # the earliest time of a new row, since the timeline last looked

    def add(self, fresh: Matrix) -> int:
        """Merge in `fresh`, which is in order; return how many rows there was no room for."""
        count, more = len(self.rows), len(fresh)
        if count >= MOST_ROWS:
            return more
        if self._first + count + more > len(self._store):
            if 3 * (count + more) > 2 * len(self._store):
                self._store = np.empty((2 * (count + more), WIDTH))
            self._store[:count] = self.rows
            self._first, self.rows = 0, self._store[:count]
        total, earliest, latest = _merge(self._store[self._first :], count, fresh)
        if total > count:
            self.rows = self._store[self._first : self._first + total]
            if earliest < self.changed_from:
                self.changed_from = earliest
            if latest > self.newest:
                self.newest = latest
        return 0

    def inherit(self, old: "Window", numbers: Vector) -> None:
        """Take the rows of `old`, whose channels now have other `numbers`. The neighbours may be others too."""
        kept, channels = survivors(old.rows[:, CHANNEL], numbers)
        rows = old.rows[kept]
        rows[:, CHANNEL], rows[:, HOLDERS] = channels, 0.0
        self.add(rows[np.lexsort((channels, rows[:, TIME]))])
        self.newest = old.newest

    def after(self, time: float) -> Matrix:
        """The rows later than `time`, as a view."""
        return self.rows[first_after(self.rows, time) :]

    def forget(self, time: float) -> None:
        """Drop the rows up to `time`."""
        gone = first_after(self.rows, time)
        self._first, self.rows = self._first + gone, self.rows[gone:]


@kernel(**HOT)
def precedes(rows: Matrix, index: int, others: Matrix, other: int) -> bool:
    """Whether one row comes strictly before another in a window."""
    if rows[index, TIME] != others[other, TIME]:
        return bool(rows[index, TIME] < others[other, TIME])
    return bool(rows[index, CHANNEL] < others[other, CHANNEL])


@kernel(**HOT)
def _merge(store: Matrix, count: int, fresh: Matrix) -> tuple[int, float, float]:
    """Merge from the back, where new rows belong; a known row only gains a holder.

    Returns the count of rows, and the times of the earliest and the latest new one.
    """
    new, held, earliest, latest = 0, count - 1, math.inf, -math.inf
    for index in range(len(fresh) - 1, -1, -1):
        while held >= 0 and precedes(fresh, index, store, held):
            held -= 1
        if held < 0 or precedes(store, held, fresh, index):
            new, earliest, latest = new + 1, fresh[index, TIME], max(latest, fresh[index, TIME])
        else:
            store[held, HOLDERS] = int(store[held, HOLDERS]) | int(fresh[index, HOLDERS])
    total, held, index = count + new, count - 1, len(fresh) - 1
    while new:
        if held >= 0 and not precedes(store, held, fresh, index):
            if not precedes(fresh, index, store, held):
                index -= 1
            for column in range(WIDTH):
                store[held + new, column] = store[held, column]
            held -= 1
        else:
            for column in range(WIDTH):
                store[held + new, column] = fresh[index, column]
            index -= 1
            new -= 1
    return total, earliest, latest
