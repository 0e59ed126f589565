"""A fleet in Gazebo (Harmonic, through ros_gz): a world made from the fleet file, the bridge and the trackers."""

import atexit
import shlex
import shutil
import tempfile
from pathlib import Path

from ament_index_python import PackageNotFoundError, get_package_share_directory
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from dist_tracking.errors import InputError
from dist_tracking.fleet.text import listed
from dist_tracking.installation import share_directory
from dist_tracking.ros.bringup.launching import describe
from dist_tracking.ros.simulators.gazebo_world import check_manual, world_sdf, write_bridge
from dist_tracking.simulation.world import World


def share(package):
    try:
        return Path(get_package_share_directory(package))
    except PackageNotFoundError:
        raise InputError(f"{package} is not installed; run `sudo apt install ros-$ROS_DISTRO-ros-gz`") from None


def processes(arguments):
    bringup, out, own_world = arguments.bringup(), arguments.text("out"), arguments.text("world")
    world = World(bringup.fleet, bringup.seed)
    manual = listed(arguments.text("manual"), {*world.target_paths, *world.sensor_paths})
    check_manual(world, manual)
    if not bringup.use_sim_time:
        raise InputError("use_sim_time:= must be true, since Gazebo keeps the time")
    if own_world and not Path(own_world).is_file():
        raise InputError(f"{own_world}: no such file; world:= names an SDF file")
    gazebo = PythonLaunchDescriptionSource(str(share("ros_gz_sim") / "launch" / "gz_sim.launch.py"))
    share("ros_gz_bridge")
    recorder = bringup.recorder(out, simulated=True)

    folder = Path(out or tempfile.mkdtemp(prefix="dist_tracking-")).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    if not out:
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    sdf = Path(own_world).resolve() if own_world else folder / "world.sdf"
    if not own_world:
        sdf.write_text(world_sdf(world), encoding="utf-8")
    write_bridge(world, bringup.namespace, folder / "bridge.yaml")
    # gz_sim.launch.py hands its arguments to a shell.
    words = shlex.join(["-r", *([] if arguments.flag("gui") else ["-s"]), str(sdf)])
    bridge = {"config_file": str(folder / "bridge.yaml")}
    return [
        IncludeLaunchDescription(gazebo, launch_arguments=[("gz_args", words), ("on_exit_shutdown", "true")]),
        Node(package="ros_gz_bridge", executable="parameter_bridge", parameters=[bridge], output="screen"),
        bringup.process("gazebo_simulator", "simulator", seed=bringup.seed, manual=manual or [""]),
        *bringup.trackers(simulated=True),
        *recorder,
    ]


def generate_launch_description():
    fleet = str(share_directory() / "config" / "gazebo.yaml")
    return describe(processes, ["gui", "world", "manual"], fleet=fleet, use_sim_time="true")
