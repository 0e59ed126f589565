"""Track confirmation: a start is provisional until the readings bear it out, and rule out its mirror image."""

import math
from collections.abc import Iterable

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.gaussian import normalised_innovations, target_height
from dist_tracking.filters.common.posteriors import Fix
from dist_tracking.filters.first_fix.mirror import Mirror
from dist_tracking.models.reading import Reading
from dist_tracking.numerics.arrays import Matrix, Vector

GATE = 4.0  # standard deviations within which a reading agrees with an estimate
CLEAR_LEAD = 5.0  # in log likelihood, by which one place must beat another to rule it out


def agreement(setup: Setup, fix: Fix, readings: Iterable[Reading], time: float) -> float:
    """The share of the values in `readings` that `fix`, which holds at `time`, explains."""
    deviations = _deviations(setup, fix, setup.table(readings), time)
    return np.count_nonzero(deviations < GATE) / len(deviations)


def _deviations(setup: Setup, fix: Fix, rows: Matrix, time: float) -> Vector:
    return normalised_innovations(rows, fix.mean, fix.covariance, time, target_height(setup.motion))


class Confirmation:
    """Whether one target's latest start has been confirmed."""

    def __init__(self, setup: Setup) -> None:
        self.mirror: Mirror | None = None  # in which the estimate may be the image of the truth
        self._setup = setup
        self._pending_until = -math.inf

    def is_pending(self, time: float) -> bool:
        """Whether more readings could still confirm the start, or overturn it."""
        return time < self._pending_until

    def begin(self, time: float) -> None:
        """A new start has been taken."""
        self._pending_until, self.mirror = time + self._setup.end_after, None

    def review(self, estimate: Fix, readings: list[Reading], time: float) -> None:
        """Confirm the start if it explains more values than it has axes, and its mirror image does not."""
        setup = self._setup
        if not readings:
            return
        rows, everyone = setup.table(readings), len(readings) == len(setup.sensors)
        if mirror := self._mirror_of(rows, estimate):
            fixed = not any(sensor.moves for sensor in setup.sensors.values())
            for_good = self._mirror_of(setup.blank_rows(), estimate) if fixed else None
            # Sensors that move settle it by moving, which a moment's readings do not show.
            self.mirror = for_good if for_good or everyone else mirror
            self._pending_until = -math.inf if for_good or everyone else time + setup.end_after
        elif everyone or self._is_borne_out(estimate, rows, time):
            self._pending_until, self.mirror = -math.inf, None
        elif self.mirror:
            self._pending_until = time + setup.end_after

    def _is_borne_out(self, estimate: Fix, rows: Matrix, time: float) -> bool:
        deviations = _deviations(self._setup, estimate, rows, time)
        if np.count_nonzero(deviations < GATE) <= self._setup.motion.dimensions:
            return False
        if self.mirror is None:
            return True
        image = estimate._replace(mean=estimate.mean + self.mirror.offset(estimate.mean))
        return bool((_deviations(self._setup, image, rows, time) ** 2 - deviations**2).sum() > 2.0 * CLEAR_LEAD)

    def _mirror_of(self, rows: Matrix, estimate: Fix) -> Mirror | None:
        mirror = Mirror.of(rows, self._setup.motion.dimensions)
        return mirror if mirror and mirror.hides_side(estimate.mean, self._setup) else None
