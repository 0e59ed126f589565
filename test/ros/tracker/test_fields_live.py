"""`fields` over DDS, on message types that the tracker knows nothing of."""

import json
import math
import random

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import Header, String
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from dist_tracking.inputs.poses import Pose
from dist_tracking.msg import Tracks
from dist_tracking.ros import qos
from dist_tracking.ros.tracker.node import TrackerNode
from dist_tracking.ros.tracker.outputs import to_transform
from dist_tracking.ros.warm_up import warm_up

TARGET = (6.0, 3.0, 1.0)
MARKERS = {"id": "markers[].id", "range": "markers[].scale.x (mm)", "valid": "markers[].frame_locked"}
JSON = {"id": "ranges[].id", "range": "ranges[].range", "valid": "ranges[].ra"}


def start(ros, fleet):
    for name in fleet.sensors:
        ros.add(TrackerNode(fleet, name))
    return [ros.tracks(name) for name in fleet.sensors]


def is_found(tracks):
    return bool(tracks) and tracks[-1].status == "tracking" and math.dist(tracks[-1].state[:2], TARGET[:2]) < 0.1


def test_each_node_takes_its_own_valid_entries_and_a_wrong_path_is_reported(ros, square_fleet):
    entries = {name: dict(entry) for name, entry in square_fleet().document["sensors"].items()}
    for number, entry in enumerate(entries.values()):
        entry |= {"id": str(number), "topic": "/markers", "fields": MARKERS}
    entries["a3"] |= {"topic": "/text", "fields": JSON}
    entries["a4"] |= {"fields": MARKERS | {"range": "markers[].length"}}
    reports, tracks = ros.listen(DiagnosticArray, "/diagnostics"), start(ros, square_fleet(sensors=entries))
    markers, text = (
        ros.node.create_publisher(MarkerArray, "/markers", 10),
        ros.node.create_publisher(String, "/text", 10),
    )
    noise = random.Random(0)

    def publish():
        ranges = [math.dist(entry["position"], TARGET) + noise.gauss(0.0, 0.02) for entry in entries.values()]
        links = [(number, 1.0, False) for number in range(4) for _ in range(3)]
        links += [(number, metres, True) for number, metres in enumerate(ranges)]
        noise.shuffle(links)
        message = MarkerArray(markers=[Marker(id=number, frame_locked=valid) for number, _, valid in links])
        for marker, (_, metres, _) in zip(message.markers, links):
            marker.scale.x = 1000.0 * metres
        markers.publish(message)
        text.publish(String(data=json.dumps({"ranges": [dict(zip(("id", "range", "ra"), link)) for link in links]})))
        text.publish(String(data="[" * 1000))

    def said(name):
        statuses = [status for report in reports for status in report.status if status.hardware_id == name]
        return " ".join(f"{status.message} {[pair.key for pair in status.values]}" for status in statuses[-1:])

    ros.node.create_timer(0.1, publish)
    ros.until(lambda: all(map(is_found, tracks)))
    ros.until(lambda: "no value at 'markers[].length'" in said("a4") and "markers[].scale.x" in said("a4"))
    ros.until(lambda: "bad JSON" in said("a3") and "marked as not valid" in said("a1"))


def test_odometry_is_a_reading_of_a_position_sensor(ros, square_fleet):
    (tracks,) = start(ros, square_fleet(sensors={"rtls": {"type": "position", "sigma": 0.1, "topic": "/fix"}}))
    publisher, message, noise = ros.node.create_publisher(Odometry, "/fix", 10), Odometry(), random.Random(0)

    def publish():
        message.pose.pose.position.x, message.pose.pose.position.y = (noise.gauss(axis, 0.02) for axis in TARGET[:2])
        publisher.publish(message)

    ros.node.create_timer(0.1, publish)
    ros.until(lambda: is_found(tracks))


@pytest.mark.parametrize("device", ["camera", "radar"])
def test_a_list_of_detections_is_a_scan_in_the_devices_own_frame(ros, square_fleet, device):
    """The camera looks down, in an optical frame that tf knows. The radar's frame is in no tree."""
    people, noise = np.array([[4.0, 7.0, 1.0], [6.0, 3.0, 1.0]]), np.random.default_rng(0)
    place, yaw, tilt = np.array([1.0, 2.0, 2.5]), 0.7, Rotation.from_euler("xyz", [-2.0, 0.0, -0.9])
    kind, fields = {
        "camera": (Marker, {axis: f"points[].{axis}" for axis in "xyz"}),
        "radar": (JointState, {"range": "position[]", "bearing": "velocity[] (deg)"}),
    }[device]
    entry = {"type": "range_bearing", "sigma": [0.05, 0.01], "tagged": False, "position": place.tolist(), "yaw": yaw}
    fleet = square_fleet(sensors={"s1": entry | {"fields": fields}})
    warm_up(fleet)
    link = to_transform(Pose(0.0, place, np.roll(tilt.as_quat(), 1)), "map", "camera")
    ros.node.create_publisher(TFMessage, "/tf_static", qos.LATCHED).publish(TFMessage(transforms=[link]))
    ros.add(TrackerNode(fleet, "s1"))
    publisher, heard = ros.node.create_publisher(kind, "/s1/readings", 10), ros.listen(Tracks, "/s1/tracks")

    def publish():
        offsets, header = people - place + noise.normal(0.0, 0.03, people.shape), Header(frame_id=device)
        if device == "camera":
            points = [Point(x=x, y=y, z=z) for x, y, z in tilt.inv().apply(offsets).tolist()]
            publisher.publish(Marker(header=header, points=points))
        else:
            ranges, angles = np.linalg.norm(offsets, axis=1), np.degrees(np.arctan2(offsets[:, 1], offsets[:, 0]) - yaw)
            publisher.publish(JointState(header=header, position=ranges.tolist(), velocity=angles.tolist()))

    def tracked():
        places = [each.position for message in heard[-1:] for each in message.tracks if each.status == "tracking"]
        return sorted((each.x, each.y) for each in places)

    ros.node.create_timer(0.1, publish)
    ros.until(lambda: len(tracked()) == len(people))
    assert np.array(tracked()) == pytest.approx(people[:, :2], abs=0.15)
