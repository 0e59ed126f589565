"""What holds for any message, and under any mixture of faults."""

import contextlib
import dataclasses
import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from rclpy.serialization import deserialize_message, serialize_message
from rig import FILTERS, Rig, ring_fleet

from dist_tracking.filters.base import Malformed
from dist_tracking.filters.estimator.model import QUANTA
from dist_tracking.filters.estimator.window import POSED, WIDTH
from dist_tracking.filters.gossip import wire
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.geometry import CHANNEL, ROW_SIZE, TIME
from dist_tracking.models.reading import Reading
from dist_tracking.network import messages
from dist_tracking.ros.convert import packet_from_ros, packet_to_ros

quick = settings(derandomize=True, deadline=None, max_examples=50, database=None)
SENSORS = {
    "fixed": {"type": "range_bearing", "sigma": [0.1, 0.01], "position": [7e5, 9e6, 2.0]},
    "moving": {"type": "range", "sigma": 0.1},
    "camera": {"type": "position", "sigma": 0.1},
}
SETUP = Fleet({"version": 1, "sensors": SENSORS}).setup
QUANTUM = 1.0 / (SETUP.rate * QUANTA)
TICK = 17_500_000_000
coordinates, angles, ranges = st.floats(-1e7, 1e7), st.floats(-math.pi, math.pi), st.floats(0.01, 1e5)
stamps = st.integers(-100 * QUANTA, QUANTA).map(lambda quanta: (TICK * QUANTA + quanta) * QUANTUM)
poses = st.tuples(coordinates, coordinates, st.floats(-100.0, 100.0))
readings = st.one_of(
    st.builds(Reading, stamps, st.just("fixed"), st.tuples(ranges, angles)),
    st.builds(Reading, stamps, st.just("moving"), st.tuples(ranges), position=poses, yaw=angles),
    st.builds(Reading, stamps, st.just("camera"), st.tuples(coordinates, coordinates)),
)


def window_of(given_readings):
    rows = {
        (row[TIME], row[CHANNEL]): [*row, 0.0, 0.0, reading.position is not None]
        for reading in given_readings
        for row in SETUP.rows(reading)
    }
    return np.array([rows[key] for key in sorted(rows)], float).reshape(-1, WIDTH)


def unpacked(data):
    return wire.unpack_readings(data, wire.channel_table(SETUP), TICK, QUANTUM, 1)


@quick
@given(st.lists(readings, max_size=12))
def test_readings_cross_the_wire_with_their_stamps_and_to_a_millimetre(given_readings):
    rows = window_of(given_readings)
    received = unpacked(wire.pack_readings(rows, np.zeros(len(rows)), 10_000, TICK, QUANTUM))
    assert np.array_equal(received[:, [TIME, CHANNEL, POSED]], rows[:, [TIME, CHANNEL, POSED]])
    np.testing.assert_allclose(received[:, :ROW_SIZE], rows[:, :ROW_SIZE], rtol=0.0, atol=1e-3)


@quick
@given(st.lists(readings, min_size=1, max_size=12), st.integers(0, 200), st.randoms(use_true_random=False))
def test_what_is_packed_fits_the_room_and_is_the_worthiest(given_readings, room, random):
    rows = window_of(given_readings)
    worth = np.array(random.sample(range(100), len(rows)), float)
    data = wire.pack_readings(rows, worth, room, TICK, QUANTUM)
    received = unpacked(data)
    best = rows[np.sort(np.argsort(-worth)[: len(received)])]
    assert len(data) <= room and np.array_equal(received[:, [TIME, CHANNEL]], best[:, [TIME, CHANNEL]])


@quick
@given(st.sampled_from([2, 3]), st.data())
def test_a_checkpoint_keeps_its_position_exactly_and_stays_positive_definite(dimensions, data):
    size = 2 * dimensions
    root = data.draw(arrays(float, (size, size), elements=st.floats(-10.0, 10.0)))
    position = data.draw(arrays(float, dimensions, elements=coordinates))
    sent = wire.Checkpoint(
        TICK - 15, TICK - 40, np.r_[position, root[0, :dimensions]], root @ root.T + 1e-6 * np.eye(size)
    )
    received = wire.unpack_checkpoint(wire.pack_checkpoint(sent, TICK), TICK, dimensions)
    assert received[:2] == sent[:2] and np.array_equal(received.mean[:dimensions], position)
    np.testing.assert_allclose(received.mean, sent.mean, atol=1e-6)
    np.testing.assert_allclose(received.covariance, sent.covariance, atol=1e-6 * sent.covariance.max())
    assert np.linalg.eigvalsh(received.covariance).min() > 0.0


@quick
@given(st.binary(max_size=200))
def test_any_bytes_are_refused_or_give_finite_numbers(data):
    with contextlib.suppress(Malformed):
        assert np.isfinite(unpacked(data[: len(data) // 4 * 4])[:, [TIME, CHANNEL]]).all()
    with contextlib.suppress(Malformed):
        parts = list(wire.sections(bytes(wire.HEAD.size) + data, 2))
        assert b"".join(wire.pack_section(*part) for part in parts) == data
    with contextlib.suppress(Malformed):
        checkpoint = wire.unpack_checkpoint(data.ljust(200, b"?")[: wire.CHECKPOINTS[2].size], TICK, 2)
        assert np.isfinite(checkpoint.mean).all() and np.isfinite(checkpoint.covariance).all()


def unsigned(bits):
    return st.integers(0, 2**bits - 1)


numbers = st.floats()
vectors = arrays(float, st.integers(0, 5), elements=numbers)
names = st.text(st.characters(min_codepoint=1, exclude_categories=["Cs"]), min_size=1, max_size=8)
steps = st.integers(-(2**63), 2**63 - 1)
relayed = st.builds(Reading, st.integers(1, 2**33).map(lambda n: n / 8.0), names, st.tuples(numbers), names)


@quick
@given(
    st.builds(messages.Envelope, *[numbers] * 5, *[unsigned(32)] * 3, unsigned(16), unsigned(8)),
    st.one_of(
        st.builds(messages.Gossip, st.binary(max_size=50)),
        st.builds(messages.Consensus, names, steps, unsigned(15), vectors, st.binary(max_size=4)),
        st.builds(messages.GaussianMixture, names, steps, vectors, vectors, vectors, numbers),
        st.builds(messages.Measurement, relayed, steps, unsigned(32), unsigned(32)),
    ),
)
def test_any_packet_comes_through_ros_serialization_unchanged(envelope, message):
    sent = packet_to_ros(messages.Packet(envelope, message))
    received = packet_from_ros(type(message), deserialize_message(serialize_message(sent), type(sent)))
    np.testing.assert_equal([*map(dataclasses.asdict, received)], [*map(dataclasses.asdict, (envelope, message))])


@pytest.mark.parametrize("name", FILTERS)
@settings(quick, max_examples=4)
@example(0, 0.0, 0.0, [1e-300, 9e8])
@given(st.integers(0, 1000), st.floats(0.0, 0.6), st.floats(0.0, 0.3), st.lists(numbers, min_size=1, max_size=4))
def test_tracks_are_finite_positive_definite_and_unchanged_by_duplicates(name, seed, loss, delay, wild):
    """The rig checks the first two of every track."""

    def run(copies):
        rig = Rig(ring_fleet(name, 3, network={"loss": loss, "delay": delay}), seed)
        rig.receipts = copies

        def spoil(reading):
            step = round(reading.time * 10.0) + ord(reading.sensor[1])
            return [
                reading if step % 4 else dataclasses.replace(reading, values=(wild[step // 4 % len(wild)],))
            ] * copies

        rig.spoil = spoil
        reports = rig.run(2.5)
        assert not any(rig.dropped(node, "not finite") for node in rig.nodes)
        return [(*report.position, report.variance) for report in reports]

    assert run(1) == run(3)
