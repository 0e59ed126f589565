"""A fleet's trackers, fed from a log or a bag over the fleet file's simulated links. It ends with the log."""

import os
from pathlib import Path

from launch.actions import SetEnvironmentVariable

from dist_tracking.errors import InputError
from dist_tracking.recordings.output_folder import ESTIMATES, prepare_output
from dist_tracking.recordings.readings import read_log
from dist_tracking.ros.bringup.launching import describe, execute


def processes(arguments):
    bringup, log, out = arguments.bringup(), arguments.text("log"), arguments.text("out")
    read_log(log, bringup.fleet)
    if out:
        prepare_output(Path(out), [ESTIMATES], (bringup.fleet.path, log))
    speed = arguments.number("speed", float, 0.001)
    if not bringup.use_sim_time and speed != 1.0:
        raise InputError("only simulated time can run at another speed; leave out speed:= or use_sim_time:=false")
    player = bringup.process("player", log=os.path.abspath(log), out=out and os.path.abspath(out), speed=speed)
    discovery = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    confined = {"ROS_AUTOMATIC_DISCOVERY_RANGE": discovery}
    if discovery == "LOCALHOST" and os.environ.get("ROS_DISTRO") == "humble":  # which knows no discovery range
        confined["ROS_LOCALHOST_ONLY"] = "1"
    return [
        *(SetEnvironmentVariable(name, value) for name, value in confined.items()),
        *bringup.trackers(simulated=True),
        execute(player, ends_launch=True),
    ]


def generate_launch_description():
    return describe(processes, ["log", "speed"], use_sim_time="true")
