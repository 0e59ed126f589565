"""`fields` over DDS, on message types that the tracker knows nothing of."""

import json
import math
import random

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from dist_tracking.ros.tracker.node import TrackerNode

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
