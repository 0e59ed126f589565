"""The figures for calibration with no truth: `python benchmarks/calibration.py RECORDINGS [--only PART ...]`.

RECORDINGS has a folder for each recording, with fleet.yaml, readings.csv and truth.csv. The truth only scores.

survey      each anchor of the indoor recordings is moved at random, and `calibrate` must put it back
recordings  each recording is replayed with its fleet file, and with what `calibrate` makes of that
walks       the same for a simulated still tag, straight walk and tour
"""

import argparse
import copy
import logging
import sys
import time
from pathlib import Path

import numpy as np
from scipy.linalg import orthogonal_procrustes

from dist_tracking.calibration.unaided import calibrate_unaided
from dist_tracking.errors import InputError
from dist_tracking.evaluation.compare import run_filter, simulated
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.tally import Tally
from dist_tracking.recordings.truth import read_truth

ROUGH, SEEDS = 0.5, 20  # m along x and y
ROOM = [[0, 0, 2.4], [6, 0, 2.4], [12, 0, 2.4], [12, 8, 2.4], [6, 8, 2.4], [0, 8, 2.4]]
PATHS = {
    "still": {"type": "waypoints", "points": [[4, 3], [4.01, 3]], "pause": 1000.0},
    "straight": {"type": "waypoints", "points": [[1, 3], [11, 4]]},
    "tour": "tour",
}


def with_values(fleet, values):
    sensors = {name: entry | values.get(name, {}) for name, entry in fleet.document["sensors"].items()}
    return Fleet(fleet.document | {"sensors": sensors})


def bare(fleet):
    """`fleet` as a newcomer would write it."""
    document = copy.deepcopy(fleet.document)
    for entry in document["sensors"].values():
        for key in ("scale", "offset", "exponent"):
            entry.pop(key, None)
        if "power" in entry:
            entry["power"] = -59
    return Fleet(document)


def rough(fleet, seed):
    random = np.random.default_rng(seed)
    moved = {
        name: {"position": [*(sensor.position[:2] + random.normal(0.0, ROUGH, 2)).tolist(), *sensor.position[2:]]}
        for name, sensor in fleet.sensors.items()
    }
    return with_values(fleet, {name: entry | {"position_sigma": ROUGH} for name, entry in moved.items()})


def log_for(fleet, log):
    return Log(fleet, enumerate(log), Tally(log.name), str)


def calibrated(fleet, log):
    """The new fleet, and the keys that were left undetermined."""
    findings = calibrate_unaided(log_for(fleet, log))
    left = sorted({key for each in findings.calibrations.values() for key in each.undetermined})
    return findings.applied_to(fleet), left


def misplacement(fleet, true):
    """The root mean square distance between two fleets' anchors, after the best shift and turn."""
    ours, theirs = (np.array(list(each.fixed_xy.values())) for each in (fleet, true))
    ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    return float(np.sqrt(np.mean(np.sum((ours @ orthogonal_procrustes(ours, theirs)[0] - theirs) ** 2, axis=1))))


def recordings_in(folder, pattern):
    for path in sorted(folder.glob(f"{pattern}/fleet.yaml")):
        if not any(key in path.read_text() for key in ("odometry", "tagged")):
            fleet = load_fleet(path)
            yield path.parent, fleet, read_log(path.with_name("readings.csv"), fleet)


def survey(arguments):
    yield "recording", "guesses, m", "median, m", "worst, m", "longest fit, CPU s"
    for folder, true, log in recordings_in(arguments.recordings, arguments.match or "uwb_indoor_*"):
        before, after, seconds = [], [], []
        for seed in range(SEEDS):
            fleet, began = rough(bare(true), seed), time.process_time()
            after.append(misplacement(calibrated(fleet, log)[0], true))
            seconds.append(time.process_time() - began)
            before.append(misplacement(fleet, true))
        figures = np.median(before), np.median(after), max(after)
        yield folder.name, *(f"{each:.3f}" for each in figures), f"{max(seconds):.1f}"


def compared(fleet, log, truth, arguments):
    try:
        new, left = calibrated(fleet, log)
    except InputError as error:
        return "", "", str(error)
    if new.document == fleet.document:
        return "unchanged", "", ", ".join(left)
    fleets = [each.with_filter(arguments.filter) for each in (fleet, new)]
    runs = [run_filter(each, log_for(each, log), truth, 0) for each in fleets]
    errors, inside = f"{runs[0].rmse:.3f} → {runs[-1].rmse:.3f}", f"{runs[0].inside:.0%} → {runs[-1].inside:.0%}"
    return errors, inside, ", ".join(left)


def recordings(arguments):
    yield "recording", "fleet file", "RMSE, m", "inside the ellipse", "not determined"
    for folder, fleet, log in recordings_in(arguments.recordings, arguments.match or "*"):
        truth = read_truth(folder / "truth.csv", log)
        if bare(fleet).document != fleet.document:
            yield folder.name, "calibrated", *compared(fleet, log, truth, arguments)
        yield folder.name, "bare", *compared(bare(fleet), log, truth, arguments)


def walks(arguments):
    yield "walk", "positions", "RMSE, m", "inside the ellipse", "not determined"
    for name, path in PATHS.items():
        offsets = np.random.default_rng(0).normal(0.15, 0.08, len(ROOM)).tolist()
        sensors = {
            f"a{index}": {"type": "range", "sigma": 0.1, "position": position, "offset": offset}
            for index, (position, offset) in enumerate(zip(ROOM, offsets))
        }
        simulation = {"noise": "field", "targets": {"tag": {"path": path}}}
        true = Fleet({"rate": 10, "target": {"height": 1.0}, "sensors": sensors, "simulation": simulation})
        log, truth = simulated(true, 90.0, 0)
        yield name, "surveyed", *compared(bare(true), log, truth, arguments)
        yield name, "rough", *compared(rough(bare(true), 0), log, truth, arguments)


def main():
    parts = {"survey": survey, "recordings": recordings, "walks": walks}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("recordings", metavar="RECORDINGS", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--match", metavar="PATTERN", help="only the recordings whose folders match")
    parser.add_argument("--filter", metavar="NAME", help="replay with this filter; `central` is much quicker")
    arguments = parser.parse_args()
    logging.basicConfig(stream=sys.stderr, level=logging.ERROR)
    for name in arguments.only:
        for index, row in enumerate(parts[name](arguments)):
            print(f"| {' | '.join(row)} |" + f"\n|{'---|' * len(row)}" * (index == 0), flush=True)
        print()


if __name__ == "__main__":
    main()
