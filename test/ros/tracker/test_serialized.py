import math
import struct

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message

from dist_tracking import msg
from dist_tracking.models.track import Track
from dist_tracking.network.messages import GOSSIP_OVERHEAD, Envelope, Gossip, Packet
from dist_tracking.ros.convert import packet_from_ros, packet_to_ros, tracks_to_ros
from dist_tracking.ros.tracker.serialized import deserialize_gossip, serialize_gossip, serialize_tracks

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


NAMES = st.text(st.characters(min_codepoint=1, exclude_categories=["Cs"]), max_size=9)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(
    NAMES, st.floats(-1e3, 2e9), NAMES, st.lists(st.tuples(NAMES, st.sampled_from(["tracking", "lost"])), max_size=3)
)
def test_the_generated_code_reads_our_tracks_as_its_own(node, time, frame, names):
    numbers = np.random.default_rng(0).normal(size=(7, 6))
    tracks = [Track(time, target, numbers[0], numbers[1:].T, 0.25, status) for target, status in names]
    ours, theirs = serialize_tracks(node, time, frame, tracks), tracks_to_ros(node, time, frame, tracks)
    assert deserialize_message(ours, msg.Tracks) == theirs and len(ours) == len(serialize_message(theirs))


def test_a_big_endian_computer_is_understood():
    data = bytes(4) + struct.pack(">5d3IHBxI", 1.5, -0.25, 0.001, 4.0, math.inf, 2**32 - 1, 77, 12, 3, 1, 5) + b"hello"
    assert deserialize_gossip(data) == packet_from_ros(Gossip, deserialize_message(data, msg.Gossip)) == PACKET


def test_a_cut_message_or_another_encoding_is_refused():
    whole = serialize_gossip(*PACKET)
    assert all(deserialize_gossip(whole[:length]) is None for length in range(GOSSIP_OVERHEAD + 5))
    assert deserialize_gossip(b"\x00\x03" + whole[2:]) is None
