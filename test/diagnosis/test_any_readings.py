"""The diagnosis runs inside every node, so no fleet and no readings may make it fail."""

import math
import warnings

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking import Reading
from dist_tracking.diagnosis.search import diagnose
from dist_tracking.fleet.fleet import Fleet

SENSORS = [
    {"type": "range", "sigma": 0.1},
    {"type": "rss", "sigma": 4.0, "power": -60.0},
    {"type": "bearing", "sigma": 0.02},
    {"type": "range_bearing", "sigma": [0.1, 0.02]},
    {"type": "position", "sigma": 0.3},
]


@settings(derandomize=True, deadline=None, max_examples=15)
@given(
    st.lists(st.sampled_from(SENSORS), min_size=1, max_size=5),
    st.sampled_from([{}, {"height": 1.0}]),
    st.sampled_from([0, 2, 3]),  # coordinates of a position; with none the sensors move
    st.sampled_from([0.0, 1e-3, 1.0, 1e7]),  # how the values scatter
    st.sampled_from([0.0, 10.0]),  # how the sensors do
    st.integers(0, 99),
)
def test_no_readings_make_it_raise_or_warn(entries, target, axes, scatter, size, seed):
    random = np.random.default_rng(seed)
    places = size * random.random((len(entries), 3))
    sensors = {
        f"s{index}": entry | ({"position": places[index, :axes].tolist()} if axes else {})
        for index, entry in enumerate(entries)
    }
    setup = Fleet({"version": 1, "sensors": sensors, "target": target}).setup
    readings = []
    for time in np.sort(random.uniform(0.0, 3.0, 20)):
        for (name, sensor), place in zip(setup.sensors.items(), places):
            values = 5.0 + scatter * random.random(len(sensor.channels))
            values[1:][random.random(len(values) - 1) < 0.2] = math.nan
            position = (place[0] + time, place[1], math.nan) if sensor.moves else None
            readings.append(Reading(time, name, tuple(values.tolist()), position=position))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = diagnose(setup.table(readings), setup)
    assert found is None or ("nan" not in found.advice and math.isfinite(found.displacement))
