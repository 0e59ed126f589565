"""The launch files, under the real launch system."""

import contextlib
import csv
import math
import os
import signal
import subprocess
import sys

import pytest
from geometry_msgs.msg import PointStamped, PoseStamped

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


ROBOT = """
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace

def generate_launch_description():
    tracking = IncludeLaunchDescription({path!r}, launch_arguments=[("fleet", {fleet!r}), ("namespace", "r1")])
    return LaunchDescription([GroupAction([PushRosNamespace("r1"), tracking])])
"""
# It does to the nodes in its parameters what Nav2's does at the start, if it need not wait for their bonds.
MANAGER = f"""#!{sys.executable}
import rclpy
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
rclpy.init()
node = rclpy.create_node("manager", automatically_declare_parameters_from_overrides=True)
assert node.get_parameter("bond_timeout").value == 0.0 and node.get_parameter("autostart").value
for step in (Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE):
    for name in node.get_parameter("node_names").value:
        client = node.create_client(ChangeState, name + "/change_state")
        client.wait_for_service(100)
        rclpy.spin_until_future_complete(node, client.call_async(ChangeState.Request(transition=Transition(id=step))))
"""


@pytest.mark.parametrize("managed", [True, False])
def test_nav2_in_a_robots_group(ros, square_fleet, tmp_path, monkeypatch, managed):
    fleet = square_fleet(sensors={name: {"type": "position", "sigma": 0.1} for name in ("r1", "r2")})
    path = share_directory() / "launch" / "nav2.launch.py"
    files = {"robot.launch.py": ROBOT.format(path=str(path), fleet=str(fleet.path))}
    files["lib/nav2_lifecycle_manager/lifecycle_manager"] = MANAGER
    files[f"share/ament_index/resource_index/packages/{'nav2_lifecycle_manager' if managed else 'other'}"] = ""
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)
    with launched(tmp_path / "robot") as launch:
        goals, seen = ros.listen(PoseStamped, "/r1/goal_update"), PointStamped()
        seen.point.x = seen.point.y = 4.0
        publisher = ros.node.create_publisher(PointStamped, "/r1/readings", 10)
        ros.node.create_timer(0.1, lambda: publisher.publish(seen))
        ros.until(lambda: goals or launch.poll() is not None)
        assert goals, launch.communicate()[0]
        assert goals[-1].pose.position.x == pytest.approx(4.0, abs=0.3)
        assert ros.node.count_publishers("/r2/tracks") == 0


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
