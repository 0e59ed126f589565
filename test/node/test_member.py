"""What a member adds to its filter: counters, the neighbours' clocks, and the cost of not knowing one."""

import numpy as np
import pytest
from linear_world import linear_fleet
from rig import Rig, ring_fleet

from dist_tracking import Reading
from dist_tracking.node.member import Member


def test_what_a_filter_dropped_is_still_counted_after_a_fresh_start():
    member = Member(linear_fleet("gossip", {"window": 0.5}), "a")
    member.tick(10.0)
    member.observe(Reading(9.0, "a", (1.0, 2.0)), 10.0)
    member.reset()
    assert member.health(10.0).dropped == {"reading: too late": 1}


@pytest.mark.parametrize("offset", [0.0, 3.0])
def test_a_neighbours_clock_is_measured_without_the_delay_of_the_link(offset):
    rig = Rig(ring_fleet(count=3, network={"delay": 0.2}), offsets={"n1": offset})
    rig.run(10.0)
    assert rig.health("n0").peers["n1"].clock_offset == pytest.approx(offset, abs=0.02)
    assert rig.health("n1").peers["n0"].clock_offset == pytest.approx(-offset, abs=0.02)


@pytest.mark.parametrize("lag", [0.1, 0.2])
def test_a_lag_that_may_be_a_clock_or_a_delay_widens_the_track_by_the_way_gone_in_that_time(lag):
    rig = Rig(ring_fleet(count=3), offsets={"n1": -lag})
    rig.cut = {("n0", "n1"), ("n2", "n1")}
    rig.run(6.0)
    member = rig.nodes["n0"].member
    (reported,), (filtered,) = member.tracks(), member.filter.tracks()
    way = lag * reported.state[3:]
    assert np.linalg.norm(way) > 0.5 * lag
    np.testing.assert_allclose((reported.covariance - filtered.covariance)[:3, :3], np.outer(way, way), atol=1e-5)
