"""Compressed data, unpacked as far as it goes."""

import bz2
import sys
from collections.abc import Iterable, Iterator
from typing import Any

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
LARGEST_CHUNK = 2**30  # bytes, unpacked; also of one message
PIECE = 2**20  # bytes


class Corrupt(ValueError):
    """Data that cannot be what it is said to be."""


def unpack(kind: str, pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The data in `pieces`. After the last of it, raises EOFError if they were cut short, or `Corrupt`."""
    decompressor = None
    for data in pieces:
        while data or (decompressor is not None and not decompressor.needs_input):
            decompressor = decompressor or _decompressor(kind)
            try:
                unpacked, data = decompressor.decompress(data, PIECE), b""
            except Exception as error:  # each library has its own
                raise Corrupt(f"bad {kind} data") from error
            yield unpacked
            if decompressor.eof:
                data, decompressor = decompressor.unused_data, None
    if decompressor is not None:
        raise EOFError


def unpack_chunk(kind: str, data: bytes) -> bytes:
    """As much of a chunk as there is. Raises `Corrupt`."""
    if kind in ("", "none"):
        return data
    whole = bytearray()
    try:
        for piece in unpack(kind, [data]):
            whole += piece
            if len(whole) > LARGEST_CHUNK:
                raise Corrupt(f"over {LARGEST_CHUNK:,} bytes")
    except EOFError:
        pass
    return bytes(whole)


def unpack_message(data: bytes) -> bytes:
    """A message, which rosbag2 may have compressed by itself. No serialized message starts as zstd does."""
    return unpack_chunk("zstd", data) if data[:4] == ZSTD_MAGIC else data


def _decompressor(kind: str) -> Any:
    if kind == "zstd":
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd
        return zstd.ZstdDecompressor()
    if kind == "lz4":
        from lz4.frame import LZ4FrameDecompressor

        return LZ4FrameDecompressor()
    if kind == "bz2":
        return bz2.BZ2Decompressor()
    raise Corrupt(f"the compression {kind[:20]!r} is not known")
