"""A robot that is in nobody's file starts beside a running fleet, over DDS."""

import math
import random
import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from std_msgs.msg import String

from dist_tracking.msg import Measurement
from dist_tracking.ros.convert import to_stamp
from dist_tracking.ros.tracker.node import TrackerNode
from dist_tracking.ros.warm_up import warm_up

ROBOT = {"type": "range_bearing", "sigma": [0.05, 0.01], "odometry": {"sigma": [0.03, 0.05]}, "start": [6, 5, 0]}
TAG, BEYOND = (4.0, 6.0), (9.0, 9.0)  # the anchors read the first, and only the robot reads the second


@pytest.mark.parametrize("is_open", [True, False])
def test_a_robot_in_nobodys_file_joins_only_a_fleet_that_allows_it(ros, square_fleet, is_open):
    network = {"topology": "ring", "join_up_to": 6}
    fleet = square_fleet(network=network if is_open else {"topology": "ring"})
    own = square_fleet(network=network, sensors={"r1": ROBOT} if is_open else fleet.document["sensors"] | {"r1": ROBOT})
    warm_up(own)
    nodes = [ros.add(TrackerNode(fleet, name)) for name in fleet.sensors]
    publishers = {
        name: ros.node.create_publisher(Measurement, f"/{name}/readings", 50) for name in (*fleet.sensors, "r1")
    }
    wheels, noise = ros.node.create_publisher(Odometry, "/r1/odom", 50), random.Random(0)

    def publish():
        standing = Odometry()
        standing.header.stamp, standing.header.frame_id = to_stamp(time.time()), "odom"
        wheels.publish(standing)
        for name, sensor in fleet.sensors.items():
            distance = noise.gauss(math.dist(sensor.position, (*TAG, 1.0)), 0.1)
            publishers[name].publish(Measurement(header=standing.header, target="tag", values=[distance]))
        values = [noise.gauss(5.0, 0.05), noise.gauss(math.atan2(4.0, 3.0), 0.01)]
        publishers["r1"].publish(Measurement(header=standing.header, target="beyond", values=values))

    ros.node.create_timer(0.1, publish)
    tracks, reports = ros.tracks("a2"), ros.listen(DiagnosticArray, "/diagnostics")
    ros.until(lambda: len(tracks) > 10 and tracks[-1].status == "tracking")
    tracks.clear()
    robots_tracks, rosters = ros.tracks("r1"), ros.node.create_publisher(String, "/roster", 10)
    ros.add(TrackerNode(own, "r1"))
    if not is_open:
        ros.until(lambda: sum(track.target == "beyond" for track in robots_tracks) > 30)
        assert {track.target for track in tracks} == {"tag"} and "tag" not in {each.target for each in robots_tracks}
        assert all(node.member.fleet is fleet for node in nodes)
        return
    ros.until(lambda: {"beyond", "r1"} < {track.target for track in tracks if track.status == "tracking"})
    last = {track.target: track for track in tracks}
    assert math.dist(last["beyond"].state[:2], BEYOND) < 0.5 and math.dist(last["r1"].state[:2], (6, 5)) < 0.2
    assert {track.status for track in tracks if track.target == "tag"} == {"tracking"}
    ros.until(lambda: "tag" in {track.target for track in robots_tracks})
    ros.node.create_timer(0.2, lambda: rosters.publish(String(data="{")))
    ros.until(lambda: any("refused a roster" in status.message for each in reports[-9:] for status in each.status))
