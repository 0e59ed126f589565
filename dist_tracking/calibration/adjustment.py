"""One robust fit of the tags' paths and the fleet file's corrections together, as in bundle adjustment.

Each step is Gauss-Newton's, with Cauchy's loss. The path's part of the normal equations is banded, and is eliminated
(the Schur complement), which leaves the information on the corrections. Two things keep those honest:

- The best single path would bend to flatter the corrections. So each reading is predicted at the cubature points of
  the path's own uncertainty, which averages over paths (variational expectation-maximisation).
- A radio's error belongs mostly to the place. So the readings of one place are weighted down by Kish's design effect.

The noise of each channel and the liveliness of each tag are estimated along the way.
"""

import math
from copy import deepcopy
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from dist_tracking.calibration import unknowns as columns
from dist_tracking.calibration.fit import CAUCHY, OUTLIER, UNLIKE, deviation
from dist_tracking.calibration.sensors import least_sigma
from dist_tracking.calibration.spline import ORDER, SPACING, Spline, lower_band
from dist_tracking.calibration.survey import mean_angle
from dist_tracking.calibration.unknowns import Role, Unknowns
from dist_tracking.calibration.walk import Walk, groups
from dist_tracking.filters.estimator.model import FIELD_ERRORS, OTHER, OWN
from dist_tracking.models import geometry
from dist_tracking.models.geometry import gradient, residual
from dist_tracking.numerics.arrays import Mask, Matrix, Stack, Vector
from dist_tracking.numerics.compiled import kernel

MOST_STEPS = 40
SETTLED = 0.01  # a step that gains less log likelihood ends the fit
DENSITIES = 0.01, 100.0  # m²/s³: the least and the most acceleration density of a tag
FASTEST = 30.0  # m/s; a loose prior, for a stretch too short to show its velocity
WALL = 0.3  # m by which a path may leave the fleet's `area`
FARTHEST = 1e3  # m; a loose prior, for an axis that nothing reads
# An antenna's pattern and a floor's echo go by direction, so a place is this many radians wide as its sensor sees it,
# and as deep. Close to the sensor it stops shrinking.
PLACE, NEAR = 0.3, 1.0  # rad, m
LEAST_LASTING = 0.05  # of a channel's noise
MOST_HIDDEN = 3.0  # times the lasting error that the residuals show
BEND, SPEED = (1.0, -2.0, 1.0), (-0.5, 0.0, 0.5)


class Prediction(NamedTuple):
    """Of each row, averaged over the path's uncertainty."""

    residuals: Vector
    squares: Vector  # of the residuals
    slopes: Matrix  # derivatives by the target's x, y and z, and by the share added to the scale
    pulls: Matrix  # those times the residual


class Adjustment:
    """A fit in progress. `values` are the `unknowns`, and `knots` the path."""

    def __init__(self, walk: Walk, unknowns: Unknowns, spline: Spline, knots: Matrix) -> None:
        self.walk, self.unknowns, self.spline, self.knots = walk, unknowns, spline, knots
        self.values = np.zeros(unknowns.size)
        self.information = np.zeros((unknowns.size,) * 2)  # that the readings give on the values
        self.sigmas = walk.rows[:, geometry.SIGMA].copy()  # of each row
        self.scatters = self.sigmas.copy()  # the same, but with any blocked spells counted in
        self.places = np.zeros(len(walk.rows))  # at how many each row's channel was read
        self.lasting = np.zeros(len(walk.rows))  # the deviation of the error that all readings at a place share
        self._height, self._bounds = unknowns.fleet.setup.motion.height, unknowns.fleet.setup.bounds
        self._channels = [np.flatnonzero(walk.channel_of == channel) for channel in np.unique(walk.channel_of)]
        self._kinds = walk.rows[[own[0] for own in self._channels], geometry.GEOMETRY].astype(int)
        self._bends, self._speeds = spline.differences(BEND), spline.differences(SPEED)
        self._densities = np.ones(len(walk.targets))
        self._spreads = np.zeros((len(walk.rows), spline.dimensions, 3))  # from the path to its cubature points
        self._shares, self._knot_shares = np.ones(len(walk.rows)), np.ones(spline.size)
        self._heavy_tailed = unknowns.having(Role.SLOPE, Role.SHARED, Role.OWN, Role.TARGET)

    def solve(self, free: Mask) -> None:
        """Fit the path and the `free` values. The rest are zero."""
        self.values[~free] = 0.0
        self._learn_noise(self.predict(), np.zeros(len(self.sigmas)))
        for step in range(MOST_STEPS):
            self._learn(self.predict())
            if step % 4 == 0 and step < MOST_STEPS // 2:  # places change by jumps, so they must settle first
                self._share_places(self.predict().residuals)
            if self._step(free) < SETTLED and step > 4:
                break

    def copy(self) -> "Adjustment":
        shared = self.walk, self.spline, self.unknowns.fleet
        return deepcopy(self, {id(each): each for each in shared})

    def misfit(self, sigmas: Vector) -> float:
        """Cauchy's loss over all rows, by which two fits of one walk can be compared."""
        return float(np.sum(np.log1p(self.predict().squares / (CAUCHY * sigmas) ** 2)))

    def corrected(self) -> tuple[Matrix, Matrix]:
        """The rows under the fitted values, and where each one's target is."""
        rows, points = self.walk.rows.copy(), self.walk.points.copy()
        values = np.append(self.values, 0.0)[self.unknowns.of_rows]
        rows[:, geometry.SCALE] *= 1.0 + values[:, columns.SLOPE]
        rows[:, geometry.OFFSET] += values[:, columns.OFFSETS].sum(axis=1)
        rows[:, geometry.SENSOR_X : geometry.SENSOR_Z + 1] += values[:, columns.SENSOR_SHIFT]
        points[self.spline.rows, 2] = self._height or 0.0
        points[self.spline.rows, : self.spline.dimensions] = self.spline.at(self.knots)
        return rows, points + values[:, columns.TARGET_SHIFT]

    def predict(self) -> Prediction:
        rows, points = self.corrected()
        residuals, squares, slopes, pulls = _predict(rows, points, self._spreads)
        grown = 1.0 + np.append(self.values, 0.0)[self.unknowns.of_rows[:, columns.SLOPE]]
        slopes[:, 3] /= grown
        pulls[:, 3] /= grown
        return Prediction(residuals, squares, slopes, pulls)

    def residuals_of(self, rows: Matrix) -> Vector:
        """Along the fitted path, of the same readings under other values."""
        return _predict(rows, self.corrected()[1], self._spreads)[0]

    def redundancy(self) -> Vector:
        """The share of each row's lasting error that the path cannot absorb, and which its residual therefore shows."""
        moments = groups(self.walk.rows[:, geometry.TIME] // 2.0, self.walk.target_of)
        heard = np.bincount(moments[np.unique(groups(self.walk.channel_of, moments), return_index=True)[1]])
        return np.where(self.walk.on_path, np.maximum(1.0 - self.spline.dimensions / heard[moments], 0.1), 1.0)

    def _weights(self, prediction: Prediction) -> Vector:
        return 1.0 / (self.sigmas**2 + prediction.squares / CAUCHY**2)

    def _precisions(self) -> Matrix:
        """Of the priors. Those of the radios are Student's t with three degrees of freedom: some are far off."""
        variances = self.unknowns.deviations**2
        own = np.where(self._heavy_tailed, 4.0 / (3.0 * variances + self.values**2), 1.0 / variances)
        sums = self.unknowns.tag_sums / (0.01 * self.unknowns.deviations)
        precisions: Matrix = np.diag(own) + sums.T @ sums
        return precisions

    def _by_knots(self, slopes: Matrix) -> sparse.csr_array:
        """The Jacobian of the rows by the knots."""
        spline, size = self.spline, ORDER * self.spline.dimensions
        entries = spline.blend[:, :, None] * slopes[spline.rows, None, : spline.dimensions]
        places = spline.first[:, None] * spline.dimensions + np.arange(size)
        starts = size * np.r_[0, np.cumsum(self.walk.on_path)]
        return sparse.csr_array((entries.ravel(), places.ravel(), starts), shape=(len(slopes), self.knots.size))

    def _by_values(self, slopes: Matrix, ones: Vector) -> sparse.csr_array:
        """The Jacobian of the rows by the values."""
        entries = np.column_stack([slopes[:, 3], ones, ones, ones, -slopes[:, :3], slopes[:, :3]])
        used = self.unknowns.of_rows < self.unknowns.size
        parts = entries[used], self.unknowns.of_rows[used], np.r_[0, np.cumsum(used.sum(axis=1))]
        return sparse.csr_array(parts, shape=(len(slopes), self.unknowns.size))

    def _motion(self, shares: Vector) -> sparse.csr_array:
        """The prior information on the knots, with each knot's part scaled by `shares`."""
        spline, middles = self.spline, self.spline.bends + 1
        bends = shares[middles] / (self._densities[spline.target_of[middles]] * SPACING**3)
        speeds = shares[middles] / (FASTEST * SPACING) ** 2
        of_bends = _gram(self._bends, np.repeat(bends, spline.dimensions))
        return of_bends + _gram(self._speeds, np.repeat(speeds, spline.dimensions))

    def _outside(self) -> Matrix:
        """How far each knot is beyond the area."""
        beyond: Matrix = self.knots - self.knots.clip(*self._bounds[:, : self.spline.dimensions])
        return beyond

    def _factor(self, by_knots: sparse.csr_array, weights: Vector, motion: sparse.csr_array, shares: Vector) -> Matrix:
        band = lower_band(_gram(by_knots, weights) + motion, ORDER * self.spline.dimensions)
        band[0] += (shares[:, None] * ((self._outside() != 0.0) / WALL**2 + FARTHEST**-2)).ravel() + 1e-12 * band[0]
        factor: Matrix = cholesky_banded(band, lower=True) if band.size else band
        return factor

    def _step(self, free: Mask) -> float:
        """Take one step downhill, and return its gain."""
        now, motion, precisions = self.predict(), self._motion(self._knot_shares), self._precisions()
        weights = self._weights(now) * self._shares
        by_knots, by_values = self._by_knots(now.slopes), self._by_values(now.slopes, np.ones(len(weights)))
        walls = (self._knot_shares[:, None] * self._outside()).ravel() / WALL**2
        on_knots = self._by_knots(now.pulls).T @ weights - motion @ self.knots.ravel() - walls
        on_values = self._by_values(now.pulls, now.residuals).T @ weights - precisions @ self.values
        coupling = _gram(by_knots, weights, by_values)
        solved = np.column_stack([on_knots, coupling.toarray()])
        if self.spline.size:
            factor = self._factor(by_knots, weights, motion, self._knot_shares)
            solved = cho_solve_banded((factor, True), solved, check_finite=False)
        reduced = coupling.T @ solved
        self.information = _gram(by_values, weights).toarray() - reduced[:, 1:]
        change = np.zeros(len(free))
        system = (self.information + precisions)[np.ix_(free, free)]
        change[free] = np.linalg.solve(system, (on_values - reduced[:, 0])[free])
        move = (solved[:, 0] - solved[:, 1:] @ change).reshape(self.knots.shape)
        cost, values, knots = self._cost(now, motion, precisions), self.values, self.knots
        for length in 0.4 ** np.arange(8):
            self.values, self.knots = values + length * change, knots + length * move
            if (gain := cost - self._cost(self.predict(), motion, precisions)) > 0.0:
                return gain
        self.values, self.knots = values, knots
        return 0.0

    def _cost(self, prediction: Prediction, motion: sparse.csr_array, precisions: Matrix) -> float:
        readings = CAUCHY**2 * self._shares @ np.log1p(prediction.squares / (CAUCHY * self.sigmas) ** 2)
        path = (self.knots - self.knots[np.searchsorted(self.spline.stretch_of, self.spline.stretch_of)]).ravel()
        walls = self._knot_shares @ np.sum(self._outside() ** 2, axis=1) / WALL**2
        return 0.5 * float(readings + path @ (motion @ path) + walls + self.values @ precisions @ self.values)

    def _learn(self, now: Prediction) -> None:
        """Update the path's uncertainty, and from it the noise and each tag's acceleration density."""
        spline, weights, whole = self.spline, self._weights(now), np.ones(self.spline.size)
        factor = self._factor(self._by_knots(now.slopes), weights, self._motion(whole), whole)
        blends = np.vstack([spline.blend, np.tile(BEND, (len(spline.bends), 1))])
        covariances = spline.covariances(factor, np.r_[spline.first, spline.bends], blends)
        of_rows, of_bends = np.split(covariances, [len(spline.rows)])
        roots = np.linalg.cholesky(of_rows + 1e-9 * np.eye(spline.dimensions)).transpose(0, 2, 1)
        self._spreads[spline.rows, :, : spline.dimensions] = math.sqrt(spline.dimensions) * roots
        along = np.einsum("nkd,nd->nk", self._spreads, now.slopes[:, :3])
        self._learn_noise(now, weights * np.mean(along**2, axis=1))
        # MacKay's update: the bends' squares, over the number of them that the readings determine.
        tags, count = spline.target_of[spline.bends], len(self._densities)
        squares = np.sum((self._bends @ self.knots.ravel()).reshape(-1, spline.dimensions) ** 2, axis=1)
        determined = spline.dimensions - np.einsum("ndd->n", of_bends) / (self._densities[tags] * SPACING**3)
        found = np.bincount(tags, squares, count) / np.maximum(np.bincount(tags, determined, count), 1.0)
        self._densities = (found / SPACING**3).clip(0.3 * self._densities, 3.0 * self._densities).clip(*DENSITIES)

    def _learn_noise(self, now: Prediction, leverages: Vector) -> None:
        found = np.array(
            [
                deviation(now.residuals[own], least_sigma(kind)) / math.sqrt(max(1.0 - leverages[own].mean(), 0.1))
                for own, kind in zip(self._channels, self._kinds)
            ]
        )
        for own, kind, sigma in zip(self._channels, self._kinds, found):
            # A path can follow any two channels exactly, so none is trusted much more than the others.
            usual = np.median(found[self._kinds == kind])
            self.scatters[own] = self.sigmas[own] = max(sigma, 0.8 * usual)
            if kind == geometry.DISTANCE and sigma > UNLIKE * usual:  # it may be blocked for much of the time
                self.sigmas[own] = np.clip(_densest(now.residuals[own]), usual, sigma)

    def _share_places(self, residuals: Vector) -> None:
        """Weight the n readings of a channel at one place by sigma² / (sigma² + n × the lasting error²)."""
        rows, points = self.corrected()
        dx, dy, dz = np.nan_to_num(points - rows[:, geometry.SENSOR_X : geometry.SENSOR_Z + 1]).T
        across, blur = np.hypot(dx, dy) + NEAR, np.linalg.norm(self._spreads[:, :, :2], axis=(1, 2))
        cells = np.column_stack([np.arctan2(dy, dx), np.arctan2(dz, across), np.log(across)])
        for own in self._channels:  # counted from the middle, so that a still tag is not split by its jitter
            cells[own, 0] = np.angle(np.exp(1j * (cells[own, 0] - mean_angle(cells[own, 0]))))
            cells[own] -= np.median(cells[own], axis=0)
            cells[own] /= max(PLACE, 2.0 * np.median(blur[own] / across[own]))
        anchors = np.where(self.walk.on_path, -1, self.walk.target_of)
        place_of = groups(*np.rint(cells).T, anchors, self.walk.channel_of)
        counts = np.bincount(place_of)[place_of]
        means = np.bincount(place_of, residuals.clip(-OUTLIER * self.sigmas, OUTLIER * self.sigmas))[place_of] / counts
        excess = (means**2 - self.sigmas**2 / counts) / self.redundancy()
        for own, kind in zip(self._channels, self._kinds):
            alike = (rows[:, geometry.GEOMETRY] == kind) & (self.sigmas < UNLIKE * self.sigmas[own[0]])
            # The path can hide a lasting error, so it is at least what the filter assumes, if that is plausible.
            assumed = FIELD_ERRORS[min(kind, OTHER)][OWN] * np.median(rows[own, geometry.SIGMA])
            seen = max(float(np.mean(excess[alike])), (LEAST_LASTING * self.sigmas[own[0]]) ** 2)
            lasting = max(seen, min(assumed**2, MOST_HIDDEN**2 * seen))
            self.lasting[own] = math.sqrt(lasting)
            # By the entropy of the readings over the places, since a place that was only brushed counts for little.
            self.places[own] = math.exp(np.mean(np.log(len(own) / counts[own])))
            self._shares[own] = 1.0 / (1.0 + counts[own] * lasting / self.sigmas[own] ** 2)
        if self.spline.size:
            # The path's prior is weighted down with its readings, so that the path itself stays as it was.
            middles, on_path = self.spline.first + 1, self.spline.rows
            read = np.unique(middles)
            means = np.bincount(middles, self._shares[on_path])[read] / np.bincount(middles)[read]
            self._knot_shares = np.interp(np.arange(self.spline.size), read, means)
            self._shares[on_path] = self._knot_shares[middles]


def _densest(residuals: Vector) -> float:
    """The width of the narrowest span that holds two fifths of `residuals`: one deviation, if they are Gaussian."""
    ordered, count = np.sort(residuals), int(0.4 * len(residuals))
    return float(np.min(ordered[count:] - ordered[: len(ordered) - count]))


def _gram(left: sparse.csr_array, weights: Vector, right: sparse.csr_array | None = None) -> sparse.csr_array:
    """leftᵀ diag(weights) right."""
    weighted = left.copy()
    weighted.data *= np.repeat(weights, np.diff(left.indptr))
    return sparse.csr_array(weighted.T @ (left if right is None else right))


@kernel
def _predict(rows: Matrix, points: Matrix, spreads: Stack) -> tuple[Vector, Vector, Matrix, Matrix]:
    count, corners = len(rows), 2 * spreads.shape[1]
    residuals, squares, slopes, pulls = np.zeros(count), np.zeros(count), np.zeros((count, 4)), np.zeros((count, 4))
    for index in range(count):
        row = rows[index]
        for corner in range(corners):
            sign, axis = 1.0 - 2.0 * (corner % 2), corner // 2
            x = points[index, 0] + sign * spreads[index, axis, 0]
            y = points[index, 1] + sign * spreads[index, axis, 1]
            z = points[index, 2] + sign * spreads[index, axis, 2]
            error = residual(row, x, y, z)
            along_x, along_y, along_z = gradient(row, x, y, z)
            slope = along_x, along_y, along_z, row[geometry.VALUE] - error - row[geometry.OFFSET]
            residuals[index] += error / corners
            squares[index] += error * error / corners
            for column in range(4):
                slopes[index, column] += slope[column] / corners
                pulls[index, column] += slope[column] * error / corners
    return residuals, squares, slopes, pulls
