"""The filter holds and sends a mixture only where its noises make one."""

import numpy as np
from linear_world import filter_of, linear_fleet, run_ticks

from dist_tracking import Reading
from dist_tracking.evaluation.compare import run_filter, simulated
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.installation import share_directory
from dist_tracking.network.messages import GaussianMixture, serialized_size

EXAMPLE = share_directory() / "config" / "manoeuvres.yaml"


def test_by_default_it_sends_no_more_than_one_kalman_filter():
    sizes = []
    for name in ("gaussian_mixture_ukf", "mixture_kalman"):
        node = filter_of(linear_fleet(name))
        node.observe(Reading(0.0, "a", (1.2, 1.9)))
        sizes.append([serialized_size(message) for message in run_ticks(node, 0, 3)])
    assert sizes[0] == sizes[1] != []


def test_in_the_example_the_mixture_is_sent_and_beats_one_gaussian(monkeypatch):
    fleet, weights = load_fleet(EXAMPLE), []
    log, truth = simulated(fleet, 100.0, 0)
    tick = fleet.filter_type.tick

    def listen(node, time):
        messages = tick(node, time)
        weights.extend(each.weights for each in messages if isinstance(each, GaussianMixture) and each.weights.size)
        return messages

    monkeypatch.setattr(fleet.filter_type, "tick", listen)
    error = run_filter(fleet, log, truth, 0).rmse
    assert min(map(np.min, weights)) > 1e-3 and np.mean([each.max() < 0.8 for each in weights]) > 0.1
    # This density suits one Gaussian best, of 0.01, 0.03, 0.1 and 0.3.
    single = {"filter": "gaussian_mixture_ukf", "target": {"acceleration_density": 0.03, "height": 0}}
    assert error < 0.95 * run_filter(Fleet(fleet.document | single), log, truth, 0).rmse
