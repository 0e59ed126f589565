"""Input topics that find their own type and QoS, and say what is wrong when they stay silent."""

import math
import time
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import Any

from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from dist_tracking.inputs.messages import MEASUREMENT
from dist_tracking.ros import qos
from dist_tracking.ros.executor import PollingNode

SILENCE_TIMEOUT = 3.0  # s of silence until a topic is reported


def message_class(name: str) -> Any:
    package, _, kind = name.split("/")
    return getattr(import_module(f"{package}.msg"), kind)


class InputTopic:
    """A subscription that follows the topic's publishers, which may carry any of `types`; None allows every type.

    It subscribes to the `expected` type until a publisher says otherwise. With `latching`, it
    asks for the last message of publishers that keep one.
    """

    def __init__(
        self,
        node: PollingNode,
        name: str,
        types: Sequence[str] | None,
        expected: str | None = None,
        latching: bool = False,
    ) -> None:
        self.name = name
        self.latched = False
        self._node, self._types, self._latching = node, types, latching
        self._subscription: Any = None
        self._choice: tuple[str, bool] | None = None
        self._publishers: list[Any] = []
        self._uninstalled: set[str] = set()  # types whose package cannot be loaded
        self._heard = False
        self._heard_at = time.monotonic()
        self._discovered_at = -math.inf
        if expected:
            self._subscribe(expected, latched=False)

    def take(self) -> Iterator[tuple[Any, float]]:
        """Each waiting message, with the system time at which it arrived."""
        if self._subscription is not None:
            for taken in self._node.take(self._subscription):
                self._heard, self._heard_at = True, time.monotonic()
                yield taken

    def discover(self) -> None:
        """Look at the publishers, eagerly until there is one, and subscribe in a way that suits them all."""
        now = time.monotonic()
        pause = 0.1 if self._subscription is None else 2.0 if self._heard and now - self._heard_at < 1.0 else 0.5
        if now - self._discovered_at < pause:
            return
        self._discovered_at = now
        self._publishers = self._node.get_publishers_info_by_topic(self.name)
        offered = [publisher.topic_type for publisher in self._publishers]
        known = [kind for kind in offered if kind in (self._types or offered) and kind not in self._uninstalled]
        if not known:
            return
        kind = self._choice[0] if self._choice and self._choice[0] in known else known[0]
        offers = [publisher.qos_profile for publisher in self._publishers if publisher.topic_type == kind]
        latched = self._latching and all(
            offer.durability == DurabilityPolicy.TRANSIENT_LOCAL and offer.reliability == ReliabilityPolicy.RELIABLE
            for offer in offers
        )
        self._subscribe(kind, latched=latched)

    def problem(self, longest_pause: float = SILENCE_TIMEOUT) -> str:
        """What is wrong, with its fix; empty if nothing is. A topic that has spoken may pause for `longest_pause`."""
        silence = time.monotonic() - self._heard_at
        types = {publisher.topic_type for publisher in self._publishers}
        if types and types <= self._uninstalled:
            return f"{self.name} carries {min(types)}, which is not installed; source its workspace and start again"
        if types and self._types and types.isdisjoint(self._types):
            fix = f"publish one of {', '.join(self._types)}" + ", or map it with `fields`" * (
                MEASUREMENT in self._types
            )
            return f"{self.name} carries {min(types)}, which cannot be used; {fix}"
        if len(types) > 1:
            return f"{self.name} carries several types, {' and '.join(sorted(types))}; give each a topic of its own"
        if silence < (longest_pause if self._heard else SILENCE_TIMEOUT) or (self.latched and self._heard and types):
            return ""
        if not types:
            return f"{self.name} has no publisher; start its driver, or check the name and ROS_DOMAIN_ID"
        if not getattr(self._subscription, "get_publisher_count", lambda: 1)():
            return f"{self.name} has a publisher with an incompatible QoS; see `ros2 topic info -v {self.name}`"
        return f"{self.name} is silent, though it has a publisher; check its device"

    def close(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        self._subscription = self._choice = None

    def _subscribe(self, kind: str, latched: bool) -> None:
        if self._choice == (kind, latched):
            return
        self.close()
        try:
            self._subscription = self._node.poll(message_class(kind), self.name, qos.LATCHED if latched else qos.INPUT)
        except RuntimeError:  # another node of this process still holds the topic under its old type
            return
        except Exception:  # importing a package or its type support may raise anything
            self._uninstalled.add(kind)
            return
        self._choice, self.latched = (kind, latched), latched
