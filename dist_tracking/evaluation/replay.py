"""A log through a fleet, with no ROS."""

import math
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager

import numpy as np

from dist_tracking.evaluation.metrics import Score, Scorer
from dist_tracking.filters.registry import FILTERS
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.keys import DEFAULT_FILTER
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.truth import Truth
from dist_tracking.simulation.cores import Cores
from dist_tracking.simulation.network import Network, Snapshot
from dist_tracking.simulation.shares import processes_for, shared_network

BASELINE = "central"


def segments(fleet: Fleet, log: Log) -> Iterator[tuple[int, int, float]]:
    """Split `log` at its long silences.

    Each segment is the start and stop of a slice of the readings, and the time by which their tracks have ended.
    """
    idle = fleet.setup.end_after + 2.0 / fleet.rate
    cuts = (np.flatnonzero(np.diff(log.times) > 2.0 * idle) + 1).tolist()
    for first, last in zip([0, *cuts], [*cuts, len(log)]):
        yield first, last, float(log.times[last - 1]) + idle if last < len(log) else -math.inf


def replay(network: Network, log: Log) -> Iterator[Snapshot]:
    """A snapshot for each tick, except in long silences once every track has ended."""
    for first, last, until in segments(network.fleet, log):
        yield from network.run(log.between(first, last), until)


def network_for(log: Log, seed: int, cores: Cores) -> AbstractContextManager[Network]:
    """A network on as many cores as pay, for one whole `replay` of `log` and then its `health` at the log's end."""
    count = processes_for(log.fleet, log.end - log.start, cores.free)
    return shared_network(log.fleet, seed, count, lambda share: replay(share, log), log.end)


def as_central(fleet: Fleet) -> Fleet:
    """`fleet` under the central filter, with the options that they share."""
    own = fleet.setup.options if fleet.filter_name in (DEFAULT_FILTER, BASELINE) else {}
    options = {key: value for key, value in own.items() if key in FILTERS[BASELINE].options}
    return Fleet({**fleet.document, "filter": {"type": BASELINE, **options}}, fleet.path)


def score(snapshots: Iterable[Snapshot], fleet: Fleet, log: Log, truth: Truth) -> dict[str, Score]:
    """Each node's score over `snapshots`."""
    scorer = Scorer(truth, log.times_by_target(), fleet.rate)
    for snapshot in snapshots:
        scorer.add(snapshot)
    return scorer.scores(fleet.sensors)
