"""Finds the Gazebo that is on the PATH, and a way to carry its topics to ROS."""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from ament_index_python import get_package_prefix, get_packages_with_prefixes

from dist_tracking.errors import InputError

OLDEST = 8  # gz-sim's version in Harmonic
PATIENCE = 60.0  # s for a program to answer
TRANSPORT = Path(__file__).with_name("transport.py")
HOW_TO_GET = (
    "with ROS 2 from apt, run `sudo apt install ros-$ROS_DISTRO-ros-gz` and source ROS again; otherwise run "
    "`conda create -n gazebo -c conda-forge gz-sim=10 gz-transport-python gz-msgs-python` and activate it"
)


def find_gazebo() -> str:
    """The path of `gz`."""
    if (program := shutil.which("gz")) is None:
        raise InputError(f"there is no `gz` on the PATH; add Gazebo's `bin` folder, or install it: {HOW_TO_GET}")
    major = (_answer([program, "sim", "--versions"]) or "").partition(".")[0].strip()
    if not major.isdecimal() or int(major) < OLDEST:
        raise InputError(f"{program} does not run Gazebo Sim {OLDEST} (Harmonic) or later; {HOW_TO_GET}")
    return os.path.abspath(program)


def find_ros_gz() -> str | None:
    """The path of ros_gz's bridge, if it is installed."""
    with contextlib.suppress(KeyError, OSError):  # no such package, or no ROS install at all
        return shutil.which(Path(get_package_prefix("ros_gz_bridge"), "lib", "ros_gz_bridge", "parameter_bridge"))
    return None


def find_bindings(gazebo: str) -> str:
    """A Python that has Gazebo's bindings: the one beside `gazebo`, or any other that is at hand."""
    folders = [os.path.dirname(gazebo), *os.get_exec_path(), "/usr/bin"]
    for python in dict.fromkeys([*(os.path.join(folder, "python3") for folder in folders), sys.executable]):
        if shutil.which(python) and _answer([python, str(TRANSPORT)]) is not None:
            return python
    raise InputError(
        f"{gazebo} cannot be joined to ROS: there is no ros_gz_bridge, and no python3 on the PATH imports gz.transport "
        f"and gz.msgs; {HOW_TO_GET}. Beside conda's gz-sim8, install gz-transport14-python and gz-msgs11-python"
    )


def gazebo_environment() -> dict[str, str]:
    """This process's environment, less the libraries of the ROS wheels, which would shadow Gazebo's own."""
    environment = dict(os.environ)
    libraries = [folder for folder in environment.pop("LD_LIBRARY_PATH", "").split(os.pathsep) if folder]
    if sys.prefix != sys.base_prefix:
        libraries = [folder for folder in libraries if not Path(folder).is_relative_to(sys.prefix)]
    return environment | ({"LD_LIBRARY_PATH": os.pathsep.join(libraries)} if libraries else {})


def world_environment(gazebo: str) -> dict[str, str]:
    """`gazebo_environment`, with the models and plugins of the sourced ROS packages, as ros_gz_sim would add them."""
    environment = gazebo_environment()
    # Gazebo embeds a Python, which takes its libraries from the first `python3` on the PATH.
    environment["PATH"] = os.pathsep.join([os.path.dirname(gazebo), *os.get_exec_path()])
    plugins = [environment.get("LD_LIBRARY_PATH", "")]
    models: list[str] = []
    for name, prefix in get_packages_with_prefixes().items() if os.environ.get("AMENT_PREFIX_PATH") else ():
        share = Path(prefix, "share", name)
        with contextlib.suppress(OSError, ElementTree.ParseError):
            for export in ElementTree.parse(share / "package.xml").iterfind("export/gazebo_ros"):
                paths = {key: value.replace("${prefix}", str(share)) for key, value in export.items()}
                plugins.append(paths.get("plugin_path", ""))
                models += paths.get("gazebo_model_path", ""), paths.get("gazebo_media_path", "")
    for variable, folders in (("GZ_SIM_SYSTEM_PLUGIN_PATH", plugins), ("GZ_SIM_RESOURCE_PATH", models)):
        if value := os.pathsep.join(filter(None, [environment.get(variable), *folders])):
            environment[variable] = value
    return environment


def _answer(command: list[str]) -> str | None:
    """What `command` prints; None if it fails."""
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, env=gazebo_environment(), timeout=PATIENCE
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    return None if done.returncode else done.stdout.decode(errors="replace")
