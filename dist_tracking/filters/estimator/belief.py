"""The posterior: a Gaussian mixture over places the target may be and ways it may be moving.

Most of the time there is one hypothesis, and with one motion mode this is a plain Kalman filter.
There are several at a first fix, with few sensors, and wherever geometry leaves two answers.
"""

import math
from typing import NamedTuple

import numpy as np

from dist_tracking.filters.common.votes import votes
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
        return Belief(self.weights.copy(), self.means.copy(), self.covariances.copy(), self.slots.copy())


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
    while time < until:
        tick += 1
        boundary = tick * QUANTA * model.quantum
        end = min(boundary, until)
        if len(model.modes) > 1:
            _mix_modes(belief, 1.0 - math.exp(-model.switch_rate * period))
        stop = first_after(rows, end)
        due = rows[index:stop]
        slots, shares = _claim_slots(belief, model, due), votes(due)
        pulls = _pulls(belief.slots, slots, shares, time, period)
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


@kernel
def _reweigh(weights: Matrix, scores: Matrix) -> float:
    """Bayes' rule for log likelihoods `scores`; returns the log of the evidence."""
    best, total = -math.inf, 0.0
    for score in scores.flat:
        best = max(best, score)
    for index in range(weights.size):
        weights.flat[index] = weights.flat[index] * math.exp(scores.flat[index] - best) + 1e-200
        total += weights.flat[index]
    for index in range(weights.size):
        weights.flat[index] /= total
    return best + math.log(total)


@kernel
def _claim_slots(belief: Belief, model: Model, rows: Matrix) -> Indices:
    """The bias slot of each row, or -1 where none is free. With no biases in the model, slots only keep time."""
    slots = belief.slots
    claimed = np.empty(len(rows), np.int64)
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
    return claimed


@kernel
def _pulls(table: Matrix, slots: Indices, shares: Vector, time: float, period: float) -> Vector:
    """Each row's share of its channel's vote, where a vote lasts until most channels have read again.

    `shares` are those within one tick. They would let a fast sensor vote in every tick while slow ones wait.
    """
    pulls, typical, heard = shares.copy(), 0.0, 0
    for slot in range(len(table)):
        heard += table[slot, INTERVAL] > 0.0 and table[slot, HEARD] > time - SLOT_TIME
    for slot in range(len(table)):  # the median interval
        slower = 0
        for other in range(len(table)):
            slower += table[other, INTERVAL] >= table[slot, INTERVAL] and table[other, HEARD] > time - SLOT_TIME
        if 2 * slower > heard:
            typical = max(typical, table[slot, INTERVAL])
    for index in range(len(slots) if typical > period else 0):
        if slots[index] >= 0 and 0.0 < 2.0 * table[slots[index], INTERVAL] < typical:
            pulls[index] *= min(2.0 * max(table[slots[index], INTERVAL], 0.5 * period) / typical, 1.0)
    return pulls


@kernel
def _mix_modes(belief: Belief, chance: float) -> None:
    """The IMM's interaction (Blom and Bar-Shalom, 1988); a target leaves its mode with `chance`."""
    modes = belief.weights.shape[1]
    shares = np.empty(modes)
    for hypothesis in range(len(belief.weights)):
        before = belief.weights[hypothesis].copy()
        means, covariances = belief.means[hypothesis].copy(), belief.covariances[hypothesis].copy()
        for mode in range(modes):
            for source in range(modes):
                shares[source] = before[source] * (1.0 - chance if source == mode else chance / (modes - 1))
            mean, covariance = belief.means[hypothesis, mode], belief.covariances[hypothesis, mode]
            belief.weights[hypothesis, mode] = match_moments(shares, means, covariances, mean, covariance)


@kernel
def moments(belief: Belief, size: int) -> tuple[Vector, Matrix]:
    """The mean and covariance of the first `size` states."""
    count, states = belief.weights.size, belief.means.shape[2]
    means, covariances = belief.means.reshape(count, states), belief.covariances.reshape(count, states, states)
    mean, covariance = np.empty(size), np.empty((size, size))
    match_moments(belief.weights.reshape(count), means, covariances, mean, covariance)
    return mean, covariance
