"""The process noise is a mixture of the usual noise and a wider one."""

from linear_world import DENSITY, assert_same, estimate_of, filter_of, kalman_filter, linear_fleet, predicted, run_ticks

from dist_tracking import Reading


def test_a_tick_with_no_reading_adds_the_mixtures_own_variance():
    options = {"manoeuvre_probability": 0.2, "manoeuvre_scale": 3.0, "glint_probability": 0, "components": 8}
    node = filter_of(linear_fleet("central_gaussian_mixture_ukf", options, rate=1))
    reading = Reading(0.0, "a", (1.2, 1.9))
    node.observe(reading)
    run_ticks(node, 0, 1)
    assert_same(estimate_of(node), predicted(kalman_filter([reading], 0.0), 1.0, (0.8 + 0.2 * 3.0**2) * DENSITY))
