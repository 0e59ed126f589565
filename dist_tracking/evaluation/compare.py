"""Several filters on the same readings and the same lossy links: what each costs, and what it buys."""

import math
import time
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dist_tracking.evaluation.bounds import posterior_bound
from dist_tracking.evaluation.crowds import worst_crowd
from dist_tracking.evaluation.metrics import Scorer, worst
from dist_tracking.evaluation.replay import replay
from dist_tracking.evaluation.results import assess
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
    """One filter's figures. The scores are NaN if a node never reported.

    The first scores are of the tags, or else of the robots.
    """

    filter: str
    central: bool
    rmse: float  # m, of the worst node
    median_rmse: float  # m, of the median node
    coverage: float  # of the worst node, as in `metrics.Score`
    inside: float
    bytes_per_second: float  # sent by the average node; for a central filter, each reading once
    seconds: float  # of processor time, for the whole fleet
    robot_rmse: float = math.nan  # m, of the worst robot, by its own node
    gospa: float = math.nan  # m, of untagged targets, at the worst node
    median_gospa: float = math.nan
    idf1: float = math.nan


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
    tags, robots, crowd = assess(watch(replay(network, log)), fleet, log, truth)
    seconds, figures = time.process_time() - started, [math.nan] * 4
    if scores := (tags or robots).values():
        rmse, coverage, inside, *_ = worst(scores)
        figures = [rmse, float(np.median([entry.rmse for entry in scores])), coverage, inside]
    traffic = network.bytes_sent.total() / len(fleet.sensors) / max(log.end - log.start, 1.0 / fleet.rate)
    rmse, median, coverage, inside = figures
    outcome = Outcome(fleet.filter_name, fleet.filter_type.central, rmse, median, coverage, inside, traffic, seconds)
    if tags and robots:
        outcome = outcome._replace(robot_rmse=worst(robots.values()).rmse)
    if crowd:
        gospa, idf1, *_ = worst_crowd(crowd.values())
        median = float(np.median([own.gospa for own in crowd.values()]))
        outcome = outcome._replace(gospa=gospa, median_gospa=median, idf1=idf1)
    return outcome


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
    """The posterior Cramér-Rao bound as an RMSE, m, over the ticks that the scores count.

    It is NaN for a fleet with robots or detectors, since it takes every pose and every association as known.
    """
    if not all(sensor.is_plain for sensor in fleet.sensors.values()):
        return math.nan
    scorer = Scorer(truth, log.times_by_target(), fleet.rate)
    ticks = np.arange(math.ceil(log.start * fleet.rate), math.floor(log.end * fleet.rate) + 1) / fleet.rate
    bounds = np.concatenate(
        [posterior_bound(fleet.setup, log, truth, name, ticks[scorer.counts(name, ticks)]) for name in log.targets]
    )
    return math.sqrt(bounds.mean()) if len(bounds) else math.nan
