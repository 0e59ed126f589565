"""A ROS 2 bag (sqlite3 or MCAP) or a ROS 1 bag, as messages with one clock. No ROS is needed.

A message's time is its header's stamp. One with no header, or a stamp of zero, has only the time
at which it was recorded, and the recorder's clock may be months from the robots'. It is moved to
their clock by the lag of the stamped messages around it.
"""

import functools
import statistics
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from dist_tracking.errors import InputError
from dist_tracking.inputs.messages import POSE_TYPES, READING_TYPES, stamp_of
from dist_tracking.installation import share_directory
from dist_tracking.recordings.tally import Tally
from dist_tracking.registry import suggest

SUFFIXES = (".bag", ".db3", ".mcap")
LAGS = 31  # stamped messages over which the recorder's lag is taken


def is_bag(path: str | Path) -> bool:
    return Path(path).is_dir() or Path(path).suffix in SUFFIXES or Path(path).name == "metadata.yaml"


class Bag:
    """An open bag. Messages that cannot be decoded are counted in `tally`."""

    def __init__(self, reader: Any, tally: Tally) -> None:
        self.name, self._reader, self._tally = tally.name, reader, tally
        self._connections = [connection for connection in reader.connections if connection.msgcount]
        self.types: dict[str, str] = {_full(each.topic): each.msgtype for each in self._connections}  # by topic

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

    def is_latched(self, topic: str) -> bool:
        """Whether each message on `topic` holds until the next."""
        own = [connection for connection in self._connections if _full(connection.topic) == topic]
        offers = [offer for connection in own for offer in getattr(connection.ext, "offered_qos_profiles", ())]
        kept = any(offer.durability.name == "TRANSIENT_LOCAL" for offer in offers)
        return kept or any(getattr(each.ext, "latching", 0) for each in own) or sum(each.msgcount for each in own) == 1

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
        connections = [connection for connection in self._connections if _full(connection.topic) in topics]
        with _reading(self.name):
            for connection, nanoseconds, data in self._reader.messages(connections) if connections else ():
                yield _full(connection.topic), self._decode(data, connection.msgtype), nanoseconds / 10**9

    def _decode(self, data: bytes, kind: str) -> Any:
        # Bags from before Iron hold no definitions, and Range has since gained a field.
        for attempt in (self._reader.deserialize, *(_as_of(release) for release in ("ROS2_HUMBLE", "ROS2_JAZZY"))):
            try:
                return attempt(data, kind)
            except Exception:  # rosbags raises whatever its generated code runs into
                if not self._reader.is2:
                    break
        return None


def _full(topic: str) -> str:
    return "/" + topic.lstrip("/")  # a ROS 1 bag may hold relative names


def _as_of(release: str) -> Any:
    return lambda data, kind: _definitions(release).deserialize_cdr(data, kind)


@functools.cache
def _definitions(release: str) -> Any:
    """The standard messages of a ROS 2 release, and ours."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores[release])
    for path in (share_directory() / "msg").glob("*.msg"):
        store.register(get_types_from_msg(path.read_text(encoding="utf-8"), f"dist_tracking/msg/{path.stem}"))
    return store


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """Turn whatever rosbags, SQLite or a decompressor raises on a damaged bag into one message."""
    try:
        yield
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        fix = "if its recording was cut off, run `ros2 bag reindex`, `mcap recover` or `rosbag reindex`"
        raise InputError(f"{name}: cannot be read as a bag ({detail}); {fix}") from None


@contextmanager
def open_bag(path: str | Path, tally: Tally) -> Iterator[Bag]:
    """The bag at `path`: a ROS 2 bag's folder or one of its files, or a ROS 1 bag."""
    try:
        from rosbags.highlevel import AnyReader
    except ImportError:
        raise InputError(f"{path}: reading a bag needs the rosbags library; run `pip install rosbags`") from None

    path = Path(path)
    paths = [path.parent if path.name == "metadata.yaml" else path]
    if not path.exists():
        raise InputError(f"{path}: there is no such bag; check the path")
    if path.is_dir() and not (path / "metadata.yaml").exists():  # the recorder was killed, or ROS 1 split the bag
        paths = sorted(file for file in path.iterdir() if file.suffix in SUFFIXES)
        if len({file.suffix for file in paths}) != 1:
            logs = sorted(path.glob("readings.csv")) or sorted(path.glob("*.csv"))
            fix = f"name one file, such as {logs[0]}" if logs else "name a CSV file, a bag's folder or a .bag file"
            raise InputError(f"{path}: this folder is not one bag; {fix}")
    with _reading(tally.name):
        reader = AnyReader(paths, default_typestore=_definitions("ROS2_HUMBLE"))
        reader.open()
    with closing(reader):
        yield Bag(reader, tally)
