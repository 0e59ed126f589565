"""Network faults between real trackers: a ring of four, each in a network namespace of its own.

Times are read off the tracks' stamps, so a busy computer makes these tests slower and not wrong.
"""

import contextlib
import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time

import numpy as np
import pytest
import radio
from namespaces import bridged_computers, run, wait_for

from dist_tracking.fleet.load import load_fleet
from dist_tracking.ros.bringup.plan import Bringup

CORNERS = {"a1": [0, 0], "a2": [10, 0], "a3": [10, 10], "a4": [0, 10]}
# Discovery finds only the bridge. Shared memory would bypass it.
DDS = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4", "ROS_DOMAIN_ID": "0"}


class Site:
    def __init__(self, folder, switch, hosts, stack):
        self.folder, self.switch, self.hosts, self.stack = folder, switch, dict(zip(CORNERS, hosts)), stack
        self.trackers = {name: self.tracker(name) for name in CORNERS}
        self.radios = {
            name: self.start(self.hosts[name], sys.executable, radio.__file__, name, *place, folder / name)
            for name, place in CORNERS.items()
        }

    def start(self, host, *command, **options):
        inherited = {key: value for key, value in os.environ.items() if "PEERS" not in key and "DISCOVERY" not in key}
        command = ["ip", "netns", "exec", host, *map(str, command)]
        options |= {"env": inherited | DDS, "start_new_session": True}  # as `up` starts its nodes
        process = self.stack.enter_context(subprocess.Popen(command, **options))
        self.stack.callback(process.kill)
        return process

    def tracker(self, name, on=None, **keys):
        sensors = {name: {"type": "range", "position": place, "sigma": 0.1} for name, place in CORNERS.items()}
        document = {"version": 1, "target": {"acceleration_density": 0.1, "height": 0}, "sensors": sensors}
        path = self.folder / f"{time.monotonic_ns()}.yaml"
        path.write_text(json.dumps(document | keys))
        (process,) = Bringup(load_fleet(path), only=[name]).trackers(simulated=True)
        return self.start(self.hosts[on or name], *process.command())

    def replace(self, name, **keys):
        self.trackers[name].kill()
        self.trackers[name].wait()
        self.trackers[name] = self.tracker(name, **keys)

    def drop(self, name, *conditions):
        """Have the kernel drop the UDP packets into `name` that meet any of `conditions`, and no others."""
        rules = "".join(f'iifname "eth0" meta l4proto udp {condition} drop; ' for condition in conditions)
        table = f"table inet faults {{ chain arriving {{ type filter hook input priority 0; {rules} }}; }}"
        run(f"ip netns exec {self.hosts[name]} nft -f -", input=f"flush ruleset\n{table}")

    def heal(self):
        for name in CORNERS:
            self.drop(name)
        return time.time()

    def rows(self, name, key, since):
        path = self.folder / name
        rows = map(json.loads, path.read_text().split("\n")[:-1] if path.exists() else [])
        return [row for row in rows if key in row and row["time"] >= since]

    def tracks(self, name, start, seconds):
        """Those of that time, once it has passed."""
        wait_for(lambda: self.rows(name, "state", start + seconds))
        rows = self.rows(name, "state", start)
        return [row for row in rows if row["time"] <= max(start + seconds, rows[0]["time"])]

    def rmse(self, start, seconds, names=CORNERS):
        """Of the worst node."""
        errors = ([error_of(row) for row in self.tracks(name, start, seconds)] for name in names)
        return max(math.sqrt(np.mean(np.square(own).sum(axis=1))) for own in errors)

    def report(self, name, since, condition):
        """The first diagnostics that meet `condition`."""
        wait_for(lambda: any(map(condition, self.rows(name, "message", since))))
        return next(filter(condition, self.rows(name, "message", since)))

    def warning(self, name, since, words):
        return self.report(name, since, lambda row: words in row["message"])["message"]

    def settle(self):
        """Wait until every node hears both its neighbours, and is on the target."""
        since = self.heal()
        for name in CORNERS:
            self.report(name, since, lambda row: max(figures(row, "silence")) < 0.5)
        wait_for(lambda: self.rmse(time.time(), 0.3) < 0.3)


def error_of(row):
    return np.subtract(row["state"], radio.walk(row["time"]))


def figures(report, key):
    return [float(value) for name, value in report["values"].items() if name.startswith(f"{key}/")] or [math.inf]


def source(*names):
    return [f"ip saddr 10.77.0.{list(CORNERS).index(name) + 1}" for name in names]


@pytest.fixture(scope="module")
def running_site(tmp_path_factory):
    with bridged_computers(4) as (switch, hosts), contextlib.ExitStack() as stack:
        yield Site(tmp_path_factory.mktemp("site"), switch, hosts, stack)


@pytest.fixture
def site(running_site):
    running_site.settle()
    return running_site


def test_nine_packets_in_ten_are_lost(site):
    for name in CORNERS:
        site.drop(name, "numgen random mod 100 < 90")
    start = time.time()
    assert site.rmse(start, 4.0) < 1.0
    site.report("a1", start, lambda row: min(figures(row, "delivery")) < 0.7)


def test_a_partition_of_five_seconds_heals(site):
    for half, rest in (("a1", "a2"), ("a3", "a4")), (("a3", "a4"), ("a1", "a2")):
        for name in half:
            site.drop(name, *source(*rest))
    start = time.time()
    assert site.rmse(start, 5.0) < 0.5
    site.report("a1", start, lambda row: float(row["values"]["silence/a4"]) > 3.0)
    healed = site.heal()
    one, other = ({round(row["time"], 1): row for row in site.tracks(name, healed + 2.0, 1.0)} for name in ("a1", "a3"))
    assert np.median([math.dist(one[key]["state"], other[key]["state"]) for key in one.keys() & other.keys()]) < 0.15
    assert np.median([error_of(row) @ np.linalg.solve(row["covariance"], error_of(row)) for row in one.values()]) < 6.0


def test_a_frozen_node_is_back_within_three_seconds(site):
    site.trackers["a2"].send_signal(signal.SIGSTOP)
    assert site.rmse(time.time(), 3.0, ["a1", "a3", "a4"]) < 0.4
    site.trackers["a2"].send_signal(signal.SIGCONT)
    thawed = site.tracks("a2", time.time(), 0.0)[0]["time"]
    assert site.rmse(thawed + 2.0, 1.0) < 0.4


def test_a_killed_node_tracks_within_three_seconds_of_hearing_a_neighbour(site):
    site.replace("a2")
    killed = time.time()
    heard = site.report("a2", killed + 0.5, lambda row: min(figures(row, "silence")) < 1.0)["time"]
    assert site.rmse(killed, heard - killed, ["a1", "a3", "a4"]) < 0.4
    assert site.rmse(heard + 1.5, 0.5, ["a2"]) < 0.4  # a report comes up to a second after the hearing
    report = site.report("a1", heard, lambda row: float(row["values"]["silence/a2"]) < 0.5)
    assert not [key for key in report["values"] if "duplicate" in key or "one name" in key]


def delay_links(site):
    """Delay what a1 hears by 150 to 450 ms, which reorders it, and duplicate some."""
    if not (shutil.which("wirefilter") and shutil.which("vde_switch") and os.path.exists("/dev/net/tun")):
        site.replace("a1", network={"delay": 0.15, "jitter": 0.3, "duplicates": 0.2})
        return
    ip, hub = f"ip -n {site.switch}", site.stack.enter_context(tempfile.TemporaryDirectory()) + "/hub"
    run(f"{ip} link add name spur up type bridge mcast_snooping 0")
    for tap, bridge in ("near", "spur"), ("far", "switch"):
        run(f"{ip} tuntap add dev {tap} mode tap")
        run(f"{ip} link set {tap} up master {bridge}")
    quiet = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    site.start(site.switch, "vde_switch", "--hub", "--tap", "near", "--sock", hub, **quiet)
    wait_for(lambda: os.path.exists(f"{hub}/ctl"))
    site.start(site.switch, "wirefilter", "-v", f"{hub}:tap://far", "-d", "300+150", "-D", 20, "--nofifo", **quiet)
    run(f"{ip} link set port1 master spur")


def test_delay_jitter_and_duplicates_and_then_a_one_way_link(site):
    delay_links(site)
    site.settle()
    start = time.time()
    assert site.rmse(start, 4.0) < 0.5
    assert abs(float(site.report("a1", start + 4.0, bool)["values"]["clock_offset/a2"])) < 0.3
    site.drop("a2", *source("a1"))
    warning = site.warning("a1", time.time(), "a2 does not hear this node; its clock seems")
    assert 0.1 < float(re.search(r"seems ([\d.]+) s behind", warning)[1]) < 0.6  # so the delay was real
    assert site.rmse(time.time(), 1.0) < 0.5


def test_a_namesake_and_strangers_are_named(site):
    start = time.time()
    site.tracker("a1", on="a2")
    site.replace("a3", rate=20)
    site.radios["a2"].send_signal(signal.SIGUSR1)
    site.warning("a2", start, "a1 is the name of two nodes")
    site.warning("a2", start, "a3 runs another fleet file or filter")
    site.warning("a1", start, "a2 speaks protocol version 9")
    site.trackers["a4"].terminate()  # so that DDS says goodbye
    site.trackers["a4"].wait()
    site.replace("a4", filter="kalman_consensus")
    site.warning("a1", start, "a4 runs another filter")
