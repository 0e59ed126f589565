"""What every kind of bag file is made into: channels, and spans of messages that are loaded when their time comes.

A recorder writes its index last, so one that was killed leaves none. No index is trusted here. Each file is walked once
to see what it holds, and what cannot be read is noted and passed over.
"""

import heapq
import itertools
import re
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(eq=False)
class Channel:
    """One topic of one file."""

    topic: str
    type: str
    encoding: str  # of its messages: cdr, ros1 or json
    definition: str = ""  # of its type, as .msg or IDL text
    is_latched: bool = False
    count: int = 0

    def __post_init__(self) -> None:
        self.topic = "/" + self.topic.lstrip("/")  # a ROS 1 bag may hold relative names
        self.type = re.sub(r"^(\w+)/(\w+)$", r"\1/msg/\2", self.type)


Message = tuple[int, Channel, bytes]  # recorded at so many nanoseconds


class Span(NamedTuple):
    firsts: dict[Channel, int]  # the time of each channel's earliest message in it
    load: Callable[[Collection[Channel]], Iterable[Message]]


@dataclass
class Contents:
    channels: list[Channel] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)  # what was passed over, in words


def is_transient_local(offered_profiles: str) -> bool:
    """Whether the YAML of a topic's QoS offers its last message to late subscribers."""
    return re.search(r"durability['\"]?: *['\"]?(1|transient_local)\b", offered_profiles) is not None


def in_time_order(spans: Iterable[Span], wanted: Collection[Channel]) -> Iterator[Message]:
    """The messages of the `wanted` channels. Only spans that overlap in time are in memory together."""
    starts = (([time for channel, time in span.firsts.items() if channel in wanted], span) for span in spans)
    pending = deque(sorted(((min(times), span) for times, span in starts if times), key=lambda pair: pair[0]))
    loaded: list[tuple[int, int, Channel, bytes]] = []
    arrival = itertools.count()
    while pending or loaded:
        if pending and (not loaded or pending[0][0] <= loaded[0][0]):
            for time, channel, data in pending.popleft()[1].load(wanted):
                heapq.heappush(loaded, (time, next(arrival), channel, data))
        else:
            time, _, channel, data = heapq.heappop(loaded)
            yield time, channel, data
