"""The particle filters that the two papers compare themselves with.

`Bootstrap` is Gordon, Salmond and Smith's (1993). `GaussianParticles` replaces resampling by fresh
draws from a Gaussian fitted to the cloud (Kotecha and Djurić 2003), and runs distributed by
likelihood consensus (Hlinka et al., IEEE Trans. Signal Process. 60(8), 2012): each node fits a
polynomial to its own log-likelihood at its particles, and consensus adds up the coefficients.
"""

import math
from typing import Any

import numpy as np

from dist_tracking.filters.common.gaussian import stretch
from dist_tracking.filters.common.glint import GLINT_OPTIONS, VARIANCE, channel_owners, noise_of
from dist_tracking.filters.common.particle_likelihood import log_likelihoods
from dist_tracking.filters.rounds.bank import Bank, ConsensusBank, Readings
from dist_tracking.filters.rounds.dynamics import Manoeuvres, move_particles
from dist_tracking.numerics.arrays import Matrix, Stack, Vector
from dist_tracking.numerics.mixtures import cloud_moments
from dist_tracking.numerics.resampling import effective_sample_size, normalise, reweigh, systematic
from dist_tracking.registry import integer, number

PARTICLES = integer("Particles.", 1000, minimum=20, maximum=1_000_000)
FEW = 30.0  # an effective sample size under which the particles' own covariance says little


class ParticleBank(Bank):
    """Weighted particles at each node: `cloud` is (nodes, size, particles)."""

    def configure(self) -> None:
        self.count = int(self.settings["particles"])
        self._noise, self._owners = noise_of(self.settings), channel_owners(self.setup)
        self.widest_noise = math.sqrt(self._noise[:, VARIANCE].max())

    def restart(self, mean: Vector, covariance: Matrix) -> None:
        self.manoeuvres = Manoeuvres(self.setup.motion, self.nodes, self.count)
        self.weights = np.full((self.nodes, self.count), 1.0 / self.count)
        self.cloud: Stack = np.empty((self.nodes, self.size, self.count))
        # Until the first step brings random numbers, the Gaussian stands for the cloud.
        self._start: tuple[Matrix, Stack] | None = (
            np.tile(mean, (self.nodes, 1)),
            np.tile(covariance, (self.nodes, 1, 1)),
        )

    def renew(self, random: np.random.Generator) -> None:
        """Replace the weighted particles by equal ones, drawn from the Gaussian with their moments."""
        self.cloud = self.draw(random)
        if self._start is None and len(self.setup.motion.modes) > 1:
            uniform = random.random()
            self.manoeuvres.inherit(np.array([systematic(weights, uniform, self.count) for weights in self.weights]))
        self.weights.fill(1.0 / self.count)

    def draw(self, random: np.random.Generator, scale: float = 1.0) -> Stack:
        """A cloud from the Gaussian with this one's moments, its standard deviations times `scale`."""
        means, covariances = self.moments()
        values, vectors = np.linalg.eigh(covariances)  # unlike Cholesky's, this root survives a flat cloud
        roots = (vectors * (scale * np.sqrt(np.maximum(values, 0.0)))[:, None]) @ vectors.transpose(0, 2, 1)
        cloud: Stack = roots @ random.standard_normal((self.size, self.count))
        cloud += means[:, :, None]
        return cloud

    def predict(self, duration: float, random: np.random.Generator) -> None:
        if self._start is None:
            self.renew(random)
        else:
            ParticleBank.renew(self, random)
            self._start = None
        self.manoeuvres.advance(duration, random)
        draws = self.size // 2 if self.settings.get("held_acceleration") else self.size
        normals = random.standard_normal((draws, self.count))
        rates, densities = self.manoeuvres.rates, self.manoeuvres.densities
        move_particles(self.cloud, rates, densities, normals, duration, self.noise_factor, self.origin)

    def update(self, rows: Matrix, time: float) -> None:
        self.weights[0] = reweigh(self.weights[0], self.log_likelihoods(0, rows, time))

    def log_likelihoods(self, node: int, rows: Matrix, time: float) -> Vector:
        return log_likelihoods(self.cloud[node], rows, self._noise, self._owners, math.inf, time, self.target_height)

    def move_to(self, mean: Vector, covariance: Matrix) -> None:
        (centre,), (spread,) = self.moments()
        self.cloud[0] = mean[:, None] + stretch(spread, covariance) @ (self.cloud[0] - centre[:, None])

    def estimates(self) -> Matrix:
        return self._start[0] if self._start else (self.cloud @ self.weights[:, :, None])[:, :, 0]

    def moments(self) -> tuple[Matrix, Stack]:
        if self._start:
            return self._start
        means, covariances = map(np.array, zip(*map(cloud_moments, self.cloud, self.weights)))
        # When few particles carry the weight, the truth may lie anywhere in the gaps between them.
        for node, effective_size in enumerate(map(effective_sample_size, self.weights)):
            if effective_size < FEW:
                covariances[node] += np.cov(self.cloud[node]) / (1.0 + effective_size) ** 2
        return means, covariances


class Bootstrap(ParticleBank):
    options = {
        "particles": PARTICLES,
        "jitter": number(
            "Noise added at resampling, as a share of the cloud's standard deviation.", 0.3, minimum=0, maximum=1
        ),
        **GLINT_OPTIONS,
    }

    def renew(self, random: np.random.Generator) -> None:
        """Resample when the effective sample size is under half the number of particles.

        The cloud is shrunk by as much as the jitter adds, so its moments stay the same (Liu and West 2001).
        """
        if effective_sample_size(self.weights[0]) >= self.count / 2.0:
            return
        ancestors = systematic(self.weights[0], random.random(), self.count)
        cloud = self.cloud.take(ancestors, axis=2)
        if jitter := self.settings["jitter"]:
            cloud = self.draw(random, jitter) + math.sqrt(1.0 - jitter**2) * (cloud - self.estimates()[:, :, None])
        self.cloud = cloud
        self.manoeuvres.inherit(ancestors[None])
        self.weights.fill(1.0 / self.count)


class GaussianParticles(ParticleBank, ConsensusBank):
    """A central filter weighs by the likelihood itself, and a distributed one by a quadratic in the position."""

    options = {"particles": PARTICLES, **GLINT_OPTIONS}

    def configure(self) -> None:
        super().configure()
        self._pairs = np.tril_indices(len(self.origin))
        self._halves = np.where(self._pairs[0] == self._pairs[1], -0.5, -1.0)  # of each Ψ entry, in -½ dᵀ Ψ d
        self._curvature = slice(1 + self.size, 1 + self.size + len(self._halves))

    def add_readings(self, statistics: Stack, readings: Readings) -> None:
        """Fit a quadratic to each node's log-likelihood at its particles, by weighted least squares.

        The fit is made about the cloud's own centre, where it is well conditioned, and then moved to the
        origin. Particles count by their local likelihood. Otherwise a wide cloud would have the quadratic
        follow the glint's tails, and miss the peak.
        """
        axes, (rows, starts, time, _) = len(self.origin), readings
        centres, basis = self._basis()
        values = [self.log_likelihoods(node, rows[starts[node] : starts[node + 1]], time) for node in range(self.nodes)]
        weighted = basis * (np.array([normalise(row) for row in values]) + 1e-9 / self.count)[:, None]
        gram = weighted @ basis.transpose(0, 2, 1)
        gram += 1e-12 * gram * np.eye(len(gram[0])) + 1e-200 * np.eye(len(gram[0]))
        fit: Any = np.linalg.solve(gram, weighted @ np.array(values)[:, :, None])[:, :, 0]
        statistics[:, 0, self._curvature] = fit[:, 1 + axes :]
        statistics[:, 0, 1 : 1 + axes] = fit[:, 1 : 1 + axes] + self._times_curvature(fit[:, 1 + axes :], centres)

    def apply_statistics(self, sums: Stack) -> None:
        centres, basis = self._basis()
        curvature = sums[:, 0, self._curvature]
        slopes = sums[:, 0, 1 : 1 + len(self.origin)] - self._times_curvature(curvature, centres)
        values = np.hstack([slopes, curvature])[:, None] @ basis[:, 1:]
        if sums[:, 0, self._curvature.stop :].any():  # a statistic from an earlier step bears on the velocity too
            values += self._velocity_terms(sums[:, 0])
        self.weights = np.array([normalise(row[0]) for row in values])

    def _velocity_terms(self, sums: Matrix) -> Stack:
        """The terms of gᵀ d - ½ dᵀ Ψ d that have a velocity in them, at each particle."""
        axes, (rows, columns) = len(self.origin), np.tril_indices(self.size)
        offsets = self.cloud - np.append(self.origin, np.zeros(axes))[:, None]
        halves = np.where(rows == columns, -0.5, -1.0) * (rows >= axes)
        terms: Stack = sums[:, None, 1 + axes : 1 + self.size] @ offsets[:, axes:]
        return terms + (halves * sums[:, None, 1 + self.size :]) @ (offsets[:, rows] * offsets[:, columns])

    def _basis(self) -> tuple[Matrix, Stack]:
        """Each cloud's centre relative to the origin, and the monomials of its particles about that centre."""
        axes = len(self.origin)
        centres = self.cloud[:, :axes].mean(axis=2)
        basis = np.ones((self.nodes, 1 + axes + len(self._halves), self.count))
        offsets = np.subtract(self.cloud[:, :axes], centres[:, :, None], out=basis[:, 1 : 1 + axes])
        for row, (first, second, half) in enumerate(zip(*self._pairs, self._halves), 1 + axes):
            basis[:, row] = half * offsets[:, first] * offsets[:, second]
        return centres - self.origin, basis

    def _times_curvature(self, curvature: Matrix, offsets: Matrix) -> Matrix:
        """Ψ d at each node, from Ψ's lower triangle."""
        matrices = np.empty((self.nodes, len(self.origin), len(self.origin)))
        first, second = self._pairs
        matrices[:, first, second] = matrices[:, second, first] = curvature
        product: Matrix = (matrices @ offsets[:, :, None])[:, :, 0]
        return product
