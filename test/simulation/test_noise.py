from itertools import groupby
from random import Random

import numpy as np
import pytest
from scipy import stats

from dist_tracking.errors import InputError
from dist_tracking.fleet.registries import NOISES
from dist_tracking.models.sensors import RangeBearingSensor, RangeSensor, RssSensor
from dist_tracking.simulation.processes import SharedProcesses

RANGE = RangeSensor("a", {"sigma": 0.1})
RSS = RssSensor("b", {"sigma": 2.0, "power": -60})
RADAR = RangeBearingSensor("c", {"sigma": [0.1, 0.01]})


def errors(name, settings, sensors=(RANGE,), count=10_000, period=0.1):
    """One row for each column of each sensor, when every noiseless value is 20."""
    common = SharedProcesses(Random(-99))
    noises = [NOISES[name](settings, sensor, Random(seed), common) for seed, sensor in enumerate(sensors)]
    read = [
        [value for noise in noises for value in noise.read(index * period, [20.0] * len(noise.sigmas))]
        for index in range(count)
    ]
    return np.array(read).T - 20.0


def follows(samples, *parts):
    return stats.kstest(samples, lambda x: sum(weight * part.cdf(x) for weight, part in parts)).pvalue > 1e-3


def mean_burst(on, period=0.1):
    return np.mean([len(list(run)) * period for state, run in groupby(on) if state])


def test_gaussian_noise_has_each_column_s_sigma():
    ranges, bearings = errors("gaussian", {}, [RADAR])
    assert follows(ranges, (1, stats.norm(0, 0.1))) and follows(bearings, (1, stats.norm(0, 0.01)))


@pytest.mark.parametrize(("shape", "wide"), [("gaussian", stats.norm(0, 1)), ("laplacian", stats.laplace(0, 0.5**0.5))])
def test_glint_is_a_mixture(shape, wide):
    assert follows(errors("glint", {"probability": 0.6, "shape": shape})[0], (0.4, stats.norm(0, 0.1)), (0.6, wide))


@pytest.mark.parametrize(("shared", "together"), [(False, 0.09), (True, 0.3)])
def test_glint_may_strike_all_sensors_at_once(shared, together):
    glints = np.abs(errors("glint", {"probability": 0.3, "scale": 1e5, "shared": shared}, [RANGE, RANGE])) > 1
    assert glints.all(axis=0).mean() == pytest.approx(together, abs=0.015)


def test_a_mixture_has_its_weights_means_and_sigmas():
    components = [{"weight": 3}, {"weight": 1, "mean": [2, 0], "sigma": 0.5}]
    ranges, bearings = errors("mixture", {"components": components}, [RADAR])
    assert follows(ranges, (0.75, stats.norm(0, 0.1)), (0.25, stats.norm(2, 0.5)))
    assert follows(bearings, (0.75, stats.norm(0, 0.01)), (0.25, stats.norm(0, 0.5)))
    with pytest.raises(InputError, match="one for each of range"):
        errors("mixture", {"components": components})


@pytest.mark.parametrize(("burst", "length"), [(0.0, 0.1 / 0.75), (1.0, 1.07)])
def test_an_absent_target_leaves_noise_alone(burst, length):
    (error,) = errors("absence", {"probability": 0.25, "burst": burst}, count=40_000)
    absent = error < -10
    assert absent.mean() == pytest.approx(0.25, abs=0.025)
    assert follows(error[absent] + 20, (1, stats.norm(0, 0.1)))
    assert mean_burst(absent) == pytest.approx(length, rel=0.1)


def test_a_blocked_line_of_sight_reads_long_and_weak_in_bursts():
    ranges, signals = errors("blocked", {"burst": 1.0, "excess": 2.0, "attenuation": 40}, [RANGE, RSS], 40_000)
    assert ranges.min() > -0.6 and signals.max() < 12
    assert (ranges.mean(), signals.mean()) == pytest.approx((0.2 * 2, -0.2 * 40), rel=0.12)
    assert mean_burst(ranges > 0.5) == pytest.approx(1.06, rel=0.12)


def test_field_errors_have_the_covariance_of_their_three_parts():
    first, second, signal = errors("field", {"time_constant": 2.0}, [RANGE, RANGE, RSS], 30_000, 1.0)
    white, own, shared = 0.089**2, 0.045**2, 0.1**2 + 0.2**2
    assert first.var() == pytest.approx(white + own + shared, rel=0.05)
    assert np.var(first - second) == pytest.approx(2 * (white + own), rel=0.05)
    assert np.mean(first[2:] * first[:-2]) == pytest.approx((own + shared) / np.e, rel=0.1)
    assert signal.var() == pytest.approx(2.0**2, rel=0.05)
    assert abs(np.corrcoef(first, signal)[0, 1]) < 0.03
