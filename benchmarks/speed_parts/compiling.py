"""A fleet's first start, with an empty kernel cache: who compiles, and whether anything is left for the run."""

import os
import time
from pathlib import Path
from unittest import mock

from dist_tracking.msg import Tracks
from dist_tracking.ros import qos
from dist_tracking.ros.bringup.plan import Bringup
from speed_parts.figures import at_most
from speed_parts.layouts import fleet_file
from speed_parts.rig import bench, cpu_seconds, pids, started

COMPILER = 0.5  # a process that has worked this share of what the busiest has was compiling too


def measure(quick):
    with bench() as (folder, probe):
        fleet, cache = fleet_file(folder, 6), Path(folder) / "cache"
        probe.listen(fleet.sensors)
        truth = probe.poll(Tracks, "/truth", qos.INPUT)
        plan, launched = Bringup(fleet).simulation(), time.monotonic()
        with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(cache)), started(plan, folder) as supervisor:
            supervisor.wait_until_ready()
            waited, compiled = time.monotonic() - launched, set(cache.rglob("*.nbc"))
            work = list(map(cpu_seconds, pids(supervisor, "")))
            probe.wait_for_tracks()
            head_start = time.time() - min(arrival for _, arrival in probe.take(truth))
            time.sleep(2.0 if quick else 8.0)
            later = set(cache.rglob("*.nbc")) - compiled
        notices = (Path(folder) / "log").read_text().count("compiling what")
    assert compiled and notices, "nothing was compiled, or nothing said so"
    compilers = sum(seconds > COMPILER * max(work) for seconds in work)
    yield at_most(f"processes of {len(work)} that compile", compilers, 1, "", f"ready in {waited:.0f} s, with a notice")
    yield at_most("simulator's head start on the last first track", head_start, 3, "s")
    detail = ", ".join(sorted(path.name.split("-")[0] for path in later)) or f"{len(compiled)} before it"
    yield at_most("kernels compiled during the run", len(later), 0, "", detail)
