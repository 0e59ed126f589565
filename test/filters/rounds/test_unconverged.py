"""Too few rounds: the priors are fused, no reading is multiplied, and what has not spread is carried over."""

import numpy as np
import pytest
from filterpy import kalman
from hypothesis import given, settings
from hypothesis import strategies as st
from linear_world import PRIOR, RATE, assert_same, intersection, linear_fleet, predicted

from dist_tracking import Reading
from dist_tracking.filters.baselines.particles import GaussianParticles
from dist_tracking.filters.common.posteriors import Fix
from dist_tracking.filters.rounds.carry import carried
from dist_tracking.filters.rounds.priors import Priors, to_gaussian, to_statistic
from dist_tracking.network.consensus import Graph
from dist_tracking.simulation.network import Network

ORIGIN = (3.0, -2.0)
quick = settings(max_examples=25, derandomize=True, deadline=None)


def gaussian(seed):
    random = np.random.default_rng(seed)
    root = random.normal(size=(4, 4))
    return random.normal(0.0, 5.0, 4), root @ root.T + 0.1 * np.eye(4)


@quick
@given(st.integers(0, 10**6), st.floats(0.0, 3.0), st.floats(0.0, 2.0))
def test_a_carried_statistic_is_the_kalman_filters_prediction(seed, duration, density):
    statistic = carried(to_statistic(*gaussian(seed), (0.0, 0.0)), 2, density, duration)
    assert_same(to_gaussian(statistic, (0.0, 0.0)), predicted(gaussian(seed), duration, density))


@quick
@given(st.integers(0, 10**6))
def test_a_round_on_the_priors_is_covariance_intersection(seed):
    estimates, links = [gaussian(seed + node) for node in range(3)], Graph([[1, 2], [0, 2], [0, 1]]).links_into(0)
    own, *others = (Priors(links, Fix(*each, float(node)), 5.0, ORIGIN) for node, each in enumerate(estimates))
    for number, other in enumerate(others):
        own.hear(number, other.outgoing())
    own.combine()
    assert_same(own.fused()[:2], intersection(*estimates))
    assert own.fused().read_at == 2.0


def counts(hybrid):
    """How many times each node of a ring of twelve counts node a's one reading, at each tick after it."""
    names = "abcdefghijkl"
    keys = {
        "sensors": {name: {"type": "position", "sigma": 1.0 if name == "a" else 1e4} for name in names},
        "target": {"acceleration_density": 1e-8, "height": 0.0},
        "prior": {"position": [1.0, 2.0], "position_sigma": 1.0, "velocity_sigma": 1e-4},
    }
    network = Network(linear_fleet("mixture_kalman", {"hybrid": hybrid}, **keys))
    readings = [Reading(tick / RATE, name, (1.0 + 0.01 * tick, 2.0)) for tick in range(25) for name in names[1:]]
    readings = sorted([*readings, Reading(5 / RATE, "a", (1.5, 2.0))], key=lambda reading: reading.time)
    later = list(network.run(readings))[6:]
    return np.array([[1.0 / track.covariance[0, 0] - 1.0 for (track,) in each.tracks.values()] for each in later])


def test_a_reading_counts_once_at_its_own_node_and_then_spreads_to_all():
    papers, ours = counts(hybrid=False), counts(hybrid=True)
    own_weight = np.linalg.matrix_power((np.eye(12) + sum(np.roll(np.eye(12), k, 0) for k in (1, -1))) / 3, 5)[0, 0]
    assert papers[-1, 0] == pytest.approx(11 * own_weight, rel=1e-3)  # five rounds reach eleven nodes: 2.3 times
    assert ours[0, 0] == pytest.approx(1.0, rel=1e-3)
    assert ours.max() < 1.25
    assert ours[-1] == pytest.approx(11 / 12, rel=0.01)


def test_particles_take_a_carried_statistic_as_a_kalman_filter_does():
    setup, statistic = (
        linear_fleet("gaussian_particle").setup,
        to_statistic(np.ones(4), 2.0 * np.eye(4) + 1, (0.0, 0.0)),
    )
    bank = GaussianParticles(setup, {"particles": 30_000}, *PRIOR)
    bank.predict(0.0, np.random.default_rng(0))
    bank.apply_statistics(statistic[None, None])
    (mean,), (covariance,) = bank.moments()
    assert_same((mean, covariance), kalman.update(*PRIOR, np.ones(4), 2.0 * np.eye(4) + 1, np.eye(4)), within=0.05)
