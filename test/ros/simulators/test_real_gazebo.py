"""Whichever Gazebo is on the PATH, with no window, on a computer of its own."""

import cmath
import csv
import json
import math
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from namespaces import lone_computer, run, wait_for

from dist_tracking.fleet.load import load_fleet
from dist_tracking.installation import share_directory

pytestmark = pytest.mark.skipif(not shutil.which("gz"), reason="Gazebo's `gz` is not on the PATH")
EXAMPLE = share_directory() / "config" / "gazebo.yaml"


@pytest.fixture
def computer(monkeypatch):
    monkeypatch.setenv("GZ_IP", "127.0.0.1")
    with lone_computer() as prefix:
        yield prefix


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def follow_the_example(process, computer, out):
    """Let the example run past its first corner, stop it as Ctrl-C does, and check what it recorded."""
    wait_for(lambda: process.poll() is not None or len(rows_of(out / "truth.csv")) > 170)
    assert process.poll() is None, process.communicate()
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in str(process.communicate())
    assert not run(f"ip netns pids {computer[-1]}")

    truth = np.array([[float(row[key]) for key in ("time", "x", "y")] for row in rows_of(out / "truth.csv")])

    def gaps(rows, x, y):
        late = [(float(row["time"]), float(row[x]), float(row[y])) for row in rows if float(row["time"]) > 6.0]
        return np.array([math.dist(place, truth[abs(truth[:, 0] - time).argmin(), 1:]) for time, *place in late])

    assert math.dist(truth[0, 1:], truth[-1, 1:]) > 8.0
    for name in load_fleet(EXAMPLE).sensors:
        errors = gaps([row for row in rows_of(out / "estimates.csv") if row["node"] == name], "x", "y")
        assert len(errors) > 50 and math.sqrt(np.mean(errors**2)) < 0.25
    distances = gaps([row for row in rows_of(out / "readings.csv") if row["sensor"] == "r2"], "sensor_x", "sensor_y")
    assert np.mean(distances < 2.0) > 0.9


def test_the_example_tracks_through_walls_and_its_robot_follows(start_command, computer, tmp_path):
    up = start_command("up", EXAMPLE, "--gazebo", "--nodes-per-process", 7, "--out", tmp_path, prefix=computer)
    follow_the_example(up, computer, tmp_path)
    assert (tmp_path / "world.sdf").is_file()


def test_robots_locate_themselves_by_wheels_and_ranges_and_track_the_cart(start_command, computer, tmp_path):
    fleet = EXAMPLE.with_name("gazebo_robots.yaml")
    up = start_command("up", fleet, "--gazebo", "--nodes-per-process", 4, "--out", tmp_path, prefix=computer)
    wait_for(lambda: up.poll() is not None or len(rows_of(tmp_path / "truth.csv")) > 5 * 50)
    up.send_signal(signal.SIGINT)
    assert "Traceback" not in str(up.communicate())

    def place(row):
        return complex(float(row["x"]), float(row["y"]))

    def tick(row):
        return round(10 * float(row["time"]))

    truth = {(tick(row), row["target"]): place(row) for row in rows_of(tmp_path / "truth.csv")}
    settled = [row for row in rows_of(tmp_path / "estimates.csv") if (tick(row), row["target"]) in truth]
    settled = [row for row in settled if 30 <= tick(row) <= 45 and row["status"] == "tracking"]
    for name in load_fleet(fleet).sensors:
        own, cart = ([row for row in settled if (row["node"], row["target"]) == (name, it)] for it in (name, "cart"))
        for rows in (own, cart):
            errors = [abs(place(row) - truth[tick(row), row["target"]]) for row in rows]
            assert len(errors) > 5 and np.median(errors) < 0.3
        # No range tells which way a robot faces, so this is its wheels' doing. Each is still on its first straight.
        course = cmath.phase(truth[tick(own[-1]), name] - truth[tick(own[0]), name])
        assert abs(math.remainder(float(own[-1]["yaw"]) - course, math.tau)) < 0.25


def test_the_launch_file_does_the_same(ros_domain, computer, tmp_path):
    pytest.importorskip("ros2launch", reason="the launch system comes with a ROS install only")
    command = [*computer, "ros2", "launch", share_directory() / "launch" / "gazebo.launch.py"]
    command += ["gui:=false", "namespace:=site", "nodes_per_process:=7", f"out:={tmp_path}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, cwd="/") as launch:
        try:
            follow_the_example(launch, computer, tmp_path)
        finally:
            launch.kill()


def test_a_robot_drives_until_a_wall_stops_it_and_its_odometry_drifts(start_command, computer, square_fleet):
    def robot(x, y, **keys):
        parked = {"body": "wheeled", "path": {"type": "still", "position": [x, y]}}
        return {"type": "range_bearing", "sigma": [0.1, 0.03], "simulation": parked | keys}

    walls, marker = {"lines": [[[4, 0], [4, 3]]]}, {"path": {"type": "still", "position": [8, 8]}}
    sensors = {"r1": robot(1, 1), "r2": robot(1, 8, follow="target")}
    fleet = square_fleet(sensors=sensors, simulation={"walls": walls, "targets": {"target": marker}})
    up = start_command("up", fleet.path, "--gazebo", "--only", "r1", "--manual", "r1,target", prefix=computer)
    command = [*computer, sys.executable, Path(__file__).with_name("drive_into_wall.py")]
    heard = json.loads(subprocess.run(command, capture_output=True, check=True, timeout=200).stdout)
    up.send_signal(signal.SIGINT)
    up.communicate()

    assert [rows[-1][-1] for rows in heard.values()] == ["odom", "map", "map", "map"]
    wheels, robot, follower, marker = (np.array([row[:4] for row in rows]) for rows in heard.values())
    assert robot[-1, 1:] == pytest.approx([4 - 0.1 - 0.22, 1, 1], abs=0.1)
    halfway = np.interp(np.interp(2.0, wheels[:, 1], wheels[:, 0]), robot[:, 0], robot[:, 1])
    assert 0.005 < abs(halfway - 1.0 - 2.0) < 0.05
    assert marker[-1, 1:] == pytest.approx([8, 8, 1], abs=0.01)
    assert follower[-1, 1:3] == pytest.approx([1, 8], abs=0.01)  # its own node is not running, so it has no track
