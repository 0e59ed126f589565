"""A run's scores for each kind of thing that a fleet follows: tags, its own robots, and targets with no tag."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from dist_tracking.evaluation.crowds import CrowdScore, CrowdScorer
from dist_tracking.evaluation.metrics import Score, Scorer
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.numerics.arrays import Matrix
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.truth import Truth
from dist_tracking.simulation.network import Snapshot

ROBOT_SETTLING = 10.0  # s; a robot that is not told its start must drive a little to learn its heading


class Results(NamedTuple):
    """By node. Each is empty if the run or its truth has nothing of that kind."""

    tags: Mapping[str, Score] = {}
    robots: Mapping[str, Score] = {}  # of each robot's own node's estimate of itself, which is what it steers by
    crowd: Mapping[str, CrowdScore] = {}


def untagged_paths(truth: Truth, log: Log) -> dict[str, Matrix]:
    """The paths of the truth that only detectors can follow."""
    named = {*log.targets, *log.fleet.setup.robots}
    return {name: path for name, path in truth.paths.items() if name not in named} if log.fleet.setup.scanners else {}


def assess(snapshots: Iterable[Snapshot], fleet: Fleet, log: Log, truth: Truth) -> Results:
    """Go through `snapshots`. A central filter's tracks are scored once, since every node reports the same."""
    read, paths = log.times_by_target(), untagged_paths(truth, log)
    located = {name: read.pop(name) for name in fleet.setup.robots if name in read}
    robots = {
        name: Scorer(truth, {name: times}, fleet.rate, ROBOT_SETTLING)
        for name, times in located.items()
        if name in truth.paths
    }
    tags = Scorer(truth, read, fleet.rate) if read.keys() & truth.paths or not (robots or paths) else None
    crowd = CrowdScorer(paths, fleet.rate, log.start, log.end) if paths else None
    nodes = list(fleet.sensors)
    scored = nodes[:1] if fleet.filter_type.central else nodes
    for snapshot in snapshots:
        time, tracks = snapshot
        for name, scorer in robots.items():
            scorer.add(Snapshot(time, {name: [track for track in tracks.get(name, ()) if track.target == name]}))
        if len(scored) < len(nodes):
            snapshot = Snapshot(time, {node: tracks[node] for node in scored if node in tracks})
        if tags:
            tags.add(snapshot)
        if crowd:
            crowd.add(snapshot)
    of_tags, of_crowd = tags.scores(scored) if tags else {}, crowd.scores(scored) if crowd else {}
    return Results(
        {node: of_tags.get(node) or of_tags[scored[0]] for node in nodes if of_tags},
        {name: scorer.scores([name])[name] for name, scorer in robots.items()},
        {node: of_crowd.get(node) or of_crowd[scored[0]] for node in nodes if of_crowd},
    )
