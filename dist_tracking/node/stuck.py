"""Telling a stuck sensor from a still target.

Both give the same value again and again, so the track decides: a sensor is stuck if its target
has moved by enough that the reading should have changed, and the reading no longer fits. It stays
so until its value changes, or fits again for a good while.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.models.geometry import SIGMA, VALUE, difference, expected
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import TRACKING, Track

REPEATS = 8  # equal readings after which a sensor is watched
CHANGE = 3.0  # deviations by which its reading should have changed
RECOVERY = 30  # readings in a row that must fit before a stuck sensor is believed again


@dataclass(slots=True)
class Repetition:
    """The run of equal values that one sensor has read of one target."""

    values: tuple[float, ...] = ()
    count: int = 0
    _expected: list[float] | None = None  # when the watch began
    _stuck_until: int = 0

    @property
    def is_stuck(self) -> bool:
        return self.count < self._stuck_until

    def add(self, reading: Reading, setup: Setup, tracks: Callable[[], list[Track]]) -> None:
        """Take the next reading. `tracks` is called only while the sensor is watched."""
        if reading.values != self.values:
            self.values, self.count, self._stuck_until, self._expected = reading.values, 0, 0, None
        self.count += 1
        if self.count < REPEATS:
            return
        track = next((track for track in tracks() if track.target == reading.target), None)
        if track is None or track.age > setup.lost_after:  # nobody else sees the target, to vouch for its moving
            self._stuck_until, self._expected = 0, None
        elif track.status == TRACKING:
            rows = np.array(setup.rows(reading), float)
            values = [expected(row, *track.state[:3].tolist()) for row in rows]
            self._expected = self._expected or values
            for row, value, before in zip(rows, values, self._expected):
                moved, misfit = (abs(difference(row, value, other)) / row[SIGMA] for other in (before, row[VALUE]))
                if misfit > CHANGE and (moved > CHANGE or self.is_stuck):
                    self._stuck_until = self.count + RECOVERY
