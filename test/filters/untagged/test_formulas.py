"""The kernels against enumeration, sampling and the textbook's matrix equations."""

import itertools
import math

import numpy as np
import pytest
from detected import corridor
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from dist_tracking.filters.untagged.association import marginals
from dist_tracking.filters.untagged.kalman import correct, likelihood, place
from dist_tracking.filters.untagged.motion import predict
from dist_tracking.filters.untagged.tables import SCAN, TRACK, build_detectors, build_model

MEAN = np.array([1.0, 2.0, 0.5, -0.3])
COVARIANCE = 0.05 * np.eye(4) + 0.02


def one_track():
    track = np.zeros(1, TRACK)[0]
    track["existence"], track["weights"] = 1.0, (0.5, 0.3, 0.2)
    track["mean"], track["means"], track["covariance"], track["covariances"] = MEAN, MEAN, COVARIANCE, COVARIANCE
    return track


def enumerated(weights):
    height, width = weights.shape
    sums, total = np.zeros_like(weights), 0.0
    for choice in itertools.product(range(-1, width), repeat=height):
        pairs = [(row, column) for row, column in enumerate(choice) if column >= 0]
        if len({column for _, column in pairs}) == len(pairs):
            total += (weight := math.prod(weights[pair] for pair in pairs))
            for pair in pairs:
                sums[pair] += weight
    return sums / total


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.booleans())
def test_association_is_exact_on_a_chain_and_near_on_loops(seed, loops):
    weights = np.exp(np.random.default_rng(seed).normal(0.0, 1.5, (3, 4)))
    if not loops:
        weights *= np.eye(3, 4) + np.eye(3, 4, 1)
    rows, columns = map(np.ascontiguousarray, np.nonzero(weights))
    found = marginals(rows, columns, weights[rows, columns], 3, 4)
    assert found == pytest.approx(enumerated(weights)[rows, columns], abs=0.15 if loops else 2e-3)


def test_an_update_is_the_mixture_of_the_kalman_updates_and_the_miss():
    track, betas = one_track(), np.array([0.6, 0.3])
    detections = np.array([[1.2, 2.1, 0.02, 0.005, 0.01, 0.0], [0.7, 1.9, 0.01, -0.004, 0.03, 0.0]])
    parts, densities = [(0.1, MEAN, COVARIANCE)], []
    for beta, (x, y, xx, xy, yy, _) in zip(betas, detections):
        innovation = COVARIANCE[:2, :2] + [[xx, xy], [xy, yy]]
        gain = COVARIANCE[:, :2] @ np.linalg.inv(innovation)
        parts.append((beta, MEAN + gain @ ([x, y] - MEAN[:2]), COVARIANCE - gain @ innovation @ gain.T))
        densities.append(multivariate_normal(MEAN[:2], innovation).pdf([x, y]))
    assert [likelihood(track, detection) for detection in detections] == pytest.approx(densities)
    correct(track, detections, np.arange(2), betas / densities, 0.1, np.empty((8, 4)))
    mean = sum(weight * each for weight, each, _ in parts)
    assert track["mean"] == pytest.approx(mean)
    assert track["covariance"] == pytest.approx(sum(w * (c + np.outer(m - mean, m - mean)) for w, m, c in parts))


def test_a_prediction_is_that_of_constant_velocity_under_the_modes_mean_density():
    track, model = one_track(), build_model(corridor().setup)
    predict(track, model, 0.4)
    move = np.kron([[1.0, 0.4], [0.0, 1.0]], np.eye(2))
    noise = track["weights"] @ model.densities * np.kron([[0.4**3 / 3, 0.4**2 / 2], [0.4**2 / 2, 0.4]], np.eye(2))
    assert track["mean"] == pytest.approx(move @ MEAN)
    assert track["covariance"] == pytest.approx(move @ COVARIANCE @ move.T + noise)


def test_a_detections_covariance_is_that_of_samples_with_an_uncertain_pose():
    detector, scan = build_detectors(corridor().setup)[0], np.zeros(1, SCAN)[0]
    scan["x"], scan["y"], scan["position_variance"], scan["yaw_variance"] = 1.0, -2.0, 0.03**2, 0.02**2
    x, y, xx, xy, yy, _ = place(scan, detector, np.rint([[4.0, 3.0]] / detector["step"]).astype(np.int16))[0]
    east, north, yaw, distance, bearing = np.random.default_rng(0).normal(size=(5, 200_000))
    angles = math.atan2(3.0, 4.0) + 0.02 * yaw + 0.01 * bearing
    points = 0.03 * (east + 1j * north) + (5.0 + 0.05 * distance) * np.exp(1j * angles)
    assert (x, y) == pytest.approx((5.0, 1.0), abs=0.001)
    assert np.array([[xx, xy], [xy, yy]]) == pytest.approx(np.cov(points.real, points.imag), rel=0.02)
