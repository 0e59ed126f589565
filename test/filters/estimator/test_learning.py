"""What the default filter learns as it runs, against the values that the readings were made with."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rig import Rig, circling, ring_fleet

from dist_tracking.fleet.fleet import Fleet

RSS = {"type": "rss", "sigma": 3.0, "power": -60.0}
AREA = [[-11, -11], [11, 11]]


def off_by(error):
    """Adds `error(reading)` to each value."""
    return lambda reading: [replace(reading, values=(reading.values[0] + error(reading),))]


def learned(rig, key, node="n0", target="target"):
    found = rig.health(node).learned
    return np.array([found[f"{target}/{name}/{key}"] for name in rig.nodes])


def wandering(time):
    return 7.0 * math.sin(time / 4.0), 7.0 * math.sin(time / 5.5)


@settings(derandomize=True, deadline=None, max_examples=3)
@given(st.floats(0.15, 0.6), st.sampled_from([-1.0, 1.0]))
def test_an_offset_that_all_ranges_share_is_learned_within_seconds(size, sign):
    rig = Rig(ring_fleet(count=4))
    rig.spoil = off_by(lambda reading: sign * size)
    rig.run(8.0)
    assert learned(rig, "offset") == pytest.approx(sign * size, abs=0.07)
    reports = rig.run(2.0)
    assert reports.rmse < 0.13 and {report.status for report in reports} == {"tracking"}


def test_each_anchors_own_offset_is_learned_on_a_walk_and_alike_at_every_node():
    offsets = dict(zip((f"n{index}" for index in range(6)), (0.35, 0.1, 0.3, 0.05, 0.3, 0.15)))
    rig = Rig(ring_fleet(network={"loss": 0.3}), path=wandering)
    rig.spoil = off_by(lambda reading: offsets[reading.sensor])
    rig.run(35.0)
    assert learned(rig, "offset") == pytest.approx(list(offsets.values()), abs=0.06)
    assert learned(rig, "offset", "n3") == pytest.approx(learned(rig, "offset"), abs=0.02)


def test_each_tag_has_a_power_of_its_own():
    rig = Rig(ring_fleet(sensor=RSS, area=AREA))
    rig.paths["weak"] = lambda time: circling(time + 10.0)
    rig.spoil = off_by(lambda reading: -12.0 * (reading.target == "weak"))
    rig.run(12.0)
    for target, power in (("weak", -72.0), ("target", -60.0)):  # as read at 10 m, where no exponent can trade with it
        strength = learned(rig, "power", target=target) - 10.0 * learned(rig, "exponent", target=target)
        assert strength == pytest.approx(power - 20.0, abs=1.5)


def test_the_path_loss_exponent_is_learned():
    document = ring_fleet(sensor=RSS, area=AREA).document
    for name, position in (("n0", [3, 2, 0]), ("n3", [-4, -1, 0])):  # from a ring alone it looks like a smaller walk
        document["sensors"][name]["position"] = position
    rig = Rig(Fleet(document), path=wandering)
    places = {name: sensor.position[:2] for name, sensor in rig.fleet.sensors.items()}
    rig.spoil = off_by(lambda each: -8.0 * math.log10(math.dist(places[each.sensor], wandering(each.time - rig.epoch))))
    rig.run(40.0)
    assert learned(rig, "exponent") == pytest.approx(2.8, abs=0.3)


def test_a_still_tag_teaches_no_more_in_half_a_minute_than_in_its_first_seconds():
    rig = Rig(ring_fleet(), path=lambda time: (3.0, 1.0))
    rig.spoil = off_by(lambda reading: 0.2 * (reading.sensor == "n2"))  # a reflection, at this place only
    rig.run(4.0)
    early = learned(rig, "offset")
    rig.run(26.0)
    assert learned(rig, "offset") == pytest.approx(early) and np.abs(early).max() < 0.1


@pytest.mark.parametrize("blocked", [["n1"], ["n1", "n2"]])
def test_a_blocked_spell_teaches_nothing(blocked):
    rig = Rig(ring_fleet(), path=wandering)
    rig.run(5.0)
    rig.spoil = off_by(lambda reading: 1.0 * (reading.sensor in blocked))
    rig.run(15.0)
    assert np.abs(learned(rig, "offset")).max() < 0.05
    assert rig.health("n0").learned["target/acceleration_density"] < 0.5


def test_a_vehicle_is_followed_under_a_walkers_motion_setting():
    rig = Rig(ring_fleet(count=4), path=lambda time: (6.0 * math.cos(time), 6.0 * math.sin(time)))
    rig.run(5.0)
    assert rig.run(3.0).rmse < 0.3 and rig.health("n0").learned["target/acceleration_density"] > 1.0


def test_a_stated_density_is_a_floor_and_the_default_one_is_not():
    found = {}
    for target in ({"acceleration_density": 0.3}, {}):
        rig = Rig(ring_fleet(count=4, target={"height": 0.0, **target}), path=lambda time: (0.1 * time, 0.0))
        rig.run(20.0)
        found[bool(target)] = rig.health("n0").learned["target/acceleration_density"]
    assert found[True] == 0.3 and found[False] < 0.2


def test_what_was_learned_outlasts_the_track():
    rig = Rig(ring_fleet(count=4, target={"height": 0.0, "end_after": 3.0}))
    rig.spoil = spoil = off_by(lambda reading: 0.5)
    rig.run(6.0)
    rig.spoil = lambda reading: []
    assert not rig.run(5.0)[-1].time > 10.0
    rig.spoil = spoil
    rig.run(0.5)
    assert learned(rig, "offset") == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize("options", [{"learn": False}, {"errors": "white"}])
def test_learning_can_be_turned_off(options):
    rig = Rig(ring_fleet(count=4, filter={"type": "gossip", **options}))
    rig.spoil = off_by(lambda reading: 0.3)
    rig.run(4.0)
    assert rig.health("n0").learned == {}
