"""An MCAP file, by the specification at mcap.dev. Each record is an opcode, a 64-bit length and its content."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from dist_tracking.recordings.bags.chunked import Chunk, ChunkedFile, sized, text
from dist_tracking.recordings.bags.compression import PIECE, Corrupt
from dist_tracking.recordings.bags.storage import Channel, is_transient_local

FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK = 2, 3, 4, 5, 6
_RECORD = struct.Struct("<BQ")
_MESSAGE = struct.Struct("<H4xQ8x")  # the channel and the time of recording
_CHUNK = struct.Struct("<24xII")  # the checksum, and the length of the compression's name


class McapFile(ChunkedFile):
    magic = b"\x89MCAP0\r\n"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas: dict[int, tuple[str, str]] = {}

    def chunks(self, file: BinaryIO) -> Iterator[Chunk]:
        loose = place = file.tell()  # records outside any chunk are taken in runs, as if they were in one
        while len(head := file.read(_RECORD.size)) == _RECORD.size:
            opcode, length = _RECORD.unpack(head)
            end = place + _RECORD.size + length
            if not opcode or (end > self.size and opcode != CHUNK):  # zeros are what a power cut leaves
                break
            if opcode == CHUNK or place - loose > PIECE:
                yield Chunk(loose, place - loose)
                loose = min(end, self.size) if opcode == CHUNK else place
            if opcode == CHUNK:
                checksum, name_length = _CHUNK.unpack(file.read(_CHUNK.size))
                compression = file.read(min(name_length, 100)).decode(errors="replace")
                (size,) = struct.unpack("<Q", file.read(8))
                yield Chunk(file.tell(), size, compression, checksum)
            place = file.seek(min(end, self.size))
            if opcode == FOOTER:
                self.is_complete = True
                break
        yield Chunk(loose, max(place - loose, 0))

    def messages(self, records: bytes) -> Iterator[tuple[int, int, memoryview]]:
        view, end = memoryview(records), 0
        while end < len(view):
            opcode, length = _RECORD.unpack_from(view, end)
            start, end = end + _RECORD.size, end + _RECORD.size + length
            if end > len(view) or not opcode:
                raise Corrupt("a record is cut short")
            if opcode == MESSAGE:
                number, time = _MESSAGE.unpack_from(view[start:end])
                yield number, time, view[start + _MESSAGE.size : end]
            elif opcode == SCHEMA:
                self._note_schema(view[start:end])
            elif opcode == CHANNEL:
                self._note_channel(view[start:end])

    def _note_schema(self, record: memoryview) -> None:
        name, place = sized(record, 2)
        syntax, place = sized(record, place)
        definition = text(sized(record, place)[0]) if text(syntax).startswith("ros") else ""
        self._schemas.setdefault(struct.unpack_from("<H", record)[0], (text(name), definition))

    def _note_channel(self, record: memoryview) -> None:
        number, schema = struct.unpack_from("<HH", record)
        topic, place = sized(record, 4)
        encoding, place = sized(record, place)
        # A schema that was lost with its chunk comes again in the summary, and so does its channel.
        if number not in self.channels and (schema in self._schemas or not schema):
            kind, definition = self._schemas.get(schema, ("", ""))
            is_latched = is_transient_local(text(sized(record, place)[0]))
            self.channels[number] = Channel(text(topic), kind, text(encoding), definition, is_latched)
