"""A located robot and a detector over DDS, fed the messages that their own drivers would publish."""

import cmath
import math
import random
import time

import numpy as np
import pytest
from geometry_msgs.msg import Pose, PoseArray
from nav_msgs.msg import Odometry
from rclpy.node import Node
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

from dist_tracking.inputs.messages import seconds
from dist_tracking.inputs.poses import planar_pose
from dist_tracking.models.track import Track
from dist_tracking.msg import Measurement, Tracks
from dist_tracking.recordings.estimates import read_estimates
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.writers import EstimatesWriter, ReadingsWriter
from dist_tracking.ros.convert import to_stamp
from dist_tracking.ros.tools.recorder import RecorderNode
from dist_tracking.ros.tools.replay import replay_over_ros
from dist_tracking.ros.tracker.node import TrackerNode
from dist_tracking.ros.tracker.outputs import Outputs, OwnRobot, to_odometry
from dist_tracking.ros.warm_up import warm_up
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World

LANDMARKS = {"l1": [0, 0], "l2": [10, 0], "l3": [5, 10]}
ROBOT = {"type": "range_bearing", "sigma": [0.05, 0.01], "odometry": {"sigma": [0.03, 0.05]}}
LIDAR = {"type": "range_bearing", "sigma": [0.05, 0.01], "position": [1, 2], "yaw": 0.7, "tagged": False}


def planar(point, turn):
    return complex(point.x, point.y), Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_euler("xyz")[2]


def test_a_robot_stands_in_for_amcl_through_a_reset_of_its_odometry(ros, square_fleet, tmp_path):
    fleet = square_fleet(sensors={"r1": ROBOT}, landmarks=LANDMARKS)
    warm_up(fleet)
    ros.node.create_publisher(TFMessage, "/r1/tf", 10)  # its own tree, as under Nav2
    ros.add(TrackerNode(fleet, "r1", publish_tf=True))
    ros.add(RecorderNode(fleet, tmp_path / "run"))
    poses, transforms = ros.listen(Odometry, "/r1/targets/r1/odometry"), ros.listen(TFMessage, "/r1/tf")
    wheels, camera = (
        ros.node.create_publisher(*each, 50) for each in [(Odometry, "/r1/odom"), (Measurement, "/r1/readings")]
    )
    start, noise = time.time(), random.Random(0)

    def truth(now):
        return 5 + 4j + cmath.rect(2.0, 0.3 * (now - start)), 0.3 * (now - start) + math.pi / 2

    origin = [truth(start - 3.0)]  # of `odom`

    def publish():
        now, message = time.time(), Odometry(child_frame_id="base_footprint")
        (place, yaw), (zero, turn) = truth(now), origin[0]
        message.header.stamp, message.header.frame_id = to_stamp(now), "odom"
        pose, twist, own = message.pose.pose, message.twist.twist, (place - zero) * cmath.rect(1.0, -turn)
        pose.position.x, pose.position.y, twist.linear.x, twist.angular.z = own.real, own.imag, 0.6, 0.3
        pose.orientation.w, pose.orientation.z = math.cos((yaw - turn) / 2), math.sin((yaw - turn) / 2)
        wheels.publish(message)
        name = noise.choice(list(LANDMARKS))
        distance, bearing = cmath.polar((complex(*LANDMARKS[name]) - place) * cmath.rect(1.0, -yaw))
        values = [noise.gauss(distance, 0.05), noise.gauss(bearing, 0.01)]
        camera.publish(Measurement(header=message.header, target=name, values=values))

    def check():
        poses.clear()
        ros.until(lambda: len(poses) > 15)
        (link,), pose = transforms[-1].transforms, poses[-1]
        place, yaw = planar(link.transform.translation, link.transform.rotation)
        assert (link.header.frame_id, link.child_frame_id, pose.child_frame_id) == ("map", "odom", "base_footprint")
        assert abs(place - origin[0][0]) < 0.25 and abs(math.remainder(yaw - origin[0][1], math.tau)) < 0.05
        (place, yaw), true = (
            planar(pose.pose.pose.position, pose.pose.pose.orientation),
            truth(seconds(pose.header.stamp)),
        )
        assert abs(place - true[0]) < 0.15 and abs(math.remainder(yaw - true[1], math.tau)) < 0.05
        assert 0.0 < pose.pose.covariance[35] < 0.01 and pose.twist.twist.linear.x == pytest.approx(0.6, abs=0.1)

    ros.node.create_timer(0.03, publish)
    check()
    origin[0] = truth(time.time())
    check()
    recorded = [each for each in read_log(tmp_path / "run" / "readings.csv", fleet) if each.target == "r1"]
    assert len(recorded) > 20 and np.allclose([each.values for each in recorded], (0.6, 0.3), atol=0.01)
    last = list(read_estimates(tmp_path / "run" / "estimates.csv"))[-1]
    assert abs(math.remainder(last.tracks["r1"][0].yaw - truth(last.time)[1], math.tau)) < 0.05


def test_only_a_pose_that_is_tracking_is_published(ros):
    robot = OwnRobot(lambda now: ("odom", "base_link", planar_pose(now, 0j, 0.0)), 0.25)
    outputs = Outputs(ros.add(Node("tracker", namespace="r1")), "r1", "map", lambda: "/r1/tf", robot=robot)
    poses = {name: ros.listen(Odometry, f"/r1/targets/{name}/odometry") for name in ("r1", "r2")}
    transforms = ros.listen(TFMessage, "/r1/tf")

    def publish():
        for x, status in enumerate(("tracking", "ambiguous", "lost")):
            state, heading = np.array([x, 0.0, 0, 0, 0, 0]), (0.5, 0.0, (0.0, 0.0, 0.1))
            outputs.publish(1.0, [Track(1.0, name, state, np.eye(6), 0.0, status, *heading) for name in poses])

    ros.node.create_timer(0.02, publish)
    ros.until(lambda: min(map(len, (*poses.values(), transforms))) > 6)
    assert {each.pose.pose.position.x for heard in poses.values() for each in heard} == {0.0}
    links = [link for each in transforms for link in each.transforms]
    found = {(link.child_frame_id, link.transform.translation.x, seconds(link.header.stamp)) for link in links}
    assert found == {("odom", 0.0, 1.25), ("r1/r2", 0.0, 1.0)}


def test_a_robots_twist_is_along_its_own_axes():
    covariance = np.diag([1.0, 2.0, 0.0, 3.0, 4.0, 0.0])
    track = Track(
        1.0, "r1", np.array([0, 0, 0, 0, 2.0, 0]), covariance, 0.0, "tracking", math.pi / 2, 0.3, (0.1, 0.2, 0.5)
    )
    message = to_odometry(track, "map", "base_link")
    twist, pose = message.twist.twist, message.pose.covariance.reshape(6, 6)
    assert (twist.linear.x, twist.linear.y, twist.angular.z) == pytest.approx((2.0, 0.0, 0.3))
    assert message.twist.covariance[[0, 7]] == pytest.approx([4.0, 3.0])
    assert pose[5].tolist() == pose[:, 5].tolist() == [0.1, 0.2, 0.0, 0.0, 0.0, 0.5]


def test_a_pose_array_gives_tracks_with_no_topics_or_frames(ros, square_fleet):
    fleet = square_fleet(sensors={"s1": LIDAR | {"topic": "/people", "clutter": 0.1}})
    warm_up(fleet)
    node = ros.add(TrackerNode(fleet, "s1", publish_tf=True))
    heard, transforms = ros.listen(Tracks, "/s1/tracks"), ros.listen(TFMessage, "/tf")
    publisher, people, noise = ros.node.create_publisher(PoseArray, "/people", 10), [6 + 3j, 4 + 7j], random.Random(0)

    def publish():
        message = PoseArray(poses=[Pose() for _ in people])
        for pose, person in zip(message.poses, people):
            seen = (person - (1 + 2j)) * cmath.rect(1.0, -0.7)
            pose.position.x, pose.position.y = noise.gauss(seen.real, 0.03), noise.gauss(seen.imag, 0.03)
        publisher.publish(message)

    def tracked():
        tracks = [each.position for message in heard[-1:] for each in message.tracks if each.status == "tracking"]
        return sorted((round(each.x), round(each.y)) for each in tracks)

    ros.node.create_timer(0.1, publish)
    ros.until(lambda: tracked() == [(4, 7), (6, 3)])
    assert not transforms and not [each for each in node.publishers if "targets" in each.topic_name]
    people.clear()  # empty scans end the tracks long before silence would
    ros.until(lambda: not tracked())
    assert all(each.age < fleet.setup.lost_after for each in heard[-1].tracks)


def test_a_replay_over_dds_is_the_replay_in_one_process(square_fleet, tmp_path):
    sensors = {
        "r1": ROBOT | {"start": [2, 2, 0]},
        "r2": {"type": "odometry", "sigma": [0.03, 0.05], "start": [8, 8, 3]},
    }
    simulation = {"crowd": {"people": 3}, "targets": {"cart": None}}
    keys = {"landmarks": LANDMARKS, "simulation": simulation, "network": {"topology": "ring", "loss": 0.3}}
    fleet = square_fleet(sensors=sensors | {"s1": LIDAR | {"max_range": 9}}, **keys)
    with ReadingsWriter(tmp_path / "log.csv", fleet) as writer:
        for reading in World(fleet, start=100.0).readings(104.0):
            writer.write(reading)
    log = read_log(tmp_path / "log.csv", fleet)
    with EstimatesWriter(tmp_path / "here.csv") as writer:
        for snapshot in Network(fleet).run(log):
            writer.write_snapshot(snapshot)
    replay_over_ros(fleet, log, tmp_path / "ros.csv")
    here, over_dds = (sorted((tmp_path / name).read_text().splitlines()) for name in ("here.csv", "ros.csv"))
    assert over_dds == here
    last = {each.target: each for each in list(read_estimates(tmp_path / "here.csv"))[-1].tracks["r2"]}
    assert {"cart", "r1", "r2"} < last.keys() and math.isfinite(last["r1"].yaw)
