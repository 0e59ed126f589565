"""`python3 transport.py TOPICS PERIOD`: Gazebo's half of the bridge. With no arguments it only tries its imports.

It is a script for whichever Python has Gazebo's bindings, so it imports nothing of this package. The bindings and rclpy
are seldom built for one Python, and they bring different C++ libraries.

TOPICS is a JSON list of [name, type]. Messages are lines of JSON on the standard streams, each a list that starts with
its topic's place in TOPICS. The clock is passed on every PERIOD seconds. It ends when its input does.
"""

import json
import os
import sys
import threading
import time
from importlib import import_module
from typing import Any

VERSIONS = (("", ""), ("14", "11"), ("13", "10"))  # of gz.transport and gz.msgs: Jetty and later, Ionic, Harmonic
PAUSED = 0.2  # s of wall time between two messages of a clock that stands still


def bindings() -> tuple[Any, dict[str, Any]]:
    """The transport module, and the message classes by name."""
    for transport, messages in VERSIONS:
        try:
            kinds = {
                f"gz.msgs.{name}": getattr(import_module(f"gz.msgs{messages}.{name.lower()}_pb2"), name)
                for name in ("Clock", "Odometry", "Twist")
            }
            return import_module(f"gz.transport{transport}"), kinds
        except ImportError:
            continue
    sys.exit("this Python has no gz.transport and gz.msgs")


class Sender:
    """Writes Gazebo's messages, which come on several threads. The clock flushes, so that the reader wakes seldom."""

    def __init__(self, period: float) -> None:
        self._output = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)  # what Gazebo's libraries print is no message
        self._lock, self._period = threading.Lock(), period
        self._last, self._sent_at = -1, 0.0

    def clock(self, number: int, message: Any) -> None:
        count = int((message.sim.sec + message.sim.nsec / 1e9) / self._period + 1e-6)
        if count != self._last or time.monotonic() - self._sent_at > PAUSED:
            self._last, self._sent_at = count, time.monotonic()
            self._write([number, message.sim.sec, message.sim.nsec], flush=True)

    def odometry(self, number: int, message: Any) -> None:
        names = {entry.key: entry.value[0].replace("::", "/") for entry in message.header.data if entry.value}
        stamp, pose, twist = message.header.stamp, message.pose, message.twist
        vectors = [[it.x, it.y, it.z] for it in (pose.position, pose.orientation, twist.linear, twist.angular)]
        frames = names.get("frame_id", ""), names.get("child_frame_id", "")
        self._write([number, stamp.sec, stamp.nsec, *frames, pose.orientation.w, *vectors], flush=False)

    def _write(self, values: list[Any], flush: bool) -> None:
        with self._lock:
            try:
                self._output.write(json.dumps(values) + "\n")
                if flush:
                    self._output.flush()
            except OSError:
                os._exit(0)


def main() -> None:
    transport, kinds = bindings()
    if len(sys.argv) == 1:
        return
    node, sender, publishers = transport.Node(), Sender(float(sys.argv[2])), {}
    for number, (name, kind) in enumerate(json.loads(sys.argv[1])):
        if kind == "gz.msgs.Twist":
            publishers[number] = node.advertise(name, kinds[kind])
        else:
            send = sender.clock if kind == "gz.msgs.Clock" else sender.odometry
            node.subscribe(kinds[kind], name, lambda message, send=send, number=number: send(number, message))
    for line in sys.stdin:
        number, linear, angular = json.loads(line)
        twist = kinds["gz.msgs.Twist"](linear=dict(zip("xyz", linear)), angular=dict(zip("xyz", angular)))
        publishers[number].publish(twist)
    os._exit(0)  # the bindings may hang or crash while they are taken apart


if __name__ == "__main__":
    main()
