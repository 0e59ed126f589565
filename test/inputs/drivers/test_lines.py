import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.inputs.drivers.entries import make_driver

SENSORS = {
    "ble": {"type": "rss", "sigma": 1, "power": -60},
    "radar": {"type": "range_bearing", "sigma": [1, 1], "id": "1E10"},
}


def driver(**settings):
    return make_driver(Fleet({"sensors": SENSORS, "drivers": {"d": {"type": "lines", "port": "p", **settings}}}), "d")


def heard(driver, text):
    return [(reading.sensor, reading.target, *reading.values) for reading in driver.feed(text.encode() + b"\n", 0.0)]


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({}, '{"id": "tag1", "rssi": -55}'),
        ({}, '\ufeff{"Tag": "tag1", "RSS": "-55.0", "extra": [1, {}]}\r'),
        ({}, '[{"id": "tag1", "rssi": -55}]'),
        ({}, "# scanning\nID, RSSI\ntag1, -55"),
        ({}, 'time;rssi;id\n9;-55;"tag1"'),
        ({"columns": ["id", "rssi"]}, "tag1\t-55"),
        ({"target": "tag1", "columns": ["rssi"]}, "-55"),
        ({"fields": {"id": "MAC"}, "targets": {"AA:01": "tag1"}}, '{"id": 4, "mac": "aa:01", "rssi": -55}'),
    ],
)
def test_one_reading_however_it_is_written(settings, text):
    scanner = driver(sensor="ble", **settings)
    assert heard(scanner, text) == [("ble", "tag1", -55.0)]
    assert not scanner.dropped


def test_a_gateway_names_sensors_and_units_are_converted():
    gateway = driver(range_unit="mm", bearing_unit="deg")
    text = '[{"id": 1E10, "distance": 2500, "bearing": 90}, {"anchor": "ble", "id": 7, "rssi": -70}]'
    assert heard(gateway, text) == [("radar", "target", 2.5, pytest.approx(math.pi / 2)), ("ble", "7", -70.0)]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ('{"id": "ble", "rssi": -5', "garbled line"),
        ('{"id": "ble", "rssi": true}', "garbled line"),
        ('{"id": "a\\u0000", "rssi": -5}', "garbled line"),
        ("[" * 5000, "garbled line"),
        ("ble," + "5" * 20_000, "garbled line"),
        ("ble,-5,5", "garbled line"),
        ("rssi,loud,-5", "garbled line"),
        ('{"id": "ble", "rssi": NaN}', "no rss"),
        ('{"id": "ble", "range": 3}', "no rss"),
        ('{"rssi": -5}', "names no sensor"),
        ("phone,-5", "unknown ID"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_line_is_counted_and_the_next_is_read(line, reason):
    gateway = driver()
    assert heard(gateway, f"id,rssi\n{line}\nble,-60") == [("ble", "target", -60.0)]
    assert gateway.dropped == {reason: 1}


def test_a_device_that_never_ends_its_line_takes_bounded_memory():
    scanner = driver(sensor="ble")
    for _ in range(50):
        scanner.feed(b"x" * 10_000, 0.0)
    assert len(scanner.pending) < 20_000


VALUES = st.recursive(st.none() | st.booleans() | st.floats() | st.text(max_size=5), st.lists, max_leaves=3)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.binary()
    | st.dictionaries(st.sampled_from(["id", "sensor", "rssi", "range"]), VALUES).map(json.dumps).map(str.encode)
)
def test_no_line_spoils_the_next(data):
    scanner = driver(sensor="ble")
    scanner.feed(data + b"\n", 0.0)
    assert heard(scanner, '{"id": "t", "rssi": -1}') == [("ble", "t", -1.0)]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"command": ["scan"]}, "either `port` or `command`"),
        ({"fields": {"rsi": "x"}}, "did you mean 'rss'"),
        ({"columns": ["a"]}, "name one"),
    ],
)
def test_an_entry_that_cannot_work_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        driver(**settings)
