"""`kalman_consensus` against FilterPy, and against the paper's equations written out in NumPy."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy.stats import norm

from dist_tracking.filters.kalman_consensus.bank import Bank, Parameters
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.motion import process_noise, transition
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World


def complete_fleet(options, sensor):
    sensors = {f"s{n}": {"position": [5 * n, n * n], "sigma": 0.3 + 0.1 * n, **sensor(n)} for n in range(4)}
    target = {"motion": "turning", "turn_rate": 0.3, "acceleration_density": 0.2, "height": 0}
    document = {"rate": 5, "target": target, "prior": {"position": [6, 8]}, "network": {"topology": "full"}}
    simulation = {"targets": {"target": {"path": "model"}}}
    return Fleet({**document, "filter": options, "sensors": sensors, "simulation": simulation})


def planar(track):
    return track.state[[0, 1, 3, 4]], track.covariance[np.ix_([0, 1, 3, 4], [0, 1, 3, 4])]


@pytest.mark.parametrize(
    "options",
    [{"type": "kalman_consensus"}, {"type": "kalman_consensus", "gain": 0.05}, {"type": "central_information"}],
)
def test_on_a_complete_graph_every_node_is_filterpys_kalman_filter(options):
    fleet = complete_fleet({**options, "robust": False}, lambda n: {"type": "position", "axes": "xy"[n % 2]})
    readings = list(World(fleet).readings(6.0))
    oracle = KalmanFilter(4, 4)
    oracle.x, oracle.P = fleet.setup.prior.mean, fleet.setup.prior.covariance
    oracle.F, oracle.Q = transition(2, 0.3, 0.2), process_noise(2, 0.2, 0.2)
    oracle.H, oracle.R = np.eye(4)[[0, 1, 0, 1]], np.diag([0.3, 0.4, 0.5, 0.6]) ** 2
    for step, (_, nodes) in enumerate(Network(fleet).run(readings)):
        oracle.update([np.nanmax(reading.values) for reading in readings[4 * step : 4 * step + 4]])
        # A node publishes a step before its neighbours' messages for that step have come.
        expected = (oracle.x, oracle.P) if fleet.filter_type.central else (oracle.x_prior, oracle.P_prior)
        for (track,) in nodes.values() if step else ():
            for found, true in zip(planar(track), expected):
                np.testing.assert_allclose(found, true, atol=1e-9)
        oracle.predict()
    assert step == 30


def test_the_same_holds_for_the_robust_filter_on_ranges():
    fleets = [complete_fleet(kind, lambda n: {"type": "range"}) for kind in ("kalman_consensus", "central_information")]
    readings = list(World(fleets[0]).readings(6.0))
    nodes, central = (list(Network(fleet).run(readings, until=6.2))[-1].tracks for fleet in fleets)
    for (track,) in nodes.values():
        np.testing.assert_allclose(track.state, central["s0"][0].state, atol=1e-9)
        np.testing.assert_allclose(track.covariance, central["s0"][0].covariance, atol=1e-9)


def by_the_paper(parameters, means, covariances, present, history, slopes, values, variance, neighbourhoods):
    """One step of Algorithm 1 or 2, for means of shape (nodes, modes, size). It changes its arguments."""
    nodes, modes, _ = means.shape
    if parameters.presence == "imm":
        for node in range(nodes):
            joint = np.array([[present[node]], [1 - present[node]]]) * parameters.switching
            present[node], mixing = joint[:, 0].sum(), joint / joint.sum(axis=0)
            mixed = mixing.T @ means[node]
            apart = means[node][:, None] - mixed
            widened = covariances[node][:, None] + np.einsum("kja,kjb->kjab", apart, apart)
            means[node], covariances[node] = mixed, np.einsum("kj,kjab->jab", mixing, widened)
    variances = np.einsum("na,nab,nb->n", slopes, covariances[:, 0], slopes) + variance
    there = norm.pdf(values, (slopes * means[:, 0]).sum(axis=1), np.sqrt(variances))
    history.append(there / norm.pdf(values, 0, np.sqrt(variance)))
    prior = present if parameters.presence == "imm" else 1 - parameters.absence
    odds = prior / (1 - prior) * np.prod(history[-(1 if parameters.presence == "imm" else parameters.window) :], axis=0)
    present[:] = 1.0 if parameters.presence == "none" else odds / (1 + odds)
    predicted = means.copy()
    for node, members in enumerate(neighbourhoods):
        for mode in range(modes):
            members = [member for member in members if member >= 0]
            weighted = (mode == 0) * slopes[members].T * present[members] / variance
            vector, matrix = weighted @ values[members], weighted @ slopes[members]
            after = covariances[node, mode] = np.linalg.inv(np.linalg.inv(covariances[node, mode]) + matrix)
            apart = (predicted[members, mode] - predicted[node, mode]).sum(axis=0)
            means[node, mode] += after @ (vector - matrix @ predicted[node, mode])
            means[node, mode] += parameters.gain * after @ apart / (1 + np.linalg.norm(after))


@pytest.mark.parametrize("presence", ["none", "imm", "window"])
def test_the_bank_follows_the_papers_algorithms(presence):
    random, parameters = np.random.default_rng(0), Parameters(presence, absence=0.3, burst=5.0, window=3, gain=0.2)
    bank = Bank(parameters, 3, np.array([2.0, -1.0]), np.array([[2.0, 0.5], [0.5, 1.0]]))
    line = np.array([[0, 1, -1], [1, 0, 2], [2, 1, -1]])
    means, covariances, present, history = bank.means.copy(), bank.covariances.copy(), bank.present.copy(), []
    for _ in range(6):
        slopes = random.standard_normal((3, 2))
        values = (random.random(3) < 0.7) * (slopes @ [2.0, -1.0]) + 1.5 * random.standard_normal(3)
        bank.mix()
        innovations = values - (slopes * bank.means[:, 0]).sum(axis=1)
        bank.write_messages(np.column_stack([values, innovations, np.full(3, 2.25), slopes])[:, None].copy())
        bank.update(bank.messages, line)
        by_the_paper(parameters, means, covariances, present, history, slopes, values, 2.25, line)
        np.testing.assert_allclose(bank.present, present, atol=1e-10)
        np.testing.assert_allclose(bank.means, means, atol=1e-10)
        np.testing.assert_allclose(bank.covariances, covariances, atol=1e-10)


def test_switching_has_the_stated_share_and_length_of_absences():
    switching = Parameters(absence=0.3, burst=20.0).switching
    np.testing.assert_allclose(np.array([0.7, 0.3]) @ switching, [0.7, 0.3])
    assert 1 / switching[1, 0] == pytest.approx(20.0)


@pytest.mark.parametrize("presence", ["imm", "window"])
def test_nodes_see_through_readings_of_noise_alone(presence):
    def error(options):
        fleet = complete_fleet({"type": "kalman_consensus", "robust": False, **options}, lambda n: {"type": "position"})
        simulation = {**fleet.document["simulation"], "noise": {"type": "absence", "probability": 0.3}}
        world = World(Fleet({**fleet.document, "simulation": simulation}))
        snapshots = list(Network(fleet).run(world.readings(10.0)))
        apart = [nodes["s0"][0].state - world.truth(time)["target"] for time, nodes in snapshots[5:]]
        return np.sqrt((np.array(apart)[:, :2] ** 2).sum(axis=1).mean())

    assert error({"presence": presence, "absence": 0.3, "window": 1}) < 0.6 < 2.0 < error({})
