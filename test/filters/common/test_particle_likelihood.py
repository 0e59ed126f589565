"""The particle filters' likelihood, against the sensor model and SciPy's densities."""

import math

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

from dist_tracking.filters.common.glint import noise_mixture
from dist_tracking.filters.common.particle_likelihood import log_likelihoods, normalised_residuals
from dist_tracking.models import geometry
from dist_tracking.models.geometry import ALONG_X, BEARING, DISTANCE


def row(kind, value, time=0.3, channel=0, height=2.0, scale=1.0, offset=0.0, sigma=1.0):
    return np.array([time, channel, value, kind, 1.0, -2.0, height, 2.5, scale, offset, sigma])


def residuals(rows, cloud, time, height):
    """In sigmas, one particle at a time: (rows, particles)."""
    axes, result = len(cloud) // 2, []
    for each in rows:
        places = (cloud[:axes] + (each[geometry.TIME] - time) * cloud[axes:]).T
        result.append([geometry.residual(each, *[*place, height][:3]) / each[geometry.SIGMA] for place in places])
    return np.array(result)


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("height", [2.0, math.nan])
@pytest.mark.parametrize("scale", [1.0, 1.1])
def test_vectorised_deviations_equal_the_sensor_model(axes, height, scale):
    rows = np.array([row(kind, 3.0, 0.1 * kind, 0, height, scale, 0.2, 0.5) for kind in range(5)])
    cloud = 5 * np.random.default_rng(0).standard_normal((2 * axes, 37))
    np.testing.assert_allclose(normalised_residuals(rows, cloud, 0.1, 0.7), residuals(rows, cloud, 0.1, 0.7), atol=1e-8)


@pytest.mark.parametrize("chance", [0.0, 0.1])
@pytest.mark.parametrize("farthest", [math.inf, 20.0])
def test_the_likelihood_of_one_value_is_the_noise_density_up_to_the_farthest_error(chance, farthest):
    cloud, rows = np.outer([1, 0, 0, 0], np.linspace(-30, 30, 61)), row(ALONG_X, 0.0)[None]
    ours = log_likelihoods(cloud, rows, noise_mixture(chance, 10.0), np.arange(1), farthest, 0.3, 0.0)
    errors = np.minimum(abs(cloud[0]), farthest)
    assert np.ptp(ours - np.log((1 - chance) * norm.pdf(errors) + chance * norm.pdf(errors, 0, 10))) < 1e-8


@pytest.mark.parametrize(("owners", "together"), [([0, 0], 2), ([0, 1], 1)])
def test_the_values_of_one_owner_and_instant_glint_together(owners, together):
    pairs = ((row(DISTANCE, 4.0, time, 0, sigma=0.2), row(BEARING, 3.1, time, 1, sigma=0.02)) for time in (-0.5, 0, 0))
    rows, noise = np.vstack(list(pairs)), np.array([[0.8, 1.0], [0.15, 50.0], [0.05, 400.0]])
    cloud = np.c_[[3.8, -4.3, 0.2, 0.0]] + np.random.default_rng(0).normal(size=(4, 50)) * np.geomspace(0.01, 20, 50)
    errors = residuals(rows, cloud, 0.0, 0.0).T.reshape(50, -1, together)
    terms = [np.log(share) + multivariate_normal.logpdf(errors, cov=wide * np.eye(together)) for share, wide in noise]
    ours = log_likelihoods(cloud, rows, noise, np.array(owners), math.inf, 0.0, 0.0)
    assert ours - 3 * np.log(2 * np.pi) == pytest.approx(logsumexp(terms, axis=0).sum(axis=1), abs=1e-5)


def test_the_laplacians_stand_in_has_its_variance_and_kurtosis():
    shares, variances = noise_mixture(0.5, 3.0, "laplacian")[1:].T
    assert (2 * shares.sum(), 2 * shares @ variances, 6 * shares @ variances**2) == pytest.approx((1, 9, 6 * 81))
