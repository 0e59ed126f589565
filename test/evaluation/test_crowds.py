"""GOSPA, IDF1 and identity switches against cases worked by hand, and against enumeration."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.evaluation.crowds import CrowdScorer, Matching, Places
from dist_tracking.models.track import LOST, Track, anonymous_name
from dist_tracking.simulation.network import Snapshot


def places(**xs):
    return Places(list(xs), np.array([(x, 0.0) for x in xs.values()]).reshape(-1, 2))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 4), st.integers(0, 4), st.integers(0, 1000))
def test_gospa_is_the_least_cost_of_any_partial_pairing(people, tracks, seed):
    ours, theirs = (
        np.random.default_rng([seed, side]).uniform(0, 2, (n, 2)) for side, n in enumerate((people, tracks))
    )
    costs = [
        np.linalg.norm(ours[list(rows)] - theirs[list(columns)], axis=1).sum() + 0.5 * (people + tracks - 2 * size)
        for size in range(min(people, tracks) + 1)
        for rows in itertools.combinations(range(people), size)
        for columns in itertools.permutations(range(tracks), size)
    ]
    matching = Matching()
    matching.add(Places("abcd"[:people], ours), Places("wxyz"[:tracks], theirs))
    assert matching.score().gospa == pytest.approx(min(costs))


def test_two_tracks_that_swap_for_the_last_quarter():
    matching = Matching()
    for instant in range(8):
        matching.add(places(a=0.0, b=5.0), places(x=0.1, y=5.1) if instant < 6 else places(y=0.1, x=5.1))
    assert tuple(matching.score()) == pytest.approx((0.2, 0.75, 2, 0.0, 0.0, 0.1))


def test_a_nearer_track_that_passes_by_is_false_and_no_switch():
    matching = Matching()
    for tracks in (places(x=0.4), places(x=0.4, y=0.1), places(x=0.4)):
        matching.add(places(a=0.0), tracks)
    assert (matching.score().switches, matching.score().false) == (0, pytest.approx(1 / 3))


def test_lost_tracks_and_silent_ticks_are_misses():
    times = np.arange(7.0)
    scorer = CrowdScorer({"a": np.vstack([times, np.zeros((3, 7))])}, 10.0, 0.0, 6.0)
    for time, status in ((0.0, LOST), (3.0, "tracking"), (4.0, LOST), (6.0, "ambiguous")):
        scorer.add(Snapshot(time, {"n": [Track(time, anonymous_name(1), np.zeros(6), np.eye(6), 0.0, status)]}))
    scores = scorer.scores(["n", "silent"])
    assert (scores["n"].missed, scores["n"].gospa, scores["silent"].gospa) == (0.5, 0.25, 0.5)
