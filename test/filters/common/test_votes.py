from collections import Counter

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.filters.common.votes import fair_sample, votes
from dist_tracking.models.geometry import CHANNEL, ROW_SIZE, TIME


def table(channels):
    rows = np.zeros((len(channels), ROW_SIZE))
    rows[:, TIME], rows[:, CHANNEL] = range(len(channels)), channels
    return rows


@settings(deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 20), max_size=50))
def test_a_channel_has_one_vote(channels):
    counts = Counter(channels)
    assert votes(table(channels)).tolist() == [1.0 / counts[channel] for channel in channels]


def test_a_fast_channel_gets_no_more_of_a_sample_than_a_typical_one():
    sample = fair_sample(table([0, 1, 0, 1] + [2] * 40), 16)
    assert sorted(sample[:, TIME]) == [0, 1, 2, 3, 42, 43]
    assert sorted(fair_sample(table([0, 1, 0, 1] + [2] * 40), 3)[:, TIME]) == [2, 3, 43]
