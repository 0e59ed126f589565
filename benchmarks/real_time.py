"""Whether a fleet keeps up on one core: `python benchmarks/real_time.py FLEET LOG --out DIR`.

A tracker process for each sensor, and the player, share one core and the wall clock. Unlike in `replay --ros`, nothing
waits for a slow node. DIR gets `estimates.csv`, in the log's own time, to be scored as a replay's is.
"""

import argparse
import os
import time
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from speed_parts.rig import cpu_seconds, pids

from dist_tracking.fleet.load import load_fleet
from dist_tracking.recordings.output_folder import ESTIMATES, prepare_output
from dist_tracking.recordings.readings import read_log
from dist_tracking.ros import qos
from dist_tracking.ros.bringup.plan import Bringup
from dist_tracking.ros.bringup.supervisor import Supervisor, local_domain
from dist_tracking.ros.process import ros_running, spin
from dist_tracking.ros.tools.player import PlayerNode


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fleet")
    parser.add_argument("log")
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    fleet = load_fleet(arguments.fleet)
    log = read_log(arguments.log, fleet)
    (estimates,) = prepare_output(arguments.out, [ESTIMATES], (arguments.fleet, arguments.log))
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # which the trackers inherit
    reports = {name: [] for name in fleet.sensors}

    def hear(message):
        for status in message.status:
            if player.progress:
                reports[status.hardware_id].append({pair.key: pair.value for pair in status.values})

    plan = Bringup(fleet).trackers(simulated=True)
    with local_domain(fresh=True), Supervisor(plan) as supervisor, ros_running() as nodes:
        supervisor.wait_until_ready()
        nodes.append(player := PlayerNode(fleet, log, estimates))
        player.create_subscription(DiagnosticArray, "/diagnostics", hear, qos.INPUT)
        spin(nodes, lambda: player.progress)
        trackers = pids(supervisor, "tracker")
        began, before = time.monotonic(), sum(map(cpu_seconds, trackers))
        spin(nodes, supervisor.check)
        elapsed, used = time.monotonic() - began, sum(map(cpu_seconds, trackers)) - before

    def count(key):
        return sum(int(each[-1][key]) - int(each[0][key]) for each in reports.values())

    longest = max(float(report["tick_time_max"]) for each in reports.values() for report in each)
    print(f"{len(trackers)} trackers used {used / elapsed:.0%} of the core between them, over {elapsed:.0f} s")
    print(f"of {count('ticks')} beats, {count('late_ticks')} ended late and {count('skipped_ticks')} were skipped")
    print(f"the longest took {1000.0 * longest:.0f} ms of its {1000.0 / (fleet.rate * fleet.beats):.0f}")


if __name__ == "__main__":
    main()
