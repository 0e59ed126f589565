"""Trying each cause, and naming those that explain the readings.

A cause explains them if its edit makes most of the misfitting epochs fit, and spoils few of the others. Among those
that do, the simplest wins, by Akaike's criterion: each parameter must pay for itself in likelihood.
"""

import math
from collections.abc import Generator, Iterable
from typing import NamedTuple

import numpy as np

from dist_tracking.diagnosis.causes import Cause, Causes
from dist_tracking.diagnosis.epochs import Epochs, Fits, by_channel, without_outliers
from dist_tracking.diagnosis.motion import stiff_motion, two_tags
from dist_tracking.filters.base import Setup
from dist_tracking.models.geometry import TIME
from dist_tracking.numerics.arrays import Matrix, Vector

MOST_EPOCHS = 40  # on which causes are tried
TROUBLE, FEWEST = 0.15, 3  # the share and the number of epochs that must misfit before a cause is looked for
FEWEST_UNEXPLAINED = 16  # epochs, before a misfit with no cause is mentioned; a few walls can spoil less
LEFT, COST_LEFT = 0.25, 0.45  # of the misfitting epochs and of their cost, the shares that a cause may leave
PARAMETER, FREED_VALUE, TIE = 2.0, 0.7, 2.0  # in log likelihood: what each costs, and a difference that means nothing
FINEST_STEP = 1.0 / 64.0  # of a cause's first
HOPELESS = 0.9  # share of the cost which, left after the first steps, ends a search
MOST_TRIALS = 80  # in refining one cause
PLACE_SIZE, MANY_PLACES = 1.0, 4  # m; epochs at one place are one test, made again
MOST_NAMED = 3


class Diagnosis(NamedTuple):
    """What is wrong, with the edit that mends it."""

    advice: str
    displacement: float = 0.0  # m by which the fault misplaces the target even where the readings seem to fit
    of_tag: bool = False  # whether the fault may be this target's alone
    sensor: str = ""  # the one that is to blame, if one is
    lateness: float = 0.0  # s to add to that sensor's stamps, if its clock is the cause


class _Explanation(NamedTuple):
    cost: float
    cause: Cause
    parameters: Vector
    fits: Fits


Steps = Generator[None, None, Diagnosis | None]


def diagnose(rows: Matrix, setup: Setup) -> Diagnosis | None:
    """What is wrong with `rows`, which are one target's; None if they are sound, or too few to tell."""
    search = steps(rows, setup, thorough=True)
    while True:
        try:
            next(search)
        except StopIteration as end:
            found: Diagnosis | None = end.value
            return found


def steps(rows: Matrix, setup: Setup, thorough: bool, density: float = 0.0) -> Steps:
    """`diagnose`, pausing after each fit so that a node can spread the work over its ticks.

    Only a `thorough` search goes on to ask why a single sensor does not fit. `density` is the acceleration density
    that the filter has learned, if any.
    """
    series = by_channel(rows)
    if advice := two_tags(series):
        return Diagnosis(advice, 0.25 * setup.span, of_tag=True)
    series = [without_outliers(own) for own in series]
    epochs = Epochs.of(series, setup)
    if len(epochs.rows) < FEWEST:
        return None
    yield
    fits = epochs.fit()
    if fits.misfits.sum() >= max(TROUBLE * len(epochs.rows), FEWEST):
        found = yield from _Search(epochs.thinned(MOST_EPOCHS), series, setup).run(thorough)
        if found:
            return found
    advice = stiff_motion(epochs.rows[:, 0, TIME], fits, setup, density)
    return Diagnosis(advice, of_tag=True) if advice else None


class _Search:
    def __init__(self, epochs: Epochs, series: list[Matrix], setup: Setup) -> None:
        self._epochs, self._fits = epochs, epochs.fit()
        self._causes = Causes(epochs, self._fits, series, setup)
        self._found: list[_Explanation] = []

    def run(self, thorough: bool) -> Steps:
        yield from self._try_all(self._causes.mix_ups())
        if not any(_places(each.fits) >= MANY_PLACES for each in self._found):
            yield from self._try_all(self._causes.of_all_sensors())
            for exclusion in self._causes.exclusions():
                # With no value to spare after leaving a sensor out, only its own causes can be tested.
                explains = yield from self._try(exclusion)
                if thorough and (explains or np.median(self._fits.spare) < 2.0):
                    yield from self._try_all(self._causes.of_sensor(exclusion.sensor))
        return self._conclude()

    def _try_all(self, causes: Iterable[Cause]) -> Generator[None, None, None]:
        for cause in causes:
            yield from self._try(cause)

    def _try(self, cause: Cause) -> Generator[None, None, bool]:
        parameters = yield from self._best_parameters(cause)
        yield
        before, (fits, costs) = self._fits, self._fit(cause, parameters)
        misfits = fits.misfits | ((fits.spare < 1.0) & before.misfits)  # an epoch with nothing to spare tests nothing
        if cause.passing:
            misfits, costs = misfits & before.misfits, np.minimum(costs, before.costs)
        tested = _places(fits) * np.median(fits.spare) > len(parameters)
        mended = fits.costs[before.misfits].sum() < COST_LEFT * before.costs[before.misfits].sum()
        explains = bool(tested and mended and misfits.sum() <= LEFT * before.misfits.sum())
        if explains:
            self._found.append(_Explanation(float(costs.sum()) + PARAMETER * len(parameters), cause, parameters, fits))
        return explains

    def _fit(self, cause: Cause, parameters: Vector) -> tuple[Fits, Vector]:
        """The fits after the edit, and their costs, with a charge for each value that it has freed."""
        fits = cause.edit(*parameters.tolist()).fit()
        return fits, fits.costs + FREED_VALUE * np.maximum(self._fits.spare - fits.spare, 0.0)

    def _best_parameters(self, cause: Cause) -> Generator[None, None, Vector]:
        """A compass search from the best guess. The cost has corners, where an epoch's best place changes."""
        if cause.guesses is None:
            return np.empty(0)
        best, least, step, trials = cause.guesses[0], math.inf, 2.0 * cause.step, cause.guesses
        directions = np.r_[np.eye(len(best)), -np.eye(len(best))]
        for _ in range(MOST_TRIALS // len(directions)):
            centre = best
            for trial in trials:
                yield
                fits, costs = self._fit(cause, trial)
                # An edit must not win by losing the values that do not fit, as a large shift of a clock would.
                cost = float(np.where(fits.spare < self._fits.spare, costs + 1.0, costs).sum())
                if cost < least and np.mean(fits.spare < self._fits.spare) < 0.5:
                    best, least = trial, cost
            step *= 0.5 if best is centre or trials is cause.guesses else 1.0
            hopeless = step < 0.2 * cause.step and least > HOPELESS * self._fits.costs.sum()
            if hopeless or step < FINEST_STEP * cause.step:
                break
            trials = best + step * directions
        return best

    def _conclude(self) -> Diagnosis | None:
        share = float(self._fits.misfits.mean())
        if not self._found:
            advice = (
                f"the readings fit no place {share:.0%} of the time, and no single usual cause explains that; check "
                "every `position` and `id`, raise `sigma` if the sensors are that noisy, or run calibrate"
            )
            return Diagnosis(advice) if share > 0.5 and len(self._epochs.rows) >= FEWEST_UNEXPLAINED else None
        self._found.sort(key=lambda each: each.cost)
        best = self._found[0]
        tied = [each for each in self._found if each.cost < best.cost + TIE][:MOST_NAMED]
        advice = ". Or else ".join(each.cause.advice(*each.parameters.tolist()) for each in tied)
        if best.cause.passing and share < 0.9:
            advice = f"for {share:.0%} of the time, {advice}"
        if _places(best.fits) < MANY_PLACES:
            advice += ". The target hardly moved, so that is a guess; a walk about the site would tell"
        moved = np.linalg.norm((best.fits.positions - self._fits.positions)[:, :2], axis=1)
        displacement = float(np.sqrt(np.mean(moved**2))) if all(each.cause.misplaces for each in tied) else 0.0
        sensor = best.cause.sensor if all(each.cause.sensor == best.cause.sensor for each in tied) else ""
        lateness = float(best.parameters[0]) if best.cause.is_clock and len(tied) == 1 else 0.0
        return Diagnosis(advice, displacement, best.cause.of_tag, sensor, lateness)


def _places(fits: Fits) -> int:
    """At about how many distinct places the epochs were."""
    reach = max(PLACE_SIZE, math.sqrt(float(np.median(fits.variances))))
    left, count = fits.positions[np.isfinite(fits.positions).all(axis=1), :2], 0
    while len(left):
        left, count = left[np.linalg.norm(left - left[0], axis=1) > reach], count + 1
    return count
