"""The default filter in a fleet that has robots to locate, untagged sensors, or both.

Tags are tracked as in any fleet. Beside that filter stand two parts: one locates the robots (`filters.robots`), and one
tracks what has no tag (`filters.untagged`). Whatever else a robot reads is passed on with the robot's estimated pose.
The three share one datagram a tick:

    u16 bytes of the robots' part, u16 bytes of the untagged part, those two parts, then the tags' payload
"""

import struct
from importlib import import_module
from typing import TYPE_CHECKING, ClassVar, cast

from dist_tracking.filters.base import Filter, Malformed, Part, Setup
from dist_tracking.filters.estimator.central import CentralFilter
from dist_tracking.filters.gossip import wire
from dist_tracking.filters.gossip.node import GossipFilter
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import Track
from dist_tracking.network.messages import GOSSIP_OVERHEAD, Bundle, Gossip, Message
from dist_tracking.numerics.arrays import Matrix

if TYPE_CHECKING:
    from dist_tracking.filters.robots.team import Team

HEAD = struct.Struct("<HH")
LONGEST_PART = 0xFFFF


class CombinedCentral(Filter):
    summary, options = CentralFilter.summary, CentralFilter.options
    central = keeps_readings = True
    for_tags: ClassVar[type[CentralFilter]] = CentralFilter

    def __init__(self, setup: Setup, name: str, seed: int = 0) -> None:
        super().__init__(setup, name, seed)
        self.tags = self.for_tags(setup, name, seed)
        self.dropped, self.beats = self.tags.dropped, self.tags.beats
        self.robots = cast("Team", self._part("robots.team", "Team")) if setup.robots else None
        self.crowd = self._part("untagged.crowd", "Crowd") if setup.scanners else None
        self.parts: list[Part] = [part for part in (self.robots, self.crowd) if part]
        self._unplaced: list[Reading] = []  # by robots, until their poses are known
        self._tick: int | None = None

    @classmethod
    def objections(cls, setup: Setup) -> list[str]:
        return cls.for_tags.objections(setup)

    def observe(self, reading: Reading) -> None:
        if self.robots and self.robots.is_about_a_robot(reading):
            self.robots.observe(reading)
        elif self.setup.sensors[reading.sensor].odometry is not None:
            self._unplaced.append(reading)
        else:
            self._pass_on(reading)

    def receive(self, sender: str, message: Message) -> None:
        self.tags.receive(sender, message)

    def tick(self, time: float) -> list[Message]:
        tick = round(time * self.setup.rate * self.beats) // self.beats
        if tick != self._tick:
            self._tick = tick
            if self.robots:
                self.robots.update(tick)
                unplaced, self._unplaced = self._unplaced, []
                for reading in filter(None, map(self.robots.place, unplaced)):
                    self._pass_on(reading)
            if self.crowd:
                self.crowd.update(tick)
        return self.tags.tick(time)

    def tracks(self) -> list[Track]:
        tracks = self.tags.tracks()
        if self.robots:
            for track in tracks:
                self.robots.widen(track, self.tags.recent(track.target)[0])
        return tracks

    def complete(self, tracks: list[Track]) -> list[Track]:
        for part in self.parts:
            tracks = part.complete(tracks)
        return tracks

    def reasons(self) -> dict[str, str]:
        return {target: reason for part in self.parts for target, reason in part.reasons().items()}

    def warnings(self) -> list[str]:
        return [warning for part in self.parts for warning in part.warnings()]

    def position(self) -> tuple[float, float] | None:
        return self.robots.position() if self.robots else None

    def forget(self, target: str) -> bool:
        return self.tags.forget(target)

    def shift(self, jump: float) -> bool:
        self._unplaced = []
        for part in self.parts:
            part.shift(round(jump * self.setup.rate))
        return self.tags.shift(jump)

    def recent(self, target: str) -> tuple[Matrix, float]:
        return self.tags.recent(target)

    def learned(self, target: str) -> dict[str, float]:
        return self.robots.learned(target) if self.robots and target in self.setup.robots else self.tags.learned(target)

    def inherit(self, old: Filter) -> None:
        if not isinstance(old, CombinedCentral):
            self.tags.inherit(old)
            return
        self.tags.inherit(old.tags)
        for part, before in ((self.robots, old.robots), (self.crowd, old.crowd)):
            if part and before:
                part.inherit(before)

    def _part(self, module: str, name: str) -> Part:
        """Imported here, so that a node loads only what it runs."""
        kind: type[Part] = getattr(import_module(f"dist_tracking.filters.{module}"), name)
        return kind(self.setup, self.name, self.settings, self.dropped, self.central)

    def _pass_on(self, reading: Reading) -> None:
        if self.setup.sensors[reading.sensor].tagged:
            if reading.target not in self.setup.landmarks:
                self.tags.observe(reading)
        elif self.crowd:
            self.crowd.observe(reading)


class CombinedGossip(CombinedCentral):
    summary, options = GossipFilter.summary, GossipFilter.options
    sends = (Bundle,)
    central = False
    for_tags = GossipFilter
    tags: GossipFilter

    def __init__(self, setup: Setup, name: str, seed: int = 0) -> None:
        super().__init__(setup, name, seed)
        self._room = setup.budget - GOSSIP_OVERHEAD - HEAD.size - 3  # the message may be padded
        self._turn: int | None = None

    def receive(self, sender: str, message: Message) -> None:
        self.receive_lagging(sender, message, 0.0)

    def receive_lagging(self, sender: str, message: Message, lag: float) -> None:
        payload = message.payload if isinstance(message, Gossip) else b""
        try:
            if len(payload) < HEAD.size:
                raise Malformed
            start, lengths = HEAD.size, HEAD.unpack_from(payload)
            for part, length in zip((self.robots, self.crowd), lengths):
                if length and (part is None or start + length > len(payload)):
                    raise Malformed
                if length and lag:
                    self.dropped["message: clock behind on a one-way link"] += 1
                elif length and part:
                    part.receive(sender, payload[start : start + length])
                start += length
        except Malformed:
            self.dropped["message: malformed"] += 1
            return
        if start < len(payload):
            self.tags.receive_lagging(sender, Gossip(payload[start:]), lag)

    def tick(self, time: float) -> list[Message]:
        """The tags get an equal share of the budget, and each part an equal share of what is then left."""
        self.tags.sender.room = self._room // (len(self.parts) + 1) - wire.HEAD.size
        of_tags = b"".join(message.payload for message in super().tick(time) if isinstance(message, Gossip))
        beat = round(time * self.setup.rate * self.beats)
        turn, previous = self.tags.turn_at(beat), self._turn
        self._turn = turn
        if turn == previous:
            return []
        room, waiting, payloads = self._room - len(of_tags), len(self.parts), []
        for part in (self.robots, self.crowd):
            payloads.append(part.compose(beat // self.beats, min(room // waiting, LONGEST_PART)) if part else b"")
            room, waiting = room - len(payloads[-1]), waiting - bool(part)
        whole = b"".join(payloads) + of_tags
        return [Bundle(HEAD.pack(*map(len, payloads)) + whole)] if whole else []
