"""The papers' filters on signal strength over lossy links, against their own central forms."""

import numpy as np
import pytest

from dist_tracking.evaluation.metrics import worst
from dist_tracking.evaluation.replay import score
from dist_tracking.filters.common.dilution import Dilution
from dist_tracking.fleet.load import load_fleet
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.truth import read_truth
from dist_tracking.simulation.network import Network

RSS = {"type": "rss", "sigma": 5.0, "power": -60.0}
FORMS = [
    ("mixture_kalman", "central_mixture_kalman"),
    ("gaussian_mixture_ukf", "central_gaussian_mixture_ukf"),
    ("kalman_consensus", "central_information"),
    ("diffusion_particle", "central_auxiliary_particle"),
]


@pytest.mark.parametrize(("name", "central"), FORMS)
def test_a_simulated_ring_is_near_its_central_form_and_honest(circle, simulate, name, central):
    path = {"type": "tour", "area": [[-5, -5], [5, 5]]}  # close behind a sensor, even a central Gaussian goes astray
    fleet = circle(8, RSS, rate=5, area=[[-10, -10], [10, 10]], simulation={"targets": {"tag": {"path": path}}})
    nodes, ideal = (simulate(fleet.with_filter(each), 25.0) for each in (name, central))
    assert nodes.worst < 1.5 * ideal.worst
    assert nodes.inside > 0.85


def replayed(folder, name):
    fleet = load_fleet(folder / "fleet.yaml", name)
    log, network = read_log(folder / "readings.csv", fleet), Network(fleet)
    return worst(
        score(network.run(log), fleet, log, read_truth(folder / "truth.csv")).values()
    ), network.bytes_sent.total()


@pytest.mark.parametrize(("name", "central"), FORMS[1:])  # the first two share their rounds, which are slow
def test_a_bluetooth_recording(recordings, name, central):
    folder = recordings / "ble_office_straight_01"
    (nodes, sent), (ideal, _) = replayed(folder, name), replayed(folder, central)
    assert nodes.rmse < 1.5 * ideal.rmse and nodes.inside >= 0.85 and nodes.spread <= 2.5
    if name == "diffusion_particle":
        default, its_bytes = replayed(folder, "gossip")
        assert sent < its_bytes and nodes.rmse < 1.5 * default.rmse


@pytest.mark.parametrize(("topology", "heard"), [("ring", 2), ("ring", 1), ("full", 11)])
def test_dilution_is_what_repeated_averaging_leaves_of_a_reading(circle, topology, heard):
    setup = circle(12, RSS, network={"topology": topology}).setup
    dilution, neighbours = Dilution(setup, "a0"), setup.neighbours["a0"]
    for name in neighbours[:heard]:
        dilution.hear(name, 0.0)
    linked = np.array([[other in (name, *setup.neighbours[name]) for other in setup.sensors] for name in setup.sensors])
    memory, spread, kept = np.exp(-np.sqrt(2.0) * 0.25 / setup.rate), np.eye(12)[0], 0.0
    for age in range(600):
        spread = linked @ spread / linked.sum(axis=1)
        kept += (1.0 - memory) * memory**age * spread[0]
    expected = (1.0 / kept - 1 - len(neighbours)) * heard / len(neighbours)
    assert dilution.beyond(0.1, np.diag([4.0, 4.0, 0.25, 0.25])) == pytest.approx(expected, abs=1e-3)
