"""Which of one set goes with which of another, when each goes with one at most.

Exact marginal probabilities take exponential time. Loopy belief propagation gives nearly the same
in time proportional to the number of plausible pairs, and always converges (Williams and Lau,
"Approximate evaluation of marginal association probabilities with belief propagation", 2014).
"""

import numpy as np

from dist_tracking.numerics.arrays import Indices, Matrix, Vector
from dist_tracking.numerics.compiled import kernel

MOST_ROUNDS = 50
SETTLED = 1e-3  # relative change in a message
HEAVIEST = 1e10  # beyond this, taking a weight out of a sum loses the rest to rounding


@kernel
def marginals(rows: Indices, columns: Indices, weights: Vector, height: int, width: int) -> Vector:
    """The probability of each pair (rows[k], columns[k]).

    An assignment's probability is proportional to the product of its pairs' weights, so a weight is
    the likelihood of a pair over that of both being left alone.
    """
    count = len(weights)
    to_row, to_column = np.empty(count), np.empty(count)
    row_sums, column_sums = np.empty(height), np.empty(width)
    for pair in range(count):
        to_row[pair] = min(weights[pair], HEAVIEST)
    settled = False
    for left in range(MOST_ROUNDS, -1, -1):
        for row in range(height):
            row_sums[row] = 1.0
        for column in range(width):
            column_sums[column] = 1.0
        for pair in range(count):
            row_sums[rows[pair]] += to_row[pair]
        if settled or left == 0:
            break
        for pair in range(count):
            to_column[pair] = min(weights[pair], HEAVIEST) / (row_sums[rows[pair]] - to_row[pair])
            column_sums[columns[pair]] += to_column[pair]
        settled = True
        for pair in range(count):
            message = min(weights[pair], HEAVIEST) / (column_sums[columns[pair]] - to_column[pair])
            settled = settled and abs(message - to_row[pair]) <= SETTLED * message
            to_row[pair] = message
    for pair in range(count):
        to_row[pair] /= row_sums[rows[pair]]
    return to_row


def pair_up(weights: Matrix) -> list[tuple[int, int, float]]:
    """Rows and columns that go together, each once, with their probabilities; the surest first.

    A pair is kept if it is likelier than both being alone, even when it is unclear which of several is right.
    """
    rows, columns = (np.ascontiguousarray(index) for index in np.nonzero(weights > 1.0))
    chances = marginals(rows, columns, weights[rows, columns], *weights.shape)
    pairs, taken_rows, taken_columns = [], set(), set()
    for chance, row, column in sorted(zip(chances.tolist(), rows.tolist(), columns.tolist()), reverse=True):
        if row not in taken_rows and column not in taken_columns:
            pairs.append((row, column, chance))
            taken_rows.add(row)
            taken_columns.add(column)
    return pairs


def log_likelihoods(means: Matrix, covariances: Matrix, other_means: Matrix, other_covariances: Matrix) -> Matrix:
    """For each pair of two sets of estimates, the log density of the gap between their x and y, were they one."""
    dx, dy = (means[:, None, axis] - other_means[:, axis] for axis in range(2))
    xx, xy, yy = (covariances[:, None, i, j] + other_covariances[:, i, j] for i, j in ((0, 0), (0, 1), (1, 1)))
    volume = np.maximum(xx * yy - xy * xy, 1e-300)
    squared = (yy * dx * dx - 2.0 * xy * dx * dy + xx * dy * dy) / volume
    densities: Matrix = -0.5 * (np.abs(squared) + np.log(volume)) - np.log(2.0 * np.pi)
    return densities
