"""Posteriors in few bytes: when they are used, what survives the packing, and what a bad payload does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linear_world import assert_same, filter_of, linear_fleet, run_ticks

from dist_tracking import Reading
from dist_tracking.filters.diffusion_particle.wire import Packer
from dist_tracking.network.messages import GaussianMixture, Gossip, Measurement, serialized_size

RSS = {"type": "rss", "sigma": 4.0, "power": -50.0}
RANGE = {"type": "range", "sigma": 0.1}
quick = settings(max_examples=60, derandomize=True, deadline=None)


def fleet_of(options=None, second=RSS):
    sensors = {"a": RSS | {"position": [0, 0]}, "b": second | {"position": [5, 5]}}
    return linear_fleet("diffusion_particle", options, sensors=sensors)


PACKER = Packer(fleet_of().setup)


def posterior(step=0, target="target", mean=(1.0, 2.0, 0.5, 0.0)):
    return GaussianMixture(target, step, np.ones(1), np.array(mean), np.eye(4).ravel())


@pytest.mark.parametrize(
    ("options", "second", "components"),
    [
        ({}, RSS, []),
        ({"compact": True}, RANGE, []),
        ({}, RANGE, [3]),
        ({"compact": False}, RSS, [3]),
        ({"share": "always"}, RSS, [3]),
        ({"components": 2}, RSS, [2]),
    ],
)
def test_by_default_only_signal_strength_is_packed_and_only_if_the_file_does_not_say_what_to_send(
    options, second, components
):
    node = filter_of(fleet_of(options, second))
    node.observe(Reading(0.0, "a", (-57.0,)))
    sent = run_ticks(node, 0, 0)
    assert [each.weights.size for each in sent if isinstance(each, GaussianMixture)] == components
    assert any(isinstance(each, Gossip) for each in sent) == (not components)


@quick
@given(st.integers(0, 10**6), st.integers(0, 2**35), st.text(max_size=20))
def test_a_posterior_keeps_its_moments_in_utm_coordinates_and_a_reading_its_value(seed, step, target):
    random = np.random.default_rng(seed)
    roots, means = random.normal(size=(2, 4, 8)), random.normal([6e5, 5e6, 0, 0], 1.0, (2, 4))
    covariances, reading = roots @ roots.transpose(0, 2, 1), Reading(step / 10 - 0.37, "b", (-71.5,), target)
    mixture = GaussianMixture(target, step, np.full(2, 0.5), means.ravel(), covariances.ravel(), 0.25)
    (packed,) = PACKER.pack([mixture, Measurement(reading, step)])
    estimate, relayed = PACKER.unpack(packed.payload, step / 10 + 0.3)
    expected = means.mean(axis=0), covariances.mean(axis=0) + np.cov(means.T, bias=True)
    assert_same((estimate.means, estimate.covariances.reshape(4, 4)), expected, within=0.003)
    assert (estimate.target, estimate.step, estimate.age) == (target, step, 0.25)
    assert relayed.reading.time == pytest.approx(reading.time, abs=1e-5, rel=0)
    assert (relayed.reading.sensor, relayed.reading.values, relayed.reading.target) == ("b", (-71.5,), target)


def test_many_targets_share_messages_within_the_budget_and_what_fits_no_record_goes_as_it_is():
    too_fast = posterior(target="fast", mean=(0.0, 0.0, 1e6, 0.0))
    unpacked, *packed = PACKER.pack([too_fast, *(posterior(target=f"tag {number}") for number in range(40))])
    assert unpacked is too_fast
    assert len(packed) == 2 and max(map(serialized_size, packed)) <= 1200
    assert sum(len(PACKER.unpack(each.payload, 0.0)) for each in packed) == 40


def receive(payload):
    node = filter_of(fleet_of())
    node.observe(Reading(0.0, "a", (-57.0,)))
    run_ticks(node, 0, 0)
    node.receive("b", Gossip(payload))
    run_ticks(node, 1, 2)
    return node


PAYLOAD = PACKER.pack([posterior(), Measurement(Reading(0.0, "b", (-60.0,)))])[0].payload


@pytest.mark.parametrize(
    ("payload", "reason"),
    [(PAYLOAD, None), (PAYLOAD[:-1], "malformed"), (PAYLOAD[:-4] + np.float32("nan").tobytes(), "bad reading")],
)
def test_a_bad_payload_is_dropped_and_counted(payload, reason):
    assert receive(payload).dropped == ({f"message: {reason}": 1} if reason else {})


@quick
@given(st.lists(st.tuples(st.integers(0, len(PAYLOAD) - 1), st.integers(0, 255)), max_size=6))
def test_no_payload_spoils_the_track(changes):
    payload = bytearray(PAYLOAD)
    for index, value in changes:
        payload[index] = value
    (track,) = receive(bytes(payload)).tracks()
    assert np.isfinite(track.state).all() and np.linalg.eigvalsh(track.covariance[:2, :2]).min() > 0.0
