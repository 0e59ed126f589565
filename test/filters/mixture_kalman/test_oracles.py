"""The mixture Kalman filter against FilterPy's bank of Kalman filters."""

import numpy as np
import pytest
from filterpy.kalman import IMMEstimator
from six_sensors import COVARIANCE, MEAN, kalman_filter, make_fleet, rows_of, transition

from dist_tracking.filters.mixture_kalman.bank import MixtureKalman


def test_mixture_kalman_finds_the_posterior_over_turn_rates_that_never_switch():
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
