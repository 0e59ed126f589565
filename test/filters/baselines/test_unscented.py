"""The unscented Kalman filter against FilterPy's."""

import numpy as np
import pytest
from filterpy.kalman import JulierSigmaPoints, UnscentedKalmanFilter
from six_sensors import COVARIANCE, MEAN, NOISE, make_fleet, radars, rows_of, transition, wrapped

from dist_tracking.filters.baselines.unscented import Unscented


def test_the_ukf_agrees_with_filterpy():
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
