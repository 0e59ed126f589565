"""A fleet's trackers, fed by the simulator over the fleet file's simulated links."""

from dist_tracking.installation import share_directory
from dist_tracking.ros.bringup.launching import describe


def processes(arguments):
    bringup = arguments.bringup()
    return bringup.simulation() + bringup.recorder(arguments.text("out"), simulated=True)


def generate_launch_description():
    return describe(processes, fleet=str(share_directory() / "config" / "demo.yaml"))
