"""Four computers, as network namespaces on a bridge of their own, with the kernel dropping 30 % of UDP packets."""

import csv
import math
import os
import re
import subprocess
import sys

import pytest
from namespaces import bridged_computers, run, wait_for

TARGET = (6.0, 3.0, 1.0)
DROP = """table inet lossy { chain arriving { type filter hook input priority 0;
    iifname "eth0" meta l4proto udp counter numgen random mod 100 < 30 counter drop; }; }"""
RADIO = """
import sys, time, rclpy
from sensor_msgs.msg import Range
rclpy.init()
publisher = rclpy.create_node("radio").create_publisher(Range, sys.argv[1], 10)
for _ in range(3000):
    publisher.publish(Range(range=float(sys.argv[2])))
    time.sleep(0.1)
"""


@pytest.fixture
def computers():
    """The names of four namespaces that reach each other and nothing else."""
    with bridged_computers(4) as (_, hosts):
        for host in hosts:
            run(f"ip netns exec {host} nft -f -", input=DROP)
        yield hosts


def is_tracking(estimates, name):
    """Whether the node's last 30 ticks all have the target. Its own range alone cannot give that."""
    lines = estimates.read_text().splitlines()[:-1] if estimates.exists() else []
    rows = [row for row in csv.DictReader(lines) if row["node"] == name][-30:]
    return len(rows) == 30 and all(math.dist((float(row["x"]), float(row["y"])), TARGET[:2]) < 0.2 for row in rows)


def test_every_node_tracks_across_a_lossy_network(computers, start_command, square_fleet, tmp_path):
    fleet = square_fleet(network={"topology": "ring", "loss": 1.0})  # nothing would arrive if the link model were on
    # Shared memory would bypass the links.
    environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    options, radios = {"env": environment, "stderr": None}, []
    try:
        for host, (name, sensor) in zip(computers, fleet.sensors.items()):
            inside = ["ip", "netns", "exec", host]
            start_command("up", fleet.path, "--only", name, "--out", tmp_path / name, prefix=inside, **options)
            reading = [f"/{name}/readings", str(math.dist(sensor.position, TARGET))]
            radios.append(subprocess.Popen([*inside, sys.executable, "-c", RADIO, *reading], env=environment))
        wait_for(lambda: all(is_tracking(tmp_path / name / "estimates.csv", name) for name in fleet.sensors))
    finally:
        for radio in radios:
            radio.kill()
            radio.wait()
    for host in computers:
        arrived, dropped = map(int, re.findall(r"packets (\d+)", run(f"ip netns exec {host} nft list ruleset")))
        assert 0.2 < dropped / arrived < 0.4
