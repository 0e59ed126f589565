"""The Gaussian-mixture UKF against the paper's equations written out plainly."""

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import JulierSigmaPoints
from scipy.stats import multivariate_normal
from six_sensors import COVARIANCE, MEAN, make_fleet, radars, rows_of, transition, wrapped

from dist_tracking.filters.baselines.unscented import Unscented
from dist_tracking.filters.gaussian_mixture_ukf.bank import GaussianMixtureUkf


def unscented_terms(setup, covariance):
    """For each sensor: ẑ, Pzz, and H = Pxzᵀ P⁻¹, about MEAN."""
    julier = JulierSigmaPoints(4, -1.0)
    points = julier.sigma_points(MEAN, covariance)
    values = np.array([radars(setup, point) for point in points])
    expected = values[0] + julier.Wm @ wrapped(values - values[0])
    for centre, apart in zip(np.split(expected, 6), np.split(wrapped(values - expected), 6, axis=1)):
        weighted = apart.T * julier.Wm
        yield centre, weighted @ apart, weighted @ (points - MEAN) @ np.linalg.inv(covariance)


@pytest.mark.parametrize("likelihood", ["product", "joint"])
def test_a_step_of_the_shared_filter_is_algorithm_1(likelihood):
    """The prior is narrow, so that what the fitted line leaves unexplained is negligible."""
    setup, prior = make_fleet("central_ukf", "range_bearing").setup, 0.01 * COVARIANCE
    values = wrapped(radars(setup, MEAN) + np.tile([0.2, 0.02], 6) * np.random.default_rng(0).normal(size=12))
    options = {"glint": "shared", "glint_scale": 2, "likelihood": likelihood, "components": 3}
    options |= {"manoeuvre_probability": 0.3, "manoeuvre_scale": 30}
    bank = GaussianMixtureUkf(setup, options, transition(0) @ MEAN - 1.02 * np.append(MEAN[2:], [0, 0]), prior)
    bank.predict(0.02)
    bank.update(rows_of(setup, values), 0.0)

    hypotheses, carry = [], np.eye(4) + 0.02 * np.eye(4, k=2)
    for alpha, density in ((0.7, 0.05), (0.3, 45.0)):
        predicted = carry @ prior @ carry.T + Q_continuous_white_noise(2, 0.02, density, 2, order_by_dim=False)
        centres, covariances, slopes = zip(*unscented_terms(setup, predicted))
        innovations, slope = wrapped(values - np.concatenate(centres)), np.vstack(slopes)
        for beta, scale in ((0.9, 1), (0.1, 2)):
            noise = np.diag(np.tile([0.2 * scale, 0.02 * scale], 6) ** 2)
            parts = zip(covariances, np.split(innovations, 6))
            density = np.prod([multivariate_normal.pdf(part, cov=pzz + noise[:2, :2]) for pzz, part in parts])
            if likelihood == "joint":
                density = multivariate_normal.pdf(innovations, cov=slope @ predicted @ slope.T + noise)
            covariance = np.linalg.inv(np.linalg.inv(predicted) + slope.T @ np.linalg.solve(noise, slope))
            mean = MEAN + covariance @ slope.T @ np.linalg.solve(noise, innovations)
            hypotheses.append((alpha * beta * density, mean, covariance))
    weights, means, covariances = map(np.array, zip(*sorted(hypotheses, key=lambda it: -it[0])[:3]))
    assert bank.weights[0] == pytest.approx(weights / weights.sum(), rel=1e-3)
    assert bank.means[0] == pytest.approx(means, abs=1e-4)
    assert bank.covariances[0] == pytest.approx(covariances, rel=1e-3, abs=1e-6)


def test_independent_glint_discounts_only_the_sensor_that_glints():
    setup = make_fleet("central_ukf", "range_bearing").setup
    rows = rows_of(setup, radars(setup, MEAN) + np.eye(12)[8] * 3.0)
    banks = [GaussianMixtureUkf(setup, {"glint": glint}, MEAN, 0.1 * COVARIANCE) for glint in ("independent", "shared")]
    without = Unscented(setup, {}, MEAN, 0.1 * COVARIANCE)
    for bank in banks:
        bank.update(rows, 0.0)
    without.update(np.delete(rows, [8, 9], axis=0), 0.0)
    independent, shared, ideal = (bank.moments()[1][0, 0, 0] for bank in (*banks, without))
    assert independent == pytest.approx(ideal, rel=0.02)
    assert shared > 3 * ideal
