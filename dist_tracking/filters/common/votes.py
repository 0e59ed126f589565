"""Weighing readings by sensor.

Each channel has one vote, which its readings share. A faulty sensor that reads 200 times a second therefore counts
no more than a good one that reads once.
"""

import numpy as np

from dist_tracking.models.geometry import CHANNEL, TIME
from dist_tracking.numerics.arrays import Indices, Matrix, Vector
from dist_tracking.numerics.compiled import HOT, kernel


@kernel
def votes(rows: Matrix) -> Vector:
    """Each row's share of its channel's one vote."""
    shares = np.empty(len(rows))
    share_votes(rows, ballots(rows), shares)
    return shares


@kernel
def ballots(rows: Matrix) -> Indices:
    """A count of zero for each channel that `rows` may have."""
    last = 0
    for index in range(len(rows)):
        last = max(last, int(rows[index, CHANNEL]))
    return np.zeros(last + 1, np.int64)


@kernel(**HOT)
def share_votes(rows: Matrix, counts: Indices, shares: Vector) -> None:
    """Write the `votes` of `rows` into `shares`. `counts` are `ballots`, and are left as they were."""
    for index in range(len(rows)):
        counts[int(rows[index, CHANNEL])] += 1
    for index in range(len(rows)):
        shares[index] = 1.0 / counts[int(rows[index, CHANNEL])]
    for index in range(len(rows)):
        counts[int(rows[index, CHANNEL])] = 0


def fair_sample(rows: Matrix, most: int) -> Matrix:
    """Up to `most` rows: each channel's newest, then each one's second newest, while the typical channel has any."""
    rows = rows[np.argsort(-rows[:, TIME], kind="stable")]
    _, counts = np.unique(rows[:, CHANNEL], return_counts=True)
    ranks = np.empty(len(rows), int)
    starts = np.repeat(counts.cumsum() - counts, counts)
    ranks[np.argsort(rows[:, CHANNEL], kind="stable")] = np.arange(len(rows)) - starts
    order = np.argsort(ranks, kind="stable")[:most]
    sample: Matrix = rows[order[ranks[order] < np.median(counts)]]
    return sample


@kernel
def last_heard(rows: Matrix, count: int) -> float:
    """How far back in time `rows`, which are in order, must be read to hear `count` channels, or all that they have."""
    heard, found, time = np.full(count, -1.0), 0, np.inf
    for index in range(len(rows) - 1, -1, -1):
        known = found == count
        for other in range(found):
            known |= heard[other] == rows[index, CHANNEL]
        if not known:
            heard[found], found, time = rows[index, CHANNEL], found + 1, rows[index, TIME]
    return time
