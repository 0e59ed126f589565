import numpy as np
import pytest
from filterpy import kalman
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from dist_tracking.numerics.information import AT_MEAN, CUBATURE, EXACT, IMPOSSIBLE, add_reading, update_gaussians

ORIGIN = (30.0, -20.0)


def problem(seed, scale=1.0):
    """A prior, and three linear readings of unit variance."""
    random = np.random.default_rng(seed)
    root = scale * (random.normal(size=(4, 4)) * 0.3 + np.eye(4))
    mean, slopes = random.normal(size=4), random.normal(size=(3, 4))
    return mean, root @ root.T, slopes, slopes @ mean + random.normal(size=3)


def updated(mean, covariance, slopes, values, method, precision=1.0):
    statistic, elsewhere = np.zeros(15), np.arange(4.0)
    for slope, value in zip(slopes, values):
        statistic[0] += add_reading(statistic, slope, value - slope @ elsewhere, precision, elsewhere, ORIGIN)
    means, covariances = mean[None, None].copy(), covariance[None, None].copy()
    log_likelihood = update_gaussians(
        means, covariances, statistic[None, None], np.zeros((1, 1), np.int64), ORIGIN, method
    )
    return means[0, 0], covariances[0, 0], log_likelihood[0, 0] - 1.5 * np.log(2 * np.pi)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_the_update_is_filterpys_and_the_likelihood_is_the_innovations_density(seed):
    mean, covariance, slopes, values = problem(seed)
    ours = updated(mean, covariance, slopes, values, EXACT)
    theirs = kalman.update(mean, covariance, values, np.eye(3), slopes)
    assert ours[0] == pytest.approx(theirs[0], abs=1e-9)
    assert ours[1] == pytest.approx(theirs[1], abs=1e-9)
    density = multivariate_normal(slopes @ mean, slopes @ covariance @ slopes.T + np.eye(3))
    assert ours[2] == pytest.approx(density.logpdf(values), abs=1e-8)


def test_the_approximations_are_the_likelihood_at_the_cubature_points_and_at_the_mean():
    mean, covariance, slopes, values = case = problem(1)
    steps = 2.0 * np.linalg.cholesky(covariance).T
    density = multivariate_normal(values)
    at_points = density.pdf(np.vstack([mean + steps, mean - steps]) @ slopes.T)
    assert updated(*case, CUBATURE)[2] == pytest.approx(np.log(at_points.mean()), abs=1e-7)
    assert updated(*case, AT_MEAN)[2] == pytest.approx(density.logpdf(slopes @ mean), abs=1e-8)


def test_cubature_approaches_the_closed_form_with_the_fourth_power_of_the_priors_scale():
    def error(scale, method):
        return abs(updated(*problem(2, scale), method)[2] - updated(*problem(2, scale), EXACT)[2])

    assert error(0.04, CUBATURE) / error(0.02, CUBATURE) == pytest.approx(16, rel=0.1)
    assert error(0.04, AT_MEAN) / error(0.02, AT_MEAN) == pytest.approx(4, rel=0.1)
    assert error(0.02, CUBATURE) < 0.02 * error(0.02, AT_MEAN)


@pytest.mark.parametrize("precision", [-100.0, np.nan, np.inf])
def test_impossible_statistics_leave_the_gaussian_alone(precision):
    mean, covariance, slopes, values = problem(3)
    after = updated(mean, covariance, slopes, values, EXACT, precision)
    assert np.array_equal(after[0], mean) and np.array_equal(after[1], covariance) and after[2] < IMPOSSIBLE
