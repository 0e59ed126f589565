"""The processes of a fleet in Gazebo. `dist-tracking up --gazebo` and `gazebo.launch.py` both start this list."""

import os
from collections.abc import Sequence
from pathlib import Path

from dist_tracking.errors import InputError
from dist_tracking.fleet.text import listed
from dist_tracking.recordings.output_folder import prepare_output
from dist_tracking.ros.bringup.plan import Bringup, Process

SERVER = "gazebo"  # the label of the process with whose end the run ends
WORLD_FILE, BRIDGE_FILE = "world.sdf", "bridge.yaml"


def gazebo_plan(bringup: Bringup, out: str, gui: bool, own_world: str, manual: Sequence[str]) -> list[Process]:
    """Gazebo first, then the simulator, the trackers and the recorder. Whatever cannot run is refused here."""
    from dist_tracking.ros.simulators.gazebo import installation
    from dist_tracking.ros.simulators.gazebo.bodies import check_manual
    from dist_tracking.simulation.world import World

    world = World(bringup.fleet, bringup.seed)
    manual = [name for word in manual for name in listed(word, {*world.target_paths, *world.sensor_paths})]
    check_manual(world, manual)
    if not bringup.use_sim_time:
        raise InputError("use_sim_time:= must be true, since Gazebo keeps the time")
    if own_world and not Path(own_world).is_file():
        raise InputError(f"{own_world}: no such file; name a world's SDF file")
    gazebo = installation.find_gazebo()
    if not installation.find_ros_gz():
        installation.find_bindings(gazebo)
    if out:
        prepare_output(Path(out), [BRIDGE_FILE, *[WORLD_FILE] * (not own_world)], [bringup.fleet.path])
    paths = {"out": out and os.path.abspath(out), "world": own_world and os.path.abspath(own_world)}
    return [
        bringup.process("_gazebo", SERVER, seed=bringup.seed, sensors=bringup.sensors, gui=gui, **paths),
        bringup.process("gazebo_simulator", "simulator", seed=bringup.seed, manual=manual or [""]),
        *bringup.trackers(simulated=True),
        *bringup.recorder(out, simulated=True),
    ]


def keep_to_itself() -> str:
    """Keep the Gazebo that this process starts on this computer, and apart from others, unless the user says otherwise.

    Returns the variables that do so, as a shell takes them.
    """
    defaults = {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"dist_tracking_{os.getpid()}"}
    return " ".join(f"{name}={os.environ.setdefault(name, value)}" for name, value in defaults.items())
