"""Recorded ranges and poses, published as standard messages to the processes that hardware.launch.py starts."""

import time
from collections import deque

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Range

from dist_tracking.fleet.load import load_fleet
from dist_tracking.inputs.messages import seconds
from dist_tracking.ros.bringup.plan import Bringup
from dist_tracking.ros.convert import to_stamp


def standard_messages(bag, topics, length):
    """The first `length` seconds of `topics`, as (stamp, topic, rclpy message) in time order."""
    found = []
    with AnyReader([bag], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        for connection, _, data in reader.messages([item for item in reader.connections if item.topic in topics]):
            old = reader.deserialize(data, connection.msgtype)
            if hasattr(old, "range"):
                new = Range(range=float(old.range))
            else:
                new = PoseStamped()
                for part, axes in (("position", "xyz"), ("orientation", "xyzw")):
                    for axis in axes:
                        setattr(getattr(new.pose, part), axis, float(getattr(getattr(old.pose, part), axis)))
            new.header.frame_id = old.header.frame_id
            found.append((seconds(old.header.stamp), connection.topic, new))
    found = sorted((entry for entry in found if entry[0]), key=lambda entry: entry[0])
    return [entry for entry in found if entry[0] < found[0][0] + length]


# The limits are 1.5 times the error of a filter that has every reading that could reach a node over lossy links.
@pytest.mark.parametrize(("name", "limit", "use_sim_time"), [("bag_drone", 0.38, False), ("bag_robots", 0.26, True)])
def test_odometry_follows_the_truth(ros, start_plan, recordings, name, limit, use_sim_time):
    fleet = load_fleet(recordings / name / "fleet.yaml")
    start_plan(Bringup(fleet, use_sim_time=use_sim_time, nodes_per_process=2).hardware())
    topics = {sensor.settings.get(key) for sensor in fleet.sensors.values() for key in ("topic", "pose_topic")}
    waiting = deque(standard_messages(recordings / name / "bag", topics, 15.0))
    kinds = {topic: type(message) for _, topic, message in waiting}
    publishers = {topic: ros.node.create_publisher(kind, topic, 100) for topic, kind in kinds.items()}
    clock = ros.node.create_publisher(Clock, "/clock", 10)
    heard = {sensor: ros.listen(Odometry, f"/{sensor}/targets/target/odometry") for sensor in fleet.sensors}
    ros.until(lambda: all(publisher.get_subscription_count() for publisher in publishers.values()))

    start = waiting[0][0]
    lead = time.time() - start
    shift = 0.0 if use_sim_time else lead

    def play():
        now = time.time() - lead
        while waiting and waiting[0][0] <= now:
            stamp, topic, message = waiting.popleft()
            message.header.stamp = to_stamp(stamp + shift)
            publishers[topic].publish(message)
        clock.publish(Clock(clock=to_stamp(now)))

    ros.node.create_timer(0.01, play)
    ros.until(lambda: not waiting)
    truth = np.genfromtxt(recordings / name / "truth.csv", delimiter=",", names=True)
    for messages in heard.values():
        places = [(seconds(item.header.stamp) - shift, item.pose.pose.position) for item in messages]
        times, x, y = np.array([(stamp, at.x, at.y) for stamp, at in places if stamp > start + 4.0]).T
        errors = np.hypot(
            x - np.interp(times, truth["time"], truth["x"]), y - np.interp(times, truth["time"], truth["y"])
        )
        assert len(times) > 100
        assert np.sqrt(np.mean(errors**2)) < limit
