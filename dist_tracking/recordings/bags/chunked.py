"""What MCAP files and ROS 1 bags share: records one after another, most of them inside chunks."""

import struct
import zlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from dist_tracking.fleet.text import counted
from dist_tracking.recordings.bags.compression import LARGEST_CHUNK, Corrupt, unpack_chunk
from dist_tracking.recordings.bags.storage import Channel, Contents, Message, Span

DAMAGE = (ValueError, KeyError, struct.error)  # what reading a damaged record raises


class Chunk(NamedTuple):
    """Records that lie together in the file."""

    start: int
    size: int
    compression: str = ""
    checksum: int = 0  # CRC-32 of the records; 0 if there is none


class ChunkedFile(ABC):
    magic: bytes

    def __init__(self, path: Path) -> None:
        self.path, self.size = path, path.stat().st_size
        self.channels: dict[int, Channel] = {}  # by their number in the file
        self.is_complete = False  # whether its recorder closed it

    @abstractmethod
    def chunks(self, file: BinaryIO) -> Iterator[Chunk]:
        """Every chunk from the place of `file` on. The last may reach past its end."""

    @abstractmethod
    def messages(self, records: bytes) -> Iterator[tuple[int, int, memoryview]]:
        """The channel's number, the time and the data of each message. Channels on the way are noted."""

    def contents(self) -> Contents:
        counts: Counter[int] = Counter()
        scanned: list[tuple[Chunk, dict[int, int]]] = []
        faults: list[str] = []
        with self.path.open("rb") as file:
            if file.read(len(self.magic)) != self.magic:
                raise Corrupt("it is empty" if not self.size else "it does not start as such a file does")
            try:
                for chunk in self.chunks(file):
                    scanned.append((chunk, self._scan(chunk, counts, faults)))
            except DAMAGE:
                self.is_complete = False
            unread = max(self.size - file.tell(), 0)
        contents = Contents(list(self.channels.values()))
        for number, channel in self.channels.items():
            channel.count = counts.pop(number, 0)
        for chunk, firsts in scanned:
            known = {self.channels[number]: time for number, time in firsts.items() if number in self.channels}
            contents.spans.append(Span(known, partial(self._load, chunk)))
        if not self.is_complete:
            rest = f", and its last {unread:,} bytes cannot be read" if unread > 100 else ""
            contents.damage.append(f"was cut off, as when a recorder is killed{rest}")
        if faults:
            contents.damage.append(f"has {counted(len(faults), 'damaged chunk')}, the first {faults[0]}")
        if counts:
            contents.damage.append(f"has {counted(counts.total(), 'message')} whose topic is lost")
        return contents

    def _scan(self, chunk: Chunk, counts: Counter[int], faults: list[str]) -> dict[int, int]:
        firsts: dict[int, int] = {}
        try:
            for number, time, _ in self.messages(self._records(chunk)):
                counts[number] += 1
                firsts[number] = min(time, firsts.get(number, time))
        except DAMAGE as error:
            if chunk.start + chunk.size < self.size:  # else it is only the end of a file that was cut off
                faults.append(f"at byte {chunk.start:,}" + (f" ({error})" if isinstance(error, Corrupt) else ""))
        return firsts

    def _load(self, chunk: Chunk, wanted: Collection[Channel]) -> Iterator[Message]:
        try:
            for number, time, data in self.messages(self._records(chunk)):
                if self.channels.get(number) in wanted:
                    yield time, self.channels[number], bytes(data)
        except DAMAGE:  # it was noted when the chunk was scanned
            return

    def _records(self, chunk: Chunk) -> bytes:
        size = min(chunk.size, self.size - chunk.start)
        if size > LARGEST_CHUNK:
            raise Corrupt(f"over {LARGEST_CHUNK:,} bytes")
        with self.path.open("rb") as file:
            file.seek(chunk.start)
            records = unpack_chunk(chunk.compression, file.read(max(size, 0)))
        if chunk.checksum and size == chunk.size and zlib.crc32(records) != chunk.checksum:
            raise Corrupt("wrong checksum")
        return records


def sized(data: memoryview, place: int) -> tuple[memoryview, int]:
    """The bytes at `place` that follow their own 32-bit length, and the place after them."""
    end = place + 4 + struct.unpack_from("<I", data, place)[0]
    if end > len(data):
        raise Corrupt("a record is cut short")
    return data[place + 4 : end], end


def text(data: memoryview) -> str:
    return bytes(data).decode(errors="replace")
