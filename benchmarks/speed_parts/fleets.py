"""Whether large fleets keep their beat on this one computer, with the simulator and a reader of every track.

A tick is on time if its track is published within half a period, which is before the node's next
beat. One that is skipped, or whose track never arrives, is late.
"""

import math
import time

import numpy as np

from dist_tracking.ros.bringup.plan import Bringup
from speed_parts.figures import at_least
from speed_parts.layouts import fleet_file
from speed_parts.rig import bench, loads, megabytes, pids, started

RATE = 10
SETTLING = 4.0  # s after the last node's first track


def on_time(count, processes, duration):
    with bench() as (folder, probe):
        fleet = fleet_file(folder, count, RATE)
        probe.listen(fleet.sensors)
        launched = time.time()
        with started(Bringup(fleet, nodes_per_process=count // processes).simulation(), folder) as supervisor:
            probe.wait_for_tracks()
            ready, trackers = time.time(), pids(supervisor, "tracker")
            time.sleep(SETTLING)
            probe.collect()
            began = math.ceil(time.time() * RATE) / RATE
            load = loads({"all": trackers}, lambda: time.sleep(duration))["all"] * processes
            memory = max(map(megabytes, trackers))
            time.sleep(0.5)
        probe.collect()
    ticks = round(duration * RATE)
    delays = np.array([delays_of(outputs, began, ticks) for outputs in probe.outputs.values()])
    detail = f"{100 * np.mean(delays <= 1 / RATE):.1f} % within a period, median {np.median(delays) * 1e3:.0f} ms; "
    detail += f"{load:.0f} % of a core in all; {memory:.0f} MB a process; tracking after {ready - launched:.0f} s"
    what = f"ticks on time, {count} nodes in {processes} processes at {RATE} Hz"
    return at_least(what, 100.0 * np.mean(delays <= 0.5 / RATE), 99, "%", detail)


def delays_of(outputs, began, ticks):
    """How long after each of the `ticks` from `began` on its track was published; infinite if it never was."""
    delays = {round((each.tick - began) * RATE): each.published - each.tick for each in outputs}
    return [delays.get(tick, np.inf) for tick in range(ticks)]


def measure(quick):
    for count, processes in ((6, 2),) if quick else ((25, 25), (100, 4)):
        yield on_time(count, processes, 2.0 if quick else 15.0)
