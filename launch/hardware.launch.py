"""The trackers and drivers of this computer's sensors (`only:=r1`), on the fleet file's topics."""

from dist_tracking.ros.bringup.launching import describe


def processes(arguments):
    bringup = arguments.bringup()
    return bringup.hardware() + bringup.recorder(arguments.text("out"), simulated=False)


def generate_launch_description():
    return describe(processes, ["only"])
