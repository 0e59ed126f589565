"""What a tracker with no readings costs, on the wall clock and under a 1 kHz `/clock`, beside a bare rclpy node."""

import time

from rosgraph_msgs.msg import Clock

from dist_tracking.ros import qos
from dist_tracking.ros.bringup.plan import Bringup
from dist_tracking.ros.convert import to_stamp
from speed_parts.bare import Bare
from speed_parts.figures import at_most
from speed_parts.layouts import fleet_file
from speed_parts.rig import PATIENCE, bench, loads, pids, python_seconds, started

NEGLIGIBLE = 2.0  # per cent of a core


def idle_loads(use_sim_time, duration):
    with bench() as (folder, probe):
        fleet = fleet_file(folder, 5)
        clock = probe.create_publisher(Clock, "/clock", qos.OUTPUT)
        plan = Bringup(fleet, only=["a0"], use_sim_time=use_sim_time).trackers(simulated=False)
        plan.append(Bare("a0", fleet.setup.neighbours["a0"], fleet.rate, 0, use_sim_time))
        origin = time.monotonic()

        def run_clock(seconds):
            first = time.monotonic()
            for count in range(round(seconds * 1000)):
                time.sleep(max(first + count / 1000 - time.monotonic(), 0.0))
                clock.publish(Clock(clock=to_stamp(first + count / 1000 - origin)))

        with started(plan, folder) as supervisor:
            while not all(map(probe.count_publishers, ("/a0/tracks", "/bare_a0/tracks"))):
                assert time.monotonic() < origin + PATIENCE, "the nodes did not start"
                time.sleep(0.1)
            run_clock(2.0)
            groups = {kind: pids(supervisor, kind) for kind in ("tracker", "bare")}
            groups["python"] = groups["tracker"]
            return loads(groups, lambda: run_clock(duration), {"python": python_seconds})


def measure(quick):
    for use_sim_time, what in ((False, "idle tracker at 20 Hz"), (True, "the same under a 1 kHz `/clock`")):
        load = idle_loads(use_sim_time, 2.0 if quick else 6.0)
        detail = f"DDS's own threads: {load['tracker'] - load['python']:.1f} %; a bare node: {load['bare']:.2g} %"
        yield at_most(what, load["tracker"], NEGLIGIBLE, "% of a core", detail)
