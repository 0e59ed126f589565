"""The pieces of the robots' filter, each against a form that is written out here."""

import math
from collections import Counter

import numpy as np
import pytest
from circling import CHAIN, EPOCH, TRIO, fleet_of, readings_of, run
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.filters.base import Malformed
from dist_tracking.filters.robots import fusion, wire
from dist_tracking.filters.robots.belief import DEVIATIONS, SIZE, Belief, indices
from dist_tracking.filters.robots.odometer import WRAP, read_odometer
from dist_tracking.filters.robots.records import POSE, QUANTA, RESIDUALS, merged, new_record
from dist_tracking.filters.robots.site import build_site
from dist_tracking.filters.robots.team import Team

QUICK = settings(max_examples=40, derandomize=True, deadline=None)
MOVING = {"drone": {"type": "range", "sigma": 0.1, "pose_topic": "pose"}}


def positive_definite(random, size):
    root = random.normal(size=(size, size))
    return root @ root.T / size + 0.05 * np.eye(size)


def offer_of(random, robots, scale=1.0):
    calibration = np.tile([0.0 * DEVIATIONS, DEVIATIONS], (len(robots), 1, 1))
    mean, covariance = 1e-5 * random.normal(size=3 * len(robots)), scale * positive_definite(random, 3 * len(robots))
    return fusion.Offer(0, 9, robots, [1] * len(robots), mean, covariance, calibration)


def belief_of(random, count):
    members = np.array([[robot, 1.0, 0.0, 0.0, 0.0, 0.0] for robot in range(count)])
    return Belief(0, members, np.zeros(SIZE * count), positive_definite(random, SIZE * count))


@QUICK
@given(st.integers(0, 1000), st.floats(0.1, 3.0))
def test_intersection_is_the_textbook_one_for_some_weight(seed, scale):
    random = np.random.default_rng(seed)
    belief, offer, poses = belief_of(random, 2), offer_of(random, [0, 1], scale), indices([0, 1])
    ours, theirs = np.linalg.inv(belief.covariance[np.ix_(poses, poses)]), np.linalg.inv(offer.covariance)
    fusion.intersect(belief, offer, [(0, 0), (1, 1)])
    found = belief.covariance[np.ix_(poses, poses)]
    forms = [(np.linalg.inv(weight * ours + (1.0 - weight) * theirs), 1.0 - weight) for weight in fusion.WEIGHTS]
    covariance, share = min(forms, key=lambda form: abs(form[0] - found).max())
    assert found == pytest.approx(covariance, abs=1e-3)
    assert belief.mean[poses] == pytest.approx(share * covariance @ theirs @ offer.mean, abs=1e-9)
    assert np.linalg.eigvalsh(belief.covariance)[0] > 0.0


def test_a_newcomer_keeps_its_correlation_with_a_shared_robot():
    random = np.random.default_rng(1)
    belief, offer, poses = belief_of(random, 1), offer_of(random, [0, 1]), indices([0, 1])
    belief.covariance = np.eye(SIZE)
    belief.covariance[:3, :3], belief.mean[:3] = offer.covariance[:3, :3], offer.mean[:3]
    fusion.extend(belief, offer, [(0, 0)], [1], np.ones((1, 6)), False)
    assert belief.covariance[np.ix_(poses, poses)] == pytest.approx(offer.covariance)


@QUICK
@given(st.integers(0, 1000))
def test_with_no_shared_robot_any_correlation_is_bounded(seed):
    random = np.random.default_rng(seed)
    belief, offer, poses = belief_of(random, 1), offer_of(random, [1], 4.0), indices([0, 1])
    turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
    root = np.vstack([np.linalg.cholesky(belief.covariance[:3, :3]), np.linalg.cholesky(offer.covariance) @ turn])
    fusion.extend(belief, offer, [], [0], np.ones((1, 6)), False)
    assert np.linalg.eigvalsh(belief.covariance[np.ix_(poses, poses)] - root @ root.T)[0] > -1e-9


def test_the_odometer_is_read_across_lost_samples_and_across_its_wrap():
    samples = np.array([new_record(0, 0, 0, WRAP - 1.0, 0.25), new_record(0, 0, 4 * QUANTA, 1.0, WRAP - 0.25)])
    distance, turn, _ = read_odometer(samples, 3.0 * QUANTA, 0.1)
    assert (distance % WRAP, turn) == pytest.approx((0.5, -0.125))


def test_a_record_that_comes_again_is_kept_once():
    first, second = np.array([new_record(0, 1, 5, 1.0, 2.0)]), np.array([new_record(0, 1, 6, 1.0, 2.0)])
    assert merged(first, [second, first, second], 0.0, 0.0)[:, 2].tolist() == [5.0, 6.0]


def test_records_and_an_offer_cross_the_wire():
    site, random = build_site(fleet_of(TRIO, others=MOVING).setup, True), np.random.default_rng(0)
    offer = offer_of(random, [2, 0])
    records = np.array(
        [
            new_record(3, 1, 1200, 4.0, math.nan, 2.0, 1.0, 1.0, 2.0, math.nan, 0.5, 0.01, 0.0),
            new_record(0, 5, 1400, 3.0, -0.5, 8.0, 1.0),
            new_record(1, 1, 1500, 1000.0, 0.25, 30_000.0, 1.0),
        ]
    )
    tick, heard, found = wire.unpack(wire.pack(3, offer, records, site), 9, 2, site)
    assert (tick, heard.tick, heard.robots) == (3, 0, [2, 0]) and not math.isnan(found[0, POSE])
    assert heard.covariance == pytest.approx(offer.covariance, abs=3e-3)
    assert found[np.argsort(found[:, 2]), :RESIDUALS] == pytest.approx(records[:, :RESIDUALS], nan_ok=True)


@pytest.fixture(scope="module")
def overheard():
    """A fleet that has run for a while, and what r1 would say next."""
    fleet = fleet_of(TRIO, others=MOVING)
    team = run(fleet, TRIO, readings_of(fleet, TRIO, CHAIN, 3.3)).network.members["r1"].filter.robots
    tick = round(EPOCH * 10) + 35
    team.update(tick)
    return fleet, team, tick, team.compose(tick, 1000)


@settings(QUICK, max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 999), st.integers(0, 255)), min_size=1, max_size=4))
def test_a_damaged_payload_is_refused_or_leaves_every_pose_finite(overheard, damage):
    fleet, old, tick, payload = overheard
    team, payload = Team(fleet.setup, "r2", old.settings, Counter(), False), bytearray(payload)
    team.window.inherit(old.window, list(range(len(team.names))))
    team.update(tick)
    for place, value in damage:
        payload[place % len(payload)] = value
    try:
        team.receive("r1", bytes(payload))
    except Malformed:
        return
    for later in (tick + 1, tick + 5):
        team.update(later)
        assert all(np.isfinite(each.covariance).all() and np.isfinite(each.state).all() for each in team.complete([]))
        team.compose(later, 1000)
