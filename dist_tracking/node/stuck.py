"""Telling a frozen sensor from a still target. Both give the same value again and again.

There are two signs. A sensor whose noise has been well above its resolution does not repeat itself by chance, even of
a still target. That shows at once, and also when every sensor freezes together. Where the noise is too small to tell,
the track decides: the sensor is stuck if its target has moved by enough that the reading should have changed, and the
reading no longer fits. It stays so until its value changes, or fits again for a good while.
"""

import math
import operator
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.models.geometry import SIGMA, VALUE, difference, expected
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import TRACKING, Track

# Chances of a run of equal values. A repeat adds next to nothing, so it is withheld long before it is reported.
UNLIKELY, IMPOSSIBLE = 0.03, 1e-8
LEAST_CHANCE = 0.01  # of a repeat, however fine the resolution seems
FEWEST_RUNS, MOST_RUNS = 5, 32  # from which the chance of a repeat is judged
REPEATS = 8  # equal readings after which a sensor is compared with the track
CHANGE = 3.0  # deviations by which its reading should have changed
RECOVERY = 30  # readings in a row that must fit before a stuck sensor is believed again


@dataclass(slots=True)
class Repetition:
    """The run of equal values that one sensor has read of one target."""

    values: tuple[float, ...] = ()
    count: int = 0
    _runs: deque[tuple[tuple[float, ...], int]] = field(default_factory=lambda: deque(maxlen=MOST_RUNS))
    _chance: float = 1.0  # of each repeat in this run
    _expected: list[float] | None = None  # when the comparison with the track began
    _stuck_until: int = 0

    @property
    def is_unlikely(self) -> bool:
        """Whether the last value is probably an old one."""
        return self._chance ** (self.count - 1) < UNLIKELY

    @property
    def is_frozen(self) -> bool:
        """Whether that is beyond doubt."""
        return self.count < self._stuck_until or self._chance ** (self.count - 1) < IMPOSSIBLE

    def add(self, reading: Reading, setup: Setup, tracks: Callable[[], list[Track]]) -> None:
        """Take the next reading. `tracks` is called only during a long run."""
        if reading.values != self.values:
            if self.count:
                self._runs.append((self.values, 1 if self.is_frozen else self.count))
            self.values, self.count, self._stuck_until, self._expected = reading.values, 0, 0, None
        self.count += 1
        if self.count == 2:
            self._chance = self._chance_of_a_repeat()
        if self.count >= REPEATS:
            self._compare(reading, setup, next((track for track in tracks() if track.target == reading.target), None))

    def _chance_of_a_repeat(self) -> float:
        """The resolution over the noise, or more if earlier values were often or long repeated."""
        if len(self._runs) < FEWEST_RUNS:
            return 1.0
        chance = math.prod(map(_resolution_over_noise, zip(*[values for values, _ in self._runs])))
        counts = [count for _, count in self._runs]
        return max(chance, 1.0 - counts.count(1) / len(counts), 1.0 - 2.0 / max(counts))

    def _compare(self, reading: Reading, setup: Setup, track: Track | None) -> None:
        if track is None or track.age > setup.lost_after:  # nobody else sees the target, to vouch for its moving
            self._stuck_until, self._expected = 0, None
        elif track.status == TRACKING:
            rows = np.array(setup.rows(reading), float)
            values = [expected(row, *track.state[:3].tolist()) for row in rows]
            self._expected = self._expected or values
            for row, value, before in zip(rows, values, self._expected):
                moved, misfit = (abs(difference(row, value, other)) / row[SIGMA] for other in (before, row[VALUE]))
                if misfit > CHANGE and (moved > CHANGE or self.count < self._stuck_until):
                    self._stuck_until = self.count + RECOVERY


def _resolution_over_noise(values: Sequence[float]) -> float:
    """Noise turns the third differences one way and then the other, where motion keeps their sign for a while."""
    if len(values := [value for value in values if not math.isnan(value)]) < FEWEST_RUNS:
        return 1.0
    jerks = _differences(_differences(_differences(values)))
    alternating = sorted(min(abs(one), abs(other)) if one * other < 0.0 else 0.0 for one, other in pairwise(jerks))
    noise = alternating[2 * len(alternating) // 3]  # about 2.5 deviations
    if not noise > 0.0:
        return 1.0
    resolution = _resolution(_differences(sorted(set(values))))
    unrounded = noise - 4.0 * resolution  # flickering between two steps gives that much by itself
    return max(resolution / unrounded, LEAST_CHANCE) if unrounded > resolution else 1.0


def _resolution(gaps: list[float]) -> float:
    """The largest step that divides every gap; 0 if it is very fine."""
    least = min(gaps)
    for parts in range(1, 300):
        step = least / parts
        if all(abs(math.remainder(gap, step)) < 0.05 * step for gap in gaps):
            return step
    return 0.0


def _differences(values: Sequence[float]) -> list[float]:
    return list(map(operator.sub, values[1:], values))
