"""The whole `replay` command, from its start to its report, against a plain FilterPy script on the same log.

The log is `uwb_indoor_fast_0` where the field recordings lie beside the checkout, or in the folder that the variable
RECORDINGS names. Elsewhere it is a simulated one of the same size: eight anchors that each read ten times a second.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from dist_tracking.fleet.load import load_fleet
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.writers import ReadingsWriter
from dist_tracking.simulation.world import World
from speed_parts.commands import command
from speed_parts.figures import at_least, at_most, interleaved, noted
from speed_parts.layouts import fleet_file

RECORDINGS = Path(os.environ.get("RECORDINGS") or Path(__file__).resolve().parents[3] / "shared" / "recordings")
FIELD = RECORDINGS / "uwb_indoor_fast_0"
SCRIPT = Path(__file__).with_name("plain_ekf.py")


def simulated(folder, duration):
    fleet, log = fleet_file(folder, 8, ring=True), Path(folder) / "log.csv"
    with ReadingsWriter(log, fleet) as writer:
        for number, reading in enumerate(World(fleet).readings(duration)):
            if number // 8 % 2:
                writer.write(reading)
    return fleet.path, log


def on_one_core(*words):
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    try:
        command(*words)
    finally:
        os.sched_setaffinity(0, cores)


def measure(quick):
    with tempfile.TemporaryDirectory() as folder:
        is_field = FIELD.is_dir() and not quick
        files = (
            (FIELD / "fleet.yaml", FIELD / "readings.csv") if is_field else simulated(folder, 5.0 if quick else 135.0)
        )
        sides = {
            "replay": lambda _: command("replay", *files, "--out", folder),
            "script": lambda _: subprocess.run([sys.executable, SCRIPT, *files, f"{folder}/ekf.csv"], check=True),
            "one core": lambda _: on_one_core("replay", *files, "--out", folder),
        }
        seconds = interleaved(sides, 1 if quick else 3, time.perf_counter)[0]
        log = read_log(files[1], load_fleet(files[0]))
    ours, theirs, name = seconds["replay"], seconds["script"], f"`{FIELD.name}`" if is_field else "a simulated log"
    detail = f"{ours:.1f} against {theirs:.1f} s on {name}, start-up and report included"
    yield at_most("`replay` of 8 nodes against one central FilterPy EKF", ours / theirs, 1.7, "×", detail)
    yield noted("the same, confined to one core", seconds["one core"] / theirs, "×", f"{seconds['one core']:.1f} s")
    yield at_least("`replay` of 8 anchors at 20 Hz against real time", (log.end - log.start) / ours, 20, "×")
