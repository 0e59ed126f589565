"""A checkpoint and the way from it to the present.

A reading that arrives late must be used at its own time, so the filter is run again from before it. To save work the
timeline keeps marks, which are the beliefs at some ticks after the checkpoint, and starts from the last valid one.
"""

import math

import numpy as np

from dist_tracking.filters.common.votes import votes
from dist_tracking.filters.estimator.belief import Belief, advance, make_belief
from dist_tracking.filters.estimator.model import Model, instant, tick_before
from dist_tracking.filters.estimator.window import Window
from dist_tracking.models.geometry import TIME
from dist_tracking.numerics.arrays import Matrix, Vector

CONVINCING = 10.0  # the lead in `evidence` that another timeline needs to replace this one
UNSETTLED = 5  # ticks within which most late readings arrive; a mark that young would not last
# A window of CROWDED rows is replayed in full only now and then, about ROWS_A_TICK for each tick that has passed. In
# between only the NEWEST_ROWS are replayed. A reading that arrives behind all of those hardly moves the present.
CROWDED, ROWS_A_TICK, NEWEST_ROWS = 400, 200, 128
LONGEST_PAUSE = 0.5  # s between full replays


class Timeline:
    """`checkpoint` has taken in every reading up to the instant of `tick`. Neither may be changed from outside."""

    def __init__(self, model: Model, window: Window, checkpoint: Belief, tick: int) -> None:
        self.model, self.window, self.checkpoint, self.tick = model, window, checkpoint, tick
        self._marks: list[tuple[int, Belief]] = []  # until `revise`, they lack the readings that came after them

    @classmethod
    def from_gaussian(cls, model: Model, window: Window, mean: Vector, covariance: Matrix, tick: int) -> "Timeline":
        """A timeline whose checkpoint is one Gaussian over position and velocity."""
        return cls(model, window, make_belief(model, np.ones(1), mean[None], covariance[None]), tick)

    def restarted(self, checkpoint: Belief, tick: int) -> "Timeline":
        """A timeline through the same window, from another checkpoint."""
        return Timeline(self.model, self.window, checkpoint, tick)

    @property
    def rows(self) -> Matrix:
        """The readings after the checkpoint."""
        return self.window.after(instant(self.model, self.tick))

    def revise(self) -> None:
        """Drop the marks that lack a reading."""
        changed, self.window.changed_from = self.window.changed_from, math.inf
        while self._marks and instant(self.model, self._marks[-1][0]) >= changed:
            self._marks.pop()

    def move_to(self, tick: int) -> None:
        """Make the belief at `tick`, which is later, the checkpoint."""
        self.revise()
        self.checkpoint, self.tick = self.at_tick(tick), tick
        self._marks = [mark for mark in self._marks if mark[0] > tick]

    def present(self, tick: int, time: float) -> Belief:
        """A new belief for `time`, which is the instant of `tick` or a little later. It may leave a mark."""
        rows, settled = self.window.rows, (tick - UNSETTLED) // self.model.stride * self.model.stride
        if len(rows) >= CROWDED:
            settled = min(tick_before(self.model, rows[-NEWEST_ROWS, TIME]), tick - 1)
        start, belief = self._latest(tick)
        if settled > start:
            start, belief = settled, self.at_tick(settled)
            self._marks.append((start, belief))
        belief = belief.copy()
        advance(belief, self.model, rows, start, time)
        return belief

    def pause(self) -> int:
        """For how many ticks a full replay can wait; 0 unless the window is crowded."""
        rows = self.window.rows
        # If one fast sensor has half of the newest rows, they are no substitute for the other sensors' late ones.
        if len(rows) < CROWDED or votes(rows[-NEWEST_ROWS:]).min() <= 2 / NEWEST_ROWS:
            return 0
        return min(len(rows) // ROWS_A_TICK, max(round(LONGEST_PAUSE * self.model.rate), 1))

    def evidence(self, time: float) -> float:
        """The log likelihood of the readings from the checkpoint to `time`."""
        return advance(self.checkpoint.copy(), self.model, self.window.rows, self.tick, time)

    def at_tick(self, tick: int) -> Belief:
        """The belief at the instant of `tick`, which must not be changed."""
        start, belief = self._latest(tick)
        if start < tick:
            belief = belief.copy()
            advance(belief, self.model, self.window.rows, start, instant(self.model, tick))
        return belief

    def _latest(self, tick: int) -> tuple[int, Belief]:
        """The last mark up to `tick`, or else the checkpoint."""
        for mark in reversed(self._marks):
            if mark[0] <= tick:
                return mark
        return self.tick, self.checkpoint
