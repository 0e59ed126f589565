"""The banks against FilterPy, closed forms and the papers' equations written out plainly."""

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import IMMEstimator, JulierSigmaPoints, KalmanFilter, UnscentedKalmanFilter
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from dist_tracking.filters.baselines.particles import Bootstrap, GaussianParticles
from dist_tracking.filters.baselines.unscented import Unscented
from dist_tracking.filters.gaussian_mixture_ukf.bank import GaussianMixtureUkf
from dist_tracking.filters.mixture_kalman.bank import MixtureKalman
from dist_tracking.filters.rounds.dynamics import Manoeuvres, move_gaussians
from dist_tracking.filters.rounds.lockstep import Lockstep
from dist_tracking.models.reading import Reading
from dist_tracking.network.consensus import Graph

# Due west of s1 and s2, so their bearings straddle ±π.
MEAN, COVARIANCE = np.array([5.0, -0.5, 0.2, 0.05]), np.diag([0.5, 0.5, 0.1, 0.1]) + 0.02
NOISE = Q_continuous_white_noise(2, 1.0, 0.05, block_size=2, order_by_dim=False)


def transition(rate, axes=2):
    generator = np.eye(2 * axes, k=axes)
    generator[axes, axes + 1], generator[axes + 1, axes] = -rate, rate
    return expm(generator)


def wrapped(values):
    """Ranges and bearings in turn, with the bearings in ±π."""
    values = np.array(values)
    values[..., 1::2] = np.angle(np.exp(1j * values[..., 1::2]))
    return values


def radars(setup, state):
    offsets = [complex(*(state[:2] - sensor.position[:2])) for sensor in setup.sensors.values()]
    return np.column_stack([np.abs(offsets), np.angle(offsets)]).ravel()


def rows_of(setup, values, time=0.0):
    pairs = zip(setup.sensors, np.reshape(values, (-1, 2)))
    return np.array([row for name, pair in pairs for row in setup.rows(Reading(time, name, tuple(pair)))])


@pytest.mark.parametrize(("axes", "rate"), [(2, 0.0), (2, 1e-5), (2, 0.4), (3, -0.7)])
def test_moving_a_gaussian_is_the_matrix_exponential(axes, rate):
    root = np.random.default_rng(0).normal(size=(2 * axes, 2 * axes))
    means, covariances, matrix = root[None, :1].copy(), (root @ root.T)[None, None], transition(rate, axes)
    move_gaussians(means, covariances, np.full((1, 1), rate), np.full((1, 1), 0.05), 1.0, 1 / 3, (0.0,) * axes)
    noise = Q_continuous_white_noise(2, 1.0, 0.05, block_size=axes, order_by_dim=False)
    assert means[0, 0] == pytest.approx(matrix @ root[0], abs=1e-9)
    assert covariances[0, 0] == pytest.approx(matrix @ root @ root.T @ matrix.T + noise, abs=1e-9)


def test_modes_switch_by_the_papers_markov_chain(make_fleet):
    target = {"motion": "turning", "switch_rate": -np.log(0.8), "height": 0}
    manoeuvres, random = (
        Manoeuvres(make_fleet("central_ukf", target=target).setup.motion, 1, 60000),
        np.random.default_rng(0),
    )
    manoeuvres.advance(1.0, random)
    before = manoeuvres.modes[0]
    manoeuvres.advance(1.0, random)
    shares = np.bincount(3 * before + manoeuvres.modes[0]).reshape(3, 3) / 20000
    assert shares == pytest.approx(0.1 + 0.7 * np.eye(3), abs=0.015)


def test_the_ukf_agrees_with_filterpy(make_fleet):
    setup, random = make_fleet("central_ukf", "range_bearing").setup, np.random.default_rng(0)
    points, sigmas = JulierSigmaPoints(4, -1.0), np.tile([0.2, 0.02], 6)
    theirs = UnscentedKalmanFilter(4, 12, 1.0, lambda x: radars(setup, x), lambda x, _: transition(0) @ x, points)
    theirs.residual_z = lambda first, second: wrapped(first - second)
    theirs.z_mean = lambda values, weights: values[0] + weights @ wrapped(values - values[0])
    theirs.x, theirs.P, theirs.Q, theirs.R = MEAN.copy(), COVARIANCE.copy(), NOISE, np.diag(sigmas**2)
    ours, truth = Unscented(setup, {}, MEAN, COVARIANCE), MEAN
    for _ in range(12):
        truth = transition(0) @ truth
        values = wrapped(radars(setup, truth) + sigmas * random.normal(size=12))
        theirs.predict()
        theirs.sigmas_f = points.sigma_points(theirs.x, theirs.P)  # FilterPy's own leave the process noise out
        theirs.update(values)
        ours.predict(1.0)
        ours.update(rows_of(setup, values), 0.0)
        assert ours.moments()[0][0] == pytest.approx(theirs.x, abs=1e-9)
        assert ours.moments()[1][0] == pytest.approx(theirs.P, abs=1e-9)


@pytest.mark.parametrize("kind", [Unscented, GaussianMixtureUkf])
def test_a_wide_prior_on_top_of_a_sensor_leaves_a_positive_definite_covariance(make_fleet, kind):
    setup = make_fleet("central_ukf", "range_bearing").setup
    bank = kind(setup, {"kappa": -3.0}, np.zeros(4), 100.0 * np.eye(4))
    bank.update(rows_of(setup, radars(setup, np.array([1.0, 1.0]))), 0.0)
    assert np.linalg.eigvalsh(bank.moments()[1][0]).min() > 0.0
    assert np.trace(bank.moments()[1][0]) < 300.0


def kalman_filter(rate=0.0):
    theirs = KalmanFilter(4, 12)
    theirs.x, theirs.P, theirs.F, theirs.Q = MEAN.copy(), COVARIANCE.copy(), transition(rate), NOISE
    theirs.H, theirs.R = np.tile(np.eye(2, 4), (6, 1)), 0.09 * np.eye(12)
    return theirs


@pytest.mark.parametrize(
    ("kind", "nodes", "tolerance"),
    [
        (MixtureKalman, 1, 1e-9),
        (MixtureKalman, 6, 1e-6),
        (GaussianMixtureUkf, 6, 1e-6),
        (Bootstrap, 1, 0.1),
        (GaussianParticles, 1, 0.1),
        (GaussianParticles, 6, 0.1),
    ],
)
def test_on_a_linear_gaussian_model_every_filter_is_filterpys_kalman_filter(make_fleet, kind, nodes, tolerance):
    """The particle filters to within a tenth of a standard deviation."""
    setup, theirs, random = make_fleet("central_ukf", "position").setup, kalman_filter(), np.random.default_rng(0)
    bank = kind(setup, {"particles": 30000, "glint_probability": 0}, MEAN, COVARIANCE, nodes)
    for step in range(1, 5):
        values = np.tile(MEAN[:2] + step * MEAN[2:], 6) + random.normal(0, 0.3, 12)
        theirs.predict()
        theirs.update(values)
        bank.predict(1.0, random)
        if nodes == 1:
            bank.update(rows_of(setup, values), 0.0)
        else:
            Lockstep(bank, Graph.of(setup.neighbours), 60).update(rows_of(setup, values), np.arange(0, 13, 2), 0.0)
    scales, (means, covariances) = np.sqrt(np.diag(theirs.P)), bank.moments()
    assert abs((means - theirs.x) / scales).max() < tolerance
    assert abs((covariances - theirs.P) / np.outer(scales, scales)).max() < tolerance


def test_mixture_kalman_finds_the_posterior_over_turn_rates_that_never_switch(make_fleet):
    rates = [-0.3, 0.0, 0.3]
    target = {"motion": "turning", "turn_rate": rates, "switch_rate": 0, "acceleration_density": 0.05, "height": 0}
    setup, random = make_fleet("central_ukf", "position", target=target).setup, np.random.default_rng(0)
    ours = MixtureKalman(setup, {"particles": 9000}, MEAN, COVARIANCE)
    theirs, truth = IMMEstimator([kalman_filter(rate) for rate in rates], np.ones(3), np.eye(3)), MEAN + [0, 0, 0.7, 0]
    for _ in range(4):
        truth = transition(0.3) @ truth
        values = np.tile(truth[:2], 6) + random.normal(0, 0.3, 12)
        theirs.predict()
        theirs.update(values)
        ours.predict(1.0, random)
        ours.update(rows_of(setup, values), 0.0)
    assert 0.4 < theirs.mu[2] < 0.99
    assert np.bincount(ours.manoeuvres.modes[0], ours.weights[0]) == pytest.approx(theirs.mu, abs=0.02)
    assert ours.estimates()[0] == pytest.approx(theirs.x, abs=0.01)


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
def test_a_step_of_the_shared_filter_is_algorithm_1(make_fleet, likelihood):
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


def test_independent_glint_discounts_only_the_sensor_that_glints(make_fleet):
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
