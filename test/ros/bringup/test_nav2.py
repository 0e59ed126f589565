"""A robot's part of the fleet beside Nav2. The lifecycle manager is played by the test, from Nav2's source."""

import math

import pytest
from geometry_msgs.msg import PointStamped, PoseStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState

from dist_tracking.errors import InputError
from dist_tracking.ros.bringup.nav2 import manager_parameters, on_robot, relay
from dist_tracking.ros.bringup.plan import Bringup


@pytest.fixture
def fleet(square_fleet):
    return square_fleet(sensors={name: {"type": "position", "sigma": 0.1} for name in ("r1", "r2")})


@pytest.mark.parametrize(
    ("robot", "only", "node"),
    [
        ("/r1", [], "/r1/tracker"),
        ("/site/r2", [], "/site/r2/tracker"),
        ("/bot", ["r2"], "/r2/tracker"),
        ("", ["r1"], "/r1/tracker"),
    ],
)
def test_a_robots_namespace_is_its_sensors_and_not_the_fleets(fleet, robot, only, node):
    assert manager_parameters(on_robot(Bringup(fleet, robot, only)))["node_names"] == [node]


def test_a_robot_with_no_sensor_is_refused(fleet):
    with pytest.raises(InputError, match="no sensor is called 'bot'"):
        on_robot(Bringup(fleet, "/bot"))


def test_a_managed_tracker_starts_and_its_robot_gets_goals(ros, start_plan, fleet):
    bringup = on_robot(Bringup(fleet, "/bot", ["r2"], autostart=False))
    start_plan([*bringup.hardware(), relay(bringup, "/bot", "target")])
    goals, seen = ros.listen(PoseStamped, "/bot/goal_update"), PointStamped()
    seen.point.x = seen.point.y = 4.0
    publisher = ros.node.create_publisher(PointStamped, "/r2/readings", 10)
    ros.node.create_timer(0.1, lambda: publisher.publish(seen))
    (node,) = manager_parameters(bringup)["node_names"]

    def change(name):
        transition = Transition(id=getattr(Transition, f"TRANSITION_{name}"))
        assert ros.call(ChangeState, f"{node}/change_state", transition=transition).success
        return ros.call(GetState, f"{node}/get_state").current_state.label

    assert [change("CONFIGURE"), change("ACTIVATE")] == ["inactive", "active"]
    ros.until(lambda: goals)
    assert math.dist((goals[-1].pose.position.x, goals[-1].pose.position.y), (4, 4)) < 0.3
    states = [change(name) for name in ("DEACTIVATE", "CLEANUP", "UNCONFIGURED_SHUTDOWN")]
    assert states == ["inactive", "unconfigured", "finalized"]
