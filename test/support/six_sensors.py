"""A ring of six sensors, and its models written out plainly, for the tests of the filters that work in rounds."""

import numpy as np
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import KalmanFilter
from scipy.linalg import expm

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.reading import Reading

PLACES = [(0, 0), (10, -1), (20, 0), (21, 15), (10, 16), (-1, 15)]
SIGMAS = {"range": 0.1, "range_bearing": [0.2, 0.02], "position": 0.3, "bearing": 0.02}
# Due west of s1 and s2, so their bearings straddle ±π.
MEAN, COVARIANCE = np.array([5.0, -0.5, 0.2, 0.05]), np.diag([0.5, 0.5, 0.1, 0.1]) + 0.02
NOISE = Q_continuous_white_noise(2, 1.0, 0.05, block_size=2, order_by_dim=False)


def make_fleet(name, kind="range", options=None, shift=(0, 0), **sections):
    """Six sensors in a ring, s0 to s5; `sections` replace those of the fleet file."""
    sensors = {
        f"s{number}": {"type": kind, "position": np.add(place, shift).tolist(), "sigma": SIGMAS[kind]}
        for number, place in enumerate(PLACES)
    }
    target = {"acceleration_density": 0.05, "height": 0.0}
    document = {"rate": 5, "target": target, "sensors": sensors, "filter": {"type": name, **(options or {})}}
    return Fleet(document | sections)


def transition(rate, axes=2):
    generator = np.eye(2 * axes, k=axes)
    generator[axes, axes + 1], generator[axes + 1, axes] = -rate, rate
    return expm(generator)


def wrapped(values):
    """Ranges and bearings in turn, with the bearings in ±π."""
    values = np.array(values)
    values[..., 1::2] = np.angle(np.exp(1j * values[..., 1::2]))
    return values


def radars(setup, state):
    offsets = [complex(*(state[:2] - sensor.position[:2])) for sensor in setup.sensors.values()]
    return np.column_stack([np.abs(offsets), np.angle(offsets)]).ravel()


def rows_of(setup, values, time=0.0):
    pairs = zip(setup.sensors, np.reshape(values, (-1, 2)))
    return np.array([row for name, pair in pairs for row in setup.rows(Reading(time, name, tuple(pair)))])


def kalman_filter(rate=0.0):
    theirs = KalmanFilter(4, 12)
    theirs.x, theirs.P, theirs.F, theirs.Q = MEAN.copy(), COVARIANCE.copy(), transition(rate), NOISE
    theirs.H, theirs.R = np.tile(np.eye(2, 4), (6, 1)), 0.09 * np.eye(12)
    return theirs
