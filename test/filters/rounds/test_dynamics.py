"""The prediction step against the matrix exponential and the paper's Markov chain."""

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise
from six_sensors import make_fleet, transition

from dist_tracking.filters.rounds.dynamics import Manoeuvres, move_gaussians


@pytest.mark.parametrize(("axes", "rate"), [(2, 0.0), (2, 1e-5), (2, 0.4), (3, -0.7)])
def test_moving_a_gaussian_is_the_matrix_exponential(axes, rate):
    root = np.random.default_rng(0).normal(size=(2 * axes, 2 * axes))
    means, covariances, matrix = root[None, :1].copy(), (root @ root.T)[None, None], transition(rate, axes)
    move_gaussians(means, covariances, np.full((1, 1), rate), np.full((1, 1), 0.05), 1.0, 1 / 3, (0.0,) * axes)
    noise = Q_continuous_white_noise(2, 1.0, 0.05, block_size=axes, order_by_dim=False)
    assert means[0, 0] == pytest.approx(matrix @ root[0], abs=1e-9)
    assert covariances[0, 0] == pytest.approx(matrix @ root @ root.T @ matrix.T + noise, abs=1e-9)


def test_modes_switch_by_the_papers_markov_chain():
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
