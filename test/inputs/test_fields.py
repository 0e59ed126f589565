"""`fields` on JSON and on messages. Bags are in test_radio_examples.py, and live topics in ros/tracker."""

import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sensor_msgs.msg import JointState, Range
from std_msgs.msg import Float32MultiArray, String

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.json_text import load_json
from dist_tracking.fleet.load import parse_fleet
from dist_tracking.inputs.identities import Identities
from dist_tracking.inputs.messages import reading_from
from dist_tracking.inputs.topic_reader import TopicReader

LISTED = {"id": "ranges[].id", "range": "ranges[].range", "valid": "ranges[].ok"}


def reader(fields, identity="7"):
    entry = {"type": "range", "sigma": 1, "position": [0, 0], "id": identity, "fields": fields}
    return TopicReader(Fleet({"sensors": {"a": entry}}).sensors["a"])


def read(fields, message, identity="7"):
    """The time, target and range of each reading, and then each fault."""
    own = reader(fields, identity)
    parts, faults = own.split(
        String(data=json.dumps(message)) if isinstance(message, dict | list) else message, "t", 9.0
    )
    readings = [reading_from(part.message, own.sensor, part.target, part.time) for part in parts]
    return [(each.time, each.target, *each.values) for each in readings] + [f"{each}: {each.detail}" for each in faults]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (LISTED, {"ranges": [{"id": 3, "range": 1, "ok": 1}, {"id": 7, "range": 2.5, "ok": True}]}),
        ({"id": "data.n", "range": "data.r (mm)"}, {"n": 7, "r": 2500}),
        ({"id": "anchorId", "range": "distance_cm"}, {"anchor_id": "0x07", "distance_cm": "250"}),
        ({"id": "ids[]", "range": "d[] [mm]"}, {"ids": [3, 7], "d": [1, 2500]}),
        ({"id": "[][0]", "range": "[][-1]"}, [[3, 0, 1.0], [7, 0, 2.5]]),
        ({"range": "data[2]"}, Float32MultiArray(data=[0.0, 1.0, 2.5])),
        ({"id": "name[]", "range": "position[]"}, JointState(name=["3", "7"], position=[1.0, 2.5])),
        ({"id": "radiation_type"}, Range(radiation_type=7, range=2.5)),
    ],
    ids=["a list", "data", "other spellings", "two lists", "lists in a list", "an element", "arrays", "an ID alone"],
)
def test_a_sensor_takes_its_own_value_wherever_it_is(fields, message):
    assert read(fields, message) == [(9.0, "t", 2.5)]


def test_outer_values_hold_for_every_entry_inside():
    fields = {"time": "t (ms)", "target": "tags[].name", "id": "tags[].to[].id", "range": "tags[].to[].m"}
    tags = [{"name": "cart", "to": [{"id": 7, "m": 1}, {"id": 8, "m": 2}]}, {"name": 12, "to": [{"id": 7, "m": 3}]}]
    assert read(fields, {"t": 1500, "tags": [*tags, {"name": "far", "to": []}]}) == [(1.5, "cart", 1), (1.5, "12", 3)]


@pytest.mark.parametrize(
    "time",
    [1_700_000_000.5, 1_700_000_000_500, "2023-11-14T22:13:20.5Z", {"secs": 1_700_000_000, "nsecs": 5e8}],
    ids=str,
)
def test_a_time_may_be_written_in_any_usual_way(time):
    assert read({"time": "t", "range": "r"}, {"t": time, "r": 1}) == [(1_700_000_000.5, "t", 1.0)]


@pytest.mark.parametrize(
    ("fields", "message", "fault"),
    [
        *((LISTED, {"ranges": [{"id": 7, "range": 1, "ok": off}]}, "not valid") for off in (0, False, "0.0", None)),
        (LISTED, {"ranges": [{"id": 7, "r": 1, "ok": 1}]}, "has ranges[].id, ranges[].r, ranges[].ok"),
        ({"range": "rang"}, Range(), "no value at 'rang'; the message has header.stamp.sec, header.stamp.nanosec"),
        ({"range": "data"}, Float32MultiArray(data=[1.0]), "data[]"),
        ({"range": "data[3]"}, Float32MultiArray(data=[1.0]), "no value at 'data[3]'"),
        ({"range": "__class__.__name__"}, Range(), "no value at"),
        ({"range": "_check_fields"}, Range(), "no value at"),
        ({"range": "r"}, {"r": "far"}, "range is not a number: r is 'far'"),
        ({"id": "ids[]", "range": "d[]"}, {"ids": [7], "d": [1, 2]}, "lists of different lengths"),
        ({"range": "d[]"}, {"d": [1] * 5000}, "over 4,096 entries"),
        ({"range": "r"}, String(data="[" * 60_000), "nested over 32 levels"),
        ({"range": "r"}, {"r": 1, "note": "x" * 70_000}, "over 65,536 characters"),
    ],
    ids=range(15),
)
def test_what_does_not_fit_gives_no_reading_and_says_why(fields, message, fault):
    (said,) = read(fields, message)
    assert fault in said


def test_a_sensor_whose_id_never_comes_is_told_which_do():
    own = reader({"id": "radiation_type"})
    for number in range(30):
        assert own.split(Range(radiation_type=number % 2), "t", 0.0) == ([], [])
    assert own.absence() == "no entry has the ID '7', only 0, 1; check sensors.a.id"


def test_an_id_is_found_under_other_spellings_but_never_under_a_doubtful_one():
    ids = Identities({"0x10": "hex", "10": "ten", "022E": "door", "0xA003": "far"}, ["a1"])
    spellings = {16: "hex", 10: "ten", "16": "hex", "0xa": "ten", "22e": "door", 558: "door", 0xA003 - 65536: "far"}
    assert {each: ids.get(each) for each in spellings} == spellings
    assert ids.get("A1") == "a1" and ids.get(0xA1) is None
    assert Identities({"0x10": "one", "16": "other"}).get(16) is None


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ("{rnage: r}", "fields.rnage: unknown column; did you mean 'range'"),
        ("{range: r (ft)}", "the unit of 'r (ft)' is not known; use one of m"),
        ('{range: "r[x+1]"}', "is not a path"),
        ('{range: "a..b"}', "is not a path"),
        ("{range: r[2]}", "put quotes around a path"),
        ("{rss: r}", "a range sensor needs a path for range"),
        ('{range: "r[]"}', "'a' would read the very same values; add a path for `id`"),
    ],
)
def test_a_mapping_that_cannot_work_is_refused_with_its_line(fields, message):
    entry = f"{{type: range, sigma: 1, position: [0, 0], topic: /uwb, fields: {fields}}}"
    with pytest.raises(InputError, match=r"line [34]: .*" + re.escape(message)):
        parse_fleet(f"version: 1\nsensors:\n  a: {entry}\n  b: {entry}\n")


KEYS = st.sampled_from(["ranges", "id", "range", "ok", "sec", "nanosec", '[{"\\'])
TREES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.sampled_from([7, 10**400, "", "7", "12:30", "[[["]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=12,
)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.sampled_from([LISTED, {"range": "range", "time": "id"}, {"range": "[][0]", "target": "ok"}]), TREES)
def test_no_json_raises(fields, tree):
    parts, _ = reader(fields).split(String(data=json.dumps(tree)), "t", 0.0)
    assert all(type(value) is float for part in parts for value in part.message.values())


def depth(tree):
    children = tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else None
    return 0 if children is None else 1 + max(map(depth, children), default=0)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(TREES, st.integers(27, 33))
def test_json_is_refused_by_its_true_depth_whatever_its_strings_hold(tree, wraps):
    text = "[" * wraps + json.dumps(tree) + "]" * wraps
    if wraps + depth(tree) > 32:
        with pytest.raises(ValueError, match="nested"):
            load_json(text)
    else:
        assert depth(load_json(text)) == wraps + depth(tree)
