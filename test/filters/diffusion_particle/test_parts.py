"""The parts of `diffusion_particle`, against quadrature, the Kalman filter and the paper's lemma."""

import math

import numpy as np
import pytest
from filterpy.kalman import predict, update
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from dist_tracking.filters.diffusion_particle.cloud import Cloud, Parameters, gaussian_particles
from dist_tracking.filters.diffusion_particle.silence import Noise, Silence, scalar_silence, vector_silence
from dist_tracking.filters.diffusion_particle.trigger import SilenceMonitor, Trigger, TriggerRule
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models import geometry
from dist_tracking.models.motion import process_noise, transition
from dist_tracking.models.reading import Reading
from dist_tracking.numerics.mixtures import moments

GLINT, GAUSSIAN = Noise(0.1, 10.0), Noise(0.0, 1.0)
NO_ROWS = np.empty((0, geometry.ROW_SIZE))


def density(noise, error):
    return (1 - noise.probability) * stats.norm.pdf(error) + noise.probability * stats.norm.pdf(error, 0, noise.scale)


def row(value, kind=geometry.ALONG_X, height=2.0):
    return [0.3, 0, value, kind, 1.0, -2.0, height, 2.5, 1.0, 0.0, 1.0]


def make_setup(**target):
    sensors = {"p": {"type": "position", "sigma": 0.5}}
    return Fleet({"rate": 1, "target": {"acceleration_density": 0.1, **target}, "sensors": sensors}).setup


@pytest.mark.parametrize("noise", [GLINT, GAUSSIAN])
@pytest.mark.parametrize("half_width", [0.05, 1.2, 8.0])
def test_the_likelihood_of_silence_matches_numerical_integration(noise, half_width):
    errors = np.array([-25.0, -3.0, -1.2, 0.0, 0.4, 1.2, 6.0, 12.0])
    bands = [(error - half_width, error + half_width) for error in errors]
    expected = [integrate.quad(lambda value: density(noise, value), *band, epsabs=0)[0] for band in bands]
    np.testing.assert_allclose(scalar_silence(errors, half_width, *noise[:2]), np.log(expected), atol=1e-6)


def test_the_likelihood_of_silence_does_not_underflow():
    (found,) = scalar_silence(np.array([5000.0]), 1.0, *GLINT[:2])
    assert found == pytest.approx(math.log(0.1) + stats.norm.logsf(499.9), abs=1e-6)


def test_the_likelihood_of_a_silent_vector_matches_numerical_integration():
    errors, radius = np.array([[0.0, 1.0, -2.0], [0.0, -0.5, 2.0]]), 1.5
    disc = np.mgrid[-radius:radius:0.01, -radius:radius:0.01].reshape(2, -1)
    disc = disc[:, np.hypot(*disc) <= radius]
    expected = [density(GLINT, disc + error[:, None]).prod(axis=0).sum() * 0.01**2 for error in errors.T]
    samples = GLINT.draw((2, 200_000), np.random.default_rng(0))
    np.testing.assert_allclose(np.exp(vector_silence(errors, radius**2, samples)), expected, atol=0.004)


@pytest.mark.parametrize("auxiliary", [True, False])
@pytest.mark.parametrize("target", [{"height": 0}, {"motion": "turning", "turn_rate": 0.5}])
def test_on_a_linear_problem_the_cloud_is_the_kalman_filter(auxiliary, target):
    setup, random = make_setup(**target), np.random.default_rng(0)
    axes = setup.motion.dimensions
    mean, covariance = np.ones(2 * axes), 0.3 * np.eye(2 * axes)
    cloud = Cloud(
        setup, Parameters(GAUSSIAN, auxiliary=auxiliary), gaussian_particles(mean, covariance, 10**5, random), 0, random
    )
    for time, values in [(1.0, (2.3, 1.8)), (2.0, (2.9, 3.4))]:
        cloud.adapt(time, np.array(setup.rows(Reading(time, "p", values))))
        matrices = transition(axes, float(target.get("turn_rate", 0)), 1.0), process_noise(axes, 0.1, 1.0)
        mean, covariance = update(*predict(mean, covariance, *matrices), values, 0.25 * np.eye(2), np.eye(2, 2 * axes))
    np.testing.assert_allclose(cloud.particles @ cloud.weights, mean, atol=0.05)
    np.testing.assert_allclose(np.cov(cloud.particles, aweights=cloud.weights), covariance, atol=0.02, rtol=0.08)


def test_a_robust_cloud_survives_a_reading_far_sharper_than_itself():
    setup, random = make_setup(height=0), np.random.default_rng(0)
    particles = gaussian_particles(np.zeros(4), np.diag([50.0**2, 50.0**2, 1, 1]), 500, random)
    cloud = Cloud(setup, Parameters(GAUSSIAN, robust=True), particles, 0.0, random)
    cloud.adapt(0.0, np.array(setup.rows(Reading(0.0, "p", (20.0, -30.0)))))
    mean, covariance = cloud.moments()
    np.testing.assert_allclose(mean[:2], [20, -30], atol=0.15)
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), [0.5, 0.5, 1, 1], rtol=0.3)


def test_the_copies_of_one_survivor_do_not_pass_for_a_sure_posterior():
    setup, random = make_setup(height=0), np.random.default_rng(0)
    particles = gaussian_particles(np.zeros(4), np.diag([500.0**2, 500.0**2, 1, 1]), 500, random)
    cloud = Cloud(setup, Parameters(GAUSSIAN), particles, 0.0, random)
    cloud.adapt(0.0, np.array(setup.rows(Reading(0.0, "p", (20.0, -30.0)))))
    mean, covariance = moments(*cloud.mixture())
    assert np.ptp(cloud.particles[0]) == 0 and math.dist(mean[:2], (20, -30)) > 5
    assert (abs(mean[:2] - [20, -30]) < 3 * np.sqrt(np.diag(covariance)[:2])).all()


@pytest.mark.parametrize("reliability", [1.0, 0.6])
def test_silence_moves_the_cloud_as_bayes_rule_says(reliability):
    setup, random = make_setup(height=0), np.random.default_rng(0)
    cloud = Cloud(
        setup, Parameters(GAUSSIAN), gaussian_particles(np.zeros(4), 4 * np.eye(4), 10**5, random), 0.3, random
    )
    cloud.adapt(0.3, NO_ROWS, [Silence([row(2.0)], 1.5**2, reliability)])
    x = np.linspace(-15, 15, 3001)
    posterior = stats.norm.pdf(x, 0, 2) * (
        1 - reliability + reliability * (stats.norm.cdf(3.5 - x) - stats.norm.cdf(0.5 - x))
    )
    assert cloud.moments()[0][0] == pytest.approx(np.average(x, weights=posterior), abs=0.02)


def test_the_dynamic_trigger_by_hand():
    trigger = Trigger(TriggerRule(threshold=2.0, theta=5.0, decay=0.9, reserve=10.0))
    # The thresholds are 4.2, 3.58 and 3.822 from the second reading on: 4 passes only the last two.
    assert [trigger.fires([row(value)]) for value in (0.0, 2.0, 2.0, 4.0)] == [True, False, True, True]
    assert trigger.reserve == pytest.approx(0.9 * (0.9 * (0.9 * 11 + 2 - 4) + 2) + 2)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(-4, 4), max_size=40), st.floats(1.12, 50), st.floats(0, 100))
def test_a_silent_reading_is_within_the_bound_and_the_reserve_stays_positive(values, theta, reserve):
    rule = TriggerRule(1.0, theta, 0.9, reserve)
    trigger = Trigger(rule)
    for earlier, value in enumerate(values):
        if not trigger.fires([row(value)]):
            assert (value - trigger.last_sent[0][geometry.VALUE]) ** 2 <= rule.bound(earlier) + 1e-9
        assert trigger.reserve >= 0


def test_a_bearing_that_crosses_pi_has_hardly_changed():
    trigger = Trigger(TriggerRule(1.0))
    assert [trigger.fires([row(value, geometry.BEARING)]) for value in (3.1, -3.1)] == [True, False]


def listened(loss, every=1):
    """The reliability of each of 30 silent ticks, after a neighbour has fired at every other reading."""
    monitor, random = SilenceMonitor(), np.random.default_rng(0)
    for sent in range(1, 301):
        if sent == 300 or random.random() >= loss:
            monitor.hear([row(0.0)], 2 * every * sent, sent, 2 * sent)
    return [monitor.silent(600 * every + tick) for tick in range(1, 31)]


def test_silence_is_trusted_only_as_far_as_the_link_deserves():
    perfect, lossy, slow = listened(0.0), listened(0.3), listened(0.0, every=4)
    assert perfect[0] > 0.98 and lossy[0] == pytest.approx(0.7, abs=0.1)
    assert perfect[-1] < 0.01  # thirty silences from a sensor that fires every other time: it is dead
    assert not any(slow[:5]) and slow[5] > 0.7  # nothing is missed before a reading is due
