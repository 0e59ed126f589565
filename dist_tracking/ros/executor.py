"""Nodes that poll their subscriptions, so that the executor does not wake for every message.

Waking Python costs far more than handling a small message, and a tracker has no use for a message
before its next beat. So these subscriptions are hidden from the executor. Their messages wait in
DDS's queues until the node takes them all at once. `/clock` is read the same way, however fast it
is published.
"""

import math
import time
from collections.abc import Generator, Iterator
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from dist_tracking.inputs.messages import seconds

IDLE = 0.1  # s, the longest that a process sleeps

Stages = Generator[None, None, float]  # a step that pauses between its stages


class PollingNode(Node):
    """A node whose `step`, or `stages`, is called by `process.spin`."""

    def __init__(self, node_name: str, namespace: str | None = None, **options: Any) -> None:
        self._polled: set[Subscription] = set()
        self._simulated_time: float | None = None
        self._heard_at = 0.0  # when the last `/clock` message came, by the steady clock
        self._real_time_factor = math.inf  # simulated seconds per real one, from the last two messages
        self.finished = False  # set it to end the process
        # The process's `__ns` remapping (the fleet's namespace) would override a plain `namespace` argument.
        rules = None if namespace is None else ["--ros-args", "-r", f"__ns:={namespace or '/'}"]
        overrides = [Parameter("start_type_description_service", value=False), *options.pop("parameter_overrides", ())]
        Node.__init__(self, node_name, cli_args=rules, parameter_overrides=overrides, **options)
        self._clock_feed = next((feed for feed in self._subscriptions if feed.topic == "/clock"), None)
        self.uses_sim_time = self._clock_feed is not None
        if self._clock_feed is not None:
            self._polled.add(self._clock_feed)

    @property
    def subscriptions(self) -> Iterator[Subscription]:
        """What an executor waits on."""
        return (subscription for subscription in self._subscriptions if subscription not in self._polled)

    def step(self) -> float:
        """Do what is due, and return the seconds of wall time until there may be more."""
        return IDLE

    def stages(self) -> Stages:
        """`step` as a generator. At each `yield`, the other nodes of the process run up to the same point."""
        yield from ()
        return self.step()

    def now(self) -> float | None:
        """The node's clock in seconds; None under simulated time until the first `/clock` message."""
        if self._clock_feed is None:
            return time.time()
        for message, _ in self.take(self._clock_feed):
            before, then = self._simulated_time, self._heard_at
            self._simulated_time, self._heard_at = seconds(message.clock), time.monotonic()
            if before is not None and self._heard_at > then:
                self._real_time_factor = (self._simulated_time - before) / (self._heard_at - then)
        return self._simulated_time

    def own_time(self, arrival: float, now: float) -> float:
        """An `arrival` from `take`, on the node's clock. DDS knows no simulated time, so under that it is `now`."""
        return now if self.uses_sim_time else arrival

    def wait_until(self, due: float, period: float) -> float:
        """How long to sleep before work that is `due`, and recurs every `period`, by the node's clock."""
        if self.uses_sim_time:  # the simulation may speed up at any moment, so never sleep long
            expected = (due - (self._simulated_time or 0.0)) / max(self._real_time_factor, 1.0) + 0.001
            return min(max(period / 4.0, 0.001, expected), 0.025)
        return due - time.time()

    def poll(self, kind: Any, topic: str, profile: QoSProfile, raw: bool = False) -> Subscription:
        """Subscribe to a topic whose messages are fetched with `take`; if `raw`, still serialized."""
        subscription = self.create_subscription(kind, topic, lambda _: None, profile, raw=raw)
        self._polled.add(subscription)
        return subscription

    def destroy_subscription(self, subscription: Subscription) -> bool:
        self._polled.discard(subscription)
        return bool(super().destroy_subscription(subscription))

    def take(self, subscription: Subscription) -> Iterator[tuple[Any, float]]:
        """Each waiting message, with the system time at which it arrived. It stops after one queue's worth."""
        with subscription.handle:
            for _ in range(subscription.qos_profile.depth):
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
                if taken is None:
                    return
                yield taken[0], taken[1]["received_timestamp"] / 1e9 or time.time()

    def declare(self, name: str, default: Any, description: str, read_only: bool = True) -> Any:
        """Declare a described parameter, and return its value."""
        descriptor = ParameterDescriptor(description=description, read_only=read_only, dynamic_typing=True)
        return self.declare_parameter(name, default, descriptor).value
