"""One node's estimate of one target: the checkpoint, the window, and the replay between them."""

import math
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.votes import votes
from dist_tracking.filters.estimator import hypotheses
from dist_tracking.filters.estimator.belief import Belief, first_after, make_belief, moments
from dist_tracking.filters.estimator.fusion import compare, intersect, is_fusible
from dist_tracking.filters.estimator.kalman import predict
from dist_tracking.filters.estimator.model import QUANTA, Model, instant, starting_speed
from dist_tracking.filters.estimator.residuals import biased_channels, residuals, unexplained
from dist_tracking.filters.estimator.timeline import Timeline
from dist_tracking.filters.estimator.window import Window
from dist_tracking.filters.first_fix.locate import locate
from dist_tracking.models.geometry import CHANNEL, TIME
from dist_tracking.models.motion import DENSITY
from dist_tracking.models.track import AMBIGUOUS, Track
from dist_tracking.numerics.arrays import Matrix, Vector

STRIDE_TIME = 0.2  # s between the instants of checkpoints, and between looks at the hypotheses and residuals
MIRROR_REVIEWS = 5
UNSETTLED = 5  # ticks within which most late readings arrive; a mark that young would not last
# A crowded window is replayed in full only now and then, about so many rows for each tick that has passed. In between
# only its newest rows are: one that arrives behind all of those hardly moves the present, and can wait.
CROWDED, ROWS_A_TICK, NEWEST_ROWS = 400, 200, 128
LEAST_VOTE = 2 / NEWEST_ROWS  # of a row whose channel has half of the newest
LONGEST_PAUSE = 0.5  # s
WAITING_OFFERS = 2  # the surest, which wait too
RECENT_TIME, RECENT_ROWS = 0.5, 8  # a search uses the readings of this long, and at least this many
# With more than the first share of sensors unexplained the track is in doubt, and with more than
# the second it is probably wrong. Mere doubt is usually one blocked sensor, so it must last.
DOUBTFUL, WRONG, PATIENCE = 0.15, 0.45, 3.0
# What blocks some paths outright bends the others too, by less than can be seen. The reported
# covariance grows by this many times the share of sensors unexplained.
OBSTRUCTION = 4.0
CONVINCING = 10.0  # log likelihood by which another place must beat the track
WORTHWHILE = 0.05  # fall in log determinant for which a checkpoint is fused
STRIKING = 3.0  # a fall, or a squared distance, beyond which it is first tried on the readings
INCOMPATIBLE = 30.0  # squared distance beyond which it is a rival, and not fused


class Checkpoint(NamedTuple):
    """Position and velocity at the instant of a tick."""

    tick: int
    newest: int  # the tick of the newest reading behind it
    mean: Vector
    covariance: Matrix


class Estimator:
    """Readings go into `window` and neighbours' checkpoints into `offers`; `update` does the rest."""

    def __init__(
        self, setup: Setup, model: Model, target: str, length: int, dropped: Counter[str], stagger: int
    ) -> None:
        """`length` is the window's, in ticks. Estimators of unlike `stagger` do their heavy work at different ticks."""
        self.target = target
        self.window = Window()
        self.offers: list[Checkpoint] = []
        self.borrowed = -math.inf  # the last tick at which a neighbour's checkpoint improved ours
        self.present: Belief | None = None  # the checkpoint with the window replayed
        self._setup, self._model, self._length, self._dropped = setup, model, length, dropped
        self.instant = partial(instant, model)
        self._moving = 2 * model.dimensions
        self._stride = max(round(STRIDE_TIME * setup.rate), 1)
        self._stagger, self._next_in_full = stagger, -math.inf
        self._timeline: Timeline | None = None
        self._tick = self._reviewed = self._born = self._next_search = 0
        self._now = 0.0
        self._absorbed = -(2**53)  # the tick of the newest reading in the checkpoint
        self._first_channels: int | None = 0  # behind the first fix; None once that is final
        self._doubted = math.inf
        self._state, self._covariance = np.zeros(self._moving), np.eye(self._moving)
        self._ambiguous = False
        self._unexplained = 0.0  # share of the sensors heard lately, at the last review

    @property
    def heard_at(self) -> float:
        """When the newest reading that is known of was taken."""
        return max(self.window.newest, self.instant(self._absorbed))

    def update(self, tick: int, now: float) -> None:
        """Bring the checkpoint and the track up to `now`, the time of `tick`."""
        self._tick, self._now = tick, max(now, self.instant(tick))
        if self._first_channels is not None:
            self._start(tick)
        if self._timeline is None:
            self.window.forget(self.instant(tick - self._length))
            return
        if tick < self._next_in_full and self._first_channels is None:
            if len(self.offers) > WAITING_OFFERS:
                self.offers = sorted(self.offers, key=_spread)[:WAITING_OFFERS]
            self._replay(self._timeline)
        else:
            self._update_in_full(tick)

    def work_ahead(self) -> None:
        """Between two ticks, do the full replay of a crowded window that would hold up the second."""
        if self._tick + 1 == self._next_in_full and self._first_channels is None:
            self._update_in_full(self._tick + 1)

    def _update_in_full(self, turn: int) -> None:
        """Replay the whole window, fuse the offers and review the track. `turn` is the tick that this counts for."""
        assert self._timeline is not None
        self._timeline.revise()
        tick = self._tick
        due = (tick - self._length) // self._stride * self._stride
        if self.offers:
            for offer in sorted(self.offers, key=lambda offer: offer.tick):
                self._move_checkpoint(self._timeline, min(offer.tick, due))
                self._consider(self._timeline, offer)
            self.offers = []
        self._move_checkpoint(self._timeline, due)
        self._replay(self._timeline)
        if tick // self._stride > self._reviewed // self._stride:  # nodes that review together stay alike
            self._look_over(self._timeline, tick)
        # One fast sensor's rows are no substitute for the others'.
        if (count := len(self.window.rows)) >= CROWDED and votes(self.window.rows[-NEWEST_ROWS:]).min() > LEAST_VOTE:
            pause = min(count // ROWS_A_TICK, max(round(LONGEST_PAUSE * self._setup.rate), 1))
            self._next_in_full = turn + pause - (turn + self._stagger) % pause

    def track(self) -> Track | None:
        """The estimate at the last update, if there is one."""
        # A ring of guesses from a node's own first reading is not yet worth reporting.
        early = self._first_channels is not None and self._tick < self._born + self._length // 2
        if self.present is None or (self._ambiguous and early):
            return None
        covariance = self._covariance * (1.0 + OBSTRUCTION * self._unexplained if self._model.slots else 1.0)
        for axis in range(self._model.dimensions):
            covariance[axis, axis] += self._model.unseen
        track = self._setup.track(self._now, self.target, self._state, covariance, max(self._now - self.heard_at, 0.0))
        if self._ambiguous:
            track.status = AMBIGUOUS
        return track

    def position(self) -> tuple[float, float, float]:
        """Where the target is thought to be."""
        x, y, z, *_ = self._state.tolist()
        return x, y, z if self._model.dimensions == 3 else self._model.height

    def checkpoint(self) -> Checkpoint | None:
        """What to offer the neighbours; nothing while the first fix may still be redone."""
        if self._timeline is None or self._first_channels is not None:
            return None
        return Checkpoint(self._timeline.tick, self._absorbed, *moments(self._timeline.checkpoint, self._moving))

    def shift(self, tick: int, ticks: int) -> None:
        """Renumber time by `ticks`, at `tick`.

        The window goes into the checkpoint first: a reading that came back under a new stamp
        would be counted twice.
        """
        timeline = self._timeline
        if timeline is not None:
            self._move_checkpoint(timeline, tick)
        self.window, self.offers = Window(), []
        self._absorbed += ticks
        self._reviewed += ticks
        self._born += ticks
        self._next_search += ticks
        self.borrowed += ticks
        self._doubted, self._next_in_full = math.inf, -math.inf
        if timeline is not None:
            self._timeline = self._from(timeline.checkpoint, timeline.tick + ticks)

    def biased_channels(self) -> dict[int, float]:
        """The channels that the track does not explain, each with its typical residual."""
        if self._timeline is None:
            return {}
        rows = self.window.after(self.instant(self._timeline.tick))
        _, spread = moments(self._timeline.checkpoint, self._model.dimensions)
        return biased_channels(rows, self._residuals(self._timeline, rows, self._state), self.position(), spread)

    def _from(self, belief: Belief, tick: int) -> Timeline:
        return Timeline(self._model, self.window, belief, tick)

    def _from_gaussian(self, mean: Vector, covariance: Matrix, tick: int) -> Timeline:
        return self._from(make_belief(self._model, np.ones(1), mean[None], covariance[None]), tick)

    def _from_search(self, rows: Matrix, start: int, haste: float) -> Timeline | None:
        """From `rows` alone, at tick `start`, for a target `haste` times as fast as usual."""
        places = locate(rows, self._setup)
        speed, lead = haste * starting_speed(self._setup), rows[-1, TIME] - self.instant(start)
        return self._from(hypotheses.from_places(self._model, places, speed, lead), start) if places else None

    def _start(self, tick: int) -> None:
        """Take the first fix from a neighbour, the prior or the readings; redo it as more arrive."""
        rows = self.window.after(self.instant(tick - self._length - 1))
        if self._timeline is None:
            self._born = self._reviewed = tick
        if self.offers:
            best = min(self.offers, key=_spread)
            self._timeline = self._from_gaussian(best.mean, best.covariance, best.tick)
            self._first_channels, self._absorbed = None, best.newest
        elif len(rows):
            start, prior = self._tick_before(rows[0, TIME]), self._setup.prior
            channels = len(np.unique(rows[:, CHANNEL]))
            if prior is not None:
                if self._timeline is None or start < self._timeline.tick:
                    self._timeline = self._from_gaussian(prior.mean, prior.covariance, start)
            elif self._first_channels is not None and channels > self._first_channels:
                self._timeline, self._first_channels = self._from_search(rows, start, 1.0) or self._timeline, channels

    def _move_checkpoint(self, timeline: Timeline, tick: int) -> None:
        if tick > timeline.tick:
            timeline.move_to(tick)
            if taken := first_after(self.window.rows, self.instant(tick)):
                self._absorbed = max(self._absorbed, self._tick_before(self.window.rows[taken - 1, TIME]) + 1)
            self.window.forget(self.instant(min(tick, self._tick - self._length)))
            self._first_channels = None

    def _replay(self, timeline: Timeline) -> None:
        self.present = self._present_of(timeline)
        self._state, self._covariance, self._ambiguous = hypotheses.summarise(self.present, self._model)

    def _present_of(self, timeline: Timeline) -> Belief:
        rows, settled = self.window.rows, (self._tick - UNSETTLED) // self._stride * self._stride
        if len(rows) >= CROWDED:
            settled = min(self._tick_before(rows[-NEWEST_ROWS, TIME]), self._tick - 1)
        return timeline.at(self._tick, self._now, settled)

    def _consider(self, timeline: Timeline, offer: Checkpoint) -> None:
        """Fuse a neighbour's checkpoint if it knows more, unless the readings contradict it."""
        belief, tick, mean, covariance = timeline.checkpoint, timeline.tick, offer.mean, offer.covariance
        if not tick - self._length <= offer.tick <= tick:
            return
        if offer.tick < tick:
            liveliest = int(self._model.modes[:, DENSITY].argmax())
            predict(mean, covariance, self._model, liveliest, (tick - offer.tick) / self._setup.rate)
        own_mean, own_covariance = moments(belief, self._moving)
        weight, gain, distance = compare(own_mean, own_covariance, mean, covariance)
        if distance > INCOMPATIBLE or (gain > STRIKING and (len(belief.weights) > 1 or not is_fusible(own_covariance))):
            candidate = self._from_gaussian(mean, covariance, tick)
        elif len(belief.weights) == 1 and gain > WORTHWHILE:
            candidate = self._from(intersect(belief, mean, covariance, weight), tick)
        else:
            return
        if max(gain, distance) > STRIKING:
            advantage = candidate.evidence(self._now) - timeline.evidence(self._now)
            if advantage < -CONVINCING / 2.0:
                self._dropped["message: checkpoint contradicts the readings"] += 1
                return
            if distance > INCOMPATIBLE and advantage < CONVINCING and offer.newest <= self._absorbed:
                return
        self._timeline, self.borrowed, self._absorbed = candidate, self._tick, max(self._absorbed, offer.newest)

    def _look_over(self, timeline: Timeline, tick: int) -> None:
        """Keep the hypotheses few but complete, and search afresh if the readings do not fit."""
        before, self._reviewed, mirror_stride = self._reviewed, tick, MIRROR_REVIEWS * self._stride
        rows, belief = self.window.after(self.instant(timeline.tick)), timeline.checkpoint
        if self._first_channels is None and len(belief.weights) > 1:
            belief = hypotheses.tidy(belief.copy(), self._model, (tick - before) / self._setup.rate)
            hypotheses.keep_on_ring(belief, self._model, rows)
        elif self._first_channels is None and tick // mirror_stride > before // mirror_stride:
            belief = hypotheses.with_mirror(belief, self._model, rows)
        if belief is not timeline.checkpoint:
            self._timeline = timeline = self._from(belief, timeline.tick)
        self._unexplained = 0.0
        if not len(rows):
            return
        since = min(self._now - RECENT_TIME, rows[-min(RECENT_ROWS, len(rows)), TIME])
        start = max(self._tick_before(since), timeline.tick)
        recent = self.window.after(self.instant(start))
        self._unexplained = unexplained(recent, self._residuals(timeline, recent, self._state))
        self._doubted = min(self._doubted, self._now) if self._unexplained > DOUBTFUL else math.inf
        if self._unexplained > WRONG or (self._now - self._doubted > PATIENCE and tick >= self._next_search):
            self._next_search = tick + mirror_stride
            self._challenge(timeline, recent, start)

    def _challenge(self, timeline: Timeline, recent: Matrix, start: int) -> None:
        """Start again at tick `start` if some other place explains `recent` far better, and more of its sensors."""
        rival = self._from_search(recent, start, 2.0)
        incumbent = timeline.evidence(self._now) - timeline.evidence(self.instant(start))
        if rival is None or rival.evidence(self._now) <= incumbent + CONVINCING:
            return
        state, _, _ = hypotheses.summarise(self._present_of(rival), self._model)
        if unexplained(recent, self._residuals(rival, recent, state)) < self._unexplained:
            self._timeline, self._first_channels, self._doubted = rival, None, math.inf
            self._replay(rival)

    def _residuals(self, timeline: Timeline, rows: Matrix, state: Vector) -> Matrix:
        before, _, _ = hypotheses.summarise(timeline.checkpoint, self._model)
        return residuals(rows, self._model, self.instant(timeline.tick), before, self._now, state)

    def _tick_before(self, time: float) -> int:
        """The last tick whose instant is before the stamp `time`."""
        return (round(float(time) / self._model.quantum) - 1) // QUANTA


def _spread(offer: Checkpoint) -> float:
    return float(offer.covariance.trace())
