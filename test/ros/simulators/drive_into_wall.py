"""Drives `r1` straight on, as a user's stack would, and prints the poses that Gazebo and its wheels report as JSON.

It is a program of its own because it has to run in Gazebo's network namespace.
"""

import json

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

TOPICS = "/r1/odom", "/model/sensor_r1/odometry", "/model/sensor_r2/odometry", "/model/target_target/odometry"

if __name__ == "__main__":
    rclpy.init()
    node, heard, command = rclpy.create_node("driver"), {topic: [] for topic in TOPICS}, Twist()
    command.linear.x = 0.7

    def note(topic, message):
        stamp, place = message.header.stamp, message.pose.pose.position
        heard[topic].append([stamp.sec + stamp.nanosec / 1e9, place.x, place.y, place.z, message.header.frame_id])

    for topic in TOPICS:
        node.create_subscription(Odometry, topic, lambda message, topic=topic: note(topic, message), 100)
    publisher = node.create_publisher(Twist, "/model/sensor_r1/cmd_vel", 10)
    node.create_timer(0.1, lambda: all(heard.values()) and publisher.publish(command))
    while not heard["/r1/odom"] or heard["/r1/odom"][-1][1] < 4.0:
        rclpy.spin_once(node)
    print(json.dumps(heard))
