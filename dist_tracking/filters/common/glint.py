"""Glint: noise that usually has the sensor's sigma, and now and then is much wider.

Its density is (1 - ε) N(0, σ²) + ε p(glint), with a Gaussian or Laplacian glint (Li and Jia 2012, eq. 15, 16).
"""

import math

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.models.geometry import CHANNEL, TIME
from dist_tracking.numerics.arrays import Indices, Matrix
from dist_tracking.numerics.compiled import HOT, kernel
from dist_tracking.registry import Options, Settings, choice, number

WEIGHT, VARIANCE = range(2)  # columns of a noise mixture; the variance is in units of sigma squared

GLINT_OPTIONS: Options = {
    "glint_probability": number("Share of readings that glint.", 0.1, minimum=0, exclusiveMaximum=1),
    "glint_scale": number("Standard deviation of a glint, in sigmas.", 10.0, minimum=1, maximum=1000),
    "glint_shape": choice("The distribution of a glint.", "gaussian", "laplacian"),
}


def noise_mixture(chance: float, scale: float, shape: str = "gaussian") -> Matrix:
    """The Gaussian components of the noise, the usual one first.

    A Laplacian is a Gaussian whose variance is exponential. Two-point Gauss-Laguerre quadrature
    over that variance gives two components with the Laplacian's moments up to the sixth.
    """
    variance, root = scale**2, math.sqrt(2.0)
    glints = [(1.0, 1.0)]
    if shape == "laplacian":
        glints = [((2.0 + root) / 4.0, 2.0 - root), ((2.0 - root) / 4.0, 2.0 + root)]
    return np.array([(1.0 - chance, 1.0)] + [(chance * share, variance * times) for share, times in glints if chance])


def noise_of(settings: Settings) -> Matrix:
    """The mixture that `GLINT_OPTIONS` describe."""
    return noise_mixture(settings["glint_probability"], settings["glint_scale"], settings["glint_shape"])


def channel_owners(setup: Setup) -> Indices:
    """The number of the sensor that each channel belongs to."""
    return np.repeat(np.arange(len(setup.sensors)), [len(sensor.channels) for sensor in setup.sensors.values()])


@kernel(**HOT)
def reading_end(rows: Matrix, owners: Indices, first: int, stop: int) -> int:
    """One past the last row of the reading that begins at row `first`. A reading's rows glint together."""
    end = first + 1
    while end < stop and rows[end, TIME] == rows[first, TIME] and rows[end, CHANNEL] > rows[end - 1, CHANNEL]:
        if owners[int(rows[end, CHANNEL])] != owners[int(rows[first, CHANNEL])]:
            break
        end += 1
    return end
