"""The filter's arithmetic, for one node or for a whole network at once.

In each step a node writes an *information message*: what its readings say, in information form, and
its prediction. It adds up the readings in its own and its neighbours' messages, and moves towards
their predictions. A reading may be noise alone, so it counts by the probability that it is not:

- `none` takes every reading at face value (Olfati-Saber's filter);
- `window` works that probability out from the last few readings (the paper's Algorithm 2);
- `imm` keeps an estimate for "present" and one for "absent", and mixes them (Algorithm 1).

A message is a stack of blocks, each a vector on top of a matrix. Block 0 holds u = Hᵀ R⁻¹ (y - H x̄)
and U = Hᵀ R⁻¹ H. Block 1 + j holds mode j's x̄ and P. The paper sends Hᵀ R⁻¹ y in place of u, which
says the same but loses its digits in UTM coordinates.
"""

import math
from typing import NamedTuple

import numpy as np

from dist_tracking.filters.common.gaussian import quadratic
from dist_tracking.numerics.arrays import Indices, Matrix, Stack, Vector
from dist_tracking.numerics.compiled import HOT, kernel
from dist_tracking.numerics.linear import invert

READINGS, PRESENT, ABSENT = range(3)  # blocks of a message
VALUE, INNOVATION, VARIANCE, SLOPE = range(4)  # columns of a linearised reading; the slope fills the rest
DEGREES_OF_FREEDOM = 4.0  # of the Student-t noise that a robust node assumes
SUREST = 50.0  # largest log likelihood ratio of one reading, so that no mode ever has probability zero

# What a node adds up over its neighbourhood, with dʳ = x̄ʳ - x̄: the information vector Σ (wʳ Pʳ⁻¹ dʳ + uʳ + Uʳ dʳ),
# the information matrix Σ (wʳ Pʳ⁻¹ + Uʳ), and the disagreement Σ dʳ.
Sums = tuple[Vector, Matrix, Vector]


class Parameters(NamedTuple):
    """The filter's settings."""

    presence: str = "none"
    absence: float = 0.01  # share of readings that are noise alone
    burst: float = 0.0  # steps, mean length of an absence; 0 if each reading is drawn on its own
    window: int = 3
    gain: float | None = None  # the paper's ε; None weighs predictions by their information instead
    robust: bool = False

    @property
    def switching(self) -> Matrix:
        """The chance of going from each of present and absent (rows) to each (columns)."""
        recover = min(1.0 / self.burst, 1.0 - self.absence) if self.burst else 1.0 - self.absence
        vanish = recover * self.absence / (1.0 - self.absence)
        return np.array([[1.0 - vanish, vanish], [recover, 1.0 - recover]])


class Bank:
    """The estimates of `nodes` nodes. A step is `write_messages`, an exchange of `messages`, and `update`.

    The caller does the time update, in place on `means` and `covariances`, and then calls `mix`.
    """

    def __init__(self, parameters: Parameters, nodes: int, mean: Vector, covariance: Matrix) -> None:
        self.parameters = parameters
        modes = 2 if parameters.presence == "imm" else 1
        self.messages = np.zeros((nodes, 1 + modes, len(mean) + 1, len(mean)))
        self.means, self.covariances = self.messages[:, PRESENT:, 0], self.messages[:, PRESENT:, 1:]
        self.means[:], self.covariances[:] = mean, covariance
        self.present = np.full(nodes, 1.0 if parameters.presence == "none" else 1.0 - parameters.absence)
        self._switching = parameters.switching
        self._log_ratios = np.zeros((int(parameters.window), nodes))
        self._steps = 0
        self._has_read = False

    def mix(self) -> None:
        """The IMM's interaction (Algorithm 1, steps 1 to 4)."""
        if self.parameters.presence == "imm":
            _mix(self.messages, self.present, self._switching)

    def write_messages(self, readings: Stack, known: Vector | None = None) -> None:
        """Put `readings` (nodes, rows, columns), which are linearised at `means[:, 0]`, into the messages.

        `known` replaces the probabilities of presence, for a study's bound.
        """
        parameters, log_ratios = self.parameters, _write_readings(self.messages, readings, self.parameters.robust)
        self._has_read = readings.shape[1] > 0
        if known is not None:
            self.present = known
        elif parameters.presence == "imm":
            self.present = _posterior(self.present, log_ratios)
        elif parameters.presence == "window" and self._has_read:
            self._log_ratios[self._steps % len(self._log_ratios)] = log_ratios
            self._steps += 1
            self.present = _posterior(1.0 - parameters.absence, self._log_ratios.sum(axis=0))
        self.messages[:, READINGS] *= self.present[:, None, None]

    def update(self, messages: Stack, neighbourhoods: Indices) -> None:
        """Fuse `messages`. Each node's row of `neighbourhoods` numbers its own message first, and is padded with -1."""
        gain = self.parameters.gain
        posteriors = _fuse(messages, neighbourhoods, gain is None, float(gain or 0.0), self._has_read)
        self.messages[: len(posteriors), PRESENT:] = posteriors

    def estimates(self) -> Matrix:
        """Each node's mean, over its modes (step J)."""
        if self.parameters.presence != "imm":
            return self.means[:, 0].copy()
        return self.means[:, 1] + self.present[:, None] * (self.means[:, 0] - self.means[:, 1])


def _posterior(prior: Vector | float, log_ratios: Vector) -> Vector:
    """Bayes' rule (eq. 10, with the prior in its denominator)."""
    return prior / (prior + (1.0 - prior) * np.exp(-np.clip(log_ratios, -SUREST, SUREST)))


@kernel
def _mix(messages: Stack, present: Vector, switching: Matrix) -> None:
    """Predict the probabilities of the two modes, and start each from a moment-matched mixture of both, in place."""
    size = messages.shape[3]
    for node in range(len(messages)):
        first, second, was = messages[node, PRESENT], messages[node, ABSENT], present[node]
        present[node] = was * switching[0, 0] + (1.0 - was) * switching[1, 0]
        # The share of each new mode that comes from "present".
        stay, leave = was * switching[0, 0] / present[node], was * switching[0, 1] / (1.0 - present[node])
        for row in range(size, -1, -1):  # the means, in row 0, are needed until the end
            for column in range(size):
                other, step = second[row, column], first[row, column] - second[row, column]
                outer = (first[0, row - 1] - second[0, row - 1]) * (first[0, column] - second[0, column]) if row else 0
                first[row, column] = other + stay * (step + (1.0 - stay) * outer)
                second[row, column] = other + leave * (step + (1.0 - leave) * outer)


@kernel
def _write_readings(messages: Stack, readings: Stack, robust: bool) -> Vector:
    """Write each message's u and U, and return the log of p(y | present) / p(y | absent) (eq. 11)."""
    size = messages.shape[3]
    log_ratios = np.zeros(len(messages))
    for node in range(len(messages)):
        block = messages[node, READINGS]
        block[:] = 0.0
        for index in range(readings.shape[1]):
            reading = readings[node, index]
            slope, innovation, variance = reading[SLOPE:], reading[INNOVATION], reading[VARIANCE]
            innovation_variance = variance + quadratic(messages[node, PRESENT, 1:], slope)  # S = H P Hᵀ + R
            nis = innovation**2 / innovation_variance
            log_ratios[node] += 0.5 * (reading[VALUE] ** 2 / variance - nis - math.log(innovation_variance / variance))
            weight = 1.0 / variance
            if robust and nis > 1.0:
                # Inflating S, and not just the noise, also discounts an outlier that meets a wide prior.
                weight = 1.0 / (variance + innovation_variance * (nis - 1.0) / (DEGREES_OF_FREEDOM + 1.0))
            for row in range(size):
                block[0, row] += weight * slope[row] * innovation
                for column in range(size):
                    block[1 + row, column] += weight * slope[row] * slope[column]
    return log_ratios


@kernel
def _fuse(messages: Stack, neighbourhoods: Indices, intersect: bool, gain: float, has_read: bool) -> Stack:
    """Each node's posterior in each mode, as blocks (steps G and H).

    In the absent mode a step's readings say nothing of the target. A node that has no readings of its
    own has no evidence for that mode, and uses its neighbours' readings in both.
    """
    blocks, size = messages.shape[1], messages.shape[3]
    posteriors = np.empty((len(neighbourhoods), blocks - PRESENT, size + 1, size))
    inverses, sums = np.zeros((len(messages), size, size)), (np.empty(size), np.empty((size, size)), np.empty(size))
    for block in range(blocks - 1, READINGS, -1):
        for sender in range(len(messages)):
            invert(messages[sender, block, 1:], inverses[sender])
        for node, senders in enumerate(neighbourhoods):
            _add_up(messages, inverses, senders, block, intersect, block == PRESENT or not has_read, sums)
            _correct(messages[senders[0], block], sums, gain, posteriors[node, block - PRESENT])
    return posteriors


@kernel(**HOT, forceinline=True)
def _add_up(
    messages: Stack, inverses: Stack, senders: Indices, block: int, intersect: bool, use_readings: bool, sums: Sums
) -> None:
    """Write the `sums` over one node's `senders` r, for the mode in `block`, in which the node predicts x̄.

    The paper takes the node's own prediction for the prior, so its weight wʳ is 1 and the others' are 0.
    With `intersect` all are equal, which is covariance intersection. `inverses` holds each Pʳ⁻¹.
    """
    (vector, matrix, disagreement), mean, count = sums, messages[senders[0], block, 0], 0
    vector[:], matrix[:], disagreement[:] = 0.0, 0.0, 0.0
    while count < len(senders) and senders[count] >= 0:
        count += 1
    for index in range(count):
        message, inverse = messages[senders[index]], inverses[senders[index]]
        weight = 1.0 / count if intersect else (1.0 if index == 0 else 0.0)
        for row in range(len(mean)):
            disagreement[row] += message[block, 0, row] - mean[row]
            vector[row] += use_readings * message[READINGS, 0, row]
            for column in range(len(mean)):
                prior, read = weight * inverse[row, column], use_readings * message[READINGS, 1 + row, column]
                matrix[row, column] += prior + read
                vector[row] += prior * (message[block, 0, column] - mean[column])
                vector[row] += read * (message[PRESENT, 0, column] - mean[column])


@kernel(forceinline=True)
def _correct(prediction: Matrix, sums: Sums, gain: float, posterior: Matrix) -> None:
    """Write x̂ = x̄ + M (vector + ε disagreement / (1 + ‖M‖)) and its covariance M = matrix⁻¹, for the `gain` ε."""
    (vector, matrix, disagreement), norm = sums, 0.0
    for index in range(prediction.size):
        posterior.flat[index] = prediction.flat[index]
    if math.isnan(invert(matrix, posterior[1:])):
        return  # rounding has made the matrix indefinite, so the prediction stands
    for entry in posterior[1:].flat:
        norm += entry**2
    consensus = gain / (1.0 + math.sqrt(norm))
    for row in range(len(vector)):
        for column in range(len(vector)):
            posterior[0, row] += posterior[1 + row, column] * (vector[column] + consensus * disagreement[column])
