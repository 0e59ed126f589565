"""One node's particles: adapted to the evidence of a step, and combined with its neighbours' posteriors."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.gaussian import target_height
from dist_tracking.filters.common.glint import channel_owners, noise_mixture
from dist_tracking.filters.common.particle_likelihood import log_likelihoods, normalised_residuals
from dist_tracking.filters.diffusion_particle.silence import Noise, Silence, add_silence, scalar_silence, vector_silence
from dist_tracking.models.geometry import SIGMA, TIME
from dist_tracking.models.motion import DENSITY, TURN_RATE, process_noise, turn
from dist_tracking.numerics.arrays import Indices, Matrix, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.mixtures import Mixture, cloud_moments, fit, fuse, sample
from dist_tracking.numerics.resampling import effective_sample_size, normalise, systematic

NOISE_SAMPLES = 64  # L of eq. 18
EM_ITERATIONS = 3
FLOOR = 0.05  # of one tick's process noise, added to every covariance
COLLAPSED = 0.1  # a cloud has collapsed if its effective sample size is under this share of its particles
STAGES = 12  # most steps in which a sharp likelihood is brought in
SHARP = 0.005  # m or rad; a sigma that may be finer than the cloud
RESOLUTION = 0.5  # such a sigma is raised to this share of the standard deviation of the particles' residuals


class Parameters(NamedTuple):
    """The filter's settings, apart from its trigger."""

    noise: Noise
    components: int = 3
    auxiliary: bool = True  # False for plain sampling importance resampling
    robust: bool = False


class Cloud:
    """Weighted `particles`, one a column, at `time`."""

    def __init__(
        self, setup: Setup, parameters: Parameters, particles: Matrix, time: float, random: "np.random.Generator"
    ) -> None:
        self.particles, self.time = particles, time
        self.weights = self._equal = np.full(particles.shape[1], 1.0 / particles.shape[1])
        self._setup, self._parameters, self._random = setup, parameters, random
        self._noise = noise_mixture(parameters.noise.probability, parameters.noise.scale)
        self._owners = np.arange(len(channel_owners(setup)))  # in this paper each value glints on its own
        motion = setup.motion
        self._height = target_height(motion)
        self._modes = random.integers(len(motion.modes), size=len(self.weights))
        self._floor = FLOOR * process_noise(motion.dimensions, motion.modes[:, DENSITY].min(), 1.0 / setup.rate)
        self._inflation: Matrix | float = 0.0  # added to the mixture's covariances after a collapse

    def adapt(self, time: float, rows: Matrix, silences: Sequence[Silence] = ()) -> None:
        """Move on to `time` and weigh in the evidence (Algorithm 1, steps 3 to 5).

        The auxiliary filter first moves each particle on trial, and resamples by the likelihood of where
        it lands. It then moves the chosen ancestors afresh, and divides by that first-stage likelihood.
        """
        parameters, before, duration = self._parameters, self.particles, max(time - self.time, 0.0)
        self.time, self._inflation = self.time + duration, 0.0
        self._switch_modes(duration)
        self.particles = moved = self._moved(before, self._modes, duration)
        if not len(rows) and not silences:
            return
        log_likelihood = self._likelihood_of(self._resolvable(rows) if parameters.robust else rows, silences, time)
        first = log_likelihood(moved)
        weights = _reweighted(self.weights, first, 1.0)
        if (effective_size := effective_sample_size(weights)) < COLLAPSED * len(weights):
            if parameters.robust:
                self._temper(log_likelihood)
                return
            # The copies of a few survivors look sure of themselves, and would win every fusion.
            self._inflation = cloud_moments(moved, self._equal)[1] / effective_size**2
        ancestors = systematic(weights, self._random.random(), len(weights))
        self._modes = self._modes[ancestors]
        if parameters.auxiliary:
            self.particles = self._moved(before.take(ancestors, axis=1), self._modes, duration)
            self.weights = normalise(log_likelihood(self.particles) - first[ancestors])
            if not parameters.robust or effective_sample_size(self.weights) > COLLAPSED * len(weights):
                return
        self.particles, self.weights = moved.take(ancestors, axis=1), self._equal

    def mixture(self) -> Mixture:
        """A Gaussian mixture fitted to the particles, which is small enough to send (eq. 27)."""
        floor = self._floor + self._inflation
        return fit(self.particles, self.weights, self._parameters.components, EM_ITERATIONS, floor)

    def combine(self, mixtures: Sequence[Mixture]) -> None:
        """Draw new particles from the geometric mean of `mixtures` (eqs. 24 and 26)."""
        self.particles, self.weights = fuse(mixtures, len(self.weights) // 2, self._random)
        if len(self._setup.motion.modes) > 1:
            self._random.shuffle(self._modes)

    def moments(self, whole: bool = False) -> tuple[Vector, Matrix]:
        """The mean and covariance of the part of the cloud that is inside the area, or of the `whole`."""
        weights, axes = self.weights, self._setup.motion.dimensions
        low, high = self._setup.bounds[:, :axes]
        if self._setup.area is not None and not whole:
            inside = weights * ((low <= self.particles[:axes].T) & (high >= self.particles[:axes].T)).all(axis=1)
            weights = inside / share if (share := inside.sum()) > COLLAPSED else weights
        mean, covariance = cloud_moments(self.particles, weights)
        return mean, covariance + self._floor

    def _resolvable(self, rows: Matrix) -> Matrix:
        """`rows` with their sigmas raised to what the cloud can resolve.

        Otherwise no particle would fit a very precise reading, and it would pass for an outlier.
        """
        if not len(rows) or rows[:, SIGMA].min() > SHARP:
            return rows
        residuals = normalised_residuals(rows, self.particles, self.time, self._height)
        widened = rows.copy()
        widened[:, SIGMA] *= np.maximum(RESOLUTION * residuals.std(axis=1), 1.0)
        return widened

    def _likelihood_of(self, rows: Matrix, silences: Sequence[Silence], time: float) -> Callable[[Matrix], Vector]:
        """The log-likelihood of `rows`, and of `silences` at `time`, as a function of particles (eqs. 16 and 21).

        Eq. 18's samples of the noise are drawn here, so that every call of the function uses the same ones.
        """
        noise, height = self._parameters.noise, self._height
        last_rows = [np.array(silence.last_sent, float) for silence in silences]
        for last in last_rows:
            last[:, TIME] = time
        samples = [noise.draw((len(it), NOISE_SAMPLES), self._random) if len(it) > 1 else None for it in last_rows]

        def log_likelihood(particles: Matrix) -> Vector:
            total = log_likelihoods(particles, rows, self._noise, self._owners, noise.farthest, self.time, height)
            for silence, last, draws in zip(silences, last_rows, samples):
                errors = normalised_residuals(last, particles, self.time, height)
                if draws is None:
                    inside = scalar_silence(errors[0], math.sqrt(silence.bound), noise.probability, noise.scale)
                else:
                    inside = vector_silence(errors, silence.bound, draws)
                add_silence(inside, silence.reliability, total)
            return total

        return log_likelihood

    def _temper(self, log_likelihood: Callable[[Matrix], Vector]) -> None:
        """Bring in a likelihood that is far sharper than the cloud by stages, redrawing after each.

        This is progressive correction (Musso, Oudjane and Le Gland 2001). Each stage applies as large a
        power of the likelihood as the cloud can bear, until the powers add up to one.
        """
        left = 1.0
        for _ in range(STAGES):
            self.combine([self.mixture()])
            logs, power = log_likelihood(self.particles), left
            while effective_sample_size(_reweighted(self._equal, logs, power)) < 3 * COLLAPSED * len(self._equal):
                power /= 2.0
            self.weights, left = _reweighted(self._equal, logs, power), left - power
            if not left:
                return

    def _switch_modes(self, duration: float) -> None:
        motion = self._setup.motion
        if (count := len(motion.modes)) > 1:
            switches = self._random.random(len(self._modes)) > math.exp(-motion.switch_rate * duration)
            self._modes = (self._modes + switches * self._random.integers(1, count, len(switches))) % count

    def _moved(self, particles: Matrix, modes: Indices, duration: float) -> Matrix:
        noise = self._random.standard_normal(particles.shape)
        return _move(particles, modes, self._setup.motion.modes, duration, self._setup.bounds, noise)


def gaussian_particles(mean: Vector, covariance: Matrix, count: int, random: "np.random.Generator") -> Matrix:
    """`count` particles from this Gaussian, rounded up to an even number."""
    return sample(np.ones(1), mean[None], covariance[None], 0.0, random.standard_normal((len(mean), -(-count // 2))))


@kernel
def _reweighted(weights: Vector, log_likelihood: Vector, power: float) -> Vector:
    """`weights` times the likelihood to this `power`, normalised."""
    log_weights = np.empty(len(weights))
    for particle in range(len(weights)):
        log_weights[particle] = math.log(weights[particle]) + power * log_likelihood[particle]
    return normalise(log_weights)


@kernel
def _move(cloud: Matrix, modes: Indices, table: Matrix, duration: float, bounds: Matrix, noise: Matrix) -> Matrix:
    """Each particle after `duration` in its own mode, bouncing off the walls. It overwrites standard `noise`."""
    axes, count = len(cloud) // 2, cloud.shape[1]
    for mode in range(len(table)):
        along, across, cosine, sine = turn(table[mode, TURN_RATE], duration)
        deviation = math.sqrt(table[mode, DENSITY] * duration)
        for axis in range(axes):
            # The other horizontal velocity turns into this axis; the vertical is left alone.
            other, sign = axes + (1 - axis if axis < 2 else axis), (-1.0, 1.0, 0.0)[axis]
            ahead, keep = (along, cosine) if axis < 2 else (duration, 1.0)
            low, high = bounds[0, axis], bounds[1, axis]
            for particle in range(count):
                if modes[particle] == mode:
                    speed, sideways = cloud[axes + axis, particle], sign * cloud[other, particle]
                    change, drift = deviation * noise[axes + axis, particle], deviation * noise[axis, particle]
                    position = cloud[axis, particle] + ahead * speed + across * sideways
                    position += duration * (0.5 * change + drift / math.sqrt(12.0))
                    speed = keep * speed + sine * sideways + change
                    # A fitted Gaussian's tail lies beyond the wall. Pushing it back after
                    # every fit would drive the whole cloud to the middle of the area.
                    wall = min(max(position, low), high) if low <= cloud[axis, particle] <= high else position
                    noise[axis, particle] = 2.0 * wall - position
                    noise[axes + axis, particle] = -speed if (position - wall) * speed > 0.0 else speed
    return noise
