"""Track initiation: a timeline from the fleet file's prior, or from the readings alone."""

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.estimator.belief import moments
from dist_tracking.filters.estimator.hypotheses import from_places
from dist_tracking.filters.estimator.model import Model, instant, starting_speed, tick_before
from dist_tracking.filters.estimator.timeline import Timeline
from dist_tracking.filters.estimator.window import Window
from dist_tracking.filters.first_fix.locate import locate
from dist_tracking.models.geometry import CHANNEL, SIGMA, TIME, gradient
from dist_tracking.numerics.arrays import Matrix, Vector

WIDE = 100.0  # a track whose variance is this many times a reading's is too poor a guess to linearise it at


class Initiator:
    """Starts one target's track. The first fix is made again whenever another channel is heard, until it is final."""

    def __init__(self, setup: Setup, model: Model, window: Window) -> None:
        self.provisional = True  # the estimator clears this once its checkpoint holds more than the first fix
        self._setup, self.model, self._window = setup, model, window
        self._channels = 0  # behind the first fix
        self._coasted: tuple[Vector, Matrix] | None = None  # what was known before the readings, after a silence

    def resume(self, timeline: Timeline, silence: float) -> None:
        """Readings have come after `silence` seconds. If the track has grown far wider than they are, find it again.

        A filter would linearise them one by one about a poor guess, and could end up sure of the wrong place.
        """
        model, rows = self.model, timeline.rows
        start = tick_before(model, rows[0, TIME])
        mean, covariance = moments(timeline.at_tick(start), 2 * model.dimensions)
        x, y, z = mean[0], mean[1], mean[2] if model.dimensions == 3 else model.height
        variance = (covariance[0, 0] + covariance[1, 1]) * np.square(gradient(rows[0], x, y, z)).sum()
        if not variance > WIDE * rows[0, SIGMA] ** 2:
            return
        if silence > self._setup.lost_after:  # it may have stopped or turned, whatever the motion model says
            velocity = slice(model.dimensions, None)
            kept = np.diag(covariance).copy()
            kept[velocity] = np.minimum(kept[velocity] + mean[velocity] ** 2, starting_speed(self._setup) ** 2)
            mean[velocity], covariance = 0.0, np.diag(kept)
        self.provisional, self._channels, self._coasted = True, 0, (mean, covariance)

    def first_fix(self, current: Timeline | None, tick: int) -> Timeline | None:
        """The best start that the window gives at `tick`, which may still be `current`."""
        model, prior = self.model, self._setup.prior
        rows = self._window.after(instant(model, tick - model.length - 1))
        if not len(rows):
            return current
        start = tick_before(model, rows[0, TIME])
        if prior is not None and self._coasted is None:
            if current is None or start < current.tick:
                return Timeline.from_gaussian(model, self._window, prior.mean, prior.covariance, start)
        elif (channels := len(np.unique(rows[:, CHANNEL]))) > self._channels:
            self._channels = channels
            return self.from_readings(rows, start, prior=self._coasted) or current
        return current

    def from_readings(
        self, rows: Matrix, start: int, speed_factor: float = 1.0, prior: tuple[Vector, Matrix] | None = None
    ) -> Timeline | None:
        """A timeline from tick `start`, with a hypothesis for each place that fits `rows`; None if none does."""
        model, places = self.model, locate(rows, self._setup)
        speed, lead = speed_factor * starting_speed(self._setup), rows[-1, TIME] - instant(model, start)
        return Timeline(model, self._window, from_places(model, places, speed, lead, prior), start) if places else None
