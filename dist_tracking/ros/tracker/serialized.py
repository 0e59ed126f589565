"""`Gossip` and `Tracks` messages in their serialized form, as DDS carries them.

For each message that it takes, rclpy builds and fills three Python objects, which was a fifth of a
node's work. An envelope and a string of bytes need none of that, so a node publishes and takes
them serialized, and publishes its tracks so too. The bytes are plain CDR, the very same that the
generated code makes and reads.
"""

import dataclasses
import functools
import operator
import struct

import numpy as np

from dist_tracking.models.track import Track
from dist_tracking.network.messages import GOSSIP_OVERHEAD, Envelope, Gossip, Packet
from dist_tracking.ros.convert import stamp_parts

BIG_ENDIAN, LITTLE_ENDIAN = b"\x00\x00", b"\x00\x01"
_FIELDS = "4x5d3IHBxI"  # CDR's header, the envelope, padding, the payload's length
_HEADS = {BIG_ENDIAN: struct.Struct(f">{_FIELDS}"), LITTLE_ENDIAN: struct.Struct(f"<{_FIELDS}")}
_STAMP, _COUNT, _AGE = struct.Struct("<2s2xiI"), struct.Struct("<I"), struct.Struct("<d")
_values_of = operator.attrgetter(*(field.name for field in dataclasses.fields(Envelope)))


def serialize_gossip(envelope: Envelope, message: Gossip) -> bytes:
    head = _HEADS[LITTLE_ENDIAN].pack(*_values_of(envelope), len(message.payload))
    return LITTLE_ENDIAN + head[2:] + message.payload


def deserialize_gossip(data: bytes) -> Packet | None:
    """None if `data` is no whole message. DDS may have padded it."""
    head = _HEADS.get(data[:2])
    if head is None or len(data) < GOSSIP_OVERHEAD:
        return None
    *values, length = head.unpack_from(data)
    payload = data[GOSSIP_OVERHEAD : GOSSIP_OVERHEAD + length]
    return Packet(Envelope(*values), Gossip(payload)) if len(payload) == length else None


def serialize_tracks(node: str, time: float, frame: str, tracks: list[Track]) -> bytes:
    data = bytearray(_STAMP.pack(LITTLE_ENDIAN, *stamp_parts(time)))
    data += _string(frame) + _string(node) + _COUNT.pack(len(tracks))
    for track in tracks:
        data += _string(track.target) + _string(track.status)
        data += bytes((len(data) - 4) % 8)  # doubles are aligned to eight bytes from the end of CDR's header
        data += np.asarray(track.state, "<f8").tobytes() + np.asarray(track.covariance, "<f8").tobytes()
        data += _AGE.pack(track.age)
    return bytes(data)


@functools.lru_cache(maxsize=1024)
def _string(text: str) -> bytes:
    """Its length, then the text with a closing zero, padded to four bytes. As in C, it ends at any zero of its own."""
    encoded = text.encode(errors="replace").partition(b"\0")[0] + b"\0"
    return _COUNT.pack(len(encoded)) + encoded + bytes(-len(encoded) % 4)
