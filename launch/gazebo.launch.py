"""A fleet in the Gazebo that is on the PATH: a world made from the fleet file, a bridge and the trackers."""

from dist_tracking.installation import share_directory
from dist_tracking.ros.bringup.launching import describe, execute
from dist_tracking.ros.simulators.gazebo.plan import gazebo_plan


def processes(arguments):
    out, world, manual = map(arguments.text, ("out", "world", "manual"))
    gazebo, *others = gazebo_plan(arguments.bringup(), out, arguments.flag("gui"), world, [manual])
    return [execute(gazebo, ends_launch=True), *others]


def generate_launch_description():
    fleet = str(share_directory() / "config" / "gazebo.yaml")
    return describe(processes, ["gui", "world", "manual"], fleet=fleet, use_sim_time="true")
