"""The filter's arithmetic, for one node or for a whole network at once.

In each step a node writes a *card*: what its readings say, in information form, and its
prediction. It adds up the readings on its own and its neighbours' cards, and moves towards their
predictions. A reading may be noise alone, so it counts by the probability that it is not:

- `none` takes every reading at face value (Olfati-Saber's filter);
- `window` judges from the last few readings (the paper's Algorithm 2);
- `imm` keeps an estimate for "present" and one for "absent", and mixes them (Algorithm 1).

A card is a stack of blocks, each a vector on top of a matrix. Block 0 holds Hᵀ R⁻¹ (y - H x̄) and
Hᵀ R⁻¹ H; block 1 + j holds mode j's x̄ and P. The paper sends Hᵀ R⁻¹ y, which says the same but
loses its digits in UTM coordinates.
"""

import math
from dataclasses import dataclass

import numpy as np

from dist_tracking.filters.common.gaussian import quadratic
from dist_tracking.numerics.arrays import Indices, Matrix, Stack, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.linear import invert

READINGS, PRESENT, ABSENT = range(3)  # blocks of a card
VALUE, INNOVATION, VARIANCE, SLOPE = range(4)  # columns of a linearised reading; the slope fills the rest
DEGREES_OF_FREEDOM = 4.0  # of the Student-t noise that a robust node assumes
SUREST = 50.0  # largest log likelihood ratio of one reading, so that no mode ever has probability zero


@dataclass(frozen=True)
class Rules:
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
    """The estimates of `nodes` nodes. A step is `prepare`, an exchange of `cards`, and `conclude`.

    The caller does the time update, in place on `means` and `covariances`, and then calls `mix`.
    """

    def __init__(self, rules: Rules, nodes: int, mean: Vector, covariance: Matrix) -> None:
        self.rules = rules
        modes = 2 if rules.presence == "imm" else 1
        self.cards = np.zeros((nodes, 1 + modes, len(mean) + 1, len(mean)))
        self.means, self.covariances = self.cards[:, PRESENT:, 0], self.cards[:, PRESENT:, 1:]
        self.means[:], self.covariances[:] = mean, covariance
        self.present = np.full(nodes, 1.0 if rules.presence == "none" else 1.0 - rules.absence)
        self._switching = rules.switching
        self._log_ratios = np.zeros((rules.window, nodes))
        self._steps = 0
        self._has_read = False

    def mix(self) -> None:
        """The IMM's interaction (Algorithm 1, steps 1 to 4)."""
        if self.rules.presence == "imm":
            _mix(self.cards, self.present, self._switching)

    def prepare(self, readings: Stack, known: Vector | None = None) -> None:
        """Write the cards, from `readings` (nodes, rows, columns) linearised at `means[:, 0]`.

        `known` replaces the probabilities of presence, for a study's bound.
        """
        rules, log_ratios = self.rules, _weigh(self.cards, readings, self.rules.robust)
        self._has_read = readings.shape[1] > 0
        if known is not None:
            self.present = known
        elif rules.presence == "imm":
            self.present = _posterior(self.present, log_ratios)
        elif rules.presence == "window" and self._has_read:
            self._log_ratios[self._steps % rules.window] = log_ratios
            self._steps += 1
            self.present = _posterior(1.0 - rules.absence, self._log_ratios.sum(axis=0))
        self.cards[:, READINGS] *= self.present[:, None, None]

    def conclude(self, cards: Stack, neighbourhoods: Indices) -> None:
        """Fuse `cards`. Each node's row of `neighbourhoods` lists its own card first, and ends in -1s."""
        gain = math.nan if self.rules.gain is None else self.rules.gain
        _fuse(cards, neighbourhoods, gain, not self._has_read, self.cards)

    def estimates(self) -> Matrix:
        """Each node's mean, over its modes (step J)."""
        if self.rules.presence != "imm":
            return self.means[:, 0].copy()
        return self.means[:, 1] + self.present[:, None] * (self.means[:, 0] - self.means[:, 1])


def _posterior(prior: Vector | float, log_ratios: Vector) -> Vector:
    """Bayes' rule (eq. 10, with the prior in its denominator)."""
    return prior / (prior + (1.0 - prior) * np.exp(-np.clip(log_ratios, -SUREST, SUREST)))


@kernel
def _mix(cards: Stack, present: Vector, switching: Matrix) -> None:
    size = cards.shape[3]
    for node in range(len(cards)):
        first, second, was = cards[node, PRESENT], cards[node, ABSENT], present[node]
        present[node] = was * switching[0, 0] + (1.0 - was) * switching[1, 0]
        # The share of each new mode that comes from "present".
        stay, leave = was * switching[0, 0] / present[node], was * switching[0, 1] / (1.0 - present[node])
        for row in range(size, -1, -1):  # the means, in row 0, are needed until the end
            for column in range(size):
                other, step = second[row, column], first[row, column] - second[row, column]
                apart = (
                    (first[0, row - 1] - second[0, row - 1]) * (first[0, column] - second[0, column]) if row else 0.0
                )
                first[row, column] = other + stay * (step + (1.0 - stay) * apart)
                second[row, column] = other + leave * (step + (1.0 - leave) * apart)


@kernel
def _weigh(cards: Stack, readings: Stack, robust: bool) -> Vector:
    """Write each card's readings, and return the log of p(y | present) / p(y | absent) (eq. 11)."""
    size = cards.shape[3]
    log_ratios = np.zeros(len(cards))
    for node in range(len(cards)):
        block = cards[node, READINGS]
        block[:] = 0.0
        for index in range(readings.shape[1]):
            reading = readings[node, index]
            slope, innovation, variance = reading[SLOPE:], reading[INNOVATION], reading[VARIANCE]
            spread = variance + quadratic(cards[node, PRESENT, 1:], slope)
            squared = innovation**2 / spread
            log_ratios[node] += 0.5 * (reading[VALUE] ** 2 / variance - squared - math.log(spread / variance))
            weight = 1.0 / variance
            if robust and squared > 1.0:
                # Inflating the whole spread, not the noise alone, also tames an outlier that meets a wide prior.
                weight = 1.0 / (variance + spread * (squared - 1.0) / (DEGREES_OF_FREEDOM + 1.0))
            for row in range(size):
                block[0, row] += weight * slope[row] * innovation
                for column in range(size):
                    block[1 + row, column] += weight * slope[row] * slope[column]
    return log_ratios


@kernel
def _fuse(cards: Stack, neighbourhoods: Indices, gain: float, unread: bool, result: Stack) -> None:
    """x̂ = x̄ + M (z - S x̄) + ε M / (1 + ‖M‖) Σ (x̄ʳ - x̄), with M = (P⁻¹ + S)⁻¹ (steps G and H).

    With a NaN gain, P⁻¹ is the mean of the neighbourhood's and the last term is M mean(Pʳ⁻¹ (x̄ʳ - x̄)):
    covariance intersection of the predictions. `result` may be `cards`.
    """
    size, nodes, intersect = cards.shape[3], len(neighbourhoods), math.isnan(gain)
    informations, fused = np.zeros((len(cards), size, size)), np.empty((nodes, size + 1, size))
    pull, apart = np.empty(size), np.empty(size)
    for block in range(cards.shape[1] - 1, READINGS, -1):  # "present" last: readings refer to its means
        for card in range(len(cards)):
            invert(cards[card, block, 1:], informations[card])
        for node in range(nodes):
            members, count = neighbourhoods[node], 0
            while count < len(members) and members[count] >= 0:
                count += 1
            mean, matrix = cards[members[0], block, 0], fused[node, 1:]
            pull[:], apart[:], matrix[:] = 0.0, 0.0, 0.0
            for place in range(count):
                card = members[place]
                share = 1.0 / count if intersect else (1.0 if place == 0 else 0.0)
                heard = 1.0 if block == PRESENT or unread else 0.0
                for row in range(size):
                    apart[row] += cards[card, block, 0, row] - mean[row]
                    pull[row] += heard * cards[card, READINGS, 0, row]
                    for column in range(size):
                        prior, read = (
                            share * informations[card, row, column],
                            heard * cards[card, READINGS, 1 + row, column],
                        )
                        matrix[row, column] += prior + read
                        pull[row] += prior * (cards[card, block, 0, column] - mean[column])
                        pull[row] += read * (cards[card, PRESENT, 0, column] - mean[column])
            sound = not math.isnan(invert(matrix, matrix))
            norm = 0.0
            for row in range(size):
                for column in range(size):
                    norm += matrix[row, column] ** 2
            nudge = 0.0 if intersect else gain / (1.0 + math.sqrt(norm))
            for row in range(size):
                fused[node, 0, row] = mean[row]
                for column in range(size):
                    if sound:
                        fused[node, 0, row] += matrix[row, column] * (pull[column] + nudge * apart[column])
                    else:  # rounding has won; keep the prediction
                        matrix[row, column] = cards[members[0], block, 1 + row, column]
        for node in range(nodes):
            for row in range(size + 1):
                for column in range(size):
                    result[node, block, row, column] = fused[node, row, column]
