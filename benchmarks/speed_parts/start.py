"""How soon a node and the quick commands answer, with the kernels compiled, and what a node imports."""

import dataclasses
import os
import re
import statistics
import time
from pathlib import Path
from unittest import mock

from dist_tracking.installation import share_directory
from dist_tracking.ros.bringup.plan import Bringup
from dist_tracking.simulation.world import World
from speed_parts.commands import command
from speed_parts.figures import at_most, interleaved
from speed_parts.layouts import fleet_file
from speed_parts.rig import PATIENCE, bench, started

RADAR = {"type": "range_bearing", "sigma": [0.1, 0.02]}  # which can place a target by itself
TOOLS_ONLY = {"aiohttp", "matplotlib", "networkx", "rich", "rosbags", "serial"}
TOOLS_ONLY |= {f"dist_tracking.{folder}" for folder in ("cli", "evaluation", "viewer")}


def first_estimate():
    """Seconds from starting a tracker, whose sensor is already reading, to its first track; and what it printed."""
    with bench() as (folder, probe):
        fleet = fleet_file(folder, 5, sensor=RADAR)
        readings = (reading for reading in World(fleet).readings(2.0 * PATIENCE) if reading.sensor == "a0")
        probe.listen(["a0"])
        probe.feed(["a0"])

        def give():
            probe.give(dataclasses.replace(next(readings), time=time.time()))
            time.sleep(1.0 / fleet.rate)

        give()
        launched = time.time()
        with started(Bringup(fleet, only=["a0"]).trackers(simulated=False), folder):
            probe.wait_for_tracks(give)
        return probe.outputs["a0"][0].published - launched, (Path(folder) / "log").read_text()


def measure(quick):
    with mock.patch.dict(os.environ, PYTHONPROFILEIMPORTTIME="1"):
        modules = set(re.findall(r"^import time:.*\| +([\w.]+)$", first_estimate()[1], re.MULTILINE))
    assert "numba" in modules, "the imports were not listed"
    times = [first_estimate()[0] for _ in range(1 if quick else 3)]
    yield at_most("start of a node to its first estimate", statistics.median(times), 3, "s")
    needless = sorted(modules & TOOLS_ONLY)
    yield at_most("tools' packages that a node imports", len(needless), 0, "", ", ".join(needless))
    sides = {
        "--help": lambda _: command("--help"),
        "check": lambda _: command("check", share_directory() / "config" / "demo.yaml"),
    }
    for name, seconds in interleaved(sides, 1 if quick else 7, time.perf_counter)[0].items():
        yield at_most(f"`dist-tracking {name}`", seconds, 0.5, "s")
