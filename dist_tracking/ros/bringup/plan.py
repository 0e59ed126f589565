"""The bring-up plan: which processes make up a fleet. Launch files and `dist-tracking up` both start this list."""

import json
import os
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import check_names, escape, fleet_namespace
from dist_tracking.inputs.drivers.entries import drivers_for
from dist_tracking.installation import share_directory
from dist_tracking.recordings.output_folder import recording_paths
from dist_tracking.registry import suggest

# Discovery that is confined to one computer finds 32 processes at most.
MOST_LOCAL_PROCESSES = 26


@dataclass(frozen=True)
class Process:
    """One run of a program in `ros.programs`."""

    label: str  # for messages
    program: str
    parameters: dict[str, Any]
    namespace: str = ""  # the whole fleet's, or a relay's own
    remappings: tuple[str, ...] = ()  # each FROM:=TO

    def command(self) -> list[str]:
        """The command line, for a child of this process. Values are JSON, so `no` and `1` stay text."""
        words = [sys.executable, "-m", "dist_tracking.ros.child", str(os.getpid()), self.program, "--ros-args"]
        for name, value in self.parameters.items():
            words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        for rule in [*self.remappings, *[f"__ns:={self.namespace}"] * bool(self.namespace)]:
            words += ["-r", rule]
        return words


@dataclass(frozen=True)
class Bringup:
    """What the processes of one fleet share."""

    fleet: Fleet
    namespace: str = ""
    only: Sequence[str] = ()  # the sensors to start; all, if empty
    nodes_per_process: int = 1
    use_sim_time: bool = False
    seed: int = 0
    publish_tf: bool = False
    autostart: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "namespace", fleet_namespace(self.namespace))
        check_names(self.fleet, self.namespace)
        chosen_sensors(self.fleet, self.only)

    @property
    def sensors(self) -> list[str]:
        return chosen_sensors(self.fleet, self.only)

    def process(self, program: str, label: str = "", **parameters: Any) -> Process:
        """A process that is given the fleet file, the namespace and the clock."""
        path = os.path.abspath(str(self.fleet.path))
        common = {"fleet": path, "filter": self.fleet.filter_name, "use_sim_time": self.use_sim_time}
        return Process(label or program, program, common | parameters, self.namespace)

    def trackers(self, simulated: bool) -> list[Process]:
        """The tracker processes, with the link model on if the readings are `simulated`."""
        names, size = self.sensors, self.nodes_per_process
        if simulated:
            size = max(size, -(-len(names) // MOST_LOCAL_PROCESSES))
        groups = [names[first : first + size] for first in range(0, len(names), size)]
        common = {"simulated": simulated, "seed": self.seed, "publish_tf": self.publish_tf, "autostart": self.autostart}
        return [self.process("tracker", f"tracker_{escape(group[0])}", sensors=group, **common) for group in groups]

    def simulation(self) -> list[Process]:
        """The trackers, and a simulator that feeds them."""
        from dist_tracking.simulation.world import World

        World(self.fleet, self.seed)  # refuses a simulation that cannot be run
        return [*self.trackers(simulated=True), self.process("simulator", seed=self.seed)]

    def hardware(self) -> list[Process]:
        """The trackers, and the drivers of their devices."""
        names = drivers_for(self.fleet, self.only)
        drivers = [self.process("driver", f"driver_{escape(name)}", driver=name) for name in names]
        return self.trackers(simulated=False) + drivers

    def recorder(self, folder: str, simulated: bool) -> list[Process]:
        """A process that records into `folder`; none if that is empty."""
        if not folder:
            return []
        recording_paths(Path(folder), simulated, self.fleet.path)  # refuses a bad folder before anything starts
        return [self.process("recorder", out=os.path.abspath(folder), sensors=self.sensors, simulated=simulated)]

    def viewer(self) -> list[Process]:
        """A process that serves the live page, on this computer alone."""
        from dist_tracking.views.floor_plan import floor_plan_of
        from dist_tracking.views.live.address import listen

        floor_plan_of(self.fleet)  # these two refuse now what would otherwise stop a running fleet
        listen().close()
        return [self.process("viewer")]

    def rviz_command(self) -> list[str]:
        """RViz, on the fleet's frame and on what the program `markers` publishes."""
        if (program := shutil.which("rviz2")) is None:
            raise InputError("rviz2 is not installed; source a ROS install that has it, or use view:=true")
        layout, topic = share_directory() / "config" / "fleet.rviz", f"/markers:={self.namespace}/markers"
        clock = f"use_sim_time:={json.dumps(self.use_sim_time)}"
        return [program, "-d", str(layout), "-f", self.fleet.frame, "--ros-args", "-r", topic, "-p", clock]


def chosen_sensors(fleet: Fleet, only: Sequence[str]) -> list[str]:
    """The sensors in `only`, in file order; all of them if it is empty."""
    for name in only:
        if name not in fleet.sensors:
            raise InputError(f"{fleet.path or 'fleet'}: no sensor is called {name!r}; {suggest(name, fleet.sensors)}")
    return [name for name in fleet.sensors if not only or name in only]
