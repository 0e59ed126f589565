"""The last few readings of each channel, and what they say of a track."""

import math
from typing import NamedTuple

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.gaussian import linearise, quadratic
from dist_tracking.filters.common.votes import ballots
from dist_tracking.models.geometry import (
    BEARING,
    CHANNEL,
    GEOMETRY,
    LOG_DISTANCE,
    ROW_SIZE,
    SIGMA,
    TIME,
    gradient,
    separation,
)
from dist_tracking.models.track import Track
from dist_tracking.numerics.arrays import Matrix, Stack, Vector
from dist_tracking.numerics.compiled import HOT, kernel
from dist_tracking.numerics.linear import invert

MOST_CHANNELS = 24  # whose readings are kept
DEPTH, TESTED = 5, 3  # readings of each that are kept, and whose median is tested
GATE = 3.0  # deviations within which a reading fits
HARMLESS = 0.35  # m; a misfit this small cannot put a track a metre off, however precise the sensor claims to be
# Where the layout allows no better, a track may be this many times as wide as a fix from one reading of each sensor,
# up to a share of the distance.
LAYOUT_MARGIN, DISTANCE_SHARE = 1.5, 0.1
WEAK = 0.75  # deviations by which signal strengths may be off all together
STRAIN = 5.0  # deviations of the sum of squares, by which the channels may be off between them
SCORE, RESIDUAL, METRES = range(3)  # columns of a reading's errors


class Finding(NamedTuple):
    """What the recent readings say of a track."""

    tolerance: float  # m, the largest deviation along any direction at which it counts as pinned down
    heard: int  # channels with a reading recent enough to test it
    misfits: list[list[float]]  # for each of those that does not fit: the channel, its residual, and that in metres
    gain: float  # dB by which all signal strengths are off, if that is beyond chance; else 0
    strain: float  # m; if the channels that each fit fail a chi-squared test together, their largest residual; else 0


def blank(channels: int) -> Stack:
    """Room for the readings of a fleet of `channels`: (channel, newest first, column)."""
    return np.full((min(channels, MOST_CHANNELS), DEPTH, ROW_SIZE), -math.inf)


@kernel
def remember(held: Stack, rows: Matrix, patience: float) -> bool:
    """Add those of `rows`, in time order, that are newer than their channel's newest. Returns whether any was.

    A channel that has been silent for `patience` seconds gives way to a new one.
    """
    slots, changed, oldest = ballots(rows), False, _longest_silent(held)  # each channel's slot, counted from 1
    for slot in range(len(held)):
        if 0.0 <= held[slot, 0, CHANNEL] < len(slots):
            slots[int(held[slot, 0, CHANNEL])] = slot + 1
    for index in range(len(rows)):
        channel, time = int(rows[index, CHANNEL]), rows[index, TIME]
        slot = slots[channel] - 1
        if slot < 0 or held[slot, 0, CHANNEL] != channel:
            if not held[oldest, 0, TIME] < time - patience:
                continue
            slot, slots[channel] = oldest, oldest + 1
            for depth in range(DEPTH):
                held[slot, depth, TIME] = -math.inf
        if time > held[slot, 0, TIME]:
            for column in range(ROW_SIZE):
                for depth in range(DEPTH - 1, 0, -1):
                    held[slot, depth, column] = held[slot, depth - 1, column]
                held[slot, 0, column] = rows[index, column]
            changed, oldest = True, _longest_silent(held) if slot == oldest else oldest
    return changed


@kernel(**HOT)
def _longest_silent(held: Stack) -> int:
    oldest = 0
    for slot in range(len(held)):
        if held[slot, 0, TIME] < held[oldest, 0, TIME]:
            oldest = slot
    return oldest


@kernel(**HOT)
def width(covariance: Matrix) -> float:
    """The standard deviation of a position along the horizontal direction in which it is largest."""
    mean, half = 0.5 * (covariance[0, 0] + covariance[1, 1]), 0.5 * (covariance[0, 0] - covariance[1, 1])
    return math.sqrt(mean + math.hypot(half, covariance[0, 1]))


@kernel
def default_tolerance(held: Stack, state: Vector, dimensions: int, least: float, span: float) -> float:
    """How wide a track at `state` may be: the `least`, or more if the sensors' layout allows no better."""
    information, distance, count = np.zeros((dimensions, dimensions)), 0.0, 0
    for axis in range(dimensions):
        information[axis, axis] = 1e-12
    for slot in range(len(held)):
        row = held[slot, 0]
        if row[TIME] == -math.inf:
            continue
        slope = gradient(row, state[0], state[1], state[2])
        for axis in range(dimensions):
            for other in range(dimensions):
                information[axis, other] += slope[axis] * slope[other] / row[SIGMA] ** 2
        dx, dy, _ = separation(row, state[0], state[1], state[2])
        kind, count = row[GEOMETRY], count + 1
        distance += span if kind == LOG_DISTANCE or kind > BEARING else math.hypot(dx, dy)
    distance /= max(count, 1)
    if math.isnan(invert(information, information)) or not width(information) < distance:
        return least  # these sensors give no fix by themselves
    return max(least, min(LAYOUT_MARGIN * width(information), DISTANCE_SHARE * distance))


def examine(held: Stack, track: Track, density: float, setup: Setup) -> Finding:
    """Test `track` against each channel's median reading, or against the newest if most of those contradict it."""
    room, site = np.empty((len(held), 3)), (setup.motion.dimensions, setup.least_tolerance, setup.span)
    estimate, tolerance = (track.state, track.covariance, track.time), float(setup.tolerance or 0.0)
    tolerance, heard, count, gain, strain = _examine(held, *estimate, density, tolerance, *site, room)
    return Finding(tolerance, heard, room[:count].tolist() if count else [], gain, strain)


@kernel
def _examine(
    held: Stack,
    state: Vector,
    covariance: Matrix,
    time: float,
    density: float,
    tolerance: float,
    dimensions: int,
    least: float,
    span: float,
    misfits: Matrix,
) -> tuple[float, int, int, float, float]:
    """The fields of a `Finding`, with the count of the `misfits` that it writes."""
    if not tolerance:
        tolerance = default_tolerance(held, state, dimensions, least, span)
    errors = _errors(held, state, covariance, time, density, tolerance)
    heard, count, gain, strain = _verdicts(held, errors, dimensions, misfits)
    return tolerance, heard, count, gain, strain


@kernel
def _errors(held: Stack, state: Vector, covariance: Matrix, time: float, density: float, tolerance: float) -> Stack:
    """For each reading: its residual over the largest that fits, the residual, and that in metres.

    The track is carried back to the reading's time, which adds the motion's variance, `density` * lag³ / 3. A reading
    so old that this is beyond the `tolerance` could not contradict the track, so it does not confirm it, and gets NaN.
    """
    errors, slope = np.full((len(held), DEPTH, 3), math.nan), np.empty(6)
    for slot in range(len(held)):
        for depth in range(DEPTH if held[slot, 0, GEOMETRY] == LOG_DISTANCE else TESTED):
            row = held[slot, depth]
            blur = density * abs(time - row[TIME]) ** 3 / 3.0
            if blur < tolerance**2:
                error = linearise(row, state, time, 0.0, slope)
                steepness = max(math.sqrt(slope[0] ** 2 + slope[1] ** 2 + slope[2] ** 2), 1e-12)
                variance = row[SIGMA] ** 2 + quadratic(covariance, slope) + blur * steepness**2
                errors[slot, depth, SCORE] = error / max(GATE * math.sqrt(variance), HARMLESS * steepness)
                errors[slot, depth, RESIDUAL], errors[slot, depth, METRES] = error, abs(error) / steepness
    return errors


@kernel(**HOT)
def _verdicts(held: Stack, errors: Stack, dimensions: int, misfits: Matrix) -> tuple[int, int, float, float]:
    heard = against = count = strengths = 0
    for slot in range(len(held)):
        heard += not math.isnan(errors[slot, 0, SCORE])
        against += abs(errors[slot, 0, SCORE]) > 1.0
    at_once = against >= TESTED and 2 * against > heard - dimensions  # too many to be outliers
    gain = in_sigmas = squares = largest = 0.0
    for slot in range(len(held)):
        if math.isnan(errors[slot, 0, SCORE]):
            continue
        median = errors[slot, _median(errors[slot])]
        if held[slot, 0, GEOMETRY] == LOG_DISTANCE:
            strengths += 1
            gain, in_sigmas = gain + median[RESIDUAL], in_sigmas + median[RESIDUAL] / held[slot, 0, SIGMA]
        tested = errors[slot, 0] if at_once else median
        if abs(tested[SCORE]) > 1.0:
            misfits[count, 0], misfits[count, 1] = held[slot, 0, CHANNEL], tested[RESIDUAL]
            misfits[count, 2], count = tested[METRES], count + 1
        else:
            squares += min(GATE * abs(tested[SCORE]), 2.0 * tested[METRES] / HARMLESS) ** 2
            largest = max(largest, tested[METRES])
    freedom = max(heard - count - dimensions, 1)
    strain = largest if squares > freedom + STRAIN * math.sqrt(2.0 * freedom) else 0.0
    beyond_chance = abs(in_sigmas) > max(WEAK * strengths, 2.0 * math.sqrt(strengths))
    borne_out = heard - strengths - count > dimensions  # by other kinds of sensor, whatever the strengths say
    return heard, count, gain / strengths if beyond_chance and not borne_out else 0.0, strain


@kernel(**HOT)
def _median(errors: Matrix) -> int:
    """Which row has the median of the first column, NaN aside. Of two in the middle, it is the earlier."""
    best, least = 0, len(errors)
    for index in range(len(errors)):
        balance = 0
        for other in range(len(errors)):
            balance += int(errors[other, 0] > errors[index, 0]) - int(errors[other, 0] < errors[index, 0])
        if abs(balance) < least and not math.isnan(errors[index, 0]):
            best, least = index, abs(balance)
    return best
