"""The diagnosis that a running node can afford: on one target's last readings, with a few fits a tick."""

import math
from collections import deque

import numpy as np

from dist_tracking.diagnosis.epochs import SPACING
from dist_tracking.diagnosis.search import Diagnosis, Steps, steps
from dist_tracking.filters.base import Setup
from dist_tracking.models.geometry import CHANNEL, OFFSET, ROW_SIZE, SCALE, TIME
from dist_tracking.numerics.arrays import Stack

FEWEST, MOST = 4, 40  # samples, SPACING apart or more
# Seconds from one diagnosis to the next. The wait doubles each time, and starts again at a new sign of trouble.
SHORTEST_WAIT, LONGEST_WAIT = 2.0, 16.0
FITS_A_SECOND = 40
# Nodes that share a computer would all miss a tick if they diagnosed at once. So the nodes of a large fleet form
# groups of this many, up to this many groups, each of which waits this many seconds longer than the one before.
GROUP, MOST_GROUPS, STAGGER = 8, 16, 0.2


class History:
    """Samples of one target's readings, and the last conclusion from them."""

    def __init__(self, setup: Setup, target: str, number: int) -> None:
        """`number` is the node's place in the fleet."""
        self.target = target
        self._lag = STAGGER * (number % min(math.ceil(len(setup.sensors) / GROUP), MOST_GROUPS))
        self.diagnosis: Diagnosis | None = None
        self._setup = setup
        self._samples: deque[Stack] = deque(maxlen=MOST)
        self._search: Steps | None = None
        self._sampled_at = self._concluded_at = self._troubled_at = -math.inf
        self._wait, self._unseen = SHORTEST_WAIT, 0

    def diagnosis_of(self, target: str) -> Diagnosis | None:
        """The diagnosis, if it holds for `target` too."""
        return self.diagnosis if self.diagnosis and (target == self.target or not self.diagnosis.of_tag) else None

    def advance(self, time: float, held: Stack, troubled: bool, density: float) -> None:
        """Do one tick's work. The arguments after `time` are those of the target's `Watch`."""
        if time - self._sampled_at > 0.99 * SPACING and held[:, 0, TIME].max() > self._sampled_at:
            self._samples.append(held.copy())
            self._sampled_at, self._unseen = time, self._unseen + 1
        if troubled:
            self._wait = SHORTEST_WAIT if time - self._troubled_at > LONGEST_WAIT else self._wait
            self._troubled_at = time
        if self._search:
            try:
                for _ in range(math.ceil(FITS_A_SECOND / self._setup.rate)):
                    next(self._search)
            except StopIteration as end:
                self.diagnosis, self._search, self._concluded_at = end.value, None, time
                self._wait = min(2.0 * self._wait, LONGEST_WAIT)
        elif self._unseen >= FEWEST and time - self._concluded_at >= self._wait + self._lag:
            rows = np.array(self._samples).reshape(-1, ROW_SIZE)
            rows = rows[rows[:, TIME] > -math.inf]
            for newest in held[:, 0]:  # what the filter has learned since is no longer a fault
                rows[rows[:, CHANNEL] == newest[CHANNEL], SCALE : OFFSET + 1] = newest[SCALE : OFFSET + 1]
            self._search, self._unseen = steps(rows, self._setup, thorough=False, density=density), 0
