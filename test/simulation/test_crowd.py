import itertools
import json
import math

import numpy as np
import pytest
from scipy import stats

from dist_tracking.fleet.load import parse_fleet
from dist_tracking.recordings.truth import read_truth
from dist_tracking.recordings.writers import TruthWriter
from dist_tracking.simulation.world import World


def lidar(**settings):
    perfect = {"sigma": [1e-9, 1e-9], "detection": 1, "clutter": 0}
    return {"type": "range_bearing", "position": [0, 0], "tagged": False, **perfect, **settings}


def world(sensors, **simulation):
    site = {"version": 1, "target": {"height": 1.0}, "area": [[-7, -5], [7, 5]]}
    return World(parse_fleet(json.dumps({**site, "sensors": sensors, "simulation": simulation})))


def standing(*places):
    return {f"t{number}": {"path": {"type": "still", "position": place}} for number, place in enumerate(places)}


def detections(reading):
    return sorted(zip(reading.values[::2], reading.values[1::2]))


def test_people_come_and_go_and_keep_their_distance():
    simulated = world({"s": lidar()}, crowd={"people": 20})
    moments = [simulated.truth(tick / 10) for tick in range(1200)]
    assert 17 < np.mean([len(moment) for moment in moments]) <= 20 and len(moments[0]) > 14
    assert len(set().union(*moments)) > 150 and not moments[0].keys() & moments[400].keys()
    for before, after in itertools.pairwise(moments):
        for name in before.keys() & after.keys():
            assert after[name][:3] == pytest.approx(before[name][:3] + 0.1 * before[name][3:])
        for name in before.keys() ^ after.keys():  # only at the edge
            assert min([7, 5] - abs((before | after)[name][:2])) < 0.7
    states = [np.array(list(moment.values())) for moment in moments]
    assert np.median(np.hypot(*np.vstack(states)[:, 3:5].T)) == pytest.approx(1.2, abs=0.15)
    nearest = [min(math.dist(a[:2], b[:2]) for a, b in itertools.combinations(each, 2)) for each in states[::10]]
    assert np.percentile(nearest, 5) > 0.35
    assert simulated.truth(3.0).keys() == moments[30].keys()


def test_people_walk_round_walls():
    simulated = world({"s": lidar()}, crowd={"people": 5}, walls={"lines": [[[0, -3], [0, 3]]]})
    moments = [simulated.truth(tick / 10) for tick in range(400)]
    steps = [(a[name], b[name]) for a, b in itertools.pairwise(moments) for name in a.keys() & b.keys()]
    crossings = [abs(here[1]) for here, there in steps if here[0] * there[0] < 0]
    assert len(crossings) > 3 and min(crossings) > 3.0


def test_nobody_is_sent_round_a_wall_by_way_of_the_outside():
    walls = {"lines": [[[5, 0], [5, 8]], [[9, 2], [9, 10]]]}
    document = {"version": 1, "target": {"height": 1.0}, "area": [[0, 0], [14, 10]], "sensors": {"s": lidar()}}
    simulated = World(parse_fleet(json.dumps(document | {"simulation": {"crowd": {"people": 6}, "walls": walls}})))
    early = simulated.truth(40.0).keys()
    assert early and not early & simulated.truth(110.0).keys()


def test_what_hides_a_person():
    targets = standing([2, 0], [4, 0.3], [4, 1], [6.5, 3], [-2, 0], [2, -3])
    sensors = {
        "level": lidar(max_range=7, field_of_view=math.pi),
        "high": lidar(position=[0, 0, 4], max_range=7, field_of_view=math.pi),
        "overhead": {"type": "position", "sigma": 1e-9, "tagged": False, "detection": 1, "clutter": 0},
    }
    simulated = world(sensors, targets=targets, walls={"lines": [[[0, -2], [3, -2]]], "height": 5})
    scans = {each.sensor: detections(each) for each in simulated.readings(0.1)}
    assert scans["level"] == [pytest.approx((2, 0), abs=1e-6), pytest.approx((math.hypot(4, 1), math.atan(0.25)))]
    assert len(scans["high"]) == 3  # it sees over the first to the second
    assert np.allclose(
        sorted(np.round(scans["overhead"], 3).tolist()), sorted(it["path"]["position"] for it in targets.values())
    )


def test_misses_and_clutter_have_their_distributions():
    sensors = {"misses": lidar(detection=0.7), "clutter": lidar(clutter=2, max_range=3, field_of_view=1.0)}
    scans = list(world(sensors, targets=standing([5, 0])).readings(150.0))
    misses, clutter = ([detections(each) for each in scans if each.sensor == name] for name in sensors)
    assert np.mean([len(scan) for scan in misses]) == pytest.approx(0.7, abs=0.04)
    counts = [len(scan) for scan in clutter]
    assert (np.mean(counts), np.var(counts)) == pytest.approx((2, 2), abs=0.2)
    ranges, bearings = np.array([each for scan in clutter for each in scan]).T
    assert stats.kstest((ranges / 3) ** 2, "uniform").pvalue > 0.01 < stats.kstest(bearings + 0.5, "uniform").pvalue
    assert 1e-3 < scans[1].time - scans[0].time < 0.1  # out of step


def test_a_tag_is_read_by_name_and_also_detected():
    sensors = {"s": lidar(), "uwb": {"type": "range", "position": [0, 0], "sigma": 1e-9}}
    readings = list(world(sensors, targets=standing([3, 4]), crowd={"people": 0}).readings(0.1))
    assert {(each.sensor, round(each.values[0], 3)) for each in readings} == {("s", 5.0), ("uwb", 5.0)}
    assert {each.target for each in world(sensors, crowd={"people": 5}).readings(1.0)} == {"target"}


def test_a_truth_may_name_more_people_than_are_ever_tracked_at_once(tmp_path):
    with TruthWriter(tmp_path / "truth.csv") as writer:
        for number in range(1500):
            writer.write(number, f"person{number}", (0.0, 0.0, 0.0))
    assert len(read_truth(tmp_path / "truth.csv").targets) == 1500
