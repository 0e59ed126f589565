"""Stands where ros_gz_bridge and Gazebo would, knowing only the world file and the bridge's configuration.

Its models move as VelocityControl moves them, but fall short of each command, so that they are never quite
where their paths say. It is no test of Gazebo itself.
"""

import math
from pathlib import Path
from xml.etree import ElementTree

import yaml
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

STEP = 0.02  # s
SLIP = 0.7


class Model:
    def __init__(self, node, element, topics):
        self.x, self.y, self.z, _, _, self.yaw = map(float, element.findtext("pose").split())
        self.command, self.history = Twist(), {}
        self.output = node.create_publisher(Odometry, topics[element.findtext("plugin/odom_topic"), "GZ_TO_ROS"], 10)
        self.command_topic = topics[element.findtext("plugin/topic"), "ROS_TO_GZ"]
        node.create_subscription(Twist, self.command_topic, lambda command: setattr(self, "command", command), 10)

    def move(self, steps, stamp):
        linear, cosine, sine = self.command.linear, math.cos(self.yaw), math.sin(self.yaw)
        self.x += SLIP * STEP * (cosine * linear.x - sine * linear.y)
        self.y += SLIP * STEP * (sine * linear.x + cosine * linear.y)
        self.z += SLIP * STEP * linear.z
        self.yaw += SLIP * STEP * self.command.angular.z
        self.history[steps] = self.x, self.y, self.z, self.yaw
        message = Odometry()
        message.header.stamp, pose = stamp, message.pose.pose
        pose.position.x, pose.position.y, pose.position.z = self.x, self.y, self.z
        pose.orientation.z, pose.orientation.w = math.sin(self.yaw / 2), math.cos(self.yaw / 2)
        self.output.publish(message)

    def at(self, time):
        return self.history[round(time / STEP)]


class StandIn(Node):
    def __init__(self, sdf, config):
        super().__init__("stand_in")
        rows = yaml.safe_load(Path(config).read_text())
        topics = {(row["gz_topic_name"], row["direction"]): row["ros_topic_name"] for row in rows}
        moving = ElementTree.parse(sdf).findall("world/model[static='false']")
        self.models = {element.get("name"): Model(self, element, topics) for element in moving}
        self.clock = self.create_publisher(Clock, topics["/clock", "GZ_TO_ROS"], 10)
        self.steps = 0
        self.create_timer(STEP, self.advance)

    def advance(self):
        self.steps += 1
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(self.steps * round(STEP * 1e9), 10**9)
        self.clock.publish(message)
        for model in self.models.values():
            model.move(self.steps, message.clock)
