"""A linear, Gaussian world, in which FilterPy gives the right answer.

Sensors read the target's x and y, and the target moves at a constant velocity with white acceleration.
A state is (x, y, vx, vy), and an estimate is its mean and covariance.
"""

import numpy as np
from filterpy import kalman
from filterpy.common import Q_continuous_white_noise

from dist_tracking.fleet.fleet import Fleet

RATE = 10  # ticks per second
SIGMA = 0.5  # m
DENSITY = 0.3  # m²/s³
PRIOR = np.array([1.0, 2.0, 0.5, 0.0]), np.eye(4)


def linear_fleet(filter_name, options=None, names="ab", **keys):
    """A position sensor for each letter of `names`, in a ring. `keys` replace those of the fleet file; None omits."""
    document = {
        "version": 1,
        "rate": RATE,
        "filter": {"type": filter_name, **(options or {})},
        "target": {"acceleration_density": DENSITY, "height": 0.0},
        "prior": {"position": [1.0, 2.0], "velocity": [0.5, 0.0], "position_sigma": 1.0, "velocity_sigma": 1.0},
        "sensors": {name: {"type": "position", "sigma": SIGMA} for name in names},
    }
    return Fleet({key: value for key, value in (document | keys).items() if value is not None})


def filter_of(fleet, name="a"):
    return fleet.filter_type(fleet.setup, name)


def run_ticks(node, first, last):
    """Give a filter every beat from tick `first` to just before tick `last` + 1, and return what it sends."""
    beats = range(first * node.beats, (last + 1) * node.beats)
    return [message for beat in beats for message in node.tick(beat / (node.setup.rate * node.beats))]


def estimate_of(node):
    """The estimate in the one track of a filter or a `Member`."""
    (track,) = node.tracks()
    planar = [0, 1, 3, 4]
    return track.state[planar], track.covariance[np.ix_(planar, planar)]


def predicted(estimate, seconds, density=DENSITY):
    transition = np.kron([[1.0, seconds], [0.0, 1.0]], np.eye(2))
    return kalman.predict(*estimate, transition, np.kron(Q_continuous_white_noise(2, seconds, density), np.eye(2)))


def kalman_filter(readings, until, start=0.0, estimate=PRIOR, sigma=SIGMA):
    """The estimate at `until`, from one at `start` and each of `readings` once."""
    for reading in sorted(readings, key=lambda reading: reading.time):
        estimate, start = predicted(estimate, reading.time - start), reading.time
        estimate = kalman.update(*estimate, np.array(reading.values), sigma**2 * np.eye(2), np.eye(2, 4))
    return predicted(estimate, until - start)


def intersection(*estimates):
    """Covariance intersection with equal weights, which is also the geometric mean of the Gaussians."""
    covariance = np.linalg.inv(np.mean([np.linalg.inv(each) for _, each in estimates], axis=0))
    return covariance @ np.mean([np.linalg.solve(each, mean) for mean, each in estimates], axis=0), covariance


def assert_same(found, expected, within=1e-5):
    """Two estimates are alike, to `within` so many of the expected standard deviations."""
    deviations = np.sqrt(np.diag(expected[1]))
    np.testing.assert_allclose((found[0] - expected[0]) / deviations, 0.0, atol=within)
    np.testing.assert_allclose((found[1] - expected[1]) / np.outer(deviations, deviations), 0.0, atol=within)
