"""Fleet time at one node, from envelopes written by hand."""

import math

import pytest

from dist_tracking.network.clock import FleetClock
from dist_tracking.network.messages import NO_PEER, Envelope


def hear(clock, name, sequence, stamp, now):
    envelope = Envelope(stamp, 0.0, 0.0, math.nan, math.nan, 0, 1, sequence, NO_PEER)
    assert not clock.peers[name].admit(envelope, now)
    clock.hear(name, envelope, now, echoes_us=False)


def test_a_neighbour_that_cannot_catch_up_lags_by_more_as_soon_as_fleet_time_jumps():
    clock = FleetClock({"deaf": 1, "ahead": 1}, patience=3.0)
    for step in range(61):
        hear(clock, "deaf", step, step / 10.0 - 2.0, step / 10.0)
        clock.correct(step / 10.0)
        clock.echo(step / 10.0)
    assert clock.lags == {"deaf": pytest.approx(2.0)}
    for step in range(3):
        hear(clock, "ahead", step, 13.0 + step / 100.0, 6.0 + step / 100.0)
    assert clock.correct(6.02) == pytest.approx(7.0)
    assert clock.lags == {"deaf": pytest.approx(9.0)}
