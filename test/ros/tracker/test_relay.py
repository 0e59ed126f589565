"""What Nav2 and robot_localization get from the relay, and tf from a tracker."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from dist_tracking.inputs.messages import seconds
from dist_tracking.models.track import Track
from dist_tracking.ros.tracker.outputs import Outputs
from dist_tracking.ros.tracker.relay import RelayNode


def test_only_a_track_that_a_robot_may_act_on_is_passed_on(ros):
    ros.add(RelayNode("cart", "/r1"))
    outputs = Outputs(ros.add(Node("tracker", namespace="r1")), "r1", "site", lambda: "/r1/tf")
    goals, poses = ros.listen(PoseStamped, "/r1/goal_update"), ros.listen(PoseWithCovarianceStamped, "/r1/target_pose")
    frames, covariance, ticks = ros.listen(TFMessage, "/r1/tf"), np.diag([0.04, 0.09, 0, 1, 1, 0]), []

    def publish():
        ticks.append(time := len(ticks) + 1)
        status = ("tracking", "ambiguous", "lost")[time % 3]
        cart = Track(time, "cart", np.array([time, 2.0, 1.5, 0, 0, 0]), covariance, status=status)
        outputs.publish(time, [Track(time, "dog", np.zeros(6), covariance), cart])

    ros.node.create_timer(0.03, publish)
    ros.until(lambda: min(len(goals), len(poses), len(frames)) >= 6)
    carts = [each for message in frames for each in message.transforms if each.child_frame_id == "r1/cart"]
    assert carts and all(seconds(each.header.stamp) % 3 == 0 for each in (*goals, *poses, *carts))
    goal, pose = goals[-1], poses[-1]
    assert (goal.header.frame_id, pose.header.frame_id, goal.pose.orientation.w) == ("site", "site", 1.0)
    assert (goal.pose.position.x, goal.pose.position.y, goal.pose.position.z) == (seconds(goal.header.stamp), 2, 0)
    matrix = np.reshape(pose.pose.covariance, (6, 6))
    assert pose.pose.pose.position.z == 1.5 and np.diag(matrix)[:2] == pytest.approx([0.04, 0.09])
    assert np.linalg.eigvalsh(matrix).min() > 0 and matrix[5, 5] >= 1e6
