"""A ROS 2 bag (sqlite3 or MCAP) or a ROS 1 bag, as messages with one clock. No ROS is needed.

A message's time is its header's stamp. One with no header, or a stamp of zero, has only the time
at which it was recorded, and the recorder's clock may be months from the robots'. It is moved to
their clock by the lag of the stamped messages around it.
"""

import statistics
import tempfile
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any

from dist_tracking.errors import InputError
from dist_tracking.fleet.text import counted
from dist_tracking.inputs.messages import POSE_TYPES, READING_TYPES, stamp_of
from dist_tracking.recordings.bags.definitions import Decoders
from dist_tracking.recordings.bags.folder import read_bag
from dist_tracking.recordings.bags.storage import Contents, in_time_order
from dist_tracking.recordings.tally import Tally
from dist_tracking.registry import suggest

MOST_DAMAGE = 6  # notes in a warning
LAGS = 31  # stamped messages over which the recorder's lag is taken


class Bag:
    """An open bag. Messages that cannot be decoded are counted in `tally`."""

    def __init__(self, contents: Contents, decoders: Decoders, tally: Tally) -> None:
        self.name, self._contents, self._decoders, self._tally = tally.name, contents, decoders, tally
        self._channels = [channel for channel in contents.channels if channel.count]
        self.types: dict[str, str] = {channel.topic: channel.type for channel in self._channels}  # by topic

    def report_damage(self) -> None:
        """Warn of what is missing from the bag."""
        if damage := self._contents.damage:
            more = f"; and {len(damage) - MOST_DAMAGE} more" * (len(damage) > MOST_DAMAGE)
            whole = counted(sum(channel.count for channel in self._channels), "whole message")
            self._tally.warn(f"{'; '.join(damage[:MOST_DAMAGE])}{more}. It has {whole}, which are read")

    def definition(self, topic: str) -> str:
        """The text that defines the type of `topic`; empty if the bag has none."""
        return next((channel.definition for channel in self._channels if channel.topic == topic), "")

    def can_decode(self, topic: str) -> bool:
        return any(self._decoders.knows(channel) for channel in self._channels if channel.topic == topic)

    def absence(self, topic: str, types: Collection[str] | None) -> str:
        """A message that the bag lacks `topic`, which suggests the nearest topic that carries one of `types`."""
        others = [name for name, kind in self.types.items() if types is None or kind in types]
        return f"it has no messages on {topic}; " + (suggest(topic, others) if others else "record that topic")

    def require(self, topic: str, types: Collection[str] | None, or_else: str = "") -> None:
        """Refuse a bag in which `topic` does not carry one of `types`; None allows any."""
        if topic not in self.types:
            raise InputError(f"{self.name}: {self.absence(topic, types)}")
        if types is not None and self.types[topic] not in types:
            wanted = ", ".join(types)
            raise InputError(f"{self.name}: {topic} carries {self.types[topic]}; name a topic of {wanted}{or_else}")
        if not self.can_decode(topic):
            raise InputError(
                f"{self.name}: it has no usable definition of {self.types[topic]}, the type of {topic}; source the "
                "workspace that has it, or copy that package's .msg files into the bag's folder"
            )

    def is_latched(self, topic: str) -> bool:
        """Whether each message on `topic` holds until the next."""
        own = [channel for channel in self._channels if channel.topic == topic]
        return any(channel.is_latched for channel in own) or sum(channel.count for channel in own) == 1

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, Any, float, float]]:
        """The topic, the message, its time and when it was recorded, in the order of recording."""
        lags: deque[float] = deque(maxlen=LAGS)
        for topic, message, recorded in self._decoded(topics):
            if message is None:
                self._tally.skip("cannot be decoded", f"{recorded:.3f} s on {topic}")
                continue
            if time := stamp_of(message, 0.0):
                lags.append(recorded - time)
            else:
                if not lags:
                    others = [name for name, kind in self.types.items() if kind in (*READING_TYPES, *POSE_TYPES)]
                    lags.extend(self._first_lags(topics) or self._first_lags(others) or [0.0])
                time = recorded - statistics.median_low(lags)
            yield topic, message, time, recorded

    def preview(self, topics: Collection[str]) -> Iterator[Any]:
        """The messages on `topics`, with nothing counted. It may be called while `messages` is under way."""
        return (message for _, message, _ in self._decoded(topics) if message is not None)

    def _first_lags(self, topics: Collection[str]) -> list[float]:
        with closing(self._decoded([topic for topic in topics if "std_msgs" not in self.types[topic]])) as decoded:
            stamps = ((recorded, stamp_of(message, 0.0)) for _, message, recorded in islice(decoded, 100 * LAGS))
            return list(islice((recorded - stamp for recorded, stamp in stamps if stamp), LAGS))

    def _decoded(self, topics: Collection[str]) -> Any:
        wanted = {channel for channel in self._channels if channel.topic in topics}
        for nanoseconds, channel, data in in_time_order(self._contents.spans, wanted):
            yield channel.topic, self._decoders.decode(channel, data), nanoseconds / 10**9


@contextmanager
def open_bag(path: str | Path, tally: Tally) -> Iterator[Bag]:
    """The bag at `path`: a ROS 2 bag's folder or one of its files, or a ROS 1 bag."""
    if find_spec("rosbags") is None:
        raise InputError(f"{path}: reading a bag needs the rosbags library; run `pip install rosbags`")
    path = Path(path)
    with tempfile.TemporaryDirectory(prefix="dist_tracking_") as scratch:
        try:
            contents = read_bag(path, Path(scratch))
        except ModuleNotFoundError as error:
            raise InputError(f"{path}: unpacking it needs {error.name}; run `pip install -U rosbags`") from None
        yield Bag(contents, Decoders(path if path.is_dir() else path.parent), tally)
