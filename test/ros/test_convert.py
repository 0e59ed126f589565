import dataclasses
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message

from dist_tracking.inputs.messages import seconds
from dist_tracking.installation import share_directory
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import Track
from dist_tracking.network import messages
from dist_tracking.ros.convert import packet_from_ros, packet_to_ros, to_stamp, tracks_from_ros, tracks_to_ros
from dist_tracking.ros.tracker.outputs import to_odometry

ENVELOPE = messages.Envelope(1.8e9 + 0.05, -0.25, 0.001, 4.0, -5.0, 2**32 - 1, 77, 12, 3)
MESSAGES = [
    messages.Gossip(bytes(range(256))),
    messages.Consensus("Küche", 36_000_000_000, 44, np.linspace(-1.0, 1.0, 7), b"\x05\xff"),
    messages.GaussianMixture("tag", -3, np.array([0.25, 0.75]), np.arange(8.0), np.arange(32.0), 0.5),
    messages.Measurement(Reading(1.8e9 + 0.125, "022E", (3.5, -0.5), "tag", (1.0, 2.0, 3.0), 0.3, 0.01, 0.02), 9, 4, 6),
    messages.Measurement(Reading(7.5, "a", (3.5,))),
]


def through_the_wire(wire):
    return deserialize_message(serialize_message(wire), type(wire))


@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: type(message).__name__)
def test_a_packet_survives_serialization(message):
    wire = packet_to_ros(messages.Packet(ENVELOPE, message))
    envelope, received = packet_from_ros(type(message), through_the_wire(wire))
    assert envelope == ENVELOPE
    np.testing.assert_equal(dataclasses.asdict(received), dataclasses.asdict(message))
    assert messages.serialized_size(message) == pytest.approx(len(serialize_message(wire)), abs=24)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.binary(max_size=1200))
def test_the_size_that_gossip_budgets_for_is_the_real_one(payload):
    message = messages.Gossip(payload)
    assert len(serialize_message(packet_to_ros(messages.Packet(ENVELOPE, message)))) == messages.serialized_size(
        message
    )


@settings(derandomize=True, deadline=None)
@given(st.floats(0.0, 2.0**31 - 1))
def test_a_stamp_keeps_its_time(time):
    assert abs(seconds(to_stamp(time)) - time) <= 1.01e-9


def test_tracks_survive_serialization():
    track = Track(12.5, "tag", np.arange(6.0), np.arange(36.0).reshape(6, 6), 0.25, "lost")
    (received,) = tracks_from_ros(through_the_wire(tracks_to_ros("a1", 12.5, "map", [track])))
    np.testing.assert_equal(dataclasses.asdict(received), dataclasses.asdict(track))


def test_odometry_has_the_covariance_layout_of_ros():
    covariance = 1.0 + np.arange(36.0).reshape(6, 6)
    odometry = through_the_wire(to_odometry(Track(1.0, "tag", np.arange(1.0, 7.0), covariance), "map", "a1/tag"))
    assert [odometry.pose.covariance[index] for index in (0, 1, 6, 7, 14, 3, 35)] == [1, 2, 7, 8, 15, 0, 1e6]
    assert [odometry.twist.covariance[index] for index in (0, 1, 7, 14, 21)] == [22, 23, 29, 36, 1e6]
    # The twist is in the child frame, so that frame must not be turned.
    assert (odometry.pose.pose.orientation.w, odometry.twist.twist.linear.y) == (1.0, 5.0)


def test_every_message_field_has_a_comment():
    lines = [line for path in (share_directory() / "msg").glob("*.msg") for line in path.read_text().splitlines()]
    fields = [line for line in lines if re.match(r"\S+ [a-z]", line) and not line.startswith("#")]
    assert len(fields) > 40
    assert [field for field in fields if "  # " not in field] == []
