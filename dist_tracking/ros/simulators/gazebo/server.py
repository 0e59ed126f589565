"""The program that runs Gazebo, its window and a bridge to ROS, and ends them all when it ends."""

import contextlib
import json
import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from ruamel.yaml import YAML

from dist_tracking.errors import InputError
from dist_tracking.fleet.names import resolve
from dist_tracking.ros.executor import IDLE, PollingNode
from dist_tracking.ros.process import ProgramParameters, run_program
from dist_tracking.ros.simulators.gazebo import installation
from dist_tracking.ros.simulators.gazebo.bodies import bridged_topics
from dist_tracking.ros.simulators.gazebo.bridge import Bridge
from dist_tracking.ros.simulators.gazebo.guarded import Guarded, stop
from dist_tracking.ros.simulators.gazebo.plan import BRIDGE_FILE, WORLD_FILE
from dist_tracking.ros.simulators.gazebo.world import world_sdf
from dist_tracking.ros.simulators.simulator import LONGEST_WAIT, TRUTH_TOPIC
from dist_tracking.simulation.world import World

LONGEST_START = 180.0  # s for the kernels to compile, and again for a world to load
CLOCK_PERIOD = 0.02  # s, at most; every node pays for each message of the clock
GAZEBO, WINDOW, BRIDGE = "Gazebo", "Gazebo's window", "the bridge to Gazebo"


class ServerNode(PollingNode):
    """Keeps the world and the bridge's configuration in the folder `out`, or else in a temporary one."""

    def __init__(self, world: World, namespace: str, out: str) -> None:
        super().__init__("gazebo", namespace, start_parameter_services=False)
        self._world, self._namespace = world, namespace
        self._scratch = contextlib.ExitStack()
        self._folder = Path(out or self._scratch.enter_context(tempfile.TemporaryDirectory(prefix="dist_tracking-")))
        self._programs: dict[str, Guarded] = {}
        self._bridge: Bridge | None = None
        self._began: float | None = None  # the wall time at which the clock first ticked
        self._clock_time = self._simulated = 0.0  # s: the clock's last reading, and all that has passed on it

    def start(self, sensors: Sequence[str], own_world: str, gui: bool) -> None:
        """Start everything once the trackers of `sensors` are up, and return when the clock runs."""
        gazebo, path = installation.find_gazebo(), Path(own_world) if own_world else self._folder / WORLD_FILE
        if not own_world:
            path.write_text(world_sdf(self._world), encoding="utf-8")
        self._start_bridge(gazebo)
        # The paths begin with Gazebo's clock, so nothing is missed if Gazebo comes last.
        self._wait(lambda: self.count_publishers(f"{self._namespace}/{TRUTH_TOPIC}"), LONGEST_START)
        trackers = [resolve("tracks", name, self._namespace) for name in sensors]
        self._wait(lambda: all(map(self.count_publishers, trackers)), LONGEST_WAIT)
        environment = installation.world_environment(gazebo)
        folder = self._folder if os.getcwd() == "/" else None  # from there, conda's Gazebo finds no plugins
        self._programs[GAZEBO] = Guarded([gazebo, "sim", "-s", "-r", str(path)], environment, cwd=folder)
        if gui and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            self.get_logger().warning("there is no display, so Gazebo runs with no window")
        elif gui:
            self._programs[WINDOW] = Guarded([gazebo, "sim", "-g"], environment, cwd=folder)
        if not self._wait(self.now, LONGEST_START):
            raise InputError(
                "Gazebo's clock does not reach ROS; check that the bridge is for this release of Gazebo, and that "
                "multicast is allowed on this computer"
            )
        self._began, self._simulated = time.monotonic(), 0.0

    def step(self) -> float:
        for name, program in self._programs.items():
            if (status := program.poll()) == 0 and name != BRIDGE and self._began:
                self.finished = True
            elif status is not None:
                raise InputError(f"{name} has ended with status {status}; see its messages above")
        now = self.now() or 0.0
        self._clock_time, self._simulated = now, self._simulated + max(now - self._clock_time, 0.0)  # it may be reset
        if self._bridge is None:
            return IDLE
        self._bridge.carry(IDLE / 2.0)
        return 0.0

    def destroy_node(self) -> None:
        if self._began is not None and self._simulated:
            real = time.monotonic() - self._began
            pace = f"{self._simulated / real:.2f} of real time"
            print(f"Gazebo ran {self._simulated:.1f} s in {real:.1f} s: {pace}", file=sys.stderr)
        stop(list(self._programs.values()))
        self._scratch.close()
        super().destroy_node()

    def _start_bridge(self, gazebo: str) -> None:
        topics, path = bridged_topics(self._world, self._namespace), self._folder / BRIDGE_FILE
        YAML(typ="safe", pure=True).dump([topic._asdict() for topic in topics], path)
        if ros_gz := installation.find_ros_gz():
            setting = f"config_file:={json.dumps(str(path), ensure_ascii=False)}"
            self._programs[BRIDGE] = Guarded([ros_gz, "--ros-args", "-p", setting], os.environ)
        else:
            period = min(CLOCK_PERIOD, 0.2 / self._world.fleet.rate)
            self._bridge = Bridge(self, topics, installation.find_bindings(gazebo), period)
            self._programs[BRIDGE] = self._bridge.process

    def _wait(self, condition: Callable[[], object], patience: float) -> bool:
        deadline = time.monotonic() + patience
        while not condition() and time.monotonic() < deadline:
            time.sleep(self.step())
        return bool(condition())


def _build(given: ProgramParameters) -> list[ServerNode]:
    for number in (signal.SIGINT, signal.SIGTERM):  # so that a stop during the long start cleans up too
        signal.signal(number, signal.default_int_handler)
    node = ServerNode(World(given.fleet(), given["seed"]), given.namespace, given["out"])
    try:
        node.start(given["sensors"], given["world"], given["gui"])
    except BaseException:
        node.destroy_node()
        raise
    return [node]


def main() -> int:
    return run_program("gazebo", ("fleet", "filter", "seed", "sensors", "out", "world", "gui"), _build)
