"""The programs that `ros2 run dist_tracking` starts. CMakeLists.txt installs a script for each public one."""

from importlib import import_module

PROGRAMS = {
    "driver": "dist_tracking.ros.tools.driver",
    "gazebo_simulator": "dist_tracking.ros.simulators.gazebo.node",
    "markers": "dist_tracking.ros.tools.markers",
    "player": "dist_tracking.ros.tools.player",
    "recorder": "dist_tracking.ros.tools.recorder",
    "relay": "dist_tracking.ros.tracker.relay",
    "simulator": "dist_tracking.ros.simulators.simulator",
    "tracker": "dist_tracking.ros.tracker.node",
    "viewer": "dist_tracking.ros.tools.viewer",
    "_gazebo": "dist_tracking.ros.simulators.gazebo.server",  # private: only a plan starts it
}


def main(program: str) -> int:
    """Run `program`, and return its exit status."""
    return int(import_module(PROGRAMS[program]).main() or 0)
