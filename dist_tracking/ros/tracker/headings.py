"""The headings of located robots, for which a released `Tracks` has no field.

A tracker sends them just before its `Tracks`, with the same stamp, on a hidden topic. A `JointState` has the right
shape: a name, an angle and its rate for each. Its `effort` holds the covariances of each yaw with x, y and itself.
"""

import math
from typing import Any

from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.names import resolve
from dist_tracking.inputs.messages import seconds
from dist_tracking.models.track import Track
from dist_tracking.msg import Tracks
from dist_tracking.ros.convert import to_stamp, tracks_from_ros
from dist_tracking.ros.executor import PollingNode

HEADINGS_TOPIC = "_headings"


def headings_to_ros(time: float, tracks: list[Track]) -> JointState:
    robots = [track for track in tracks if not math.isnan(track.yaw)]
    message = JointState(
        name=[track.target for track in robots],
        position=[float(track.yaw) for track in robots],
        velocity=[float(track.turn_rate) for track in robots],
        effort=[float(value) for track in robots for value in track.yaw_covariance],
    )
    message.header.stamp = to_stamp(time)
    return message


class TrackFeed:
    """The tracks that the node of sensor `name` publishes, with their headings."""

    def __init__(self, node: PollingNode, fleet: Fleet, name: str, namespace: str, profile: QoSProfile) -> None:
        self._node = node
        self._tracks = node.poll(Tracks, resolve("tracks", name, namespace), profile)
        topic = resolve(HEADINGS_TOPIC, name, namespace)
        self._headings = node.poll(JointState, topic, profile) if fleet.setup.robots else None
        self.topic_name: str = self._tracks.topic_name
        self._heard: list[Any] = []
        self._waiting: list[Any] = []

    def take(self) -> list[list[Track]]:
        """The tracks of each tick that has come. Those whose headings are still on their way wait for one more call."""
        overdue, new = self._waiting, [message for message, _ in self._node.take(self._tracks)]
        if self._headings is None:
            return list(map(tracks_from_ros, new))
        self._heard.extend(message for message, _ in self._node.take(self._headings))
        by_time = {seconds(message.header.stamp): message for message in self._heard}
        self._waiting = [new.pop()] if new and seconds(new[-1].header.stamp) not in by_time else []
        ticks = [_with_headings(each, by_time.get(seconds(each.header.stamp))) for each in overdue + new]
        del self._heard[:-4]  # tracks are never far behind their headings
        return ticks

    def take_all(self, last: bool = False) -> list[Track]:
        """As `take`, in one list. If it is the `last` call, nothing is left waiting."""
        return [track for _ in range(1 + last) for tracks in self.take() for track in tracks]


def _with_headings(wire: Any, headings: Any) -> list[Track]:
    tracks = tracks_from_ros(wire)
    if headings is not None:
        covariances = zip(*[iter(headings.effort)] * 3)
        found = dict(zip(headings.name, zip(headings.position, headings.velocity, covariances)))
        for track in tracks:
            if track.target in found:
                track.yaw, track.turn_rate, track.yaw_covariance = found[track.target]
    return tracks
