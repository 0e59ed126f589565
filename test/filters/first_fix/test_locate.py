import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.filters.first_fix.locate import locate
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.reading import Reading

SQUARE = [(0, 0, 2), (10, 0, 2), (10, 10, 2), (0, 10, 2), (5, -3, 2)]


def places(anchors, point, height=1.0, spoiled=0.0):
    sensors = {f"a{index}": {"type": "range", "sigma": 0.1, "position": at} for index, at in enumerate(anchors)}
    setup = Fleet({"sensors": sensors, "target": {} if height is None else {"height": height}}).setup
    ranges = [math.dist(at, point) + spoiled * (index == 0) for index, at in enumerate(anchors)]
    rows = [row for name, value in zip(sensors, ranges) for row in setup.rows(Reading(0.0, name, (value,)))]
    return locate(np.array(rows), setup)


@settings(deadline=None, derandomize=True)
@given(st.floats(-30, 40), st.floats(-30, 40))
def test_exact_ranges_give_the_exact_place(x, y):
    np.testing.assert_allclose(places(SQUARE, (x, y, 1.0))[0].position, [x, y], atol=0.01)


def test_one_outlier_in_five_is_ignored():
    np.testing.assert_allclose(places(SQUARE, (3.0, 4.0, 1.0), spoiled=20.0)[0].position, [3.0, 4.0], atol=0.02)


def test_the_covariance_is_the_inverse_fisher_information():
    offsets = np.subtract((3.0, 4.0, 1.0), SQUARE)
    slopes = (offsets / np.linalg.norm(offsets, axis=1, keepdims=True))[:, :2] / 0.1
    covariance = places(SQUARE, (3.0, 4.0, 1.0))[0].covariance
    np.testing.assert_allclose(covariance, np.linalg.inv(slopes.T @ slopes), rtol=0.02)


def test_anchors_in_a_line_give_both_sides():
    found = places([(0, 0, 1), (5, 0, 1), (10, 0, 1)], (4.0, 3.0, 1.0))
    assert sorted(place.position[1] for place in found) == pytest.approx([-3.0, 3.0], abs=0.01)


def test_in_three_dimensions_the_height_is_found():
    found = places([(0, 0, 0), (10, 0, 5), (10, 10, 0), (0, 10, 5), (5, 5, 8)], (3.0, 4.0, 2.5), height=None)
    np.testing.assert_allclose(found[0].position, [3.0, 4.0, 2.5], atol=0.01)
