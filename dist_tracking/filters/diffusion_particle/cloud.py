"""One node's particles: adapted to the evidence of a step, and combined with its neighbours' posteriors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.gaussian import target_height
from dist_tracking.filters.common.glint import channel_owners, noise_mixture
from dist_tracking.filters.common.particle_likelihood import deviations, log_likelihoods
from dist_tracking.filters.diffusion_particle.silence import Noise, Silence, add_silence, scalar_silence, vector_silence
from dist_tracking.models.geometry import SIGMA
from dist_tracking.models.motion import DENSITY, TURN_RATE, process_noise, turn
from dist_tracking.numerics.arrays import Indices, Matrix, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.mixtures import Mixture, cloud_moments, fit, fuse, sample
from dist_tracking.numerics.resampling import effective_size, normalise, systematic

NOISE_SAMPLES = 64  # L of eq. 18
EM_ITERATIONS = 3
FLOOR = 0.05  # of one tick's process noise, added to every covariance
COLLAPSED = 0.1  # share of the particles that the weights must stay worth
STAGES = 12  # most steps in which a sharp likelihood is brought in
SHARP = 0.005  # m or rad; a sigma that may be finer than the cloud
RESOLUTION = 0.5  # of the cloud's own spread


@dataclass(frozen=True)
class Method:
    """The filter's settings, apart from its trigger."""

    noise: Noise
    components: int = 3
    auxiliary: bool = True  # False for plain sampling importance resampling
    robust: bool = False


class Cloud:
    """Weighted `particles`, one a column, at `time`."""

    def __init__(
        self, setup: Setup, method: Method, particles: Matrix, time: float, random: "np.random.Generator"
    ) -> None:
        self.particles, self.time = particles, time
        self.weights = self._equal = np.full(particles.shape[1], 1.0 / particles.shape[1])
        self._setup, self._method, self._random = setup, method, random
        self._noise = noise_mixture(method.noise.probability, method.noise.scale)
        self._owners = np.arange(len(channel_owners(setup)))  # in this paper each value glints on its own
        motion = setup.motion
        self._modes = random.integers(len(motion.modes), size=len(self.weights))
        self._floor = FLOOR * process_noise(motion.dimensions, motion.modes[:, DENSITY].min(), 1.0 / setup.rate)
        self._doubt: Matrix | float = 0.0  # covariance that the last step's few survivors cannot show

    def adapt(self, time: float, rows: Matrix, silences: Sequence[Silence] = ()) -> None:
        """Move on to `time` and weigh in the evidence (Algorithm 1, steps 3 to 5).

        The auxiliary filter first tries each particle's move, and breeds from those that land well.
        """
        method, before, duration = self._method, self.particles, max(time - self.time, 0.0)
        self.time, self._doubt = self.time + duration, 0.0
        self._switch_modes(duration)
        self.particles = moved = self._moved(before, self._modes, duration)
        if not len(rows) and not silences:
            return
        noise, random = method.noise, self._random
        samples = [
            noise.draw((len(silence.last_sent), NOISE_SAMPLES), random) if len(silence.last_sent) > 1 else None
            for silence in silences
        ]
        evidence = self._resolvable(rows) if method.robust else rows, silences, samples
        first = self._log_likelihood(moved, *evidence)
        weights = _reweighted(self.weights, first, 1.0)
        if (worth := effective_size(weights)) < COLLAPSED * len(weights):
            if method.robust:
                self._temper(evidence)
                return
            # The copies of a few survivors look sure of themselves, and would win every fusion.
            self._doubt = cloud_moments(moved, self._equal)[1] / worth**2
        ancestors = systematic(weights, random.random(), len(weights))
        self._modes = self._modes[ancestors]
        if method.auxiliary:
            self.particles = self._moved(before.take(ancestors, axis=1), self._modes, duration)
            self.weights = normalise(self._log_likelihood(self.particles, *evidence) - first[ancestors])
            if not method.robust or effective_size(self.weights) > COLLAPSED * len(weights):
                return
        self.particles, self.weights = moved.take(ancestors, axis=1), self._equal

    def mixture(self) -> Mixture:
        """The posterior in a few numbers (eq. 27)."""
        return fit(self.particles, self.weights, self._method.components, EM_ITERATIONS, self._floor + self._doubt)

    def combine(self, mixtures: Sequence[Mixture]) -> None:
        """Draw new particles from the geometric mean of `mixtures` (eqs. 24 and 26)."""
        self.particles, self.weights = fuse(mixtures, len(self.weights) // 2, self._random)
        if len(self._setup.motion.modes) > 1:
            self._random.shuffle(self._modes)

    def moments(self) -> tuple[Vector, Matrix]:
        """The mean and covariance of the part of the cloud that is inside the area."""
        weights, axes = self.weights, self._setup.motion.dimensions
        low, high = self._setup.bounds[:, :axes]
        if self._setup.area is not None:
            inside = weights * ((low <= self.particles[:axes].T) & (high >= self.particles[:axes].T)).all(axis=1)
            weights = inside / share if (share := inside.sum()) > COLLAPSED else weights
        mean, covariance = cloud_moments(self.particles, weights)
        return mean, covariance + self._floor

    def _resolvable(self, rows: Matrix) -> Matrix:
        """`rows`, made no sharper than the cloud can tell: a reading that no particle fits passes for an outlier."""
        if not len(rows) or rows[:, SIGMA].min() > SHARP:
            return rows
        spread = deviations(rows, self.particles, self.time, target_height(self._setup.motion)).std(axis=1)
        widened = rows.copy()
        widened[:, SIGMA] *= np.maximum(RESOLUTION * spread, 1.0)
        return widened

    def _log_likelihood(
        self, particles: Matrix, rows: Matrix, silences: Sequence[Silence], samples: Sequence[Matrix | None]
    ) -> Vector:
        """Eqs. 16 and 21."""
        noise, height = self._method.noise, target_height(self._setup.motion)
        total = log_likelihoods(particles, rows, self._noise, self._owners, noise.farthest, self.time, height)
        for silence, draws in zip(silences, samples):
            errors = deviations(silence.last_sent, particles, self.time, height)
            if draws is None:
                inside = scalar_silence(errors[0], math.sqrt(silence.bound), noise.probability, noise.scale)
            else:
                inside = vector_silence(errors, silence.bound, draws)
            add_silence(inside, silence.trust, total)
        return total

    def _temper(self, evidence: tuple[Matrix, Sequence[Silence], Sequence[Matrix | None]]) -> None:
        """Bring in a likelihood that is far sharper than the cloud by stages, redrawing after each.

        This is progressive correction (Musso, Oudjane and Le Gland 2001).
        """
        left = 1.0
        for _ in range(STAGES):
            self.combine([self.mixture()])
            log_likelihood, power = self._log_likelihood(self.particles, *evidence), left
            while effective_size(_reweighted(self._equal, log_likelihood, power)) < 3 * COLLAPSED * len(self._equal):
                power /= 2.0
            self.weights, left = _reweighted(self._equal, log_likelihood, power), left - power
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
    """`count` particles, rounded up to an even number."""
    return sample(np.ones(1), mean[None], covariance[None], 0.0, random.standard_normal((len(mean), -(-count // 2))))


@kernel
def _reweighted(weights: Vector, log_likelihood: Vector, power: float) -> Vector:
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
        shake = math.sqrt(table[mode, DENSITY] * duration)
        for axis in range(axes):
            # The other horizontal velocity turns into this axis; the vertical is left alone.
            other, sign = axes + (1 - axis if axis < 2 else axis), (-1.0, 1.0, 0.0)[axis]
            ahead, keep = (along, cosine) if axis < 2 else (duration, 1.0)
            low, high = bounds[0, axis], bounds[1, axis]
            for particle in range(count):
                if modes[particle] == mode:
                    speed, sideways = cloud[axes + axis, particle], sign * cloud[other, particle]
                    kick, drift = shake * noise[axes + axis, particle], shake * noise[axis, particle]
                    position = cloud[axis, particle] + ahead * speed + across * sideways
                    position += duration * (0.5 * kick + drift / math.sqrt(12.0))
                    speed = keep * speed + sine * sideways + kick
                    # A fitted Gaussian's tail lies beyond the wall. Pushing it back after
                    # every fit would drive the whole cloud to the middle of the area.
                    wall = min(max(position, low), high) if low <= cloud[axis, particle] <= high else position
                    noise[axis, particle] = 2.0 * wall - position
                    noise[axes + axis, particle] = -speed if (position - wall) * speed > 0.0 else speed
    return noise
