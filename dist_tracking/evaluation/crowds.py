"""Scoring tracks whose names say nothing of whom they follow.

GOSPA (Rahmathullah, García-Fernández and Svensson, 2017) pairs people with tracks as closely as it
can at each instant, and adds up the distances; a person or a track left over costs half the cut-off.
IDF1 (Ristani and others, 2016) gives each person one track name for good, and is the share of points
on which the two then agree. An identity switch is a person passing from one track to another, as
in the CLEAR MOT measures (Bernardin and Stiefelhagen, 2008).
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dist_tracking.evaluation.metrics import SETTLING
from dist_tracking.models.track import LOST, Track, is_anonymous
from dist_tracking.numerics.arrays import Matrix
from dist_tracking.simulation.network import Snapshot

CUT_OFF = 1.0  # m


class CrowdScore(NamedTuple):
    """One node's figures; NaN if there was no instant to score."""

    gospa: float  # m, the mean over the instants, of order 1
    idf1: float
    switches: int
    missed: float  # people with no track, at the average instant
    false: float  # tracks with no person
    error: float  # m, the mean distance between those that were paired


def worst_crowd(scores: Iterable[CrowdScore]) -> CrowdScore:
    """Each figure for the node where it is worst."""
    table = np.array(list(scores))
    gospa, _, switches, *rest = np.fmax.reduce(table).tolist()
    return CrowdScore(gospa, float(np.fmin.reduce(table[:, 1])), int(switches), *rest)


class Places(NamedTuple):
    """Who is where at one instant."""

    names: Sequence[str]
    points: Matrix  # x and y

    @classmethod
    def of(cls, tracks: Iterable[Track]) -> "Places":
        """The anonymous ones of `tracks` that are not lost."""
        kept = [track for track in tracks if track.status != LOST and is_anonymous(track.target)]
        return cls([track.target for track in kept], np.array([track.state[:2] for track in kept]).reshape(-1, 2))


class Matching:
    """One node's tracks against the people, an instant at a time."""

    def __init__(self) -> None:
        self._instants = self._people = self._tracks = self._pairs = self._switches = 0
        self._distance = 0.0
        self._together: Counter[tuple[str, str]] = Counter()
        self._followed_by: dict[str, str] = {}

    def add(self, people: Places, tracks: Places) -> None:
        from scipy.optimize import linear_sum_assignment

        gaps = np.hypot(*(people.points[:, None] - tracks.points).transpose(2, 0, 1))
        near, costs = gaps < CUT_OFF, np.fmin(gaps, CUT_OFF)
        paired = linear_sum_assignment(costs)
        self._instants += 1
        self._people, self._tracks = self._people + len(people.names), self._tracks + len(tracks.names)
        self._pairs += int(near[paired].sum())
        self._distance += float(costs[paired][near[paired]].sum())
        for row, column in np.argwhere(near).tolist():
            person, track = people.names[row], tracks.names[column]
            self._together[person, track] += 1
            if self._followed_by.get(person) == track:  # a pair stays together while it can
                costs[row, column] -= 2.0 * CUT_OFF
        for row, column in zip(*linear_sum_assignment(costs)):
            if near[row, column]:
                person, track = people.names[row], tracks.names[column]
                self._switches += self._followed_by.get(person, track) != track
                self._followed_by[person] = track

    def score(self) -> CrowdScore:
        instants, points = self._instants or math.nan, self._people + self._tracks or math.nan
        missed, false = (self._people - self._pairs) / instants, (self._tracks - self._pairs) / instants
        gospa = self._distance / instants + CUT_OFF / 2.0 * (missed + false)
        idf1 = 2.0 * _heaviest_matching(self._together) / points
        return CrowdScore(gospa, idf1, self._switches, missed, false, self._distance / (self._pairs or math.nan))


class CrowdScorer:
    """Scores snapshots as they come, against the `paths` of the truth that belong to no tag or robot.

    Only at a truth's own instants is it known who is there. So the ticks that count are the nearest
    to those, from 3 s after the truth's start, and between `start` and `end`.
    """

    def __init__(self, paths: Mapping[str, Matrix], rate: float, start: float, end: float) -> None:
        self._rate, self._names = rate, list(paths)
        settled = max(start, min((path[0, 0] for path in paths.values()), default=start)) + SETTLING
        parts = [np.empty((0, 4))]
        for number, (times, x, y, _) in enumerate(paths.values()):
            ticks = np.unique(np.rint(times[(times > settled - 1e-6) & (times <= end + 0.5 / rate)] * rate))
            places = np.interp(ticks / rate, times, x), np.interp(ticks / rate, times, y)
            parts.append(np.column_stack([ticks, np.full(len(ticks), number), *places]))
        rows = np.concatenate(parts)
        self._rows = rows[np.argsort(rows[:, 0], kind="stable")]
        self._ticks, firsts = np.unique(self._rows[:, 0], return_index=True)
        self._edges = [*firsts.tolist(), len(rows)]
        self._matchings: dict[str, Matching] = {}
        self._done: Counter[str] = Counter()  # how many of the ticks each node has been scored at

    def add(self, snapshot: Snapshot) -> None:
        tick = round(snapshot.time * self._rate)
        index = int(np.searchsorted(self._ticks, tick))
        if index < len(self._ticks) and self._ticks[index] == tick:
            people = self._people(index)
            for node, tracks in snapshot.tracks.items():
                if self._done[node] <= index:
                    self._caught_up(node, index).add(people, Places.of(tracks))
                    self._done[node] += 1

    def scores(self, nodes: Iterable[str]) -> dict[str, CrowdScore]:
        return {node: self._caught_up(node, len(self._ticks)).score() for node in nodes}

    def _people(self, index: int) -> Places:
        rows = self._rows[self._edges[index] : self._edges[index + 1]]
        return Places([self._names[number] for number in rows[:, 1].astype(int).tolist()], rows[:, 2:])

    def _caught_up(self, node: str, index: int) -> Matching:
        """A node's matching, in which it has missed everybody at the ticks before `index` that it said nothing of."""
        matching = self._matchings.setdefault(node, Matching())
        for silent in range(self._done[node], index):
            matching.add(self._people(silent), Places.of(()))
        self._done[node] = index
        return matching


def _heaviest_matching(weights: Mapping[tuple[str, str], int]) -> int:
    """The largest total weight of pairs that share no member. An hour has thousands of names, so it is sparse."""
    from scipy.sparse import csr_matrix, hstack, identity
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    if not weights:
        return 0
    rows, columns = (np.unique(names, return_inverse=True)[1] for names in zip(*weights))
    # Each row also gets a column of its own, which stands for being left alone. No entry may be zero.
    pairs = csr_matrix((np.array([*weights.values()]) + 1.0, (rows, columns)))
    table = hstack([pairs, identity(pairs.shape[0])], format="csr")
    return round(table[min_weight_full_bipartite_matching(table, maximize=True)].sum()) - pairs.shape[0]
