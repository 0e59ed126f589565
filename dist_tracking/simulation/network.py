"""The in-process driver: a whole fleet in one process, on a simulated clock.

A message sent at one beat is heard at the next at the earliest, as it is over ROS, where the
nodes' beats fall together.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import Track
from dist_tracking.network.links import Inbox
from dist_tracking.network.messages import Packet, serialized_size
from dist_tracking.node.member import Health, Member
from dist_tracking.simulation.schedule import SAME_INSTANT


class Snapshot(NamedTuple):
    """Every node's tracks at one tick."""

    time: float
    tracks: dict[str, list[Track]]


class Network:
    """All the members of `fleet`, joined by its link model.

    A central baseline runs once, and every node reports its tracks.
    """

    def __init__(self, fleet: Fleet, seed: int = 0, names: Sequence[str] = ()) -> None:
        """Given `names`, it has only those members."""
        self.fleet = fleet
        self._central = fleet.filter_type.central
        names = names or list(fleet.sensors)[: 1 if self._central else None]
        self.members = {name: Member(fleet, name, seed) for name in names}
        self.inboxes = {name: Inbox(name, fleet.links, seed) for name in names}
        self.bytes_sent: Counter[str] = Counter()
        self._first = self.members[names[0]]

    def observe(self, reading: Reading) -> None:
        """Give a reading to its sensor's node."""
        member = self._first if self._central else self.members[reading.sensor]
        member.observe(reading, reading.time)

    def tick(self, time: float) -> None:
        """One beat: every node hears what has arrived, works and sends."""
        self._post(self._work(self.members, time), time)

    def tracks(self) -> dict[str, list[Track]]:
        """Every node's tracks at the last beat."""
        if self._central:
            return dict.fromkeys(self.fleet.sensors, self._first.tracks())
        return {name: member.tracks() for name, member in self.members.items()}

    def health(self, now: float) -> dict[str, Health]:
        """How each member is doing."""
        return {name: member.health(now) for name, member in self.members.items()}

    def run(self, readings: Iterable[Reading], until: float = -math.inf) -> Iterator[Snapshot]:
        """Stream `readings`, in time order, through the fleet; go on to `until` if that is later."""
        rate, beats = self._first.beat_rate, self._first.filter.beats
        pending = iter(readings)
        reading = next(pending, None)
        if reading is None:
            return
        beat = math.ceil(reading.time * rate)
        while True:
            time = beat / rate
            while reading is not None and reading.time <= time + SAME_INSTANT:
                self.observe(reading)
                reading = next(pending, None)
            self.tick(time)
            if beat % beats == 0:
                yield Snapshot(time, self.tracks())
                if reading is None and time >= until:
                    return
            beat += 1

    def _work(self, names: Collection[str], time: float) -> dict[str, list[Packet]]:
        """One beat of these members, and the packets of those that have any."""
        sent = {}
        for name in names:  # all of one stage and then all of the next, which keeps its code in the processor's cache
            for sender, packet, arrival in self.inboxes[name].due(time):
                self.members[name].receive(sender, packet, arrival)
        for name in names:
            for packet in (packets := self.members[name].tick(time)):
                self.bytes_sent[name] += serialized_size(packet.message)
                sent[name] = packets
        return sent

    def _post(self, sent: dict[str, list[Packet]], time: float) -> None:
        for name, packets in () if self._central else sent.items():
            for neighbour in self.fleet.setup.neighbours[name]:
                for packet in packets if neighbour in self.inboxes else ():
                    self.inboxes[neighbour].post(name, packet, time)
