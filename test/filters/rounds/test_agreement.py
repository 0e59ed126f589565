"""Nodes that exchange real messages, against the central filter, the study's driver and each other."""

import numpy as np
import pytest
from six_sensors import make_fleet

from dist_tracking.filters.rounds.lockstep import Lockstep
from dist_tracking.network.consensus import Graph
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World

TURNING = {"motion": "turning", "acceleration_density": 0.05, "height": 0.0}
DRIFTING = TURNING | {"motion": "drifting"}
SCENE = {
    "rate": 1,
    "prior": {"position": [8, 6], "velocity": [0.5, 0], "position_sigma": 0.5, "velocity_sigma": 0.2},
    "simulation": {"noise": "glint", "targets": {"target": {"path": "model"}}},
}
SECONDS = 8


def estimators(fleet, seed=3):
    """Each node's estimator, once the step of the last reading is over."""
    network = Network(fleet, seed)
    for _ in network.run(World(fleet, 1).readings(SECONDS), until=SECONDS + (not fleet.filter_type.central)):
        pass
    return [member.filter.estimators["target"] for member in network.members.values()]


@pytest.mark.parametrize(
    ("name", "kind", "target", "options"),
    [
        ("mixture_kalman", "position", TURNING, {"likelihood": "exact", "consensus": "push_sum"}),
        ("mixture_kalman", "range", TURNING, {"likelihood": "cubature"}),
        ("mixture_kalman", "position", DRIFTING, {"likelihood": "mean"}),
        ("mixture_kalman", "range", DRIFTING, {"likelihood": "cubature", "consensus": "chebyshev", "rounds": 30}),
        ("gaussian_mixture_ukf", "range_bearing", TURNING, {"glint": "shared"}),
        ("gaussian_mixture_ukf", "range_bearing", {"height": 0}, {"glint_shape": "laplacian", "consensus": "push_sum"}),
    ],
)
def test_with_enough_rounds_every_node_is_the_central_filter(name, kind, target, options):
    options = {"rounds": 64} | options
    (central,) = estimators(make_fleet(f"central_{name}", kind, options, target=target, **SCENE))
    for node in estimators(make_fleet(name, kind, options, target=target, **SCENE)):
        assert node.posterior[2] == central.posterior[2] == SECONDS
        assert node.posterior[0] == pytest.approx(central.posterior[0], abs=1e-6)
        assert node.posterior[1] == pytest.approx(central.posterior[1], abs=1e-6)
        assert node.contributors == 6


@pytest.mark.parametrize("rule", ["metropolis", "chebyshev", "push_sum"])
def test_with_few_rounds_the_studies_driver_computes_what_the_nodes_do(rule):
    options = {"rounds": 7, "consensus": rule, "gate": 0, "glint": "shared", "hybrid": False}
    fleet = make_fleet("gaussian_mixture_ukf", "range_bearing", options, **SCENE)
    nodes, setup = estimators(fleet), fleet.setup
    bank = fleet.filter_type.bank(setup, options, setup.prior.mean, setup.prior.covariance, 6)
    lockstep, world = Lockstep(bank, Graph.of(setup.neighbours), 7, rule, shortcut=rule == "chebyshev"), World(fleet, 1)
    for step in range(SECONDS + 1):
        readings = [setup.rows(reading) for reading in world.readings(step)]
        assert len(readings) == 6
        bank.predict(float(step > 0))
        lockstep.update(np.concatenate(readings), np.arange(0, 13, 2), float(step))
    means = np.array([node.posterior[0] for node in nodes])
    assert np.ptp(means, axis=0).max() > 1e-3
    assert means == pytest.approx(bank.estimates(), abs=1e-8)
    assert all(np.array_equal(node.bank.weights, nodes[0].bank.weights) for node in nodes)


def test_nodes_that_have_not_converged_still_hold_the_same_particles():
    nodes = estimators(make_fleet("mixture_kalman", "range", {"rounds": 7}, target=DRIFTING, **SCENE))
    assert np.ptp([node.posterior[0] for node in nodes], axis=0).max() > 1e-3
    assert all(np.array_equal(node.bank.manoeuvres.rates, nodes[0].bank.manoeuvres.rates) for node in nodes)


@pytest.mark.parametrize("name", ["mixture_kalman", "gaussian_mixture_ukf"])
def test_with_no_prior_the_nodes_start_apart_and_come_to_one_estimate(name):
    fleet = make_fleet(name, options={"rounds": 18, "consensus": "chebyshev"}, rate=2, target=DRIFTING)
    nodes = estimators(fleet)
    assert np.ptp([node.posterior[0] for node in nodes], axis=0).max() < 1e-3
    assert all(np.array_equal(node.bank.weights, nodes[0].bank.weights) for node in nodes)
