"""The tags' paths as quadratic B-splines, and the banded algebra that makes a fit linear in their length.

A position is a blend of three knots in a row. The acceleration between two knots is then constant, and is the knots'
second difference, so white acceleration of density q is a prior of variance q h³ on each second difference.
"""

import numpy as np
from scipy import sparse

from dist_tracking.calibration.walk import Walk
from dist_tracking.models.geometry import TIME
from dist_tracking.numerics.arrays import Indices, Matrix, Stack, Vector
from dist_tracking.numerics.compiled import kernel

SPACING = 0.25  # s between knots
LONGEST_GAP = 3.0  # s without a reading; a longer one starts a new stretch of path
ORDER = 3  # knots in a blend


class Spline:
    """The knots for the rows of `walk` whose target's position is unknown."""

    def __init__(self, walk: Walk, dimensions: int) -> None:
        self.dimensions, self.rows = dimensions, np.flatnonzero(walk.on_path)
        times, targets = walk.rows[self.rows, TIME], walk.target_of[self.rows]
        begins = (np.diff(times, prepend=-np.inf) > LONGEST_GAP) | (np.diff(targets, prepend=-1) != 0)
        stretch_of = np.cumsum(begins) - 1
        steps, share = np.divmod((times - times[begins][stretch_of]) / SPACING, 1.0)
        sizes = steps[np.roll(begins, -1)].astype(np.int64) + ORDER
        starts = np.cumsum(sizes) - sizes
        self.size = int(sizes.sum())
        self.first: Indices = starts[stretch_of] + steps.astype(np.int64)  # of each row's knots
        self.blend: Matrix = np.column_stack([(1.0 - share) ** 2, 1.0 + 2.0 * share * (1.0 - share), share**2]) / 2.0
        self.stretch_of: Indices = np.repeat(np.arange(len(sizes)), sizes)  # of each knot
        self.target_of: Indices = targets[begins][self.stretch_of]
        self.times: Vector = (
            times[begins][self.stretch_of] + (np.arange(self.size) - starts[self.stretch_of] - 0.5) * SPACING
        )
        self.bends: Indices = np.flatnonzero(self.stretch_of[2:] == self.stretch_of[:-2])  # first knots of triples

    def at(self, knots: Matrix) -> Matrix:
        """The position at each row."""
        positions: Matrix = np.einsum("nk,nkd->nd", self.blend, knots[self.first[:, None] + np.arange(ORDER)])
        return positions

    def differences(self, stencil: tuple[float, float, float]) -> sparse.csr_array:
        """The matrix that applies `stencil` to each triple of knots, axis by axis."""
        columns = (self.bends[:, None] + np.arange(ORDER)).ravel()
        entries = np.tile(stencil, len(self.bends)), columns, ORDER * np.arange(len(self.bends) + 1)
        along_one = sparse.csr_array(entries, shape=(len(self.bends), self.size))
        return sparse.csr_array(sparse.kron(along_one, sparse.identity(self.dimensions)))

    def covariances(self, factor: Matrix, first: Indices, blend: Matrix) -> Stack:
        """The covariance of each blend of the knots from `first` on, given the `factor` of their information."""
        return _blended(_inverse_band(factor), first, blend, self.dimensions)


def lower_band(matrix: sparse.csr_array, width: int) -> Matrix:
    """A symmetric `matrix` as LAPACK stores its lower band."""
    band = np.zeros((width, matrix.shape[0]))
    for below in range(min(width, matrix.shape[0])):
        band[below, : matrix.shape[0] - below] = matrix.diagonal(-below)
    return band


@kernel
def _inverse_band(factor: Matrix) -> Matrix:
    """The band of (L Lᵀ)⁻¹ from that of L, by Takahashi's recurrence: Z = L⁻ᵀ L⁻¹, so Lᵀ Z is lower triangular."""
    width, size = factor.shape
    inverse = np.zeros((width, size))
    for row in range(size - 1, -1, -1):
        reach = min(width, size - row)
        for column in range(reach - 1, -1, -1):
            total = 1.0 / factor[0, row] if column == 0 else 0.0
            for inner in range(1, reach):
                total -= factor[inner, row] * inverse[abs(inner - column), row + min(inner, column)]
            inverse[column, row] = total / factor[0, row]
    return inverse


@kernel
def _blended(band: Matrix, first: Indices, blend: Matrix, dimensions: int) -> Stack:
    result = np.zeros((len(first), dimensions, dimensions))
    for index in range(len(first)):
        for one in range(ORDER * dimensions):
            for other in range(ORDER * dimensions):
                entry = band[abs(one - other), first[index] * dimensions + min(one, other)]
                weight = blend[index, one // dimensions] * blend[index, other // dimensions]
                result[index, one % dimensions, other % dimensions] += weight * entry
    return result
