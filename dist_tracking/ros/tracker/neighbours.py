"""A tracker's exchange with its neighbours: DDS carries the messages, and the link model is applied on receipt."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, get_args

from dist_tracking.fleet.names import resolve
from dist_tracking.network.links import Inbox
from dist_tracking.network.messages import Gossip, Message, Packet
from dist_tracking.node.member import Member
from dist_tracking.ros import qos
from dist_tracking.ros.convert import packet_from_ros, packet_to_ros, ros_type
from dist_tracking.ros.executor import PollingNode
from dist_tracking.ros.tracker.serialized import deserialize_gossip, serialize_gossip


def _wire_type(kind: type[Message]) -> Any:
    return ros_type(Gossip if issubclass(kind, Gossip) else kind)


class Neighbours:
    """Publishes what `member` sends, and subscribes to the same topics of its neighbours and of no one else."""

    def __init__(self, node: PollingNode, member: Member, inbox: Inbox, namespace: str = "") -> None:
        self.dropped: Counter[str] = Counter()
        self._node, self._member, self._inbox = node, member, inbox
        self._namespace = namespace
        self._publishers: dict[type[Message], Any] = {}
        self._feeds: dict[tuple[str, type[Message]], Any] = {}
        self._early: list[tuple[float, str, Packet]] = []
        self._heard: set[str] = set()  # since `absent` last looked
        self.connect()

    def connect(self) -> None:
        """Follow the member's neighbours. A link that stays is left alone, so DDS need not find it again."""
        node, sends = self._node, self._member.sends
        links = [(name, kind) for name in self._member.neighbours for kind in sends]
        for kind in self._publishers.keys() - sends:
            node.destroy_publisher(self._publishers.pop(kind))
        for link in self._feeds.keys() - links:
            node.destroy_subscription(self._feeds.pop(link))
        for kind in sends:
            if kind not in self._publishers:
                self._publishers[kind] = node.create_publisher(_wire_type(kind), kind.topic, qos.NEIGHBOUR)
        self._feeds = {link: self._feeds.get(link) or self._subscribe(*link) for link in links}
        self._early = [entry for entry in self._early if entry[1] in self._member.neighbours]

    def deliver(self, beat: float, now: float) -> None:
        """Give the member what arrived before `beat`.

        What a quicker neighbour sent at this very beat waits for the next, so that the result
        does not depend on which process ran first.
        """
        arrived, self._early = self._early, []
        for (name, kind), feed in self._feeds.items():
            for message, system_time in self._node.take(feed):
                packet = deserialize_gossip(message) if issubclass(kind, Gossip) else packet_from_ros(kind, message)
                if packet is None:
                    self.dropped["message: malformed"] += 1
                    continue
                arrival, sent = self._node.own_time(system_time, now), packet.envelope.stamp
                if self._node.uses_sim_time and abs(sent - now) < 1.0 + 1.0 / self._member.beat_rate:
                    arrival = sent  # one clock, and a link that takes none of its time
                self._heard.add(name)
                arrived.append((arrival, name, packet))
        # Topics are read one after another, and the link model must meet a sender's messages in order.
        numbers = self._member.fleet.numbers
        for entry in sorted(arrived, key=lambda entry: (entry[0], numbers[entry[1]], entry[2].envelope.sequence)):
            arrival, name, packet = entry
            if beat - 1e-6 < arrival < now + 2.0:
                self._early.append(entry)
            else:
                self._inbox.post(name, packet, min(arrival, beat))
        for name, packet, arrival in self._inbox.due(beat):
            self._member.receive(name, packet, arrival)

    def send(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            envelope, message = packet
            wire = serialize_gossip(envelope, message) if isinstance(message, Gossip) else packet_to_ros(packet)
            self._publishers[type(message)].publish(wire)
            if isinstance(message, Gossip) and len(self._publishers) > 1:
                self._show(packet)

    def _subscribe(self, name: str, kind: type[Message]) -> Any:
        topic = resolve(kind.topic, name, self._namespace)
        return self._node.poll(_wire_type(kind), topic, qos.NEIGHBOUR, issubclass(kind, Gossip))

    def _show(self, packet: Packet) -> None:
        """Publish what is packed in `packet` on its own topics too, if more than the neighbours listen there.

        The copies share its envelope, so a neighbour takes them for duplicates.
        """
        counts = {kind: publisher.get_subscription_count() for kind, publisher in self._publishers.items()}
        watched = [kind for kind in counts if counts[kind] > min(len(self._member.neighbours), counts[Gossip])]
        for message in self._member.filter.unpacked(packet.message) if watched else ():
            if type(message) in watched:
                self._publishers[type(message)].publish(packet_to_ros(Packet(packet.envelope, message)))

    def all_listen(self) -> bool:
        """Whether what this node sends has as many subscribers as the node has neighbours."""
        wanted = len(self._member.neighbours)
        return all(publisher.get_subscription_count() >= wanted for publisher in self._publishers.values())

    def absent(self) -> list[str]:
        """The neighbours that DDS has not found. Asking it means a search of the whole fleet's endpoints."""
        heard, self._heard = self._heard, set()
        feeds = self._feeds.items()
        found = {name for (name, _), feed in feeds if name in heard or self._node.count_publishers(feed.topic_name)}
        return [name for name in self._member.neighbours if name not in found and self._feeds]

    def on_other_filters(self, absent: Iterable[str]) -> list[str]:
        """Those of the `absent` neighbours that are there, but on the topics of another filter."""
        others = [kind.topic for kind in get_args(Message) if kind not in self._member.sends]
        topics = {name: [resolve(topic, name, self._namespace) for topic in others] for name in absent}
        return [name for name in topics if any(map(self._node.count_publishers, topics[name]))]

    def clear(self) -> None:
        """Forget what is waiting, as when the clock has jumped back."""
        self._early.clear()
        self._inbox.clear()

    def close(self) -> None:
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)
        for feed in self._feeds.values():
            self._node.destroy_subscription(feed)
