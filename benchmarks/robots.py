"""The figures in docs/{robots,joining}.md: `python benchmarks/robots.py [--recordings DIR] [--only PART ...]`.

Runs each part, prints its table, and writes it into the page. DIR holds the `team_*` and `wheels_*` recordings.
"""

import argparse
import json
import math
import os
import time
from pathlib import Path
from random import Random

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from accuracy import publish
from speed_parts.rig import bench, started
from std_msgs.msg import String

from dist_tracking.evaluation.compare import simulated
from dist_tracking.evaluation.metrics import worst
from dist_tracking.evaluation.replay import as_central
from dist_tracking.evaluation.results import assess
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import TRACKING
from dist_tracking.msg import Tracks
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.truth import read_truth
from dist_tracking.ros import qos
from dist_tracking.ros.bringup.plan import Bringup
from dist_tracking.simulation.network import Network

CAMERA = {"type": "range_bearing", "sigma": [0.1, 0.02], "max_range": 6, "odometry": {"sigma": [0.03, 0.05]}}
FLOOR = 25.0  # m² for each robot
SEEDS = range(3)


def scores(fleet, log, truth, seed=0):
    """Each robot's score, and the processor time of one node's tick."""
    readings, network = list(log), Network(fleet, seed)
    list(Network(fleet).run(readings[:500]))  # so that compiling is not timed
    began = time.process_time()
    snapshots = list(network.run(readings))
    seconds = (time.process_time() - began) / len(snapshots) / len(network.members)
    return list(assess(snapshots, fleet, log, truth).robots.values()), seconds


def recordings(folder):
    rows = []
    for path in [*sorted(folder.glob("team_*")), *sorted(folder.glob("wheels_*"))]:
        log = read_log(path / "readings.csv", load_fleet(path / "fleet.yaml"))
        truth = read_truth(path / "truth.csv", log)
        ours, central = (worst(scores(fleet, log, truth)[0]) for fleet in (log.fleet, as_central(log.fleet)))
        honesty = f"{ours.inside:.0%}", f"{ours.spread:.2f}", f"{ours.tracking:.0%}"
        rows.append([f"`{path.name}`", f"{ours.rmse:.3f}", f"{central.rmse:.3f}", *honesty])
    return ["recording", "RMSE, m", "of `central`", "inside the ellipse", "spread", "`tracking`"], rows


def hall(count, seed):
    """Robots that tour a square hall. Three of them read its landmarks."""
    side, random = math.sqrt(count * FLOOR), Random(seed)
    grid = np.linspace(0.0, side, round(side / 7.0) + 1).tolist()
    starts = [[random.uniform(0, side), random.uniform(0, side), random.uniform(-3, 3)] for _ in range(count)]
    document = {
        "version": 1,
        "rate": 10,
        "target": {"height": 0.0},
        "area": [[0, 0], [side, side]],
        "network": {"topology": "radius", "radius": 9, "loss": 0.3},
        "landmarks": {f"l{i}_{j}": [x, y] for i, x in enumerate(grid) for j, y in enumerate(grid)},
        "sensors": {
            f"r{index}": CAMERA | {"start": start, "simulation": {"reads_landmarks": index < 3}}
            for index, start in enumerate(starts)
        },
        "simulation": {"rate": 5, "odometry_error": {"scale": 0.02, "turn_bias": 0.005}, "targets": {}},
    }
    return Fleet(document)


def teams(_):
    rows, costs = [], {}
    for count in (10, 30):
        ours, central, seconds = [], [], []
        for seed in SEEDS:
            fleet = hall(count, seed)
            log, truth = simulated(fleet, 60.0, seed)
            each, cost = scores(fleet, log, truth, seed)
            ours, central = ours + each, central + scores(as_central(fleet), log, truth)[0]
            seconds.append(cost)
        costs[count] = np.mean(seconds)
        errors = [np.array([score.rmse for score in run]) for run in (ours, central)]
        cells = [f"{np.sqrt(np.mean(each**2)):.3f}, {each.max():.3f}" for each in errors]
        inside = f"{np.mean([score.inside for score in ours]):.0%}, {worst(ours).inside:.0%}"
        rows.append([count, *cells, inside, f"{costs[count] / costs[10]:.2f}"])
    return ["robots", "RMSE, m", "of `central`", "inside the ellipse", "a node's cost, of that among ten"], rows


def join_once(allowed):
    """Seconds from a newcomer's first roster until the far anchor reports, and is `tracking`, what only it reads."""
    corners = {"a1": [0, 0], "a2": [10, 0], "a3": [10, 10], "a4": [0, 10]}
    anchors = {name: {"type": "range", "position": place, "sigma": 0.1} for name, place in corners.items()}
    common = {"version": 1, "rate": 10, "target": {"height": 0.0}, "network": {"topology": "ring", "join_up_to": 8}}
    closed = {} if allowed else {"network": {"topology": "ring"}}
    noise, first, seen = Random(0), [], {}
    awaited = ("beyond", None), ("beyond", TRACKING), ("r1", None)
    with bench() as (folder, probe):
        files = Path(folder, "fleet.yaml"), Path(folder, "r1", "fleet.yaml")
        files[1].parent.mkdir()
        files[0].write_text(json.dumps(common | closed | {"sensors": anchors}))
        files[1].write_text(json.dumps(common | {"sensors": {"r1": CAMERA | {"start": [12, 5, 0]}}}))
        probe.feed([*anchors, "r1"])
        probe.listen(["a1"])
        rosters, tracks = probe.poll(String, "/roster", qos.ROSTER), probe.poll(Tracks, "/a2/tracks", qos.INPUT)

        def step():
            now = time.time()
            for name, place in corners.items():
                probe.give(Reading(now, name, (noise.gauss(math.dist(place, (4, 6)), 0.1),), "tag"))
            probe.give(Reading(now, "r1", (0.0, 0.0), "r1"))
            probe.give(Reading(now, "r1", (noise.gauss(5.0, 0.1), noise.gauss(0.9, 0.02)), "beyond"))
            time.sleep(0.05)
            first.extend(now for message, _ in probe.take(rosters) if '"r1"' in message.data)
            for track in (track for message, _ in probe.take(tracks) for track in message.tracks):
                seen.setdefault((track.target, None), time.time())
                seen.setdefault((track.target, track.status), time.time())

        with started(Bringup(load_fleet(files[0])).hardware(), folder):
            probe.wait_for_tracks(step)
            with started(Bringup(load_fleet(files[1])).hardware(), files[1].parent):
                while not seen.keys() >= set(awaited) and not (first and time.time() > first[0] + 10.0):
                    step()
    return [seen.get(key, math.inf) - first[0] for key in awaited]


def joining(_):
    rows = []
    for allowed, runs in ((True, 5), (False, 1)):
        slowest = np.max([join_once(allowed) for _ in range(runs)], axis=0)
        cells = [f"{seconds:.1f} s" if math.isfinite(seconds) else "never" for seconds in slowest]
        rows.append(["has `join_up_to`" if allowed else "lacks it", *cells])
    return ["the running fleet", "reports the tag", "is `tracking` it", "reports the robot"], rows


def main():
    parts = {"recordings": (recordings, "robots.md"), "teams": (teams, "robots.md"), "joining": (joining, "joining.md")}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", metavar="DIR", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for name in arguments.only:
        if name != "recordings" or arguments.recordings:
            make, page = parts[name]
            publish(name, page, *make(arguments.recordings))


if __name__ == "__main__":
    main()
