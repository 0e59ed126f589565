"""The Gazebo world, and all that runs around Gazebo, against stand-ins. test_real_gazebo.py runs Gazebo itself."""

import itertools
import json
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

from dist_tracking.cli.main import main
from dist_tracking.errors import InputError
from dist_tracking.fleet.load import load_fleet
from dist_tracking.fleet.names import odometry_topic
from dist_tracking.inputs.messages import seconds
from dist_tracking.installation import share_directory
from dist_tracking.msg import Measurement
from dist_tracking.ros.simulators.gazebo.bodies import bridged_topics, check_manual
from dist_tracking.ros.simulators.gazebo.node import GazeboSimulatorNode
from dist_tracking.ros.simulators.gazebo.world import world_sdf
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


def test_a_located_robot_is_on_wheels_at_its_start_and_its_node_gets_their_odometry():
    fleet = load_fleet(share_directory() / "config" / "gazebo_robots.yaml")
    models = {model.get("name"): model for model in ElementTree.fromstring(world_sdf(World(fleet))).iter("model")}
    assert list(map(float, models["sensor_r4"].findtext("pose").split())) == pytest.approx([1.5, 8.5, 0.5, 0, 0, -1.57])
    assert models["anchor5_b2"].findtext("pose").split()[:2] == ["13.7", "0.3"]
    bridged = {topic.ros_topic_name: topic.gz_topic_name for topic in bridged_topics(World(fleet), "/site")}
    for name, sensor in fleet.sensors.items():
        wheels = models[f"sensor_{name}"].findtext("plugin[@name='gz::sim::systems::DiffDrive']/odom_topic")
        assert bridged[odometry_topic(sensor, "/site", simulated=True)] == wheels


def test_sdformat_accepts_the_world(fleet, tmp_path):
    def check(text):
        (tmp_path / "world.sdf").write_text(text)
        result = subprocess.run([tool, "sdf", "-k", tmp_path / "world.sdf"], capture_output=True, text=True)
        return result.stderr if "Error" in result.stderr or "Warning" in result.stderr else result.stdout.strip()

    tool = shutil.which("gz") or shutil.which("ign")
    if not tool or check('<sdf version="1.9"><world name="empty"/></sdf>') != "Valid.":
        pytest.skip("neither `gz sdf` nor `ign sdf` is installed")
    assert check(world_sdf(World(load_fleet(share_directory() / "config" / "gazebo.yaml")))) == "Valid."
    text = world_sdf(World(fleet))
    assert check(text) == "Valid."
    assert check(text.replace("sensor_parked", "sensor_robot")) != "Valid."


def test_bodies_are_steered_and_read_where_they_really_are(ros, fleet, tmp_path):
    world, sdf, config = World(fleet), tmp_path / "world.sdf", tmp_path / "bridge.yaml"
    sdf.write_text(world_sdf(world))
    config.write_text(json.dumps([topic._asdict() for topic in bridged_topics(world, "/site")]))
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


def test_no_robot_starts_in_a_wall_or_in_another(square_fleet):
    parked = {"body": "wheeled", "path": {"type": "still", "position": [5, 5]}}
    sensors = {name: {"type": "range", "sigma": 0.1, "simulation": parked} for name in ("r1", "r2", "r3")}
    fleet = square_fleet(sensors=sensors, simulation={"walls": {"lines": [[[5, 0], [5, 10]]]}})
    models = ElementTree.fromstring(world_sdf(World(fleet))).findall("world/model[joint]")
    places = [tuple(map(float, model.findtext("pose").split()[:2])) for model in models]
    radius = float(models[0].findtext("link/collision/geometry/cylinder/radius"))
    assert len(places) == 3 and all(0.1 + radius < abs(x - 5) and math.hypot(x - 5, y - 5) < 1.5 for x, y in places)
    assert all(math.dist(*pair) > 2 * radius for pair in itertools.combinations(places, 2))


def install(prefix, files):
    for name, text in files.items():
        (prefix / name).parent.mkdir(parents=True, exist_ok=True)
        (prefix / name).write_text(text)
        (prefix / name).chmod(0o755)


@pytest.mark.parametrize(
    ("answer", "message"),
    [(None, "no `gz` on the PATH"), ("exit 255", "does not run Gazebo Sim 8"), ("echo 7.9.0", "8")],
)
def test_with_no_gazebo_it_says_how_to_get_one(fleet, tmp_path, monkeypatch, capsys, answer, message):
    install(tmp_path, {"gz": f"#!/bin/sh\n{answer}\n"} if answer else {})
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["up", str(fleet.path), "--gazebo"]) == 2
    said = capsys.readouterr().err
    assert message in said and "ros-gz" in said and "conda" in said and "starting" not in said


# A `gz` that notes what it was given and starts a child that ignores a polite stop, and a ros_gz that is the stand-in.
WITH_ROS_GZ = {
    "bin/gz": """#!/bin/sh
[ "$2" = --versions ] && echo 8.9.0 && exit
(trap '' TERM INT; exec sleep 600) &
printf '%s\\n' $$ $! "$GZ_SIM_RESOURCE_PATH" "$@" > "$0.given"
wait
""",
    "share/ament_index/resource_index/packages/ros_gz_bridge": "",
    "share/ros_gz_bridge/package.xml": '<p><export><gazebo_ros gazebo_model_path="${prefix}/m"/></export></p>',
    "lib/ros_gz_bridge/parameter_bridge": f"""#!{sys.executable}
import contextlib, pathlib, runpy, rclpy
rclpy.init()
config = pathlib.Path(rclpy.create_node("ros_gz_bridge").declare_parameter("config_file", "").value)
with contextlib.suppress(BaseException):
    rclpy.spin(runpy.run_path({str(STAND_IN)!r})["StandIn"](config.with_name("world.sdf"), config))
""",
}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_ros_gz_is_used_if_it_is_there_and_nothing_is_left(ros, start_command, square_fleet, tmp_path, number):
    install(prefix := tmp_path / "install", WITH_ROS_GZ)
    paths = {"PATH": prefix / "bin", "AMENT_PREFIX_PATH": prefix}
    environment = os.environ | {name: f"{path}{os.pathsep}{os.environ.get(name, '')}" for name, path in paths.items()}
    out, note = tmp_path / "a run's", prefix / "bin" / "gz.given"
    words = "--gazebo", "--namespace", "site", "--nodes-per-process", 4, "--out", out
    up = start_command("up", square_fleet().path, *words, env=environment)
    truth, tracks = ros.tracks("", "/site"), ros.tracks("a3", "/site")

    def is_tracking():
        return truth and tracks and math.dist(tracks[-1].state[:2], truth[-1].state[:2]) < 0.3

    ros.until(lambda: up.poll() is not None or (is_tracking() and note.exists()))
    assert up.poll() is None, up.communicate()[1]
    script, child, models, *given = note.read_text().splitlines()
    assert given == ["sim", "-s", "-r", str(out / "world.sdf")] and f"{prefix}/share/ros_gz_bridge/m" in models
    if number == signal.SIGKILL:  # the process that runs Gazebo gets no chance to clean up
        os.kill(int(Path(f"/proc/{script}/stat").read_text().rpartition(")")[2].split()[1]), number)
    else:
        up.send_signal(number)
    assert "Traceback" not in up.communicate()[1]
    ros.until(lambda: not any(os.path.exists(f"/proc/{pid}/cwd") for pid in (script, child)), patience=20.0)
