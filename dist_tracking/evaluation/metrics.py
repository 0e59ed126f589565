"""Scoring tracks against the truth, in the horizontal plane.

A tick counts when a fair tracker could have had an answer: it lies within the truth, the target
was read in the second before it, and 3 s have passed since its first reading and since the end of
any gap longer than 2 s. Below 1 Hz these times stretch with the period.

That would flatter a node that says `tracking` when it has no right to. So its `tracking` rows are also scored by
themselves, every one that lies within the truth.
"""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from dist_tracking.models.track import TRACKING
from dist_tracking.numerics.arrays import Mask, Matrix, Vector
from dist_tracking.recordings.truth import Truth
from dist_tracking.simulation.network import Snapshot

FRESH, GAP, SETTLING = 1.0, 2.0, 3.0  # s
ELLIPSE_95 = -2.0 * math.log(0.05)  # the 95 % point of chi-squared with two degrees of freedom
BATCH = 20_000  # rows scored at once


class Score(NamedTuple):
    """One node's figures over the ticks that count; NaN where it reported at none of them."""

    rmse: float  # m
    coverage: float  # share of the ticks at which it reported
    inside: float  # share of its reports with the truth inside the 95 % ellipse
    spread: float  # median claimed standard deviation over the RMSE: exposes an ellipse that is merely large
    # Over all its reports within the truth, whether their ticks count or not:
    tracking: float  # share that say `tracking`
    tracking_rmse: float  # m, of those; NaN if there is none
    tracking_worst: float  # m, the largest error of those


def worst(scores: Iterable[Score]) -> Score:
    """Each figure for the node where it is worst."""
    rmse, coverage, inside, spread, tracking, *errors = np.array(list(scores)).T
    figures = rmse.max(), coverage.min(), inside.min(), spread.max(), np.fmin.reduce(tracking)
    return Score(*map(float, figures), *np.fmax.reduce(errors, axis=1).tolist())


def squared_distances(errors: Matrix, var_x: Vector, cov_xy: Vector, var_y: Vector) -> Vector:
    """e' P⁻¹ e for each row of horizontal `errors`: the normalised estimation error squared."""
    dx, dy = errors.T
    with np.errstate(divide="ignore", invalid="ignore"):
        return (var_y * dx * dx - 2.0 * cov_xy * dx * dy + var_x * dy * dy) / (var_x * var_y - cov_xy**2)


class Scorer:
    """Scores snapshots as they come. `reading_times` holds each target's, ascending; `rate` is the fleet's.

    `settling` is the time, s, after a target's first reading that is left out.
    """

    def __init__(
        self, truth: Truth, reading_times: Mapping[str, Vector], rate: float, settling: float = SETTLING
    ) -> None:
        self._truth, self._rate, self._time_scale, self._settling = truth, rate, max(1.0, 1.0 / rate), settling
        self._read = {target: times for target, times in reading_times.items() if target in truth.paths and len(times)}
        # The first and last reading of each segment with no long gap.
        self._segments = {}
        for target, times in self._read.items():
            gaps = np.diff(times) > GAP * self._time_scale
            self._segments[target] = times[np.r_[True, gaps]], times[np.r_[gaps, True]]
        self._nodes: dict[str, int] = {}
        self._waiting: defaultdict[str, list[tuple[float, ...]]] = defaultdict(list)
        self._count = 0
        self._sums: defaultdict[int, Vector] = defaultdict(lambda: np.zeros(2))  # squared error, reports inside
        self._tracking: defaultdict[int, Vector] = defaultdict(lambda: np.zeros(3))  # reports, of those, squared error
        self._worst: defaultdict[int, float] = defaultdict(float)  # squared error
        self._claims: defaultdict[int, array[float]] = defaultdict(lambda: array("f"))

    def add(self, snapshot: Snapshot) -> None:
        for node, tracks in snapshot.tracks.items():
            number = self._nodes.setdefault(node, len(self._nodes))
            for track in tracks:
                state, entry = track.state.item, track.covariance.item
                row = number, track.time, state(0), state(1), entry(0, 0), entry(0, 1), entry(1, 1)
                self._waiting[track.target].append((*row, track.status == TRACKING))
            self._count += len(tracks)
        if self._count >= BATCH:
            self._score_waiting()

    def scores(self, nodes: Iterable[str] | None = None) -> dict[str, Score]:
        """The score of each of `nodes` (by default, those seen), over all its targets."""
        self._score_waiting()
        due, scores = self._ticks_due(), {}
        for node in self._nodes if nodes is None else nodes:
            number = self._nodes.get(node, -1)
            count, (squares, inside) = len(self._claims[number]), self._sums[number].tolist()
            reports, tracking, total = self._tracking[number].tolist()
            errors = (math.sqrt(total / tracking), math.sqrt(self._worst[number])) if tracking else (math.nan,) * 2
            acted_on = tracking / reports if reports else math.nan, *errors
            if count:
                rmse, claimed = math.sqrt(squares / count), float(np.median(self._claims[number]))
                spread = claimed / rmse if rmse else math.inf
                scores[node] = Score(rmse, min(count / max(due, 1), 1.0), inside / count, spread, *acted_on)
            else:
                scores[node] = Score(math.nan, 0.0 if due else math.nan, math.nan, math.nan, *acted_on)
        return scores

    def counts(self, target: str, times: Vector) -> Mask:
        """Which of `times` count."""
        if target not in self._read:
            return np.zeros(len(times), dtype=bool)
        read, starts, known = self._read[target], self._segments[target][0], self._truth.paths[target][0]
        within = (times >= max(known[0], read[0])) & (times <= min(known[-1], read[-1]))
        fresh = times - read[np.searchsorted(read, times + 1e-6, "right") - 1] <= FRESH * self._time_scale
        settled = times - starts[np.searchsorted(starts, times + 1e-6, "right") - 1] >= SETTLING * self._time_scale
        return within & fresh & settled & (times - read[0] >= self._settling * self._time_scale)

    def _ticks_due(self) -> int:
        due = 0
        for target, segments in self._segments.items():
            for start, end in zip(*segments):
                first, last = math.ceil(start * self._rate), math.floor((end + FRESH * self._time_scale) * self._rate)
                for tick in range(first, last + 1, BATCH):
                    due += int(self.counts(target, np.arange(tick, min(tick + BATCH, last + 1)) / self._rate).sum())
        return due

    def _score_waiting(self) -> None:
        for target, waiting in self._waiting.items():
            if target not in self._read:
                continue
            rows, known = np.array(waiting), self._truth.paths[target][0]
            rows = rows[(rows[:, 1] >= known[0]) & (rows[:, 1] <= known[-1])]
            errors = rows[:, 2:4] - self._truth.at(target, rows[:, 1])[:, :2]
            squares, inside = np.square(errors).sum(axis=1), squared_distances(errors, *rows[:, 4:7].T) < ELLIPSE_95
            counted, says_tracking = self.counts(target, rows[:, 1]), (rows[:, 7] > 0.0) & np.isfinite(squares)
            for number in set(rows[:, 0].astype(int).tolist()):
                reports = rows[:, 0] == number
                own, tracking = reports & counted, squares[reports & says_tracking]
                self._sums[number] += squares[own].sum(), inside[own].sum()
                self._claims[number].extend(np.sqrt(rows[own, 4] + rows[own, 6]).tolist())
                self._tracking[number] += reports.sum(), len(tracking), tracking.sum()
                self._worst[number] = tracking.max(initial=self._worst[number])
        self._waiting.clear()
        self._count = 0


def shown(value: float, form: str) -> str:
    """A figure for a table: a dash if there was nothing to score."""
    return "-" if math.isnan(value) else format(value, form)
