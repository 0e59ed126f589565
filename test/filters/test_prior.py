"""The fleet file's prior says where a target is at its first reading, and nothing of a later return."""

import pytest
from linear_world import RATE, estimate_of, filter_of, linear_fleet, run_ticks

from dist_tracking import Reading


@pytest.mark.parametrize("name", ["central_information", "central_ukf"])
def test_a_target_that_returns_after_its_track_ended_is_found_where_it_is_read(name):
    target = {"acceleration_density": 0.3, "height": 0.0, "lost_after": 0.5, "end_after": 1.0}
    node = filter_of(linear_fleet(name, names="a", target=target))
    node.observe(Reading(0.0, "a", (1.2, 1.9)))
    run_ticks(node, 0, 19)
    assert not node.tracks()
    node.observe(Reading(20 / RATE, "a", (4.0, -1.0)))
    run_ticks(node, 20, 20)
    assert estimate_of(node)[0][:2] == pytest.approx([4.0, -1.0], abs=0.01)
