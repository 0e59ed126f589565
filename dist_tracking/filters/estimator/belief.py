"""The posterior: a Gaussian mixture over places the target may be and ways it may be moving.

Most of the time there is one hypothesis, and with one motion mode this is a plain Kalman filter.
There are several at a first fix, with few sensors, and wherever geometry leaves two answers.
"""

import math
from typing import NamedTuple

import numpy as np

from dist_tracking.filters.common.votes import ballots, share_votes
from dist_tracking.filters.estimator.kalman import confine, fade_biases, predict, update
from dist_tracking.filters.estimator.model import BIAS_TIME, QUANTA, SHARED_BIASES, Model
from dist_tracking.filters.estimator.renumbering import survivors
from dist_tracking.models.geometry import CHANNEL, TIME
from dist_tracking.numerics.arrays import Indices, Matrix, Stack, Vector
from dist_tracking.numerics.compiled import HOT, kernel
from dist_tracking.numerics.gaussians import match_moments

OWNER, HEARD, INTERVAL = range(3)  # columns of `Belief.slots`
SLOT_TIME = 2.0  # s of silence after which a channel's bias slot may go to another


class Belief(NamedTuple):
    """The first two axes count hypotheses and motion modes. Hypothesis 0 is the one reported."""

    weights: Matrix  # they sum to one
    means: Stack
    covariances: Stack
    slots: Matrix  # for each bias slot, its channel, when that was last heard, and its usual interval

    def copy(self) -> "Belief":
        """A belief that shares no array with this one."""
        weights, means, covariances, slots = self
        return Belief(weights.copy(), means.copy(), covariances.copy(), slots.copy())


def empty_slots(count: int) -> Matrix:
    """`Belief.slots`, before any channel has been heard."""
    return np.tile([-1.0, -math.inf, 0.0], (count, 1))


def make_belief(model: Model, weights: Vector, means: Matrix, covariances: Stack) -> Belief:
    """A belief from hypotheses about position and velocity, with nothing known of the biases."""
    count, modes, moving = len(weights), len(model.modes), 2 * model.dimensions
    belief = Belief(
        np.outer(weights / weights.sum(), np.full(modes, 1.0 / modes)),
        np.zeros((count, modes, model.size)),
        np.tile(np.eye(model.size), (count, modes, 1, 1)),
        empty_slots(model.slots),
    )
    belief.means[..., :moving] = means[:, None]
    belief.covariances[..., :moving, :moving] = covariances[:, None]
    return belief


def inherited(old: Belief, model: Model, numbers: Vector) -> Belief:
    """`old` under `model`, whose channels have other `numbers`. The biases of those that have gone are left out."""
    kept, owners = survivors(old.slots[:, OWNER], numbers)
    first = model.size - model.slots
    states, slots = np.r_[:first, first + kept], empty_slots(model.slots)
    slots[: len(kept)] = old.slots[kept]
    slots[: len(kept), OWNER] = owners
    means = np.zeros((*old.weights.shape, model.size))
    covariances = np.tile(np.eye(model.size), (*old.weights.shape, 1, 1))
    means[..., : len(states)] = old.means[..., states]
    covariances[..., : len(states), : len(states)] = old.covariances[..., states[:, None], states]
    return Belief(old.weights.copy(), means, covariances, slots)


@kernel
def advance(belief: Belief, model: Model, rows: Matrix, tick: int, until: float) -> float:
    """Carry `belief` from the instant of `tick` to `until`, through the `rows` in between.

    `rows` are in time order. Returns their log likelihood. In it, a sensor that reads ten times in a tick gets
    no more weight than one that reads once, so a fast faulty sensor cannot outvote the rest.

    Going in several steps from tick to tick gives the very same numbers as going in one, which is
    why the nodes can agree exactly.
    """
    time, period = tick * QUANTA * model.quantum, QUANTA * model.quantum
    scratch, scores = np.empty(model.size), np.empty(belief.weights.shape)
    index, total = first_after(rows, time), 0.0
    most, counts = max(first_after(rows, until) - index, 0), ballots(rows[index:])
    slots, shares, pulls = np.empty(most, np.int64), np.empty(most), np.empty(most)
    unmixed = np.empty((2, len(model.modes))), np.empty_like(belief.means[0]), np.empty_like(belief.covariances[0])
    while time < until:
        tick += 1
        boundary = tick * QUANTA * model.quantum
        end = min(boundary, until)
        if len(model.modes) > 1:
            _mix_modes(belief, 1.0 - math.exp(-model.switch_rate * period), unmixed)
        stop = first_after(rows, end)
        due = rows[index:stop]
        if len(due):
            _claim_slots(belief, model, due, slots)
            share_votes(due, counts, shares)
            _pulls(belief.slots, slots[: len(due)], shares, (time, period), pulls)
        for hypothesis in range(len(scores)):
            for mode in range(len(model.modes)):
                mean, covariance = belief.means[hypothesis, mode], belief.covariances[hypothesis, mode]
                scores[hypothesis, mode] = _filter(
                    mean, covariance, model, mode, due, slots, (shares, pulls), (time, end), scratch
                )
        total += _reweigh(belief.weights, scores)
        time, index = end, stop
    return total


@kernel(**HOT, forceinline=True)
def _filter(
    mean: Vector,
    covariance: Matrix,
    model: Model,
    mode: int,
    rows: Matrix,
    slots: Indices,
    weights: tuple[Vector, Vector],
    span: tuple[float, float],
    scratch: Vector,
) -> float:
    """Predict and update one Gaussian through the `rows` of one tick, and return their log likelihood.

    This is the only place where a belief moves in time or takes in a reading.
    """
    (time, end), (shares, pulls) = span, weights
    reached, score = time, 0.0
    for at in range(len(rows) + 1):
        next_time = rows[at, TIME] if at < len(rows) else end
        if next_time > reached:
            predict(mean, covariance, model, mode, next_time - reached)
            reached = next_time
        if at < len(rows):
            score += pulls[at] * update(mean, covariance, rows[at], slots[at], shares[at], pulls[at], model, scratch)
    fade_biases(mean, covariance, 2 * model.dimensions, math.exp((time - end) / BIAS_TIME))
    confine(mean, covariance, model, end - time, scratch)
    return score


@kernel(**HOT)
def first_after(rows: Matrix, time: float) -> int:
    """The index of the first row later than `time`."""
    low, high = 0, len(rows)
    while low < high:
        middle = (low + high) // 2
        if rows[middle, TIME] <= time:
            low = middle + 1
        else:
            high = middle
    return low


@kernel(**HOT)
def _reweigh(weights: Matrix, scores: Matrix) -> float:
    """Bayes' rule for log likelihoods `scores`; returns the log of the evidence."""
    best, total = -math.inf, 0.0
    if weights.size == 1 and weights[0, 0] == 1.0 and math.isfinite(scores[0, 0]):
        return float(scores[0, 0])
    for index in range(weights.size):
        best = max(best, scores.flat[index])
    for index in range(weights.size):
        weights.flat[index] = weights.flat[index] * math.exp(scores.flat[index] - best) + 1e-200
        total += weights.flat[index]
    for index in range(weights.size):
        weights.flat[index] /= total
    return best + math.log(total)


@kernel(**HOT)
def _claim_slots(belief: Belief, model: Model, rows: Matrix, claimed: Indices) -> None:
    """Write each row's bias slot, or -1 where none is free. With no biases in the model, slots only keep time."""
    slots = belief.slots
    for index in range(len(rows)):
        channel, time = rows[index, CHANNEL], rows[index, TIME]
        slot, oldest = -1, 0
        for candidate in range(len(slots)):
            if slots[candidate, OWNER] == channel:
                slot = candidate
            if slots[candidate, HEARD] < slots[oldest, HEARD]:
                oldest = candidate
        if slot < 0 and len(slots) and slots[oldest, HEARD] < time - SLOT_TIME:
            slot, state = oldest, 2 * model.dimensions + SHARED_BIASES + oldest
            for hypothesis in range(belief.weights.shape[0] if model.slots else 0):
                for mode in range(belief.weights.shape[1]):
                    belief.means[hypothesis, mode, state] = 0.0
                    for other in range(model.size):
                        belief.covariances[hypothesis, mode, state, other] = 1.0 if other == state else 0.0
                        belief.covariances[hypothesis, mode, other, state] = 1.0 if other == state else 0.0
        if slot >= 0:
            gap = time - slots[slot, HEARD] if slots[slot, OWNER] == channel else math.inf
            usual = slots[slot, INTERVAL] or gap
            slots[slot, INTERVAL] = usual + 0.25 * (gap - usual) if gap < SLOT_TIME else 0.0
            slots[slot, OWNER], slots[slot, HEARD] = channel, time
        claimed[index] = slot


@kernel(**HOT)
def _pulls(table: Matrix, slots: Indices, shares: Vector, tick: tuple[float, float], pulls: Vector) -> None:
    """Write each row's share of its channel's vote, where a vote lasts until most channels have read again.

    `shares` are those within one tick. They would let a fast sensor vote in every tick while slow ones wait.
    """
    (time, period), typical, heard = tick, 0.0, 0
    for slot in range(len(table)):
        heard += table[slot, INTERVAL] > 0.0 and table[slot, HEARD] > time - SLOT_TIME
    for slot in range(len(table)):  # the median interval
        slower = 0
        for other in range(len(table)):
            slower += table[other, INTERVAL] >= table[slot, INTERVAL] and table[other, HEARD] > time - SLOT_TIME
        if 2 * slower > heard:
            typical = max(typical, table[slot, INTERVAL])
    for index in range(len(slots)):
        pulls[index] = shares[index]
        if typical > period and slots[index] >= 0 and 0.0 < 2.0 * table[slots[index], INTERVAL] < typical:
            pulls[index] *= min(2.0 * max(table[slots[index], INTERVAL], 0.5 * period) / typical, 1.0)


@kernel(**HOT)
def _mix_modes(belief: Belief, chance: float, scratch: tuple[Matrix, Matrix, Stack]) -> None:
    """The IMM's interaction (Blom and Bar-Shalom, 1988); a target leaves its mode with `chance`."""
    (weights, means, covariances), modes = scratch, belief.weights.shape[1]
    before, shares = weights[0], weights[1]
    for hypothesis in range(len(belief.weights)):
        for mode in range(modes):
            before[mode] = belief.weights[hypothesis, mode]
            for row in range(means.shape[1]):
                means[mode, row] = belief.means[hypothesis, mode, row]
                for column in range(means.shape[1]):
                    covariances[mode, row, column] = belief.covariances[hypothesis, mode, row, column]
        for mode in range(modes):
            for source in range(modes):
                shares[source] = before[source] * (1.0 - chance if source == mode else chance / (modes - 1))
            mean, covariance = belief.means[hypothesis, mode], belief.covariances[hypothesis, mode]
            belief.weights[hypothesis, mode] = match_moments(shares, means, covariances, mean, covariance)


def moments(belief: Belief, size: int) -> tuple[Vector, Matrix]:
    """The mean and covariance of the first `size` states."""
    weights, means, covariances, _ = belief
    if weights.size == 1:
        return means[0, 0, :size].copy(), covariances[0, 0, :size, :size].copy()
    mean, covariance, states = np.empty(size), np.empty((size, size)), means.shape[2]
    match_moments(weights.ravel(), means.reshape(-1, states), covariances.reshape(-1, states, states), mean, covariance)
    return mean, covariance
