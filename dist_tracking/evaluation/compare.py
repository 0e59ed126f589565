"""Several filters on the same readings and the same lossy links: what each costs, and what it buys."""

import math
import time
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dist_tracking.evaluation.bounds import posterior_bound
from dist_tracking.evaluation.metrics import Scorer, worst
from dist_tracking.evaluation.replay import replay, score
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.track import LOST
from dist_tracking.numerics.arrays import Vector
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.tally import Tally
from dist_tracking.recordings.truth import Truth
from dist_tracking.simulation.network import Network, Snapshot
from dist_tracking.simulation.world import World

Watch = Callable[[Iterator[Snapshot]], Iterable[Snapshot]]  # passes snapshots on, as a progress bar does


class Outcome(NamedTuple):
    """One filter's figures. The scores are NaN if a node never reported."""

    filter: str
    central: bool
    rmse: float  # m, of the worst node
    median_rmse: float  # m, of the median node
    coverage: float  # of the worst node, as in `metrics.Score`
    inside: float
    bytes_per_second: float  # sent by the average node; for a central filter, each reading once
    seconds: float  # of processor time, for the whole fleet


def simulated(fleet: Fleet, duration: float, seed: int) -> tuple[Log, Truth]:
    """The readings and the truth that `simulate` would write."""
    ticks = [tick / fleet.rate for tick in range(round(duration * fleet.rate) + 1)]
    world, again = World(fleet, seed), World(fleet, seed)
    log = Log(fleet, enumerate(world.readings(ticks[-1])), Tally("the simulation"), "reading {}".format)
    return log, _truth((target, tick, state) for tick in ticks for target, state in again.truth(tick).items())


def run_filter(fleet: Fleet, log: Log, truth: Truth, seed: int, watch: Watch = iter) -> Outcome:
    """Replay `log` under the fleet's filter. A few readings go first, so that compiling is not timed."""
    for _ in Network(fleet, seed).run(log.between(0, int(np.searchsorted(log.times, log.start + 10.0 / fleet.rate)))):
        pass
    network, started = Network(fleet, seed), time.process_time()
    scores = score(watch(replay(network, log)), fleet, log, truth).values()
    seconds, (rmse, coverage, inside, *_) = time.process_time() - started, worst(scores)
    median = float(np.median([entry.rmse for entry in scores]))
    traffic = network.bytes_sent.total() / len(fleet.sensors) / max(log.end - log.start, 1.0 / fleet.rate)
    return Outcome(fleet.filter_name, fleet.filter_type.central, rmse, median, coverage, inside, traffic, seconds)


def tracks_as_truth(snapshots: Iterable[Snapshot]) -> Truth:
    """The first node's tracks, to stand in where there is no truth."""
    tracks = (track for snapshot in snapshots for track in next(iter(snapshot.tracks.values())))
    return _truth((track.target, track.time, track.state) for track in tracks if track.status != LOST)


def _truth(states: Iterable[tuple[str, float, Vector]]) -> Truth:
    paths: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
    for target, instant, state in states:
        paths[target].extend([instant, *state[:3]])
    return Truth({target: np.array(flat).reshape(-1, 4).T.copy() for target, flat in paths.items()})


def bound_rmse(fleet: Fleet, log: Log, truth: Truth) -> float:
    """The posterior Cramér-Rao bound as an RMSE, m, over the ticks that the scores count."""
    scorer = Scorer(truth, log.times_by_target(), fleet.rate)
    ticks = np.arange(math.ceil(log.start * fleet.rate), math.floor(log.end * fleet.rate) + 1) / fleet.rate
    bounds = np.concatenate(
        [posterior_bound(fleet.setup, log, truth, name, ticks[scorer.counts(name, ticks)]) for name in log.targets]
    )
    return math.sqrt(bounds.mean()) if len(bounds) else math.nan
