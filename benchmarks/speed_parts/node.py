"""The processor time of a `gossip` node over ROS 2 against a bare rclpy node's.

Five trackers and five bare nodes run at once, a process each. Each hears four neighbours and one
sensor at 20 Hz, and publishes to its neighbours and to a robot. No message is dropped.
"""

import statistics
import time

from dist_tracking.network.messages import GOSSIP_OVERHEAD
from dist_tracking.ros.bringup.plan import Bringup
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World
from speed_parts.bare import Bare
from speed_parts.figures import at_most, noted
from speed_parts.layouts import fleet_file
from speed_parts.rig import bench, loads, megabytes, pids, started

WINDOW = 2.0  # s


def message_size(fleet):
    """The mean bytes of a node's message."""
    network = Network(fleet)
    ticks = len(list(network.run(World(fleet).readings(10.0))))
    return network.bytes_sent.total() / ticks / len(fleet.sensors)


def heap(processes):
    """Their mean, in MB. The libraries' pages are left out: the system may take them back, and so hide a leak."""
    return statistics.mean(megabytes(pid, "RssAnon") + megabytes(pid, "VmSwap") for pid in processes)


def measure(quick):
    with bench() as (folder, probe):
        fleet = fleet_file(folder, 5, loss=0.0)
        size = round(message_size(fleet))
        bare = [
            Bare(name, others, fleet.rate, size - GOSSIP_OVERHEAD) for name, others in fleet.setup.neighbours.items()
        ]
        probe.listen([*fleet.sensors, *(process.label for process in bare)])
        with started([*Bringup(fleet).simulation(), *bare], folder) as supervisor:
            groups = {kind: pids(supervisor, kind) for kind in ("tracker", "bare")}
            probe.wait_for_tracks()
            time.sleep(WINDOW)
            first = heap(groups["tracker"])
            windows = [loads(groups, lambda: time.sleep(WINDOW)) for _ in range(2 if quick else 9)]
            growth = heap(groups["tracker"]) - first
            peak = max(megabytes(pid, "VmHWM") for pid in groups["tracker"])
    ours, theirs = (statistics.median(window[kind] for window in windows) for kind in groups)
    detail = f"{ours:.2f} against {theirs:.2f} % of a core"
    yield at_most("CPU of a `gossip` node, 4 neighbours, 20 Hz, against a bare node", ours / theirs, 2, "×", detail)
    yield noted("sent by that node", size * fleet.rate, "B/s", f"{size} B a message")
    yield at_most("peak memory of its process", peak, 250, "MB")
    yield at_most(f"growth of its memory in {len(windows) * WINDOW:.0f} s", growth, 0.5, "MB")
