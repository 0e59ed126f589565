"""One node's estimate of one target, carried from tick to tick.

`Estimator` does the tracking: it moves the checkpoint forward and replays the window from it. Three helpers may
replace its timeline with a better one. The `Initiator` makes the first fix, `offers.fuse` takes in a neighbour's
checkpoint, and the `Monitor` starts again when the readings no longer fit. A fourth,
`Learning`, may change the model that it runs.
"""

import math
from collections import Counter
from operator import attrgetter

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.estimator import hypotheses
from dist_tracking.filters.estimator.belief import Belief, first_after, inherited, moments
from dist_tracking.filters.estimator.initiator import Initiator
from dist_tracking.filters.estimator.learning import Learning
from dist_tracking.filters.estimator.model import Model, instant, tick_before
from dist_tracking.filters.estimator.monitor import Monitor
from dist_tracking.filters.estimator.offers import Checkpoint, fuse, surest
from dist_tracking.filters.estimator.timeline import Timeline
from dist_tracking.filters.estimator.window import Window
from dist_tracking.models.geometry import TIME
from dist_tracking.models.motion import DENSITY
from dist_tracking.models.track import AMBIGUOUS, TRACKING, Track
from dist_tracking.numerics.arrays import Matrix, Vector

WAITING_OFFERS = 2  # how many are kept while a crowded window waits for its full replay
NOTHING_UNKNOWN = np.zeros((3, 3))


class Estimator:
    """Readings go into `window` and neighbours' checkpoints into `offers`; `update` does the rest."""

    def __init__(
        self, setup: Setup, model: Model, target: str, dropped: Counter[str], stagger: int, learning: Learning | None
    ) -> None:
        """Estimators with a different `stagger` do their heavy work at different ticks."""
        self.learning, model = learning, learning.model if learning else model
        self.target = target
        self.window = Window()
        self.offers: list[Checkpoint] = []
        self.fused_at = -math.inf  # the last tick at which a neighbour's checkpoint improved ours
        self.present: Belief | None = None  # the checkpoint with the window replayed
        self._setup, self._model, self._dropped = setup, model, dropped
        self._initiator = Initiator(setup, model, self.window)
        self._monitor = Monitor(self._initiator)
        self._stagger, self._next_in_full = stagger, -math.inf
        self._timeline: Timeline | None = None
        self._tick = self._reviewed = self._born = 0
        self._now = 0.0
        self._heard_before = -math.inf  # `heard_at`, as of the last update
        self._newest = -(2**53)  # the tick of the newest reading in the checkpoint
        size = 2 * model.dimensions
        self._summary = hypotheses.Summary(np.zeros(size), np.eye(size), False)

    @property
    def heard_at(self) -> float:
        """When the newest reading that is known of was taken."""
        return max(self.window.newest, instant(self._model, self._newest))

    @property
    def density(self) -> float:
        """The acceleration density in use; the middle one, if there are several modes."""
        return float(self._model.modes[len(self._setup.motion.modes) // 2, DENSITY])

    def update(self, tick: int, now: float) -> None:
        """Bring the checkpoint and the track up to `now`, the time of `tick`."""
        self._tick, self._now = tick, max(now, instant(self._model, tick))
        if self.learning:
            self.learning.radios.correct(self.window.rows)
        before, self._heard_before, span = self._heard_before, self.heard_at, self._model.length / self._model.rate
        if self._heard_before - before > span and self._timeline and not self._initiator.provisional:
            rows = self._timeline.rows
            if len(rows) and (silence := rows[0, TIME] - before) > span:
                self._initiator.resume(self._timeline, silence)
                self._born = tick
        if self._initiator.provisional:
            self._start()
        if self._timeline is None:
            self.window.forget(instant(self._model, tick - self._model.length))
        elif tick < self._next_in_full and not self._initiator.provisional:
            if len(self.offers) > WAITING_OFFERS:
                self.offers = surest(self.offers)[:WAITING_OFFERS]
            self._replay(self._timeline)
        else:
            self._update_in_full(self._timeline, tick)

    def work_ahead(self) -> None:
        """Between two ticks, do the full replay of a crowded window that would hold up the second."""
        if self._timeline and self._tick + 1 == self._next_in_full and not self._initiator.provisional:
            if self.learning:
                self.learning.radios.correct(self.window.rows)
            self._update_in_full(self._timeline, self._tick + 1)

    def track(self) -> Track | None:
        """The estimate at the last update, if there is one."""
        state, covariance, ambiguous = self._summary
        # A ring of guesses from a node's own first reading is not yet worth reporting.
        early = self._initiator.provisional and self._tick < self._born + self._model.length // 2
        if self.present is None or (ambiguous and early):
            return None
        model, age = self._model, max(self._now - self.heard_at, 0.0)
        track = Track(self._now, self.target, np.zeros(6), np.zeros((6, 6)), age, AMBIGUOUS if ambiguous else TRACKING)
        unknown = self.learning.radios.added_covariance if self.learning else NOTHING_UNKNOWN
        widening = self._monitor.inflation if model.slots else 1.0, model.displacement_variance, unknown
        hypotheses.report(state, covariance, model.height, *widening, track.state, track.covariance)
        return track

    def position(self) -> tuple[float, float, float]:
        """Where the target is thought to be."""
        state = self._summary.state.tolist()
        return state[0], state[1], state[2] if len(state) == 6 else self._model.height

    def checkpoint(self) -> Checkpoint | None:
        """What to offer the neighbours; nothing while the first fix may still be redone."""
        if self._timeline is None or self._initiator.provisional:
            return None
        mean, covariance = moments(self._timeline.checkpoint, 2 * self._model.dimensions)
        return Checkpoint(self._timeline.tick, self._newest, mean, covariance)

    def shift(self, tick: int, ticks: int) -> None:
        """Renumber time by `ticks`, at `tick`.

        The window goes into the checkpoint first, because a reading that came back under a new stamp would be
        counted twice.
        """
        if timeline := self._timeline:
            self._move_checkpoint(timeline, tick)
            self._timeline = timeline.restarted(timeline.checkpoint, timeline.tick + ticks)
        self.window.clear()
        self.offers, self._next_in_full = [], -math.inf
        self._newest += ticks
        self._reviewed += ticks
        self._born += ticks
        self.fused_at += ticks
        self._heard_before = self.heard_at
        self._monitor.shift(ticks)

    def inherit(self, old: "Estimator", numbers: Vector) -> None:
        """Go on where `old` stopped, in a fleet whose channels have other `numbers`."""
        self.window.inherit(old.window, numbers)
        self.offers, self.fused_at, self._newest, self._heard_before = (
            old.offers,
            old.fused_at,
            old._newest,
            old.heard_at,
        )
        self._tick, self._reviewed, self._born, self._now = old._tick, old._reviewed, old._born, old._now
        if timeline := old._timeline:
            checkpoint = inherited(timeline.checkpoint, self._model, numbers)
            self._timeline = Timeline(self._model, self.window, checkpoint, timeline.tick)
            self._initiator.provisional = old._initiator.provisional
            self._replay(self._timeline)

    def _start(self) -> None:
        """Take the first fix from a neighbour if one offers it, or else from the prior or the readings."""
        if self._timeline is None:
            self._born = self._reviewed = self._tick
        self.offers = [offer for offer in self.offers if offer.newest > self._newest]  # others have only coasted too
        if self.offers:
            best = surest(self.offers)[0]
            self._timeline = Timeline.from_gaussian(self._model, self.window, best.mean, best.covariance, best.tick)
            self._initiator.provisional, self._newest = False, best.newest
        else:
            self._timeline = self._initiator.first_fix(self._timeline, self._tick)

    def _update_in_full(self, timeline: Timeline, turn: int) -> None:
        """Fuse the offers, replay the whole window and review the track. `turn` is the tick that this counts for."""
        timeline.revise()
        tick, stride = self._tick, self._model.stride
        due = (tick - self._model.length) // stride * stride
        for offer in sorted(self.offers, key=attrgetter("tick")) if self.offers else ():
            self._move_checkpoint(timeline, min(offer.tick, due))
            if fused := fuse(timeline, offer, offer.newest > self._newest, self._now, self._dropped):
                timeline, self.fused_at, self._newest = fused, tick, max(self._newest, offer.newest)
        self.offers = []
        self._move_checkpoint(timeline, due)
        self._replay(timeline)
        # Reviews fall on the same ticks at every node, so that the nodes stay alike.
        self._timeline = self._review(timeline) if tick // stride > self._reviewed // stride else timeline
        if pause := timeline.pause():
            self._next_in_full = turn + pause - (turn + self._stagger) % pause

    def _move_checkpoint(self, timeline: Timeline, tick: int) -> None:
        if tick > timeline.tick:
            model, rows, passed = self._model, self.window.rows, timeline.rows
            timeline.move_to(tick)
            self._learn(timeline, passed[: first_after(passed, instant(model, tick))])
            if taken := first_after(rows, instant(model, tick)):
                self._newest = max(self._newest, tick_before(model, rows[taken - 1, TIME]) + 1)
            self.window.forget(instant(model, min(tick, self._tick - model.length)))
            self._initiator.provisional = False

    def _learn(self, timeline: Timeline, rows: Matrix) -> None:
        if self.learning and self.learning.take(timeline, rows):
            self._model = timeline.model = self._initiator.model = self.learning.model
            self.learning.radios.correct(self.window.rows)
            self.window.changed_from = -math.inf
            timeline.revise()

    def _replay(self, timeline: Timeline) -> None:
        self.present = timeline.present(self._tick, self._now)
        self._summary = hypotheses.summarise(self.present, self._model)

    def _review(self, timeline: Timeline) -> Timeline:
        """Keep the hypotheses few but complete, and start again if the readings do not fit."""
        before, self._reviewed = self._reviewed, self._tick
        if not self._initiator.provisional:
            belief = hypotheses.review(timeline.checkpoint, self._model, timeline.rows, before, self._tick)
            if belief is not timeline.checkpoint:
                timeline = timeline.restarted(belief, timeline.tick)
        if rival := self._monitor.review(timeline, self._summary.state, self._tick, self._now):
            self._initiator.provisional = False
            self._replay(rival)
        return rival or timeline
