"""Telling a late reading from one that was stamped by another clock."""

import math

from dist_tracking.fleet.fleet import Fleet

EARLY = 0.1  # s; a stamp further ahead than this, and a tick, comes from another clock
FOREIGN = 60.0  # s; and so does one that goes back this far
BACKLOG = 2.0  # s for which stale readings may keep coming before their clock is blamed


class SensorClock:
    """How one sensor's stamps have behaved."""

    def __init__(self, fleet: Fleet) -> None:
        self._early = EARLY + 1.0 / fleet.rate
        self._stale = max(fleet.setup.lost_after, fleet.setup.options.get("window", 0.0))
        self._trusted = math.inf  # the last stamp that was timely
        self._stale_since = math.inf

    def is_foreign(self, stamp: float, now: float) -> bool:
        """Whether the next `stamp`, which arrived at `now`, is useless. Stale ones may be a backlog, but that ends."""
        if stamp > now + self._early:
            return True
        if now - stamp <= self._stale:
            self._trusted, self._stale_since = stamp, math.inf
            return False
        self._stale_since = min(self._stale_since, now)
        return stamp < min(self._trusted, now) - FOREIGN or now - self._stale_since > BACKLOG
