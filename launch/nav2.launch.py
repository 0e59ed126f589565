"""One robot's tracker beside Nav2: its drivers, the relay to `goal_update`, and a lifecycle manager.

Include it with the `namespace` that the robot's Nav2 has, inside a group that pushes that namespace or outside one.
"""

import dataclasses

from ament_index_python import get_packages_with_prefixes
from launch.actions import LogInfo
from launch_ros.actions import Node

from dist_tracking.ros.bringup.launching import describe
from dist_tracking.ros.bringup.nav2 import manager_parameters, relay

MANAGER = "nav2_lifecycle_manager"


def processes(arguments):
    bringup, robot = arguments.bringup(), arguments.namespace()
    common = [
        relay(bringup, robot, arguments.text("target")),
        *bringup.recorder(arguments.text("out"), simulated=False),
    ]
    if MANAGER not in get_packages_with_prefixes():
        return [LogInfo(msg=f"{MANAGER} is not installed, so the trackers run unmanaged"), *bringup.hardware(), *common]
    manager = Node(
        package=MANAGER,
        executable="lifecycle_manager",
        name="lifecycle_manager_tracking",
        namespace=robot,
        parameters=[manager_parameters(bringup)],
        output="screen",
    )
    return [*dataclasses.replace(bringup, autostart=False).hardware(), manager, *common]


def generate_launch_description():
    return describe(processes, ["only", "target"], of_robot=True)
