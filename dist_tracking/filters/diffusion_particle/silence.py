"""What a sensor's silence says about each particle (eqs. 17 and 18).

Noise is a mixture of two Gaussians: the sensor's own, and a wider glint. Everything is measured
in the sensor's sigmas, and log likelihoods are right up to a constant.
"""

import math
from typing import NamedTuple

import numpy as np

from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.fast import VECTORISE, exp, log, scaled_tail


class Silence(NamedTuple):
    """A sensor that sent nothing in this step."""

    last_sent: list[list[float]]  # the rows of the last reading that it sent
    bound: float  # Ξ: the squared change from that reading is at most this, in sigmas squared
    reliability: float = 1.0  # the probability that a larger change would have been heard


class Noise(NamedTuple):
    """(1 - probability) N(0, 1) + probability N(0, scale²)."""

    probability: float
    scale: float
    farthest: float = math.inf  # sigmas beyond which all errors are equally likely

    def draw(self, shape: tuple[int, int], random: "np.random.Generator") -> Matrix:
        return random.standard_normal(shape) * np.where(random.random(shape) < self.probability, self.scale, 1.0)


@kernel(fastmath=VECTORISE)
def scalar_silence(errors: Vector, half_width: float, probability: float, scale: float) -> Vector:
    """Log probability that a reading falls within `half_width` of the last one sent (eq. 17).

    `errors` are its residuals at the particles. The widest component's exponent is taken out of
    the sum, so that the result stays right however far away a particle is.
    """
    result = np.empty(len(errors))
    inverse_scale = 1.0 / scale if probability else 1.0
    for particle in range(len(errors)):
        near, far = abs(errors[particle]) - half_width, abs(errors[particle]) + half_width
        pivot = 0.5 * (inverse_scale * max(near, 0.0)) ** 2
        inside = (1.0 - probability) * _between(near, far, pivot)
        inside += probability * _between(inverse_scale * near, inverse_scale * far, pivot)
        result[particle] = log(max(inside, 1e-300)) - pivot
    return result


@kernel(fastmath=VECTORISE, forceinline=True)
def _between(near: float, far: float, pivot: float) -> float:
    """exp(pivot) (Φ(far) - Φ(near)), for far ≥ |near|. If `near` is negative, `pivot` must be zero."""
    beyond_near = exp(pivot - 0.5 * near * near) * scaled_tail(abs(near))
    return (beyond_near if near > 0.0 else 1.0 - beyond_near) - exp(pivot - 0.5 * far * far) * scaled_tail(far)


@kernel(fastmath=VECTORISE)
def vector_silence(errors: Matrix, bound: float, samples: Matrix) -> Vector:
    """The same for a reading of several values, from `samples` of the noise, one a column (eq. 18).

    Half a hit is added, so that no particle is ruled out for want of samples.
    """
    count, draws = errors.shape[1], samples.shape[1]
    hits, squared = np.full(count, 0.5), np.empty(count)
    for draw in range(draws):
        squared[:] = 0.0
        for index in range(len(errors)):
            noise = samples[index, draw]
            for particle in range(count):
                squared[particle] += (noise - errors[index, particle]) ** 2
        for particle in range(count):
            hits[particle] += 1.0 if squared[particle] <= bound else 0.0
    for particle in range(count):
        hits[particle] = log(hits[particle] / (draws + 0.5))
    return hits


@kernel(fastmath=VECTORISE)
def add_silence(log_inside: Vector, reliability: float, total: Vector) -> None:
    """Add log(1 - reliability (1 - P(inside))) to `total`: silence rules out only a change that would be heard."""
    if reliability == 1.0:
        for particle in range(len(total)):
            total[particle] += log_inside[particle]
    else:
        for particle in range(len(total)):
            total[particle] += log(1.0 - reliability + reliability * exp(log_inside[particle]))
