"""Finding, keeping and doubting a target, against the simulated truth."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from dist_tracking.fleet.fleet import Fleet


def one_target(path):
    return {"targets": {"target": {"path": path}}}


def still(*position):
    return one_target({"type": "still", "position": list(position)})


@pytest.mark.parametrize("position", [(0.0, 0.0), (9.5, 0.5), (-60.0, 45.0)])
def test_the_first_fix_needs_no_starting_position(circle, simulate, position):
    result = simulate(circle(4, simulation=still(*position)), 3.0, settle=1.0)
    assert result.worst < 0.15 + 0.015 * math.hypot(*position)


def test_outliers_cost_little(circle, simulate):
    draw = random.Random(0)

    def spoil(reading):
        return replace(reading, values=(draw.uniform(0.1, 100.0),)) if draw.random() < 0.1 else reading

    assert simulate(circle(), 15.0, edit=spoil).worst < 1.25 * simulate(circle(), 15.0).worst


def test_a_confident_but_wrong_start_is_abandoned(circle, simulate):
    prior = {"position": [-8.0, 3.0], "position_sigma": 0.01, "velocity_sigma": 0.01}
    assert simulate(circle(prior=prior, simulation=still(5.0, -2.0)), 4.0, settle=2.0).worst < 0.2


def test_a_blocked_sensor_is_discounted_and_named(circle, simulate):
    def block(reading):
        blocked = reading.sensor == "a2" and reading.time > 4.0
        return replace(reading, values=(reading.values[0] + 1.5,)) if blocked else reading

    result = simulate(circle(), 12.0, edit=block)
    assert result.worst < 0.2
    for member in result.network.members.values():
        ((name, reason),) = member.health(12.0).suspects.items()
        assert (name, reason.split()[2:]) == ("a2", ["m", "long"])
        assert float(reason.split()[1]) == pytest.approx(1.5, abs=0.25)


def test_anchors_in_a_line_leave_two_answers_and_say_so(circle, simulate):
    sensors = {f"a{index}": {"type": "range", "sigma": 0.1, "position": [5.0 * index, 0, 2]} for index in range(4)}
    fleet = circle(sensors=sensors, simulation=still(6.0, 4.0))
    result = simulate(fleet, 8.0)
    last = result.tracks[-1]
    assert last.status == "ambiguous"
    np.testing.assert_allclose(np.abs(last.state[:2]), [6.0, 4.0], atol=0.3)  # one of the answers, not their middle
    assert last.covariance[1, 1] > 4.0**2
    inside_walls = simulate(Fleet({**fleet.document, "area": [[0, 0], [15, 10]]}), 8.0)
    assert inside_walls.tracks[-1].status == "tracking"
    assert inside_walls.worst < 0.25


def test_crossing_the_line_of_the_anchors_brings_the_ambiguity_back(circle, simulate):
    sensors = {f"a{index}": {"type": "range", "sigma": 0.1, "position": [5.0 * index, 0, 1]} for index in range(4)}
    path = {"type": "waypoints", "points": [[7, 3], [7, -6]], "loop": False}
    fleet = circle(sensors=sensors, prior={"position": [7, 3]}, simulation=one_target(path), filter="central")
    assert simulate(fleet, 12.0).tracks[-1].status == "ambiguous"


def test_a_node_alone_keeps_the_range_and_admits_the_rest(circle, simulate):
    track = simulate(circle(1, simulation=still(4.0, 0.0)), 5.0).tracks[-1]
    assert math.dist(track.state[:2], (10.0, 0.0)) == pytest.approx(6.0, abs=1.5)
    assert track.status == "ambiguous"
    assert track.covariance[:2, :2].trace() > 6.0**2


def test_range_rss_and_bearing_sensors_work_together(circle, simulate):
    sensors = {
        "range": {"type": "range", "sigma": 0.2, "position": [0, 0, 2]},
        "rss": {"type": "rss", "sigma": 4.0, "power": -60.0, "position": [10, 10, 2]},
        "bearing": {"type": "bearing", "sigma": 0.02, "position": [20, 0, 2], "yaw": 0.3},
        "other": {"type": "bearing", "sigma": 0.02, "position": [20, 15, 2], "yaw": -3.0},
    }
    result = simulate(circle(sensors=sensors, area=[[0, 0], [20, 15]]), 12.0)
    assert result.worst < 0.4
    assert not result.suspects


def test_rss_alone_is_as_good_as_a_particle_filter_and_stays_in_the_area(circle, simulate):
    sensor = {"type": "rss", "sigma": 6.0, "power": -60.0}
    fleet = circle(8, sensor, area=[[-8, -8], [8, 8]], filter="central")
    result = simulate(fleet, 30.0)
    # The noise is Gaussian, which the particle filter knows. So must ours: by default it expects real signals' fades.
    alike = circle(8, sensor, area=[[-8, -8], [8, 8]], filter={"type": "central", "errors": "white"})
    assert simulate(alike, 30.0).worst < 1.1 * simulate(fleet.with_filter("central_bootstrap"), 30.0).worst
    assert result.inside > 0.85
    assert max(np.abs(track.state[:2]).max() for track in result.tracks) <= 8.0 + 1e-9


def test_the_covariance_is_honest_when_errors_follow_the_model(circle, simulate):
    fleet = circle(simulation={"noise": "field", **one_target("model")}, filter="central")
    assert 0.92 <= np.mean([simulate(fleet, 40.0, seed).inside for seed in range(8)]) <= 0.99


def test_imm_needs_no_acceleration_setting(circle, simulate):
    dashes = one_target({"type": "waypoints", "points": [[-5, 0], [5, 3], [0, -5]], "speed": 4.0, "pause": 6.0})

    def error(**target):
        return simulate(circle(target={"height": 1.0, **target}, simulation=dashes, filter="central"), 40.0).worst

    assert error(motion="imm") < min(error(acceleration_density=density) for density in (0.01, 0.3, 9.0))


def test_a_known_turn_rate_helps(circle, simulate):
    turning = {"motion": "turning", "turn_rate": 0.5, "acceleration_density": 0.01, "height": 1.0}
    simulation = one_target({"type": "model", "position": [0, -4], "velocity": [2, 0]})
    fleet = circle(target=turning, simulation=simulation, filter="central")
    result = simulate(fleet, 20.0)
    assert result.worst < 0.08
    assert math.hypot(*result.tracks[-1].state[3:5]) == pytest.approx(2.0, abs=1.0)


def test_a_flight_in_three_dimensions_is_near_the_central_filter(circle, simulate):
    fleet = circle(6, heights=(0.3, 6.0), rate=20, target={"acceleration_density": 0.5})
    assert simulate(fleet, 15.0).worst < 1.3 * simulate(fleet.with_filter("central"), 15.0).worst


def test_tracks_start_are_lost_and_end_by_themselves(circle, simulate):
    target = {"acceleration_density": 0.1, "height": 1.0, "end_after": 4.0}
    simulation = {"targets": {"stays": {}, "visits": {"appear": 2.0, "vanish": 5.0}}}
    visits = [t for t in simulate(circle(4, target=target, simulation=simulation), 11.0).tracks if t.target == "visits"]
    assert 2.0 <= visits[0].time <= 2.5
    assert 6.8 < min(track.time for track in visits if track.status == "lost") <= 7.1
    assert 8.8 < visits[-1].time <= 9.1


def test_targets_share_a_tight_budget_fairly(circle, simulate):
    targets = {f"tag{index}": {"path": {"type": "still", "position": [2.0, 1.0]}} for index in range(8)}
    fleet = circle(network={"budget": 300}, simulation={"targets": targets})
    last = simulate(fleet, 5.0).network.tracks()["a0"]
    claimed = [track.covariance[:2, :2].trace() for track in last]
    assert len(claimed) == 8
    assert max(claimed) < 2.0 * min(claimed)


def test_quiet_mode_halves_the_traffic_of_a_target_that_is_mostly_still(circle, simulate):
    rests = one_target({"type": "waypoints", "points": [[0, 0], [4, 2]], "pause": 25.0, "loop": False})
    loud, quiet = (
        simulate(circle(simulation=rests, filter={"type": "gossip", "quiet": q}), 50.0) for q in (False, True)
    )
    assert quiet.network.bytes_sent.total() < 0.5 * loud.network.bytes_sent.total()
    assert quiet.worst < 1.1 * loud.worst
