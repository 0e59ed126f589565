"""The Gazebo world, and the ROS side against a stand-in for Gazebo's bridge."""

import math
import os
import runpy
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from rclpy.parameter import Parameter

from dist_tracking.errors import InputError
from dist_tracking.fleet.load import load_fleet
from dist_tracking.inputs.messages import seconds
from dist_tracking.installation import share_directory
from dist_tracking.msg import Measurement
from dist_tracking.ros.simulators.gazebo import GazeboSimulatorNode
from dist_tracking.ros.simulators.gazebo_world import check_manual, world_sdf, write_bridge
from dist_tracking.simulation.world import World

STAND_IN = Path(__file__).with_name("stand_in_bridge.py")
ODD_NAME = 'a<b>&"ü'


@pytest.fixture
def fleet(square_fleet):
    sensors = {
        ODD_NAME: {"type": "range", "position": [1, 2, 3], "sigma": 1e-6},
        "ble": {"type": "rss", "position": [9, 9], "sigma": 1e-6, "power": -60},
        "robot": {"type": "range_bearing", "sigma": [1e-6, 1e-6]},
        "parked": {"type": "range", "sigma": 1e-6},
    }
    targets = {"robot": {"path": {"type": "tour", "speed": 1.0}}, "late": {"appear": 1e6}}
    return square_fleet(sensors=sensors, simulation={"targets": targets})


def test_the_world_has_each_body_where_it_starts(fleet):
    world = World(fleet)
    models = ElementTree.fromstring(world_sdf(world)).findall("world/model")
    places = {model.get("name"): np.array(model.findtext("pose").split()[:3], dtype=float) for model in models}
    assert len(places) == 1 + 4 + 2
    assert places["anchor0_n_a_3Cb_3E_26_22_C3_BC"] == pytest.approx([1, 2, 3])
    assert places["target_robot"] == pytest.approx(world.truth(0.0)["robot"][:3])
    assert places["sensor_robot"] == pytest.approx(world.poses(0.0)["robot"][:3])
    with pytest.raises(InputError, match="did you mean 'parked'"):
        check_manual(world, ["parkd"])


def test_sdformat_accepts_the_world(fleet, tmp_path):
    def check(text):
        (tmp_path / "world.sdf").write_text(text)
        result = subprocess.run([tool, "sdf", "-k", tmp_path / "world.sdf"], capture_output=True, text=True)
        return result.stderr if "Error" in result.stderr or "Warning" in result.stderr else result.stdout.strip()

    tool = shutil.which("gz") or shutil.which("ign")
    if not tool or check('<sdf version="1.9"><world name="empty"/></sdf>') != "Valid.":
        pytest.skip("neither `gz sdf` nor `ign sdf` is installed")
    text = world_sdf(World(fleet))
    assert check(text) == "Valid."
    assert check(text.replace("sensor_parked", "sensor_robot")) != "Valid."


def test_bodies_are_steered_and_read_where_they_really_are(ros, fleet, tmp_path):
    world, sdf, config = World(fleet), tmp_path / "world.sdf", tmp_path / "bridge.yaml"
    sdf.write_text(world_sdf(world))
    write_bridge(world, "/site", config)
    gazebo = ros.add(runpy.run_path(str(STAND_IN))["StandIn"](sdf, config))
    clock = [Parameter("use_sim_time", value=True)]
    ros.add(GazeboSimulatorNode(fleet, "/site", manual=["parked"], parameter_overrides=clock))
    ble, radar = (ros.listen(Measurement, f"/site/{name}/readings") for name in ("ble", "robot"))
    truth = ros.tracks("", "/site")
    target, robot, parked = (gazebo.models[name] for name in ("target_robot", "sensor_robot", "sensor_parked"))

    def lag(time):
        return math.dist(target.at(time)[:3], world.truth(time)["robot"][:3])

    ros.until(lambda: len(ble) > 25 and radar and truth and lag(truth[-1].time) < 0.4)
    assert lag(truth[-1].time) > 0.02 and math.dist(target.history[1][:2], (target.x, target.y)) > 1.0
    assert len(set(parked.history.values())) == 1 and not ros.node.count_publishers(parked.command_topic)
    assert {message.target for message in ble} == {track.target for track in truth} == {"robot"}
    for message in ble[-10:]:
        distance = math.dist(target.at(seconds(message.header.stamp))[:2], (9, 9))
        assert message.values[0] == pytest.approx(-60 - 20 * math.log10(distance), abs=1e-3)
    for message in radar[-10:]:
        (*there, _), (*here, yaw) = (model.at(seconds(message.header.stamp)) for model in (target, robot))
        bearing = math.remainder(math.atan2(there[1] - here[1], there[0] - here[0]) - yaw, math.tau)
        assert [*message.values, message.position.x] == pytest.approx(
            [math.dist(here, there), bearing, here[0]], abs=1e-3
        )
    assert truth[-1].state[:3] == pytest.approx(target.at(truth[-1].time)[:3], abs=1e-6)

    before, gazebo.steps = truth[-1].time, 0  # Gazebo's reset
    ros.until(lambda: seconds(ble[-1].header.stamp) < before - 0.5)


def stand_in_packages(prefix):
    """An install with a ros_gz_sim that notes its arguments, split by a shell, and a bridge that is the stand-in."""
    files = {
        "share/ament_index/resource_index/packages/ros_gz_sim": "",
        "share/ament_index/resource_index/packages/ros_gz_bridge": "",
        "share/ros_gz_bridge/package.xml": "",
        "share/ros_gz_sim/launch/gz_sim.launch.py": """
from launch import LaunchDescription, actions, substitutions
def generate_launch_description():
    words = ["printf '%s\\\\n'", substitutions.LaunchConfiguration("gz_args"), "> gz_args"]
    return LaunchDescription([actions.ExecuteProcess(cmd=words, shell=True)])
""",
        "lib/ros_gz_bridge/parameter_bridge": f"""#!{sys.executable}
import contextlib, pathlib, runpy, rclpy
rclpy.init()
config = pathlib.Path(rclpy.create_node("ros_gz_bridge").declare_parameter("config_file", "").value)
with contextlib.suppress(BaseException):
    rclpy.spin(runpy.run_path({str(STAND_IN)!r})["StandIn"](config.with_name("world.sdf"), config))
""",
    }
    for name, text in files.items():
        (prefix / name).parent.mkdir(parents=True, exist_ok=True)
        (prefix / name).write_text(text)
        (prefix / name).chmod(0o755)
    return f"{prefix}{os.pathsep}{os.environ.get('AMENT_PREFIX_PATH', '')}"


def test_the_launch_file_brings_up_a_fleet_that_tracks(ros, tmp_path):
    pytest.importorskip("ros2launch", reason="the launch system comes only with a full ROS install")
    out, share = tmp_path / "a run's", share_directory()
    arguments = ["gui:=false", "namespace:=site", "nodes_per_process:=6", f"out:={out}"]
    launch = subprocess.Popen(
        ["ros2", "launch", share / "launch" / "gazebo.launch.py", *arguments],
        cwd=tmp_path,
        env=os.environ | {"AMENT_PREFIX_PATH": stand_in_packages(tmp_path / "install")},
        start_new_session=True,
    )
    try:
        truth = ros.tracks("", "/site")
        tracks = [ros.tracks(name, "/site") for name in load_fleet(share / "config" / "gazebo.yaml").sensors]

        def follows(own):
            known = {round(state.time, 1): state.state[:2] for state in truth}
            errors = [
                math.dist(track.state[:2], known[time]) for track in own if (time := round(track.time, 1)) in known
            ]
            return len(errors) >= 30 and np.median(errors[-30:]) < 0.3

        ros.until(lambda: launch.poll() is not None or all(map(follows, tracks)))
        assert launch.poll() is None
        assert (tmp_path / "gz_args").read_text().splitlines() == ["-r", "-s", str(out.resolve() / "world.sdf")]
    finally:
        if launch.poll() is None:
            os.killpg(launch.pid, signal.SIGINT)
        launch.wait(60)
