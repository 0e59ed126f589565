"""Track initiation: a timeline from the fleet file's prior, or from the readings alone."""

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.estimator.hypotheses import from_places
from dist_tracking.filters.estimator.model import Model, instant, starting_speed, tick_before
from dist_tracking.filters.estimator.timeline import Timeline
from dist_tracking.filters.estimator.window import Window
from dist_tracking.filters.first_fix.locate import locate
from dist_tracking.models.geometry import CHANNEL, TIME
from dist_tracking.numerics.arrays import Matrix


class Initiator:
    """Starts one target's track. The first fix is made again whenever another channel is heard, until it is final."""

    def __init__(self, setup: Setup, model: Model, window: Window) -> None:
        self.provisional = True  # the estimator clears this once its checkpoint holds more than the first fix
        self._setup, self._model, self._window = setup, model, window
        self._channels = 0  # behind the first fix

    def first_fix(self, current: Timeline | None, tick: int) -> Timeline | None:
        """The best start that the window gives at `tick`, which may still be `current`."""
        model, prior = self._model, self._setup.prior
        rows = self._window.after(instant(model, tick - model.length - 1))
        if not len(rows):
            return current
        start = tick_before(model, rows[0, TIME])
        if prior is not None:
            if current is None or start < current.tick:
                return Timeline.from_gaussian(model, self._window, prior.mean, prior.covariance, start)
        elif (channels := len(np.unique(rows[:, CHANNEL]))) > self._channels:
            self._channels = channels
            return self.from_readings(rows, start) or current
        return current

    def from_readings(self, rows: Matrix, start: int, speed_factor: float = 1.0) -> Timeline | None:
        """A timeline from tick `start`, with a hypothesis for each place that fits `rows`; None if none does."""
        model, places = self._model, locate(rows, self._setup)
        speed, lead = speed_factor * starting_speed(self._setup), rows[-1, TIME] - instant(model, start)
        return Timeline(model, self._window, from_places(model, places, speed, lead), start) if places else None
