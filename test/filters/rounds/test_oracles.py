"""What must hold for several banks alike, against FilterPy and closed forms."""

import numpy as np
import pytest
from six_sensors import COVARIANCE, MEAN, kalman_filter, make_fleet, radars, rows_of

from dist_tracking.filters.baselines.particles import Bootstrap, GaussianParticles
from dist_tracking.filters.baselines.unscented import Unscented
from dist_tracking.filters.gaussian_mixture_ukf.bank import GaussianMixtureUkf
from dist_tracking.filters.mixture_kalman.bank import MixtureKalman
from dist_tracking.filters.rounds.lockstep import Lockstep
from dist_tracking.network.consensus import Graph


@pytest.mark.parametrize("kind", [Unscented, GaussianMixtureUkf])
def test_a_wide_prior_on_top_of_a_sensor_leaves_a_positive_definite_covariance(kind):
    setup = make_fleet("central_ukf", "range_bearing").setup
    bank = kind(setup, {"kappa": -3.0}, np.zeros(4), 100.0 * np.eye(4))
    bank.update(rows_of(setup, radars(setup, np.array([1.0, 1.0]))), 0.0)
    assert np.linalg.eigvalsh(bank.moments()[1][0]).min() > 0.0
    assert np.trace(bank.moments()[1][0]) < 300.0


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
def test_on_a_linear_gaussian_model_every_filter_is_filterpys_kalman_filter(kind, nodes, tolerance):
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
