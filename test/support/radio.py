"""`python radio.py NAME X Y LOG`: the rest of a robot whose tracker is under test.

It publishes the ranges from (X, Y) to a target that walks by the wall clock, and appends the
tracker's output to LOG, as lines of JSON. After SIGUSR1 it also speaks, in the tracker's name, a
protocol that does not exist yet.
"""

import json
import math
import random
import signal
import sys
import time

LIFETIME = 900.0  # s


def walk(time):
    """At 0.5 m/s, around the middle of a 10 m square."""
    return 5.0 + 2.0 * math.cos(time / 4.0), 5.0 + 2.0 * math.sin(time / 4.0)


def main(name, x, y, path):
    from diagnostic_msgs.msg import DiagnosticArray

    from dist_tracking.models.reading import Reading
    from dist_tracking.msg import Gossip, Measurement, Tracks
    from dist_tracking.ros import qos
    from dist_tracking.ros.convert import reading_to_ros, tracks_from_ros
    from dist_tracking.ros.executor import PollingNode
    from dist_tracking.ros.process import ros_running

    with ros_running() as nodes, open(path, "a", buffering=1) as log:
        nodes.append(node := PollingNode("radio", f"/{name}", start_parameter_services=False))
        ranges, voices = node.create_publisher(Measurement, "readings", qos.READINGS), []
        tracks, reports = node.poll(Tracks, "tracks", qos.INPUT), node.poll(DiagnosticArray, "/diagnostics", qos.INPUT)
        asked = []
        signal.signal(signal.SIGUSR1, lambda *_: asked.append(True))
        for _ in range(round(10 * LIFETIME)):
            now = time.time()
            distance = math.dist(walk(now), (float(x), float(y))) + random.gauss(0.0, 0.1)
            ranges.publish(reading_to_ros(Reading(now, name, (distance,))))
            if asked:
                voices = voices or [node.create_publisher(Gossip, "gossip", qos.NEIGHBOUR)]
                message = Gossip()
                message.envelope.version = 9
                voices[0].publish(message)
            for track in (track for message, _ in node.take(tracks) for track in tracks_from_ros(message)):
                row = {"time": track.time, "state": track.state[:2].tolist(), "status": track.status}
                print(json.dumps(row | {"covariance": track.covariance[:2, :2].tolist()}), file=log)
            for status in (status for report, _ in node.take(reports) for status in report.status):
                if status.hardware_id == name:
                    values = {entry.key: entry.value for entry in status.values}
                    print(json.dumps({"time": now, "message": status.message, "values": values}), file=log)
            time.sleep(0.1)


if __name__ == "__main__":
    main(*sys.argv[1:])
