"""A checkpoint and the way from it to the present, replayed no further back than a late reading demands."""

import math

from dist_tracking.filters.estimator.belief import Belief, advance
from dist_tracking.filters.estimator.model import Model, instant
from dist_tracking.filters.estimator.window import Window


class Timeline:
    """`checkpoint` has taken in every reading up to the instant of `tick`. Neither may be changed from outside.

    Marks are the beliefs at some later ticks. Until `revise`, they lack the readings that arrived after they were made.
    """

    def __init__(self, model: Model, window: Window, checkpoint: Belief, tick: int) -> None:
        self.checkpoint, self.tick = checkpoint, tick
        self._model, self._window = model, window
        self._marks: list[tuple[int, Belief]] = []

    def revise(self) -> None:
        """Drop the marks that lack a reading."""
        changed, self._window.changed_from = self._window.changed_from, math.inf
        while self._marks and instant(self._model, self._marks[-1][0]) >= changed:
            self._marks.pop()

    def move_to(self, tick: int) -> None:
        """Make the belief at `tick`, which is later, the checkpoint."""
        self.revise()
        self.checkpoint, self.tick = self._at_tick(tick), tick
        self._marks = [mark for mark in self._marks if mark[0] > tick]

    def at(self, tick: int, time: float, settled: int) -> Belief:
        """A new belief for `time`, the instant of `tick` or a little later. It leaves a mark at tick `settled`."""
        start, belief = self._latest(tick)
        if settled > start:
            start, belief = settled, self._at_tick(settled)
            self._marks.append((start, belief))
        belief = belief.copy()
        advance(belief, self._model, self._window.rows, start, time)
        return belief

    def evidence(self, time: float) -> float:
        """The log likelihood of the readings from the checkpoint to `time`."""
        return advance(self.checkpoint.copy(), self._model, self._window.rows, self.tick, time)

    def _at_tick(self, tick: int) -> Belief:
        start, belief = self._latest(tick)
        if start < tick:
            belief = belief.copy()
            advance(belief, self._model, self._window.rows, start, instant(self._model, tick))
        return belief

    def _latest(self, tick: int) -> tuple[int, Belief]:
        """The last mark up to `tick`, or else the checkpoint."""
        for mark in reversed(self._marks):
            if mark[0] <= tick:
                return mark
        return self.tick, self.checkpoint
