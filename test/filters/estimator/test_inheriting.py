"""A filter that takes over when the fleet's sensors change, against one that ran all along."""

import numpy as np
import pytest
from rig import ring_fleet

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.reading import Reading

NEWCOMER = {"type": "range", "position": [1.0, 12.0], "sigma": 0.1}


def run(filter_, fleet, ticks):
    """Give it every range of a walking tag. Each anchor reads long by an amount of its own."""
    for tick in ticks:
        time, noise = tick / fleet.rate, np.random.default_rng(tick).normal(0.0, 0.05, 20)
        place = 7.0 * np.sin([time / 4.0, time / 5.5])
        for index, (name, sensor) in enumerate(fleet.sensors.items()):
            distance = np.hypot(*(place - sensor.position[:2]))
            filter_.observe(Reading(time, name, (distance + 0.2 + 0.03 * index + noise[index],)))
        filter_.tick(time)
    return filter_.tracks()[0]


def with_sensors(fleet, sensors):
    return Fleet({**fleet.document, "sensors": sensors}, fleet.path)


@pytest.mark.parametrize("kind", ["gossip", "central"])
def test_a_sensor_that_joins_at_the_head_of_the_list_changes_neither_track_nor_calibration(kind):
    fleet = ring_fleet(filter=kind)
    larger = with_sensors(fleet, {"new": NEWCOMER, **dict(reversed(fleet.document["sensors"].items()))})
    steady, old, heir = (each.filter_type(each.setup, "n0") for each in (fleet, fleet, larger))
    run(steady, fleet, range(200))
    before = run(old, fleet, range(200))
    heir.inherit(old)
    assert heir.tracks()[0].state == pytest.approx(before.state, abs=2e-3)
    assert heir.learned("target") == old.learned("target") and old.learned("target")["n5/offset"] > 0.2
    expected, found = (run(each, fleet, range(200, 240)) for each in (steady, heir))
    assert found.state == pytest.approx(expected.state, abs=5e-3)
    assert found.covariance == pytest.approx(expected.covariance, rel=0.05, abs=1e-4)
    assert heir.learned("target") == pytest.approx(steady.learned("target"), abs=2e-3)


def test_nothing_is_kept_of_a_sensor_that_has_gone_or_moved():
    fleet = ring_fleet()
    sensors = {name: entry for name, entry in fleet.document["sensors"].items() if name != "n1"}
    changed = with_sensors(fleet, sensors | {"n2": NEWCOMER})
    old, heir = (each.filter_type(each.setup, "n0") for each in (fleet, changed))
    before = run(old, fleet, range(200))
    heir.inherit(old)
    assert {key.split("/")[0] for key in heir.learned("target") if "/" in key} == {"n0", "n3", "n4", "n5"}
    assert {changed.setup.channel_owners[int(row[1])] for row in heir.recent("target")[0]} == {"n0", "n3", "n4", "n5"}
    assert heir.tracks()[0].state == pytest.approx(before.state, abs=0.15)
    after = run(heir, changed, range(200, 240))
    assert after.state[:2] == pytest.approx(7.0 * np.sin([after.time / 4.0, after.time / 5.5]), abs=0.25)
