import json
import math
from collections import defaultdict

import numpy as np
import pytest

from dist_tracking.errors import InputError
from dist_tracking.fleet.load import parse_fleet
from dist_tracking.simulation.world import World

EXACT = 1e-9


def robot(**settings):
    return {"type": "range_bearing", "sigma": [EXACT, EXACT], "odometry": {"sigma": [EXACT, EXACT]}, **settings}


def world(sensors, seed=0, **document):
    site = {"version": 1, "target": {"height": 0.5}, "area": [[0, 0], [12, 9]]}
    return World(parse_fleet(json.dumps({**site, "sensors": sensors, **document})), seed)


def odometry(simulated, name, duration):
    return np.array([each.values for each in simulated.readings(duration) if each.sensor == each.target == name])


@pytest.mark.parametrize("path", ["wander", "tour", {"type": "waypoints", "points": [[2, 2], [9, 2], [9, 7]]}])
def test_odometry_adds_up_to_the_true_path(path):
    simulated = world({"r": robot(start=[3, 4, 2.5], simulation={"path": path})})
    x, y, yaw, driven = 3.0, 4.0, 2.5, 0.0
    for speed, turn_rate in odometry(simulated, "r", 60.0)[1:]:
        for _ in range(20):  # the midpoint rule
            yaw += turn_rate * 0.0025
            x, y = x + speed * 0.005 * math.cos(yaw), y + speed * 0.005 * math.sin(yaw)
            yaw, driven = yaw + turn_rate * 0.0025, driven + speed * 0.005
    pose = simulated.poses(60.0)["r"]
    assert driven > 15.0
    assert pose == pytest.approx((x, y, 0.5, math.remainder(yaw, math.tau)), abs=1e-3)
    assert simulated.truth(60.0)["r"][:3] == pytest.approx(pose[:3])
    assert simulated.poses(0.0)["r"] == (3, 4, 0.5, 2.5)


@pytest.mark.parametrize("rate", [10, 40])
def test_sigma_is_that_of_a_mean_over_a_tenth_of_a_second(rate):
    still = robot(odometry={"sigma": [0.03, 0.1]}, simulation={"rate": rate, "path": "still"})
    values = odometry(world({"r": still}), "r", 100.0)[1:]
    assert values.reshape(1000, -1, 2).mean(axis=1).std(axis=0) == pytest.approx([0.03, 0.1], rel=0.08)


def test_each_robot_draws_a_lasting_scale_error_and_turn_bias():
    sensors, errors = {f"r{number}": robot() for number in range(2)}, {"scale": 0.05, "turn_bias": 0.02}
    scales = []
    for name in sensors:
        true = odometry(world(sensors), name, 5.0)[5:]
        read = odometry(world(sensors, simulation={"odometry_error": errors}), name, 5.0)[5:]
        moving = true[:, 0] > 0.05
        assert np.ptp(read[moving, 0] / true[moving, 0]) < 1e-6 and np.ptp(read[:, 1] - true[:, 1]) < 1e-6
        assert 1e-4 < abs(read[0, 1] - true[0, 1]) < 0.08
        scales.append(read[-1, 0] / true[-1, 0])
    assert 1e-3 < abs(scales[0] - scales[1]) < 0.3


def test_who_reads_what_and_from_where():
    sensors = {
        "near": robot(max_range=6, field_of_view=2.0, mount={"position": [0.3, 0, 0], "rotation": [0, 0, 1.0]}),
        "blind": robot(simulation={"reads_landmarks": False}),
        "mower": {"type": "odometry", "sigma": [0.1, 0.1]},
        "anchor": {"type": "range", "position": [0, 0], "sigma": EXACT},
    }
    simulated, read = world(sensors, landmarks={"post": [6, 4]}), defaultdict(set)
    for reading in simulated.readings(90.0):
        assert reading.position is None and math.isnan(reading.yaw)
        read[reading.sensor].add(reading.target)
        if reading.sensor == "near" != reading.target:
            x, y, _, yaw = simulated.poses(reading.time)["near"]
            there = (6, 4) if reading.target == "post" else simulated.truth(reading.time)[reading.target][:2]
            dx, dy = there[0] - x - 0.3 * math.cos(yaw), there[1] - y - 0.3 * math.sin(yaw)
            expected = math.hypot(dx, dy), math.remainder(math.atan2(dy, dx) - yaw - 1.0, math.tau)
            assert reading.values == pytest.approx(expected, abs=1e-6)
            assert expected[0] <= 6 and abs(expected[1]) <= 1.0
    everybody = {"near", "blind", "mower", "target"}
    assert read == {"near": everybody | {"post"}, "blind": everybody, "mower": {"mower"}, "anchor": everybody}


def test_robots_alone_need_no_target_and_wander_over_the_whole_area():
    simulated = world({"a": robot(), "b": robot()})
    places = np.array([[state[:2] for state in simulated.truth(time).values()] for time in range(400)])
    assert list(simulated.truth(0.0)) == ["a", "b"]
    assert (places > 0).all() and (places < [12, 9]).all() and (np.ptp(places, axis=0) > [8, 6]).all()
    assert np.linalg.norm(places[:, 0] - places[:, 1], axis=1).mean() > 2.0
    assert simulated.truth(7.0)["a"][:2] == pytest.approx(places[7, 0])  # asked again, long after


def test_a_robot_drives_round_a_wall():
    path = {"type": "waypoints", "points": [[3, 4], [9, 4]], "loop": False}
    simulated = world({"r": robot(simulation={"path": path})}, simulation={"walls": {"lines": [[[6, 2], [6, 6]]]}})
    places = np.array([simulated.truth(time)["r"][:2] for time in np.arange(0.0, 25.0, 0.1)])
    assert places[-1] == pytest.approx([9, 4], abs=0.2)
    assert abs(places[abs(places[:, 0] - 6) < 0.1, 1] - 4).min() > 2.1


@pytest.mark.parametrize(
    "simulation, problem",
    [({"targets": {"r": {}}}, "has this name too"), ({"crowd": {"people": 3}}, "tagged: false")],
)
def test_a_simulation_that_does_not_fit_the_fleet_is_refused(simulation, problem):
    with pytest.raises(InputError, match=problem):
        world({"r": robot()}, simulation=simulation)
