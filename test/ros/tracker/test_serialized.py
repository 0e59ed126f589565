import math
import struct

from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message

from dist_tracking import msg
from dist_tracking.network.messages import GOSSIP_OVERHEAD, Envelope, Gossip, Packet
from dist_tracking.ros.convert import packet_from_ros, packet_to_ros
from dist_tracking.ros.tracker.serialized import deserialize_gossip, serialize_gossip

ENVELOPES = st.builds(
    Envelope, *[st.floats(allow_nan=False)] * 5, *(st.integers(0, 2**bits - 1) for bits in (32, 32, 32, 16, 8))
)
PACKET = Packet(Envelope(1.5, -0.25, 0.001, 4.0, math.inf, 2**32 - 1, 77, 12, 3), Gossip(b"hello"))


@settings(derandomize=True, max_examples=50, deadline=None)
@given(ENVELOPES, st.binary(max_size=1200))
def test_the_generated_code_reads_what_we_write_and_the_reverse(envelope, payload):
    packet = Packet(envelope, Gossip(payload))
    ours, theirs = serialize_gossip(*packet), serialize_message(packet_to_ros(packet))
    assert len(ours) == len(theirs)
    assert packet_from_ros(Gossip, deserialize_message(ours, msg.Gossip)) == packet
    assert deserialize_gossip(theirs) == deserialize_gossip(theirs + bytes(3)) == packet


def test_a_big_endian_computer_is_understood():
    data = bytes(4) + struct.pack(">5d3IHBxI", 1.5, -0.25, 0.001, 4.0, math.inf, 2**32 - 1, 77, 12, 3, 1, 5) + b"hello"
    assert deserialize_gossip(data) == packet_from_ros(Gossip, deserialize_message(data, msg.Gossip)) == PACKET


def test_a_cut_message_or_another_encoding_is_refused():
    whole = serialize_gossip(*PACKET)
    assert all(deserialize_gossip(whole[:length]) is None for length in range(GOSSIP_OVERHEAD + 5))
    assert deserialize_gossip(b"\x00\x03" + whole[2:]) is None
