"""An information message on the wire: the age of the newest reading behind it, then its blocks row by row."""

import math

import numpy as np

from dist_tracking.filters.kalman_consensus.bank import PRESENT, READINGS
from dist_tracking.models.sensors import FARTHEST
from dist_tracking.numerics.arrays import Stack, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.linear import cholesky
from dist_tracking.numerics.mixtures import all_positive_definite


def pack(age: float, blocks: Stack) -> Vector:
    return np.concatenate(((age,), blocks.ravel()))


def unpack(values: Vector, shape: tuple[int, ...], limit: float) -> tuple[float, Stack] | str:
    """The age and the blocks, or what is wrong with them. `limit` is the sender's `most_information`."""
    if values.shape != (1 + math.prod(shape),):
        return "wrong length"
    blocks = np.array(values[1:], float).reshape(shape)
    if not (np.abs(values).max() < 1e100 and values[0] >= 0.0 and np.abs(blocks[PRESENT:, 0]).max() < FARTHEST):
        return "not a number"
    if not all_positive_definite(blocks[PRESENT:, 1:].copy()) or not _is_information(blocks[READINGS]):
        return "not positive definite"
    if blocks[READINGS, 1, 0] + blocks[READINGS, 2, 1] > limit:
        return "impossibly confident"
    return float(values[0]), blocks


@kernel
def _is_information(block: Stack) -> bool:
    """Whether some readings could give this vector g and matrix U: U is semidefinite, and g in its range.

    Both hold if [[U, g], [gᵀ, c]] is definite, for a large c and U made a little larger.
    """
    size, trace = block.shape[1], 1e-300
    for row in range(size):
        trace += abs(block[1 + row, row])
    bordered = np.empty((size + 1, size + 1))
    for row in range(size):
        for column in range(size):
            bordered[row, column] = block[1 + row, column]
            if abs(block[1 + row, column] - block[1 + column, row]) > 1e-9 * trace:
                return False
        bordered[row, row] += 1e-9 * trace
        bordered[size, row] = block[0, row]
    bordered[size, size] = 1e12
    return cholesky(bordered, np.empty((size + 1, size + 1)))
