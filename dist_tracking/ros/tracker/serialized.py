"""`Gossip` messages in their serialized form, as DDS carries them.

For each message that it takes, rclpy builds and fills three Python objects, which was a fifth of a
node's work. An envelope and a string of bytes need none of that, so a node publishes and takes
them serialized. The bytes are plain CDR, the very same that the generated code makes and reads.
"""

import dataclasses
import operator
import struct

from dist_tracking.network.messages import GOSSIP_OVERHEAD, Envelope, Gossip, Packet

BIG_ENDIAN, LITTLE_ENDIAN = b"\x00\x00", b"\x00\x01"
_FIELDS = "4x5d3IHBxI"  # CDR's header, the envelope, padding, the payload's length
_HEADS = {BIG_ENDIAN: struct.Struct(f">{_FIELDS}"), LITTLE_ENDIAN: struct.Struct(f"<{_FIELDS}")}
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
