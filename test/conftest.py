"""Fixtures that any test may use. Those for ROS keep all traffic on this computer, in a domain of their own."""

import contextlib
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from dist_tracking.node import member

PATIENCE = 120.0  # s; generous, since a process may first have to compile its kernels on a busy computer

# Run as a background job, the tests would pass on an ignored SIGINT to the programs that they interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

# test/compatibility stays as the first release wrote it, and it imports this private module by its path of that time.
sys.modules["dist_tracking.fleet.member"] = member


@pytest.fixture(scope="session")
def recordings():
    """The folder of public field recordings, which lies beside the project and is no part of it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "recordings"
    if not folder.is_dir():
        pytest.skip(f"the field recordings are not in {folder}")
    return folder


@pytest.fixture(scope="session")
def tag_fleets(recordings):
    """The fleet files of the recordings of tags. The others there have odometry, or targets with no name."""
    paths = sorted(recordings.glob("*/fleet.yaml"))
    return [path for path in paths if not any(key in path.read_text() for key in ("odometry", "tagged"))]


@pytest.fixture
def square_fleet(tmp_path):
    """Makes and loads a fleet file: four ranging anchors in a ring around a 10 m square, with any keys replaced."""
    from dist_tracking.fleet.load import load_fleet

    def make(**keys):
        corners = {"a1": [0, 0, 2], "a2": [10, 0, 2], "a3": [10, 10, 2], "a4": [0, 10, 2]}
        document = {
            "version": 1,
            "rate": 10,
            "target": {"acceleration_density": 0.3, "height": 1.0},
            "area": [[0, 0], [10, 10]],
            "network": {"topology": "ring"},
            "sensors": {name: {"type": "range", "position": place, "sigma": 0.1} for name, place in corners.items()},
        }
        path = tmp_path / "fleet.yaml"
        path.write_text(json.dumps(document | keys, ensure_ascii=False, indent=1))
        return load_fleet(path)

    return make


@pytest.fixture
def ros_domain():
    """A free domain, set in the environment of this process and of those it starts."""
    from dist_tracking.ros.bringup.supervisor import local_domain

    with local_domain(fresh=True) as domain:
        yield domain


class Ros:
    """ROS in the test's own process: a plain rclpy `node`, and any others that are added."""

    def __init__(self, nodes):
        from rclpy.node import Node

        self.nodes = nodes
        self.node = self.add(Node("test", start_parameter_services=False))

    def add(self, node):
        self.nodes.append(node)
        return node

    def listen(self, kind, topic, profile=100):
        """A list that fills with the topic's messages while `until` runs."""
        messages = []
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), profile)
        return messages

    def tracks(self, name, namespace=""):
        """A list that fills with the `Track` objects of sensor `name`; "" gives the simulator's truth."""
        from dist_tracking.fleet.names import resolve
        from dist_tracking.msg import Tracks
        from dist_tracking.ros.convert import tracks_from_ros

        tracks, topic = [], resolve("tracks", name, namespace) if name else f"{namespace}/truth"
        self.node.create_subscription(Tracks, topic, lambda message: tracks.extend(tracks_from_ros(message)), 100)
        return tracks

    def until(self, condition, patience=PATIENCE):
        """Run every node until `condition()` is true, or one of them has finished."""
        from dist_tracking.ros.process import spin

        deadline = time.monotonic() + patience
        spin(self.nodes, lambda: condition() or time.monotonic() > deadline)
        assert time.monotonic() <= deadline, f"still waiting after {patience:g} s"

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()


@pytest.fixture
def ros(ros_domain):
    from dist_tracking.ros.process import ros_running

    with ros_running() as nodes:
        yield Ros(nodes)


@pytest.fixture
def start_plan(ros_domain):
    """Starts a plan, such as `Bringup(fleet).simulation()`, until the test ends. Gives its `Supervisor`."""
    from dist_tracking.ros.bringup.supervisor import Supervisor

    with contextlib.ExitStack() as stack:
        yield lambda plan: stack.enter_context(Supervisor(plan))


@pytest.fixture
def start_command(ros_domain):
    """Starts `dist-tracking WORDS`, after any `prefix`, until the test ends. Gives its `Popen`, with text pipes."""
    processes = []

    def start(*words, prefix=(), **options):
        command = [*prefix, sys.executable, "-m", "dist_tracking.cli.main", *map(str, words)]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        processes.append(subprocess.Popen(command, **options))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()
