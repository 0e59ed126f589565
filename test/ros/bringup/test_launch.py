"""The launch files, under the real launch system."""

import contextlib
import csv
import math
import signal
import subprocess
import sys

import pytest
from geometry_msgs.msg import PointStamped

from dist_tracking.cli.main import main
from dist_tracking.installation import share_directory

pytest.importorskip("ros2launch", reason="the launch system comes with a ROS install only")


@contextlib.contextmanager
def launched(name, **arguments):
    command = [sys.executable, "-c", "import sys, ros2cli.cli; sys.exit(ros2cli.cli.main())", "launch"]
    command += [share_directory() / "launch" / f"{name}.launch.py", *(f"{k}:={v}" for k, v in arguments.items())]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, cwd="/") as process:
        try:
            yield process
        finally:
            process.kill()


def test_simulation(ros, square_fleet):
    with launched("simulation", fleet=square_fleet().path, namespace="hall", nodes_per_process=2) as launch:
        truth, tracks = ros.tracks("", "/hall"), ros.tracks("a3", "/hall")
        ros.until(lambda: truth and tracks and math.dist(tracks[-1].state[:2], truth[-1].state[:2]) < 0.3)
        launch.send_signal(signal.SIGINT)
        output = launch.communicate()[0]
    assert output.count("process has finished cleanly") == 3, output


def test_hardware_starts_only_this_computers_sensors(ros, square_fleet):
    fleet = square_fleet(sensors={name: {"type": "position", "sigma": 0.1} for name in ("1", "c2")})
    with launched("hardware", fleet=fleet.path, only="1"):
        tracks, seen = ros.tracks("1"), PointStamped()
        seen.point.x = seen.point.y = 4.0
        publisher = ros.node.create_publisher(PointStamped, "/n_1/readings", 10)
        ros.node.create_timer(0.1, lambda: publisher.publish(seen))
        ros.until(lambda: tracks)
        assert math.dist(tracks[-1].state[:2], (4.0, 4.0)) < 0.3
        assert ros.node.count_publishers("/c2/tracks") == 0


@pytest.mark.parametrize("use_sim_time", ["true", "false"])
def test_replay_ends_with_the_log(ros_domain, square_fleet, tmp_path, use_sim_time):
    fleet = square_fleet().path
    assert main(["simulate", str(fleet), "--duration", "4", "--out", str(tmp_path)]) == 0
    arguments = {"log": tmp_path / "readings.csv", "out": tmp_path / "ros", "use_sim_time": use_sim_time}
    with launched("replay", fleet=fleet, namespace="/a/b", nodes_per_process=4, **arguments) as launch:
        output = launch.communicate()[0]
    assert launch.returncode == 0, output
    truth = list(csv.DictReader((tmp_path / "truth.csv").read_text().splitlines()))[-1]
    rows = csv.DictReader((tmp_path / "ros" / "estimates.csv").read_text().splitlines())
    last = {row["node"]: row for row in rows if 3.75 < float(row["time"]) < 4.05}
    assert len(last) == 4
    for row in last.values():
        assert math.dist(*([float(source[axis]) for axis in "xy"] for source in (row, truth))) < 0.8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"only": "a1,a9"}, "no sensor is called 'a9'"), ({"filter": "gosip"}, "gossip"), ({"seed": "x"}, "seed:= must")],
)
def test_bad_input_starts_nothing(ros_domain, square_fleet, arguments, message):
    with launched("hardware", fleet=square_fleet().path, **arguments) as launch:
        output = launch.communicate()[0]
    assert launch.returncode != 0
    assert message in output
    assert "process started" not in output
