"""Faults that no calibration mends, and which a fit would turn into wrong values."""

from dataclasses import replace

import numpy as np

from dist_tracking.calibration.adjustment import Adjustment
from dist_tracking.calibration.first_path import tolerant_series
from dist_tracking.calibration.fit import UNLIKE
from dist_tracking.calibration.noise import quick_noise
from dist_tracking.calibration.samples import Samples
from dist_tracking.calibration.sensors import NO_LINE, TOLERANCES, least_sigma
from dist_tracking.calibration.survey import misplaced
from dist_tracking.calibration.unknowns import Role
from dist_tracking.calibration.walk import Walk
from dist_tracking.diagnosis.causes import Causes
from dist_tracking.diagnosis.epochs import Epochs, by_channel, without_outliers
from dist_tracking.diagnosis.motion import two_tags
from dist_tracking.diagnosis.search import FEWEST, LEFT, MOST_EPOCHS, TROUBLE, Diagnosis, diagnose
from dist_tracking.filters.base import Setup
from dist_tracking.models.geometry import BEARING, GEOMETRY, OFFSET, SCALE, SIGMA
from dist_tracking.numerics.arrays import Mask, Matrix

WANDERING = 2.0  # residuals this many times their change from one reading to the next are not noise
AIMLESS = 1.0  # rad; bearings that scatter so widely point nowhere
ANY_HEIGHT = 3.0  # m
MENDED = 0.6  # share of the residuals that a fault's mending may leave


class WrongFleet(Exception):
    """The fleet file and the log disagree in a way that their user must mend."""


def refuse_mix_up(walk: Walk, setup: Setup) -> None:
    """Raise `WrongFleet` if the most read tag shows swapped IDs, wrong units or the like."""
    if not walk.on_path.any():
        return
    rows = walk.rows[_busiest(walk)]
    if advice := two_tags(by_channel(rows)):
        raise WrongFleet(advice)
    # The file's sigmas see a mix-up best, and wider ones see it through whatever is yet to be calibrated.
    for series in ([without_outliers(own) for own in by_channel(rows)], tolerant_series(rows, setup)):
        if found := _mix_up(series, setup):
            raise WrongFleet(found)


def _mix_up(series: list[Matrix], setup: Setup) -> str | None:
    epochs = Epochs.of(series, setup)
    if len(epochs.rows) < FEWEST:
        return None
    epochs = epochs.thinned(MOST_EPOCHS)
    fits = epochs.fit()
    if fits.misfits.sum() < max(TROUBLE * len(epochs.rows), FEWEST):
        return None
    tried = [(cause, cause.edit().fit()) for cause in Causes(epochs, fits, series, setup).mix_ups()]
    mended = [(after.costs.sum(), cause) for cause, after in tried if after.misfits.sum() <= LEFT * fits.misfits.sum()]
    return min(mended, key=lambda each: each[0])[1].advice() if mended else None


def diagnosed(walk: Walk, setup: Setup) -> Diagnosis | None:
    """What `replay` would say of the most read tag."""
    return diagnose(walk.rows[_busiest(walk)], setup) if walk.on_path.any() else None


def misfitting(fit: Adjustment) -> dict[str, str]:
    """The sensors that still do not fit, each with its problem. A wrong `height` raises `WrongFleet`."""
    walk, setup, residuals = fit.walk, fit.unknowns.fleet.setup, fit.predict().residuals
    found, wandering = {}, False
    for channel in np.unique(walk.channel_of).tolist():
        mine = walk.channel_of == channel
        row, sigma = walk.rows[mine][0], fit.scatters[mine][0]
        noise = quick_noise(residuals[mine], least_sigma(int(row[GEOMETRY])))
        if sigma > max(WANDERING * noise, row[SIGMA]) or (row[GEOMETRY] == BEARING and sigma > AIMLESS):
            wandering = True
            others = fit.sigmas[(walk.rows[:, GEOMETRY] == row[GEOMETRY]) & ~mine]
            if len(others) and sigma > max(UNLIKE * np.median(others), WANDERING * row[SIGMA]):
                found[setup.channel_owners[channel]] = _problem(fit, mine, setup.channel_owners[channel])
    if found or not wandering or not walk.on_path.any():
        return found
    _refuse_wrong_height(fit)
    # With few sensors to spare, one's fault is spread over all. The diagnosis tries each one's usual faults.
    diagnosis = diagnosed(replace(walk, rows=fit.corrected()[0]), setup)
    return {diagnosis.sensor: diagnosis.advice} if diagnosis and diagnosis.sensor else {}


def _busiest(walk: Walk) -> Mask:
    mine: Mask = walk.target_of == np.bincount(walk.target_of[walk.on_path]).argmax()
    return mine


def _problem(fit: Adjustment, mine: Mask, name: str) -> str:
    rows, points = fit.corrected()
    fleet, samples = fit.unknowns.fleet, Samples(rows[mine], points[mine])
    if name in fleet.fixed_xy:
        line, tolerance = samples.rows[0, [SCALE, OFFSET]], TOLERANCES.get(samples.kind, NO_LINE)
        found = misplaced(samples, line, tolerance, map(np.array, fleet.fixed_xy.values()))
        if found and found.sigma < fit.scatters[mine][0] / WANDERING:
            return (
                f"its position looks wrong: its readings put it at [{found.x:.2f}, {found.y:.2f}]; measure it again, "
                "or give it a `position_sigma`"
            )
    return "its readings do not fit the path that the others give; check its line of sight, its `id` and its clock"


def _refuse_wrong_height(fit: Adjustment) -> None:
    carried, height = fit.unknowns.having(Role.CARRIED), fit.unknowns.fleet.setup.motion.height
    if height is not None and carried.any():
        trial = fit.copy()
        trial.unknowns.deviations[carried] = ANY_HEIGHT
        trial.solve(np.ones(len(carried), bool))
        if np.median(trial.sigmas / fit.sigmas) < MENDED:
            found = height + trial.values[carried][0]
            raise WrongFleet(
                f"the target's `height` does not fit: the readings put it at about {found:.1f} m, or as far to the "
                "other side of the sensors; set it, or remove it to track in 3-D"
            )
