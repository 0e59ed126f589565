"""A fleet half way through an upgrade: every other node runs the last release, over DDS, with 30 % of messages lost.

The nodes form a ring and each reads one range, so none can track without what the other version tells it.
"""

import math
import subprocess
import sys
import time
from dataclasses import dataclass

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray

from dist_tracking.models.track import TRACKING
from dist_tracking.msg import Tracks
from dist_tracking.ros import qos
from dist_tracking.ros.bringup.plan import Bringup, Process
from dist_tracking.ros.convert import tracks_from_ros
from speed_parts.figures import at_least, at_most
from speed_parts.layouts import fleet_file
from speed_parts.release import RELEASE, ROOT, clone
from speed_parts.rig import bench, started

COUNT, RATE, SETTLING = 6, 10, 4.0


@dataclass(frozen=True)
class Released(Process):
    """The same program from the source in `tree`. It shares the built messages, which have not changed."""

    tree: str = ""

    def command(self):
        return ["env", "-C", self.tree, *super().command()]


def released_tree(folder):
    tree = clone(RELEASE, f"{folder}/release")
    assert all(path.read_text() == (ROOT / "msg" / path.name).read_text() for path in (tree / "msg").glob("*.msg"))
    source = subprocess.check_output([sys.executable, "-c", "import dist_tracking as it; print(it.__file__)"], cwd=tree)
    assert source.decode().startswith(str(tree)), "the release's processes would run this checkout's source"
    return str(tree)


def listen(probe, names, duration):
    """Each node's tracks, the truth, and each node's last diagnostics."""
    feeds = {name: probe.poll(Tracks, f"/{name}/tracks", qos.INPUT) for name in names}
    feeds["truth"], reports = (
        probe.poll(Tracks, "/truth", qos.INPUT),
        probe.poll(DiagnosticArray, "/diagnostics", qos.INPUT),
    )
    tracks, values, end = {name: [] for name in feeds}, {}, time.monotonic() + duration
    while time.monotonic() < end:
        time.sleep(0.2)
        for name, feed in feeds.items():
            tracks[name] += [track for message, _ in probe.take(feed) for track in tracks_from_ros(message)]
        for report, _ in probe.take(reports):
            values |= {status.hardware_id: {each.key: each.value for each in status.values} for status in report.status}
    return tracks, tracks.pop("truth"), values


def rmse(tracks, truth):
    times, places = np.array([each.time for each in truth]), np.array([each.state[:2] for each in truth])
    scored = [track for track in tracks if times[0] <= track.time <= times[-1]]
    errors = [track.state[:2] - [np.interp(track.time, times, axis) for axis in places.T] for track in scored]
    return math.sqrt(np.square(errors).sum(axis=1).mean())


def measure(quick):
    with bench() as (folder, probe):
        fleet, tree = fleet_file(folder, COUNT, RATE, ring=True), released_tree(folder)
        names, plan = list(fleet.sensors), Bringup(fleet).simulation()
        plan[:COUNT:2] = [Released(**vars(process), tree=tree) for process in plan[:COUNT:2]]
        probe.listen(names)
        with started(plan, folder) as supervisor:
            supervisor.wait_until_ready()
            probe.wait_for_tracks()
            time.sleep(SETTLING)
            tracks, truth, values = listen(probe, names, 4.0 if quick else 20.0)
    old, new = (max(rmse(tracks[name], truth) for name in half) for half in (names[::2], names[1::2]))
    detail = f"{old:.3f} m on the release, {new:.3f} m on this checkout; a range is good to 0.1 m"
    yield at_most(
        f"worst RMSE, {COUNT} nodes of which every other runs release {RELEASE}", max(old, new), 0.2, "m", detail
    )
    shares = [np.mean([track.status == TRACKING for track in tracks[name]]) for name in names]
    yield at_least("its rows that say `tracking`, at the worst node", 100.0 * min(shares), 99, "%")
    refused = {
        f"{name} {key}": int(count)
        for name in names
        for key, count in values[name].items()
        if key.startswith("dropped/message")
    }
    yield at_most("messages that its nodes refused", sum(refused.values()), 0, "", ", ".join(refused))
