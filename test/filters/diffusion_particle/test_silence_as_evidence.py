"""A sensor that sends nothing says that its reading has hardly changed, and the track must show it."""

import math

import numpy as np
import pytest
from linear_world import SIGMA, assert_same, estimate_of, filter_of, linear_fleet, predicted, run_ticks
from scipy.stats import norm

from dist_tracking import Reading

# Gaussian noise, and a sensor that is silent while its reading is within one sigma of the last one sent.
OPTIONS = {"trigger": "static", "threshold": 1.0, "glint_probability": 0, "robust": False, "particles": 20_000}
KEYS = {"rate": 1, "target": {"acceleration_density": 0.3, "height": 0.0, "lost_after": 10.0}}


def after_silence(prediction, last_sent, trust):
    """The estimate after a silence about x, if a change would have been heard with the chance `trust`.

    Bayes' rule on a grid gives the moments of x, and the rest of the state follows by its regression on x.
    """
    (mean, covariance), x = prediction, np.linspace(-20.0, 20.0, 4001)
    unchanged = norm.cdf(last_sent + SIGMA, x, SIGMA) - norm.cdf(last_sent - SIGMA, x, SIGMA)
    weights = norm.pdf(x, mean[0], math.sqrt(covariance[0, 0])) * (1.0 - trust * (1.0 - unchanged))
    centre = np.average(x, weights=weights)
    variance, slope = np.average((x - centre) ** 2, weights=weights), covariance[0] / covariance[0, 0]
    return mean + slope * (centre - mean[0]), covariance + np.outer(slope, slope) * (variance - covariance[0, 0])


@pytest.mark.parametrize("silence", [True, False])
def test_the_central_filter_takes_a_silence_by_bayes_rule(silence):
    node = filter_of(linear_fleet("central_auxiliary_particle", OPTIONS | {"silence": silence}, **KEYS))
    node.observe(Reading(0.0, "a", (1.0, math.nan)))
    run_ticks(node, 0, 0)
    prediction = predicted(estimate_of(node), 1.0)
    node.observe(Reading(1.0, "a", (1.3, math.nan)))
    run_ticks(node, 1, 1)
    assert_same(estimate_of(node), after_silence(prediction, 1.0, trust=1.0 if silence else 0.0), within=0.1)


@pytest.mark.parametrize("silence", [True, False])
def test_a_node_takes_the_silence_of_a_neighbour_that_it_has_always_heard(silence):
    fleet = linear_fleet("diffusion_particle", OPTIONS | {"silence": silence, "combine": False}, **KEYS)
    node, neighbour = filter_of(fleet, "a"), filter_of(fleet, "b")

    def step(tick, x):
        neighbour.observe(Reading(float(tick), "b", (x, math.nan)))
        for time in (tick, tick + 0.5):
            node.tick(time)
            for message in neighbour.tick(time):
                node.receive("b", message)

    for tick in range(30):  # each reading differs enough to be sent
        step(tick, 1.0 + 0.3 * (-1) ** tick)
    prediction = predicted(estimate_of(node), 0.5)  # a step ends half a tick after its readings
    step(30, 0.8)
    posterior = after_silence(prediction, 0.7, trust=0.98 if silence else 0.0)
    assert_same(estimate_of(node), predicted(posterior, 0.5), within=0.1)
