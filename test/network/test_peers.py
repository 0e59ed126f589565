import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.network.messages import NO_PEER, Envelope
from dist_tracking.network.peers import MEMORY, NAMESAKE, Peer


def envelope(sequence, stamp=None, incarnation=1):
    stamp = sequence / 10.0 if stamp is None else stamp
    return Envelope(stamp, 0.0, 0.0, math.nan, math.nan, 0, incarnation, sequence, NO_PEER)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.integers(0, 300), max_size=60))
def test_in_any_order_each_message_is_admitted_exactly_once(sequences):
    peer = Peer(3.0)
    admitted = [sequence for sequence in sequences if not peer.admit(envelope(sequence), 100.0)]
    assert admitted == list(dict.fromkeys(sequences))


def test_a_copy_from_beyond_the_memory_is_not_taken_for_a_restart():
    peer = Peer(3.0)
    assert [peer.admit(envelope(sequence), 0.0) for sequence in (5, MEMORY + 5, 5)] == ["", "", "too old"]


def test_the_numbers_may_wrap_round():
    peer = Peer(3.0)
    assert not any(peer.admit(envelope(step % 2**32, step / 10.0), 0.0) for step in range(2**32 - 3, 2**32 + 3))


def test_one_garbled_number_and_stamp_shuts_a_neighbour_out_for_seconds_only():
    peer = Peer(3.0)
    peer.admit(envelope(2**31), 0.0)
    assert [step for step in range(1, 60) if not peer.admit(envelope(step), step / 10.0)] == list(range(31, 60))


def test_the_lead_is_that_of_the_quickest_messages_and_two_wild_stamps_do_not_move_it():
    peer, delays = Peer(3.0), [0.1 + 0.01 * (7 * step % 32) for step in range(32)]
    for step in range(32):
        peer.admit(envelope(step, step + 5.0 + 1e6 * (step in (7, 9))), step + delays[step])
    assert peer.lead() == pytest.approx(4.9)


def test_delivery_is_the_share_of_the_latest_messages():
    peer = Peer(3.0)
    for step in [*range(200), *range(200, 401, 4)]:
        peer.admit(envelope(step), step / 10.0)
    assert peer.delivery() == 0.25


def test_delivery_is_counted_from_the_first_message_heard():
    peer = Peer(3.0)
    for step in (50, 51, 53):
        peer.admit(envelope(step), step / 10.0)
    assert peer.delivery() == 0.75


def test_a_namesake_is_never_admitted_and_soon_neither_is_the_first():
    peer = Peer(3.0)
    faults = [[peer.admit(envelope(step, None, voice), step / 10.0) for voice in (1, 2)] for step in range(30)]
    assert all(second for _, second in faults)
    assert not any(first for first, _ in faults[:10]) and faults[13:] == [[NAMESAKE, NAMESAKE]] * 17
