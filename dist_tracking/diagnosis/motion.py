"""Causes that show in how the readings change, though each moment may fit."""

import numpy as np

from dist_tracking.diagnosis.epochs import FINEST, LONGEST_GAP, Fits
from dist_tracking.filters.base import Setup
from dist_tracking.models.geometry import DISTANCE, GEOMETRY, SIGMA, TIME, VALUE
from dist_tracking.models.motion import DENSITY
from dist_tracking.numerics.arrays import Matrix, Vector

FEWEST = 20  # readings, or epochs, from which anything is concluded
RECALL = 4  # earlier readings among which one of the same tag is looked for
JUMP = 8.0  # times the distance to the nearest of those, and
GATE = 4.0  # deviations
OFTEN = 0.3  # a share of the time


def two_tags(series: list[Matrix]) -> str:
    """Advice if most channels jump back and forth between two smooth curves; else nothing."""
    verdicts = [_alternates(own) for own in series if len(own) >= FEWEST]
    if 2 * sum(verdicts) <= len(verdicts) or sum(verdicts) < min(2, len(series)):
        return ""
    return (
        "the readings jump between two paths, as if two tags had one name; name each in the log's `target` column, "
        "or give each a `topic` of its own"
    )


def _alternates(own: Matrix) -> bool:
    """Noise also jumps, but does not come back to almost the same value."""
    values, prompt = own[:, VALUE], np.diff(own[:, TIME])[RECALL - 1 :] < LONGEST_GAP
    steps = np.abs([values[RECALL:] - values[RECALL - back : -back] for back in range(1, RECALL + 1)])[:, prompt]
    sigma = max(own[0, SIGMA], FINEST * (own[0, GEOMETRY] == DISTANCE))
    jumps = steps[0] > GATE * sigma
    return bool(
        jumps.sum() > OFTEN * len(values) and np.median(steps[0, jumps]) > JUMP * np.median(steps.min(0)[jumps])
    )


def stiff_motion(times: Vector, fits: Fits, setup: Setup, learned: float) -> str:
    """Advice if the places that fit often bend more sharply than the motion model allows; else nothing.

    Under white acceleration of density q, the middle of three positions, a and b seconds apart, strays from the line
    between the other two with a variance of q a² b² / 3 (a + b) along each axis.
    """
    good = ~fits.misfits
    times, places, variances = times[good], fits.positions[good, :2], fits.variances[good]
    density, reach = max(float(setup.motion.modes[:, DENSITY].max()), learned), 2  # epochs
    before, middle, after = slice(None, -2 * reach), slice(reach, -reach), slice(2 * reach, None)
    first, second = times[middle] - times[before], times[after] - times[middle]
    line = (second[:, None] * places[before] + first[:, None] * places[after]) / (first + second)[:, None]
    bends, gains = np.square(places[middle] - line).sum(axis=1), (first * second) ** 2 / (3.0 * (first + second))
    usable = first + second < 3.0 * LONGEST_GAP
    noise = variances[middle] + 0.25 * (variances[before] + variances[after])
    sharp = bends > GATE**2 * (2.0 * density * gains + noise)
    if usable.sum() < FEWEST or sharp[usable].mean() < OFTEN or setup.motion.modes[:, DENSITY + 1 :].any():
        return ""
    needed = float(f"{np.median((bends / gains)[usable & sharp]) / 2.0:.1g}")
    return (
        f"the target turns or brakes far harder than an `acceleration_density` of {density:g} allows; "
        f"set it to {needed:g}, or use `motion: imm`"
    )
