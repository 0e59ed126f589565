"""Which of a fit's values the log determines.

A direction among the unknowns is unseen if the readings do not even halve its variance. A value that an unseen
direction moves is not determined, however small its own deviation: with a still tag, each offset is known closely
only once the others are, and any of them may be traded for the tag's place.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from dist_tracking.calibration.adjustment import Adjustment
from dist_tracking.calibration.survey import FEWEST_PLACES
from dist_tracking.calibration.unknowns import OWN_OFFSET, USUAL, Role, conditioned
from dist_tracking.models.geometry import DISTANCE
from dist_tracking.numerics.arrays import Mask, Matrix, Vector

UNSEEN = 0.5  # share of a direction's variance that is left
UNSEEN_ALONE = 0.15  # the same for a value that all sensors share, which is of use only if it is known closely
MOVED = 0.05  # share of a value's variance that may lie in unseen directions
PLAIN = 3.5  # deviations; a value so far from the fleet file's is known well enough to be corrected
CHANCE = 0.01  # that values which are right are changed
CHANCE_IF_UNSET = 0.2  # the same for the ranges' shared offset if the file gives none, since it is seldom zero
THIN = 0.1  # a walk whose width is under this share of its length is a line
PERSISTENT = 0.5  # of the error at a place, the part that may stay for a whole walk and be gone on the next


class Verdict(NamedTuple):
    """For each unknown. One that is determined but not `changed` agrees with the fleet file."""

    determined: Mask
    changed: Mask
    values: Vector  # with all of them free
    sigmas: Vector  # of each row, likewise
    covariance: Matrix  # in the frame nearest to the guesses
    walked: bool  # whether the tags were read at several places
    straight: bool  # but only along one line


def judge(fit: Adjustment) -> Verdict:
    """The verdict on a `fit` in which every value was free."""
    unknowns, deviations, whole = fit.unknowns, fit.unknowns.deviations, _covariance(fit)
    persistent = np.zeros(unknowns.size + 1)
    persistent[unknowns.of_rows[:, OWN_OFFSET]] = PERSISTENT * fit.lasting
    covariance = conditioned(whole, unknowns.conventions(with_size=False), deviations) + np.diag(persistent[:-1] ** 2)
    of_tags = ~np.isin(fit.walk.targets, list(fit.walk.anchors))[fit.walk.target_of]
    walked = bool(of_tags.any() and np.median(fit.places[of_tags]) >= FEWEST_PLACES)
    straight, mirrored = _about_a_line(fit, of_tags) if walked else (False, np.zeros(unknowns.size, bool))
    is_unset = not any("offset" in entry for entry in unknowns.fleet.document["sensors"].values())
    lenient = unknowns.having(Role.SHARED, kind=DISTANCE) & is_unset
    determined, changed = np.zeros((2, unknowns.size), bool)
    given, values = np.empty((0, unknowns.size)), fit.values
    for role in (Role.HEIGHT, Role.SLOPE, Role.SHARED, Role.OWN, Role.TARGET, Role.PLACE):
        is_position = role in (Role.HEIGHT, Role.PLACE)
        plain = values**2 > PLAIN**2 * np.diag(covariance)
        left = conditioned(whole, np.vstack([unknowns.conventions(with_size=is_position), given]), deviations)
        for group in [unknowns.having(role)] if is_position else [unknowns.having(role, kind=kind) for kind in USUAL]:
            if group.any() and (walked or (is_position and not of_tags.all())):
                shares, directions = np.linalg.eigh((left / np.outer(deviations, deviations))[np.ix_(group, group)])
                unseen = shares > (UNSEEN_ALONE if role in (Role.SLOPE, Role.SHARED) else UNSEEN)
                determined[group] = np.sum(directions[:, unseen] ** 2, axis=1) < MOVED
                determined |= group & plain & (not is_position)
                known = group & determined
                differs = _chance(values, covariance, known) < (CHANCE_IF_UNSET if lenient[known].any() else CHANCE)
                changed |= known & (role is Role.PLACE or plain[known].any() or differs)
        # What follows is fitted to suit the heights and slopes that stay, so it is judged as if those were right.
        if role in (Role.HEIGHT, Role.SLOPE):
            given = np.vstack([given, np.eye(unknowns.size)[unknowns.having(role) & ~changed]])
            values = fit.values - whole @ given.T @ np.linalg.solve(given @ whole @ given.T, given @ fit.values)
    determined[mirrored] = changed[mirrored] = False
    for kind in USUAL:
        # The new positions would absorb the offsets, so those go with them if they are known, or plainly wrong.
        own = unknowns.having(Role.OWN, kind=kind)
        is_moved = walked and changed[unknowns.having(Role.PLACE)].any()
        if is_moved and (determined[own].all() or changed[own].any() or _chance(values, covariance, own) < CHANCE):
            determined[own] = changed[own] = True
        # The shared offset was right for the old values only.
        if np.any(changed & (unknowns.having(Role.PLACE) | unknowns.having(Role.SLOPE, Role.OWN, kind=kind))):
            changed |= determined & unknowns.having(Role.SHARED, kind=kind)
    return Verdict(determined, changed, fit.values.copy(), fit.sigmas.copy(), covariance, walked, straight)


def _about_a_line(fit: Adjustment, of_tags: Mask) -> tuple[bool, Mask]:
    """Whether the tags kept to one line, and the positions that are then lost: those that may be on either side of it.

    No deviation shows this, since a sensor and its mirror image are separate solutions.
    """
    unknowns, path = fit.unknowns, fit.corrected()[1][of_tags, :2]
    variances, axes = np.linalg.eigh(np.cov(path.T))
    mirrored = np.zeros(unknowns.size, bool)
    if variances[0] > THIN**2 * variances[1] or not unknowns.fleet.fixed_xy:
        return False, mirrored
    for each, number in unknowns.numbers.items():
        if each.role is Role.PLACE and of_tags.all():
            across = (unknowns.fleet.fixed_xy[each.name] - path.mean(axis=0)) @ axes[:, 0]
            mirrored[number] = abs(across) < 2.0 * unknowns.deviations[number]
    return True, mirrored


def _covariance(fit: Adjustment) -> Matrix:
    """Worked out in units of the priors, where a direction with no information cannot be lost to rounding."""
    deviations = fit.unknowns.deviations
    gains, directions = np.linalg.eigh(fit.information * np.outer(deviations, deviations))
    directions = directions * deviations[:, None]
    covariance: Matrix = directions / (1.0 + np.maximum(gains, 0.0)) @ directions.T
    return covariance


def _chance(values: Vector, covariance: Matrix, group: Mask) -> float:
    """The p-value of a chi-squared test that the values of `group` are zero."""
    values, block = values[group], covariance[np.ix_(group, group)]
    return float(chdtrc(len(values), values @ np.linalg.pinv(block, hermitian=True) @ values)) if len(values) else 1.0
