"""The figures in docs/untagged.md: `python benchmarks/crowd.py [--recordings DIR] [--only PART ...]`.

Runs each part, prints its table, and writes it into the page. DIR holds the `crowd_*` recordings;
without it only simulated crowds are run, and the tables are printed but not written. It needs the
`benchmark` extra. Everything is seeded, and times are of the processor.
"""

import argparse
import copy
import gc
import os
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from accuracy import publish
from scipy.optimize import linear_sum_assignment
from speed_parts import nearest_neighbour

from dist_tracking.evaluation.compare import simulated
from dist_tracking.evaluation.crowds import CUT_OFF, CrowdScorer, Places, worst_crowd
from dist_tracking.evaluation.metrics import SETTLING
from dist_tracking.evaluation.replay import as_central
from dist_tracking.evaluation.results import assess
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.models.track import LOST, TRACKING
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.truth import read_truth
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World

EXAMPLE = Path(__file__).resolve().parents[1] / "config" / "crowd.yaml"
PARTITIONS = ((10.0, 20.0), (25.0, 35.0), (40.0, 50.0))  # s


def foyer(people, **detector):
    """The example's six lidars alone, with these settings."""
    document = copy.deepcopy(load_fleet(EXAMPLE).document)
    sensors = {name: entry | detector for name, entry in document["sensors"].items() if entry.get("tagged") is False}
    return Fleet(document | {"sensors": sensors, "simulation": {"rate": 5, "crowd": {"people": people}}})


def scenes(folder, crowds=(10,)):
    """The name, fleet, log and truth of each recording, and of a minute of each simulated crowd."""
    for path in sorted(folder.glob("crowd_*")) if folder else ():
        log = read_log(path / "readings.csv", load_fleet(path / "fleet.yaml"))
        yield f"`{path.name}`", log.fleet, log, read_truth(path / "truth.csv", log)
    for people in crowds:
        yield f"{people} simulated people", foyer(people), *simulated(foyer(people), 60.0, 0)


def timed(snapshots):
    began = time.process_time()
    return list(snapshots), time.process_time() - began


def scored(snapshots, fleet, log, truth):
    return worst_crowd(assess(snapshots, fleet, log, truth).crowd.values())


def shown(score):
    return f"{score.gospa:.3f}, {score.idf1:.3f}, {score.switches}"


def accuracy(folder):
    rows = []
    for name, fleet, log, truth in scenes(folder):
        central, readings = as_central(fleet), list(log)
        for each in (fleet, central):  # so that compiling is not timed
            list(Network(each).run(readings[:100]))
        peer, theirs = timed(nearest_neighbour.follow(fleet, nearest_neighbour.scans_of(fleet, readings)))
        (nodes, ours), (alone, least) = timed(Network(fleet).run(readings)), timed(Network(central).run(readings))
        scorer = CrowdScorer(truth.paths, fleet.rate, log.start, log.end)
        for snapshot in peer:
            scorer.add(snapshot)
        scores = scored(nodes, fleet, log, truth), scored(alone, central, log, truth), scorer.scores(["peer"])["peer"]
        speeds = f"{theirs / ours * len(fleet.sensors):.0f} ×", f"{theirs / least:.0f} ×"
        rows.append([name, *map(shown, scores), *speeds])
    return ["scene", "worst node", "`central`", "Stone Soup", "speed of a node", "of `central`"], rows


def agreement(snapshots, truth):
    """Rows of a time and, for a person then, whether the nodes that track them use one name, and whether all do."""
    rows = []
    for instant, tracks in snapshots:
        people = np.array([truth.at(name, [instant])[0, :2] for name in truth.paths])
        people = people[np.isfinite(people[:, 0])]
        names = [[] for _ in people]
        for own in map(Places.of, tracks.values()):
            gaps = np.linalg.norm(people[:, None] - own.points, axis=2)
            for row, column in zip(*linear_sum_assignment(np.minimum(gaps, CUT_OFF))):
                names[row] += [own.names[column]] * int(gaps[row, column] < CUT_OFF)
        rows += [(instant, len(set(each)) == 1, each.count(each[0]) == len(tracks)) for each in names if each]
    return np.array(rows)


def partitioned(fleet, start, end):
    """A network whose first half of the nodes cannot hear the second from `start` to `end`."""
    network, half = Network(fleet), list(fleet.sensors)[: len(fleet.sensors) // 2]
    for name, inbox in network.inboxes.items():

        def post(sender, packet, now, name=name, deliver=inbox.post):
            if (sender in half) == (name in half) or not start <= now < end:
                deliver(sender, packet, now)

        inbox.post = post
    return network


def names(folder):
    rows = []
    for name, fleet, log, truth in scenes(folder, (10, 25)):
        usual = agreement(Network(fleet).run(log), truth)
        shares, healed = usual[usual[:, 0] > SETTLING, 1:].mean(axis=0), []
        for start, end in PARTITIONS:
            readings = log.between(*np.searchsorted(log.times, [start - 5.0, end + 3.0]))
            healed.append(agreement(partitioned(fleet, start, end).run(readings), truth) - (end, 0, 0))
        since, same, _ = np.vstack(healed).T
        shares = [*shares, *(same[(since >= at - 1e-6) & (since < at + 0.5)].mean() for at in (-0.5, 2.0))]
        rows.append([name, *(f"{share:.1%}" for share in shares)])
    return ["scene", "one name", "and no node lacks it", "one name at a partition's end", "2 s after it heals"], rows


def misstated(_):
    """Detectors that are not as the fleet file says. It says `detection` 0.9 and `clutter` 0.5."""
    rows = []
    for real in ({}, {"detection": 0.6}, {"clutter": 5}, {"sigma": [0.16, 0.03]}):
        told, stated = foyer(10, **real), foyer(10)
        log, truth = simulated(told, 40.0, 1)
        scores = (scored(Network(fleet).run(log), fleet, log, truth) for fleet in (stated, told))
        rows.append([", ".join(f"`{key}: {value}`" for key, value in real.items()) or "as stated", *map(shown, scores)])
    return ["the detectors really have", "worst node", "if the fleet file says so"], rows


def clutter(_):
    rows, minutes = [], 5
    for real, stated in ((0.5, 0.5), (5, 5), (5, 0.5)):
        fleet, world, seen = foyer(0, clutter=stated), World(foyer(0, clutter=real)), {}
        for _, tracks in Network(fleet).run(world.readings(60.0 * minutes)):
            for node, own in tracks.items():
                for track in own:
                    seen.setdefault((node, track.status), set()).add(track.target)
        reported = max(
            len(set().union(*(seen[key] for key in seen if key[0] == node and key[1] != LOST)))
            for node in fleet.sensors
        )
        sure = max(len(seen.get((node, TRACKING), ())) for node in fleet.sensors)
        rows.append([real, stated, f"{reported / minutes:.1f}", f"{sure / minutes:.1f}"])
    return ["false detections a scan", "stated", "false tracks a minute", "that ever say `tracking`"], rows


def load(_):
    rows = []
    for people in (10, 25, 50):
        fleet = foyer(people)
        log, truth = simulated(fleet, 20.0, 0)
        readings, network, snapshots, seconds = list(log), Network(fleet), [], []
        list(Network(fleet).run(readings[:100]))
        began = time.process_time()
        for snapshot in network.run(readings):
            seconds.append((time.process_time() - began) / len(fleet.sensors))
            snapshots.append(snapshot)
            began = time.process_time()
        shares = (f"{share * fleet.rate:.1%}" for share in (np.mean(seconds), np.percentile(seconds, 99)))
        sent = max(network.bytes_sent.values()) / len(snapshots)
        rows.append([people, shown(scored(snapshots, fleet, log, truth)), *shares, f"{sent:,.0f}"])
    return ["people", "worst node", "a node's tick, of its period", "99th percentile", "bytes a tick"], rows


def memory(_):
    fleet, rows, named, last = foyer(10), [], 0, set()
    for instant, tracks in Network(fleet).run(World(fleet).readings(3600.0)):
        now = {track.target for track in tracks["s1"]}
        named, last = named + len(now - last), now
        if round(instant * fleet.rate) in (round(60 * minute * fleet.rate) for minute in (5, 30, 60)):
            gc.collect()
            resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
            rows.append([round(instant / 60.0), f"{named:,}", f"{resident / 1e6:.1f}"])
    return ["minutes", "names so far at one node", "MB resident, for all six nodes"], rows


def main():
    parts = {part.__name__: part for part in (accuracy, names, misstated, clutter, load, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", metavar="DIR", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for name in arguments.only:
        header, rows = parts[name](arguments.recordings)
        if arguments.recordings:
            publish(name, "untagged.md", header, rows)
        else:
            print(*(" | ".join(map(str, row)) for row in (header, *rows)), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
