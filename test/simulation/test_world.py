import math
from collections import Counter

import numpy as np
import pytest

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet, parse_fleet
from dist_tracking.simulation.sensing import SensorPose
from dist_tracking.simulation.world import World

EXACT = 1e-9
SENSORS = {
    "uwb": {"type": "range", "position": [0, 0, 2], "sigma": EXACT, "scale": 1.1, "offset": 0.2},
    "ble": {"type": "rss", "position": [9, 0, 0], "sigma": EXACT, "power": -60, "exponent": 3},
    "camera": {"type": "bearing", "position": [0, 9], "sigma": EXACT, "yaw": 3.0},
    "robot": {"type": "range_bearing", "sigma": [EXACT, EXACT]},
    "gate": {"type": "position", "sigma": EXACT, "axes": "y"},
}


def world(seed=0, start=0.0, **document):
    return World(Fleet({"rate": 10, "target": {"height": 1.0}, "sensors": SENSORS, **document}), seed, start)


def ranger(**settings):
    return {"type": "range", "position": [0, 0], "sigma": 0.1, **settings}


@pytest.mark.parametrize("target", [{"height": 1.0}, {}])
def test_every_sensor_type_reads_the_truth(target):
    simulated, truth = world(target=target), world(target=target)
    readings = list(simulated.readings(20.0))
    assert len(readings) == 201 * 5
    for reading in readings:
        x, y, z = point = truth.truth(reading.time)["target"][:3]
        robot = truth.poses(reading.time)["robot"]
        expected = {
            "uwb": [1.1 * math.dist(point, (0, 0, 2)) + 0.2],
            "ble": [-60 - 30 * math.log10(math.dist(point, (9, 0, 0)))],
            "camera": [math.remainder(math.atan2(y - 9, x) - 3.0, math.tau)],
            "robot": [
                math.dist(point, robot[:3]),
                math.remainder(math.atan2(y - robot.y, x - robot.x) - robot.yaw, math.tau),
            ],
            "gate": [math.nan, y],
        }
        assert reading.values == pytest.approx(expected[reading.sensor], abs=1e-7, nan_ok=True)
        assert reading.position == (robot[:3] if reading.sensor == "robot" else None)
        assert (z == 1.0) == bool(target)


def test_a_seed_gives_one_run_however_it_is_cut_and_whatever_other_sensors_there_are():
    area, noise = [[0, 0], [9, 9]], {"noise": "field"}

    def values(seed, ends, sensors, start=0.0):
        simulated = world(seed, start, sensors=sensors, area=area, simulation=noise)
        return [
            reading.values[0] for end in ends for reading in simulated.readings(start + end) if reading.sensor == "a"
        ]

    whole = values(1, [5.0], {"a": ranger()})
    assert values(1, [0.0, 0.33, 0.33, 2.0, 5.0], {"b": ranger(), "a": ranger()}) == whole
    assert values(1, [5.0], {"a": ranger()}, start=1.8e9) == pytest.approx(whole, abs=1e-4)
    assert values(2, [5.0], {"a": ranger()}) != whole


def test_sensors_read_at_their_own_rates_in_time_order():
    sensors = {"slow": ranger(simulation={"rate": 0.7}), "usual": ranger(), "fast": ranger(simulation={"rate": 50})}
    readings = list(world(sensors=sensors, simulation={"rate": 4}).readings(10.0))
    assert Counter(reading.sensor for reading in readings) == {"slow": 8, "usual": 41, "fast": 501}
    assert [reading.time for reading in readings] == sorted(reading.time for reading in readings)


def test_targets_appear_and_vanish():
    simulated = world(sensors={"a": ranger()}, simulation={"targets": {"x": None, "y": {"appear": 1, "vanish": 2}}})
    assert [reading.time for reading in simulated.readings(3.0) if reading.target == "y"] == pytest.approx(
        np.arange(10, 20) / 10
    )
    assert [list(simulated.truth(time)) for time in (0.9, 1.0, 2.0)] == [["x"], ["x", "y"], ["x"]]
    assert math.dist(*(state[:3] for state in simulated.truth(1.0).values())) > 0.1


def test_outside_poses_are_read_within_reach():
    sensors = {
        "near": {"type": "rss", "position": [0, 0], "sigma": EXACT, "power": -60, "max_range": 11},
        "far": {"type": "rss", "position": [0, 0], "sigma": EXACT, "power": -60, "max_range": 9},
        "robot": SENSORS["robot"],
        "unseen": SENSORS["robot"],
    }
    near, robot = world(sensors=sensors).sense(3.0, {"tag": (10, 0, 1)}, {"robot": SensorPose(10, -2, 1, 1.0)})
    assert (near.sensor, near.target, near.time, near.values) == ("near", "tag", 3.0, pytest.approx([-80]))
    assert (robot.sensor, robot.values) == ("robot", pytest.approx([2, math.pi / 2 - 1]))


def test_the_default_target_stays_in_the_area_or_near_the_sensors(tag_fleets):
    for path in tag_fleets:
        fleet = load_fleet(path)
        simulated = World(fleet)
        tour = np.array([simulated.truth(time)["target"][:2] for time in range(0, 600, 2)])
        fixed = np.array(
            [sensor.position[:2] for sensor in fleet.sensors.values() if sensor.position] or [(-3, -3), (3, 3)]
        )
        low, high = (fixed.min(axis=0) - 2.5, fixed.max(axis=0) + 2.5) if fleet.setup.area is None else fleet.setup.area
        assert np.all((low <= tour) & (tour <= high)) and np.ptp(tour, axis=0).min() > 3, path


@pytest.mark.parametrize(
    ("sensor", "rest", "message"),
    [
        ("", "simulation: {noise: glimt}", "line 3: simulation.noise: .* did you mean 'glint'"),
        ("", "simulation: {targets: {t: {appear: 5, vanish: 5}}}", "line 3: simulation.targets.t.vanish"),
        ("", "simulation: {targets: {t: {path: {type: waypoints}}}}", "missing key 'points'"),
        ("", "simulation: {targets: {t: {path: waypoints}}}", "simulation.targets.t.path: .*'points'"),
        ("", "simulation: {noise: mixture}", "'components'"),
        (", simulation: {path: tour}", "", "line 2: sensors.a.simulation.path: this sensor does not move"),
        (", simulation: {noise: {type: glint, scale: [1, 2]}}", "", "f.yaml: .*sensor a: `scale` has 2 numbers"),
    ],
)
def test_a_mistake_is_named(sensor, rest, message):
    text = f"version: 1\nsensors: {{a: {{type: range, position: [0, 0], sigma: 1{sensor}}}}}\n{rest}"
    with pytest.raises(InputError, match=message):
        World(parse_fleet(text, "f.yaml"))
