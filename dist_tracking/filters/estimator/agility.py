"""Learning how hard a target manoeuvres.

A small interacting multiple model filter follows the checkpoint, with a mode for each of a ladder of acceleration
densities and no biases. The tracker itself keeps its one mode, at the density that this filter favours. That rises at
once and falls slowly, since a target that has turned hard may do so again.
"""

import numpy as np

from dist_tracking.filters.estimator.belief import Belief, advance, empty_slots, make_belief
from dist_tracking.filters.estimator.kalman import GROSS
from dist_tracking.filters.estimator.model import DRAG, Model, instant
from dist_tracking.models.motion import ACCELERATION_DENSITY, DENSITY
from dist_tracking.numerics.arrays import Indices, Matrix, Stack, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.gaussians import match_moments, squared_distance

RATIO, RUNGS_UP, RUNGS_DOWN = 4.0, 4, 2  # of the ladder, from the fleet file's density
SWITCH_RATE = 1e-3  # 1/s
PRIOR = 0.05  # the odds of each rung above against the one below it
FALL_TIME = 5.0  # s for each rung
HYSTERESIS = 0.7  # rungs
ASTRAY, PATIENCE = 30.0, 2.0  # squared deviations and s, after which it starts again from the tracker's estimate


class Agility:
    """One target's acceleration density."""

    def __init__(self, model: Model, is_precise: bool) -> None:
        """A density that the fleet file gives is a floor. The default may fall, by a rung less if the readings are
        precise: then too high a density costs little, and too low a one costs much.
        """
        given = model.modes[0]
        lowest = -RUNGS_DOWN if given[DENSITY] == ACCELERATION_DENSITY["default"] else 0
        self._rungs = np.arange(lowest, RUNGS_UP + 1)
        modes = np.tile(given, (len(self._rungs), 1))
        modes[:, DENSITY] *= RATIO**self._rungs
        modes[:, DRAG] *= RATIO ** (self._rungs / 3.0)
        # With no bound on how unlikely a reading can be, a blocked sensor would count for the wildest mode.
        # So would a wall that holds the track back from the readings.
        bounds = np.array([[-np.inf] * 3, [np.inf] * 3])
        bare = model._replace(slots=0, size=2 * model.dimensions, worst_nis=GROSS, bounds=bounds)
        self._model = bare._replace(modes=modes, switch_rate=SWITCH_RATE)
        self._weights = PRIOR ** np.maximum(self._rungs, 0.0)
        self._slots = empty_slots(model.slots)  # so that a fast sensor gets no more say here than in the tracker
        self._belief: Belief | None = None
        self._tick, self._level, self._agreed_at = 0, 0.0, 0.0
        self._rung, self._margin = 0, float(is_precise)

    @property
    def modes(self) -> Matrix:
        """The one mode that the tracker should have."""
        modes: Matrix = self._model.modes[self._rungs == self._rung]
        return modes

    def inherit(self, old: "Agility") -> None:
        """Start from the density that `old` has come to."""
        if len(old._rungs) == len(self._rungs):
            self._weights, self._level, self._rung = old._weights, old._level, old._rung

    def take(self, rows: Matrix, tick: int, state: Vector, covariance: Matrix) -> bool:
        """Follow the checkpoint to `tick`, through `rows`. Returns whether `modes` has changed."""
        belief, time, before = self._belief, instant(self._model, tick), self._rung
        elapsed = (tick - self._tick) / self._model.rate
        if belief is not None and 0.0 < elapsed < PATIENCE:
            advance(belief, self._model, rows, self._tick, time)
            self._weights = belief.weights[0]
            distance, favoured = _compare(
                self._weights, belief.means, belief.covariances, self._rungs, state, covariance
            )
            if distance < ASTRAY:
                self._agreed_at = time
            favoured = max(favoured, min(favoured + self._margin, 0.0))
            self._level = max(favoured, self._level - elapsed / FALL_TIME)
            if abs(self._level - self._rung) > HYSTERESIS:
                self._rung = round(self._level)
        if belief is None or not 0.0 <= time - self._agreed_at <= PATIENCE:
            belief = make_belief(self._model, np.ones(1), state[None], covariance[None])
            belief.weights[0], self._agreed_at = self._weights / self._weights.sum(), time
            self._belief = belief._replace(slots=self._slots)
        self._tick = tick
        return self._rung != before


@kernel
def _compare(
    weights: Vector, means: Stack, covariances: Stack, rungs: Indices, state: Vector, covariance: Matrix
) -> tuple[float, float]:
    """The squared distance of the modes' mixture from the tracker's estimate, and their mean rung."""
    mean, spread, rung = np.empty(len(state)), np.empty((len(state), len(state))), 0.0
    match_moments(weights, means[0], covariances[0], mean, spread)
    for mode in range(len(rungs)):
        rung += weights[mode] * rungs[mode]
    return squared_distance(mean, spread, state, covariance), rung
