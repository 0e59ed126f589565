"""Calibration with no truth: from a log to new values, by way of a first path, a fit, a verdict and a second fit."""

import math
from dataclasses import replace

import numpy as np

from dist_tracking.calibration import first_path, misfits
from dist_tracking.calibration.adjustment import Adjustment
from dist_tracking.calibration.determination import judge
from dist_tracking.calibration.findings import Findings
from dist_tracking.calibration.outcome import Outcome
from dist_tracking.calibration.samples import Samples
from dist_tracking.calibration.sensors import FEWEST_READINGS, Calibration
from dist_tracking.calibration.spline import Spline
from dist_tracking.calibration.survey import mean_angle
from dist_tracking.calibration.unknowns import OWN_OFFSET, Role, Unknowns
from dist_tracking.calibration.walk import Walk, read_walk
from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.geometry import BEARING, GEOMETRY, OFFSET, SCALE, SENSOR_X, SENSOR_Y
from dist_tracking.numerics.arrays import Mask, Vector
from dist_tracking.recordings.log import Log

MOST_REFITS = 3  # each without the sensors that did not fit the one before
ELSEWHERE = 1.0  # m between a path and a fix
ROUGHER = 1.6  # times their `position_sigma`; guesses that prove so far off are trusted less
UNHEARD = (
    f"could not determine anything from fewer than {FEWEST_READINGS} readings that other sensors can check; walk "
    "where it and two more hear the tag (three more in 3-D), or give --truth"
)


def calibrate_unaided(log: Log) -> Findings:
    """Fit the fleet of `log` to its readings alone."""
    try:
        walk = read_walk(log)
        misfits.refuse_mix_up(walk, log.fleet.setup)
        return fit_walk(log.fleet, walk)
    except misfits.WrongFleet as error:
        raise InputError(f"{log.name}: {error}. Then calibrate again") from None


def fit_walk(fleet: Fleet, walk: Walk) -> Findings:
    """What `walk` shows. A sensor that no values would make fit is left out, so that it cannot spoil the others."""
    problems: dict[str, str] = {}
    fit, remarks = _first_fit(fleet, walk)
    if fit is not None:
        _refuse_mirrored(fleet, walk, fit)
    for _ in range(MOST_REFITS):
        if fit is None or not (found := misfits.misfitting(fit)):
            break
        problems |= found
        fit, remarks = _first_fit(fleet, walk.without(problems, fleet.setup))
    if problems and (diagnosis := misfits.diagnosed(walk, fleet.setup)):
        if diagnosis.lateness and diagnosis.sensor in problems:
            problems[diagnosis.sensor] = diagnosis.advice
        elif diagnosis.of_tag:
            remarks.append(f"the cause may be that {diagnosis.advice}")
    findings = Findings({name: Calibration() for name in fleet.sensors}) if fit is None else _concluded(fit)
    findings.remarks += remarks
    for name, calibration in findings.calibrations.items():
        if not calibration.results and not calibration.values:
            calibration.problem = problems.get(name, UNHEARD)
    return findings


def _first_fit(fleet: Fleet, walk: Walk) -> tuple[Adjustment | None, list[str]]:
    """The fit in which every value is free, if any rows can be used, and what there is to say of it."""
    fixes = first_path.fixes(walk, fleet.setup)
    walk = walk.only(first_path.near(walk, fixes))
    walk = walk.only((np.bincount(walk.channel_of)[walk.channel_of] >= FEWEST_READINGS) | ~walk.on_path)
    if not len(walk.rows):
        return None, []
    unknowns, spline = Unknowns(fleet, walk), Spline(walk, fleet.setup.motion.dimensions)
    fit = Adjustment(walk, unknowns, spline, first_path.first_knots(spline, fixes))
    free, places = ~unknowns.having(Role.CARRIED), unknowns.having(Role.PLACE)
    fit.solve(free)
    fit = _restarted(fit, fit.values, free)
    if unknowns.having(Role.OWN, kind=BEARING).any():
        fit = _restarted(fit, _facing_inwards(fit), free)
    rougher = float(np.sqrt(np.mean((fit.values / unknowns.deviations)[places] ** 2))) if places.any() else 0.0
    if rougher < ROUGHER:
        return fit, []
    fit.unknowns.deviations[places] *= rougher  # else they would stretch the site, and the scale with it
    fit.solve(free)
    return fit, [f"the positions were about {rougher:.1f} times their `position_sigma` off; check the new ones"]


def _refuse_mirrored(fleet: Fleet, walk: Walk, fit: Adjustment) -> None:
    """Free yaws hide much of a wrong sense of turning, so the other sense is tried too."""
    if np.any(bearings := walk.rows[:, GEOMETRY] == BEARING):
        rows = walk.rows.copy()
        rows[bearings, SCALE] *= -1.0
        mirrored, _ = _first_fit(fleet, replace(walk, rows=rows))
        if mirrored is not None and _bearing_scatter(mirrored) < misfits.MENDED * _bearing_scatter(fit):
            raise misfits.WrongFleet("the bearings count the other way round; change each sensor's `clockwise`")


def _bearing_scatter(fit: Adjustment) -> float:
    scatters = fit.scatters[fit.walk.rows[:, GEOMETRY] == BEARING]
    return float(scatters.mean()) if len(scatters) else math.nan


def _restarted(fit: Adjustment, values: Vector, free: Mask) -> Adjustment:
    """The better of `fit` and one from the fixes that `values` give. A path can stick on a sensor's far side."""
    other = fit.copy()
    other.values = values.copy()
    fixes = first_path.fixes(replace(fit.walk, rows=other.corrected()[0]), fit.unknowns.fleet.setup, calibrated=True)
    if not fit.spline.size or not fixes.keys() >= set(fit.spline.target_of.tolist()):
        return fit
    knots = first_path.first_knots(fit.spline, fixes)
    if np.mean(np.linalg.norm(knots - fit.knots, axis=1) > ELSEWHERE) < 0.01:
        return fit
    other.knots = knots
    other.solve(free)
    return min(fit, other, key=lambda each: each.misfit(fit.sigmas))


def _facing_inwards(fit: Adjustment) -> Vector:
    """Values under which each mean bearing points at the sensors' middle: a start for unknown yaws."""
    rows, values = fit.walk.rows, np.zeros(fit.unknowns.size)
    middle = np.unique(rows[:, SENSOR_X : SENSOR_Y + 1], axis=0).mean(axis=0)
    for number in np.flatnonzero(fit.unknowns.having(Role.OWN, kind=BEARING)):
        own = rows[fit.unknowns.of_rows[:, OWN_OFFSET] == number]
        samples = Samples(own, np.tile([*middle, 0.0], (len(own), 1)))
        values[number] = mean_angle(samples.residuals(own[0, SCALE], own[0, OFFSET]))
    return values


def _concluded(fit: Adjustment) -> Findings:
    verdict = judge(fit)
    # A rough position stays free even if it will not be written: held, it would push its error on to the others.
    fit.solve(verdict.changed | fit.unknowns.having(Role.PLACE, Role.TARGET))
    outcome = Outcome(fit, verdict)
    paths = np.split(fit.knots[:, :2], np.flatnonzero(np.diff(fit.spline.stretch_of)) + 1)
    return Findings(outcome.calibrations(), paths if fit.spline.size else [], outcome.remarks())
