"""Integrity monitoring: whether the track still explains the readings, and a fresh start if it does not.

A robust filter discounts readings that do not fit. That protects it from one bad sensor, but a track that has gone
wrong would discount the good ones for ever. So the monitor counts the sensors that do not fit, and when they are
many it looks for a place that explains them better.
"""

import math

from dist_tracking.filters.common.votes import last_heard
from dist_tracking.filters.estimator.hypotheses import summarise
from dist_tracking.filters.estimator.initiator import Initiator
from dist_tracking.filters.estimator.model import instant, tick_before
from dist_tracking.filters.estimator.residuals import unexplained
from dist_tracking.filters.estimator.timeline import CONVINCING, Timeline
from dist_tracking.models.geometry import TIME
from dist_tracking.numerics.arrays import Vector

# A review uses the readings of this many seconds, and goes further back for this many rows and channels.
RECENT_TIME, RECENT_ROWS, RECENT_CHANNELS = 0.5, 8, 5
# Shares of the sensors that do not fit. Above WRONG a search starts at once. Above SUSPECT the cause is usually one
# blocked sensor, so a search starts only after PATIENCE seconds, and is repeated every SEARCH_STRIDES.
SUSPECT, WRONG, PATIENCE, SEARCH_STRIDES = 0.15, 0.45, 3.0, 5
# An obstacle that blocks some paths also lengthens the others, by too little to detect. So the reported covariance
# grows by this many times the share of the sensors that do not fit.
OBSTRUCTION = 4.0
# Blocked paths are common, and may fit some wrong place by chance. So a range that is too long counts as this much of
# a misfit, and a rival must leave less than this share of the track's misfits.
BLOCKED, IMPROVEMENT = 0.3, 0.25


class Monitor:
    """Watches one target's residuals."""

    def __init__(self, initiator: Initiator) -> None:
        self._initiator = initiator
        self._unexplained = 0.0  # share of the sensors heard lately, at the last review
        self._suspect_since = math.inf
        self._next_search = 0

    @property
    def inflation(self) -> float:
        """The factor by which to widen the reported covariance."""
        return 1.0 + OBSTRUCTION * self._unexplained

    def review(self, timeline: Timeline, state: Vector, tick: int, now: float) -> Timeline | None:
        """Compare the recent readings with `timeline`, which ends in `state`; return a better one if there is one."""
        model, rows = timeline.model, timeline.rows
        self._unexplained = 0.0
        if not len(rows):
            return None
        since = min(now - RECENT_TIME, rows[-min(RECENT_ROWS, len(rows)), TIME], last_heard(rows, RECENT_CHANNELS))
        start = max(tick_before(model, since), timeline.tick)
        recent = timeline.window.after(instant(model, start))
        self._unexplained = unexplained(timeline, recent, now, state)
        self._suspect_since = min(self._suspect_since, now) if self._unexplained > SUSPECT else math.inf
        if self._unexplained <= WRONG and (now - self._suspect_since <= PATIENCE or tick < self._next_search):
            return None
        self._next_search = tick + SEARCH_STRIDES * model.stride
        # A rival must explain the recent readings far better, and more of their sensors.
        rival = self._initiator.from_readings(recent, start, speed_factor=2.0)
        evidence = timeline.evidence(now) - timeline.evidence(instant(model, start))
        if rival is None or rival.evidence(now) <= evidence + CONVINCING:
            return None
        left = unexplained(rival, recent, now, summarise(rival.present(tick, now), model).state, BLOCKED)
        if left >= IMPROVEMENT * unexplained(timeline, recent, now, state, BLOCKED):
            return None
        self._suspect_since = math.inf
        return rival

    def shift(self, ticks: int) -> None:
        """Renumber time by `ticks`."""
        self._next_search += ticks
        self._suspect_since = math.inf
