"""A ROS 1 bag, by its format 2.0. A record is a header of `name=value` fields and data, each after its length."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from dist_tracking.recordings.bags.chunked import Chunk, ChunkedFile, sized, text
from dist_tracking.recordings.bags.compression import PIECE, Corrupt
from dist_tracking.recordings.bags.storage import Channel

MESSAGE, BAG_HEADER, CHUNK, CHUNK_INFO, CONNECTION = b"\x02", b"\x03", b"\x05", b"\x06", b"\x07"


class Ros1File(ChunkedFile):
    magic = b"#ROSBAG V2.0\n"

    def chunks(self, file: BinaryIO) -> Iterator[Chunk]:
        is_indexed, undescribed = False, 0
        while (place := file.tell()) < self.size:
            header = _fields(memoryview(file.read(min(_length(file), PIECE))))
            size, start = _length(file), file.tell()
            if header[b"op"] == BAG_HEADER:
                is_indexed, undescribed = any(header[b"index_pos"]), int.from_bytes(header[b"chunk_count"], "little")
            elif header[b"op"] == CHUNK:
                size = size or (0 if is_indexed else self.size)  # a chunk's size is filled in when it is closed
                yield Chunk(start, size, text(memoryview(header[b"compression"])))
            elif header[b"op"] == CONNECTION:
                yield Chunk(place, start + size - place)
            undescribed -= header[b"op"] == CHUNK_INFO
            file.seek(start + size)
        self.is_complete = is_indexed and not undescribed

    def messages(self, records: bytes) -> Iterator[tuple[int, int, memoryview]]:
        view, place = memoryview(records), 0
        while place < len(view):
            fields, place = sized(view, place)
            data, place = sized(view, place)
            header = _fields(fields)
            number = int.from_bytes(header[b"conn"], "little")
            if header[b"op"] == MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield number, seconds * 10**9 + nanoseconds, data
            elif header[b"op"] == CONNECTION and number not in self.channels:
                about = {name: value.decode(errors="replace") for name, value in (_fields(data) | header).items()}
                topic, kind, definition = about[b"topic"], about[b"type"], about.get(b"message_definition", "")
                self.channels[number] = Channel(topic, kind, "ros1", definition, about.get(b"latching") == "1")


def _length(file: BinaryIO) -> int:
    return int(struct.unpack("<I", file.read(4))[0])


def _fields(header: memoryview) -> dict[bytes, bytes]:
    fields, place = {}, 0
    while place < len(header):
        field, place = sized(header, place)
        name, equals, value = bytes(field).partition(b"=")
        if not equals:
            raise Corrupt("a record's header is damaged")
        fields[name] = value
    return fields
