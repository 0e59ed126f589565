"""Tags and detections together: finding the untagged track of whoever wears a tag, or of a robot.

One instant seldom tells which of two people side by side wears the tag. So each pair of a named
and an untagged track has running log odds of being one, and the pairs are chosen by those.
"""

import math
from dataclasses import replace

import numpy as np

from dist_tracking.filters.untagged.association import log_likelihoods, pair_up
from dist_tracking.filters.untagged.visibility import BODY
from dist_tracking.models.track import LOST, TRACKING, Track
from dist_tracking.numerics.arrays import Stack

STRANGERS = 0.01  # per m², of people near a tag who do not wear it
MEMORY = 3.0  # s
INDEPENDENT = 1.0  # s between two comparisons that count as separate evidence
WORST = -12.0  # log odds from one comparison
CLEAR = 0.9  # the probability of a pair at which the detections may move the named track
_WORN = np.diag([BODY**2, BODY**2, 0.0, 0.0, 0.0, 0.0])  # a tag is not at the middle of its wearer


class Wearers:
    def __init__(self) -> None:
        self._odds: dict[tuple[str, str], float] = {}
        self._time = -math.inf

    def join(self, named: list[Track], untagged: list[Track], time: float) -> list[Track]:
        """Both lists as one, in which a pair is one track under the given name."""
        if not (named and untagged):
            self._odds = {}
            return named + untagged
        if time != self._time:
            self._weigh(named, untagged, time)
        odds = np.array([[self._odds.get((one.target, other.target), WORST) for other in untagged] for one in named])
        pairs = pair_up(np.exp(odds))
        joined = list(named)
        for row, column, chance in pairs:
            if chance > CLEAR:
                joined[row] = _fused(named[row], untagged[column])
        worn = {column for _, column, _ in pairs}
        return joined + [track for column, track in enumerate(untagged) if column not in worn]

    def _weigh(self, named: list[Track], untagged: list[Track], time: float) -> None:
        gain, self._time = -math.expm1(-abs(time - self._time) / MEMORY), time
        (means, covariances), others = _stacked(named), _stacked(untagged)
        now = np.maximum(log_likelihoods(means, covariances + _WORN, *others) - math.log(STRANGERS), WORST)
        before, self._odds = self._odds, {}
        for one, row in zip(named, now.tolist()):
            for other, odds in zip(untagged, row):
                key = one.target, other.target
                if one.status == LOST:  # a silent tag stays with its wearer
                    if key in before:
                        self._odds[key] = before[key]
                elif key in before or odds > WORST:
                    start = before.get(key, odds if other.status != LOST else WORST)
                    self._odds[key] = start + gain * (odds * MEMORY / INDEPENDENT - start)


def _stacked(tracks: list[Track]) -> tuple[Stack, Stack]:
    return np.array([track.state for track in tracks]), np.array([track.covariance for track in tracks])


def _fused(named: Track, seen: Track) -> Track:
    """The named track, moved to where its wearer is seen if that is known better.

    This is covariance intersection with all the weight on one side. A robot keeps its own estimate,
    since the detections may rest on it.
    """
    if seen.status != TRACKING or not math.isnan(named.yaw):
        return named
    if named.status == TRACKING and np.linalg.det(named.covariance[:2, :2]) < np.linalg.det(seen.covariance[:2, :2]):
        return named
    state, covariance = seen.state.copy(), seen.covariance.copy()
    state[2::3], covariance[2::3, 2::3] = named.state[2::3], named.covariance[2::3, 2::3]
    return replace(named, state=state, covariance=covariance, age=min(named.age, seen.age), status=TRACKING)
