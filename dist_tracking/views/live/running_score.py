"""A node's score on untagged targets over the last minute or so, for the live page."""

import math

from dist_tracking.evaluation.crowds import CrowdScore, Matching, Places

SPAN = 30.0  # s; a score covers between one and two of these
RENEWAL = 1.0  # s


class RunningScore:
    """Two matchings overlap, and the older is dropped in turn, so that memory stays flat."""

    def __init__(self) -> None:
        self.score: CrowdScore | None = None
        self._matchings: list[Matching] = []
        self._begun_at = self._scored_at = -math.inf

    def add(self, people: Places, tracks: Places, now: float) -> None:
        if now - self._begun_at >= SPAN:
            kept = self._matchings[-1:] if now - self._begun_at < 2.0 * SPAN else []
            self._matchings, self._begun_at = [*kept, Matching()], now
        for matching in self._matchings:
            matching.add(people, tracks)
        if now - self._scored_at >= RENEWAL:
            self.score, self._scored_at = self._matchings[0].score(), now
