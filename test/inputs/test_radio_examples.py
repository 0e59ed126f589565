"""Each file in config/radios, on a recording of its radio."""

import re

import pytest
import radios
from bag_writer import START, header, store_with, write_bag
from pages import ROOT

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import parse_fleet
from dist_tracking.fleet.names import check_names
from dist_tracking.inputs.drivers.entries import make_driver
from dist_tracking.recordings.readings import read_log

EXAMPLES = {path.stem: path.read_text() for path in (ROOT / "config" / "radios").glob("*.yaml")}


def check(log, targets, expected, tolerance):
    """Every sensor has read each target in every round, and read what `expected(time)` gives at its place."""
    assert log.targets == targets and set(log.counts.values()) == {len(radios.TIMES) * len(targets)}
    for reading in log:
        own = expected(reading.time - START)[log.fleet.numbers[reading.sensor]]
        assert reading.values == pytest.approx(own if isinstance(own, tuple) else (own,), abs=tolerance)


def test_every_example_can_be_started():
    assert len(EXAMPLES) == 9
    for text in EXAMPLES.values():
        check_names(parse_fleet(text))


@pytest.mark.parametrize("form", ["mcap", "ros1"])
@pytest.mark.parametrize(
    ("name", "target"), [("nooploop", "target"), ("pozyx", "target"), ("crazyswarm2", "cf231"), ("gtec", "7")]
)
def test_a_vendor_s_own_messages(tmp_path, name, target, form):
    log = read_log(radios.bag_of(getattr(radios, name), tmp_path, form), parse_fleet(EXAMPLES[name]))
    check(log, [target], radios.ranges, 0.001)


def test_the_nooploop_console_as_the_comment_has_it(tmp_path):
    keys = re.search(r"a2: \{\.\.\., (topic: \S+anchorframe0.*)\}", EXAMPLES["nooploop"])[1]
    fleet = parse_fleet(f"version: 1\nsensors: {{a2: {{type: range, sigma: 1, position: [8, 8], {keys}}}}}")
    check(
        read_log(radios.bag_of(radios.nooploop_console, tmp_path), fleet),
        ["0", "1"],
        lambda t: radios.ranges(t)[2:],
        1e-5,
    )


def test_topics_numbered_by_slot_are_sorted_out_by_id(tmp_path):
    entry = {"type": "range", "sigma": 1, "position": [0, 0], "fields": {"id": "header.frame_id"}}
    entry["topic"] = [f"/dwm1001/anchor{slot}" for slot in range(4)]
    fleet = Fleet({"sensors": {f"a{number}": entry | {"id": f"1A0{number}"} for number in range(4)}})
    check(read_log(radios.bag_of(radios.by_slot, tmp_path), fleet), ["target"], radios.ranges, 1e-5)


def test_a_wrong_path_is_answered_with_the_fields_that_are_there(tmp_path):
    fleet = parse_fleet(EXAMPLES["nooploop"].replace("nodes[].dis", "nodes[].range"))
    with pytest.raises(InputError, match=r"sensors.a0.fields.range: .* has role, id, .*, nodes\[\].dis, nodes"):
        read_log(radios.bag_of(radios.nooploop, tmp_path), fleet)


@pytest.mark.parametrize("kind", ["geometry_msgs/msg/PoseStamped", "nav_msgs/msg/Odometry"])
def test_a_radio_that_solves_by_itself_may_publish_poses(tmp_path, kind):
    pose = {"position": {"x": 3.0, "y": 4.0}}
    path = write_bag(tmp_path / "run", store_with({}), [(1, "/fix", kind, header(1) | {"pose": pose | {"pose": pose}})])
    (reading,) = read_log(path, Fleet({"sensors": {"rtls": {"type": "position", "sigma": 1, "topic": "/fix"}}}))
    assert (reading.time, reading.values) == (START + 1, (3.0, 4.0))


SLOTS = re.sub(r'"178(\d)"', lambda match: str(int(match[1]) - 2), EXAMPLES["makerfabs_json"]).replace(
    '{id: "links[].A", range: "links[].R"}', re.search(r"#   fields: (.*)", EXAMPLES["makerfabs_json"])[1]
)


@pytest.mark.parametrize(
    ("radio", "text", "target", "expected", "tolerance"),
    [
        (radios.makerfabs_json, "makerfabs_json", "target", radios.ranges, 0.051),
        (radios.makerfabs_slots, SLOTS, "1", radios.ranges, 0.006),
        (radios.makerfabs_mauwb, "makerfabs_mauwb", "1", radios.ranges, 0.006),
        (radios.makerfabs_early_mauwb, "makerfabs_mauwb", "1", radios.ranges, 0.006),
        (radios.dwm1001_listener, "dwm1001_listener", "4CAD", lambda time: [radios.place(time)[:2]], 0.006),
        (radios.dwm1001_gateway, "dwm1001_gateway", "4cad", lambda time: [radios.place(time)[:2]], 1e-5),
        (radios.espresense, "espresense", "cart", lambda time: list(map(radios.strength, radios.ranges(time))), 0.011),
    ],
    ids=range(7),
)
def test_a_device_s_lines_live_and_from_a_capture(tmp_path, radio, text, target, expected, tolerance):
    fleet = parse_fleet(EXAMPLES.get(text, text))
    log = read_log(radios.capture_of(radio, tmp_path), fleet)
    check(log, [target], expected, tolerance)
    driver = make_driver(fleet, *fleet.document["drivers"])
    live = [
        each for time in radios.TIMES for each in driver.feed("\r\n".join([*radio(time), ""]).encode(), START + time)
    ]
    assert sorted(map(repr, live)) == sorted(map(repr, log)) and driver.dropped == log.skipped


@pytest.mark.parametrize("damage", [("range:(999,", "range:("), ("1E", "1EE"), ("ancid", "ancd"), ("-1)", "-1")])
def test_a_damaged_at_range_line_gives_nothing(damage):
    driver = make_driver(parse_fleet(EXAMPLES["makerfabs_mauwb"]), "module")
    assert not driver.feed(next(radios.makerfabs_mauwb(0.0)).replace(*damage).encode() + b"\n", 0.0)
    assert driver.dropped == {"garbled line": 1}


def test_the_field_bag_of_a_vendor_s_type_holds_what_its_converted_log_does(recordings):
    if not (folder := recordings / "walk_1").is_dir():
        pytest.skip(f"{folder} is not there")
    fleet = parse_fleet((folder / "vendor.yaml").read_text())
    found, expected = (list(read_log(folder / name, fleet)) for name in ("walk.bag", "readings.csv"))
    assert [each.sensor for each in found] == [each.sensor for each in expected]
    assert max(abs(a.time - b.time) + abs(a.values[0] - b.values[0]) for a, b in zip(found, expected)) < 1e-3
