import contextlib
import copy
import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.errors import InputError
from dist_tracking.fleet.advice import warnings
from dist_tracking.fleet.load import load_fleet, parse_fleet

CLEAN = """\
version: 1
rate: 10.0
target: {motion: constant_velocity, acceleration_density: 0.001, height: 1.0}
area: [[0, 0], [20, 17]]
network: {topology: custom, links: [[Küche 2, b1], [b1, r1]], loss: 0.3}
sensors:
  Küche 2: {type: range, position: [0, 0, 2], sigma: 0.1}
  b1:
    type: rss
    position: [5, 0, 2]
    sigma: 6
    power: -60
  r1: {type: range_bearing, sigma: [0.1, 0.02], topic: /r1/tag, pose_topic: /r1/odom}
"""


def test_a_plain_file_reads_as_pyyaml_reads_it():
    fleet = parse_fleet(CLEAN)
    assert fleet.document == yaml.safe_load(CLEAN)
    assert fleet.setup.neighbours == {"Küche 2": ("b1",), "b1": ("Küche 2", "r1"), "r1": ("b1",)}
    assert (fleet.frame, fleet.filter_name, fleet.setup.budget, fleet.links.loss) == ("map", "gossip", 1200, 0.3)


def test_the_recordings_fleet_files_load_as_they_are(tag_fleets):
    assert tag_fleets
    for path in tag_fleets:
        assert load_fleet(path).document == yaml.safe_load(path.read_text())


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("10.0", "10").replace("0.001", "1e-3").encode(),
        CLEAN.replace("ü", "u\u0308").replace(": ", ":\xa0").encode(),
        f"---\n{CLEAN}...\n".encode(),
        json.dumps(yaml.safe_load(CLEAN)).encode(),
    ],
    ids=range(10),
)
def test_however_it_was_saved_the_fleet_is_the_same(tmp_path, data):
    (tmp_path / "fleet.yaml").write_bytes(data)
    fleet, clean = load_fleet(tmp_path / "fleet.yaml"), parse_fleet(CLEAN)
    assert (fleet.document, fleet.fingerprint) == (clean.document, clean.fingerprint)


def test_a_guessed_code_page_is_said(tmp_path, caplog):
    (tmp_path / "fleet.yaml").write_bytes(CLEAN.encode("cp1252"))
    load_fleet(tmp_path / "fleet.yaml")
    assert "Windows-1252" in caplog.text


@pytest.mark.parametrize("name", ["0x1A", "022E", "1", "007", "1.10", "1e3", "no", "null", "2024-01-01", "<b>x</b>"])
def test_a_name_keeps_its_spelling_as_a_key_a_link_and_an_id(name):
    fleet = parse_fleet(CLEAN.replace("b1", name).replace("power: -60", f"power: -60\n    id: {name}"))
    assert list(fleet.sensors)[1] == fleet.sensors[name].settings["id"] == fleet.setup.neighbours["r1"][0] == name


@pytest.mark.parametrize("nothing", ["null", "~", "Null", ""])
@pytest.mark.parametrize("old, key", [("rate: 10.0", "frame"), ("topic: /r1/tag", "topic")])
def test_null_is_no_name_for_a_frame_or_a_topic(old, key, nothing):
    with pytest.raises(InputError, match=f"{key}: has no value; give it text"):
        parse_fleet(CLEAN.replace(old, f"{key}: {nothing}"))


def test_anchors_and_merges_mean_what_they_do_in_pyyaml():
    text = """
    version: 1
    sensors:
      a: &a {type: range, position: &p [0, 0, 2], sigma: 0.1}
      b: &b {<<: *a, sigma: 0.2}
      c: {<<: [*b, {offset: 1, sigma: 9}], position: *p}
    """
    assert parse_fleet(text).document == yaml.safe_load(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("    sigma: 6", "    sigam: 6", "line 11: sensors.b1.sigam: unknown key; did you mean 'sigma'?"),
        ("    power: -60\n", "", "line 8: sensors.b1: add the missing key 'power'"),
        ("version: 1\n", "", "add the missing key 'version'"),
        ("version: 1", "version: 2", "line 1: version: 2 is not known"),
        ("version: 1", "version: '1'", "must be 1, with no quotes"),
        ("type: rss", "type: rssi", "line 9: sensors.b1.type: 'rssi' is not known; did you mean 'rss'?"),
        ("sigma: 6", "sigma: 0", "line 11: sensors.b1.sigma: must be above 0"),
        ("sigma: 6", "sigma: .nan", "line 11: sensors.b1.sigma: must be a number"),
        ("sigma: 6", "sigma: 1e999", "line 11: sensors.b1.sigma: must be a number"),
        ("sigma: 6", "sigma: yes", "line 11: sensors.b1.sigma: must be a number"),
        ("sigma: 6", "sigma: 6,5", "with a decimal point"),
        ("sigma: 0.1}", "sigma: 0,1}", "line 7: sensors.Küche 2: stray '1'; write decimals with a point"),
        ("sigma: 6", "sigma:", "line 11: sensors.b1.sigma: has no value"),
        ("[5, 0, 2]", "[5]", "line 10: sensors.b1.position: must have at least 2"),
        ("[5, 0, 2]", "(5, 0, 2)", "line 10: sensors.b1.position: write a list in square brackets"),
        ("[5, 0, 2]", "[5 0 2]", "line 10: sensors.b1.position[0]: write a list in square brackets, with commas"),
        ("topic: /r1/tag", "position: (5, 0)", "line 13: sensors.r1: write a list in square brackets"),
        ("rate: 10.0", "loss: 0.1", "line 2: loss: unknown key; it belongs under `network`"),
        ("height: 1.0", "rate: 5", "target.rate: unknown key; it belongs at the top level"),
        ("  r1: {", "  b1: {", "line 13: 'b1' is given twice (first on line 8)"),
        ("    type: rss", "\ttype: rss", "line 9: YAML does not allow a tab"),
        ("[5, 0, 2]", "[5, 0, 2", "from line 10 on"),
        ("[b1, r1]", "[b1, r11]", "line 5: network.links[1]: no sensor is called 'r11'; did you mean 'r1'?"),
        ("[b1, r1]", "[b1, b1]", "to itself"),
        ("topology: custom, ", "", "network.links: has no effect under the ring topology"),
        ("topology: custom", "topology: radius", "needs the key 'radius'"),
        ("loss: 0.3", "loss: 30", "network.loss: must be at most 1"),
        ("loss: 0.3", "budget: 100", "network.budget: must be at least 256"),
        ("[20, 17]", "[20, -17]", "line 4: area: the first corner must be below"),
        ("rate: 10.0", "prior: {position: [0, 0, 0]}", "line 2: prior.position: must be [x, y]"),
        ("rate: 10.0", "filter: gosip", "line 2: filter: 'gosip' is not known; did you mean 'gossip'?"),
        ("rate: 10.0", "filter: {type: gossip, colour: 1}", "line 2: filter.colour: unknown key"),
        ("height: 1.0", "lost_after: 5, end_after: 1", "target.end_after: must be at least"),
        ("topic: /r1/tag", "position: [0, 0]", "sensors.r1.pose_topic"),
        ("rate: 10.0", "rate: !!python/object/apply:math.sqrt [4]", "line 2: the tag"),
        ("rate: 10.0", "rate: &r [*r]", "line 2: *r refers to nothing"),
        ("rate: 10.0", "rate: " + "[" * 500, "line 2: nested more than"),
        ("sensors:", "---\nsensors:", "a second YAML document"),
        ("b1:", "b" * 65 + ":", "a name must have"),
    ],
    ids=lambda value: value[:25],
)
def test_a_fault_is_named_with_its_file_line_and_fix(old, new, message):
    with pytest.raises(InputError, match=r"^hall\.yaml, line \d+: [^\n]+$") as caught:
        parse_fleet(CLEAN.replace(old, new), "hall.yaml")
    assert message in str(caught.value)


def test_aliases_that_multiply_are_refused():
    levels = [f"k{level + 1}: &k{level + 1} [{', '.join([f'*k{level}'] * 9)}]" for level in range(12)]
    with pytest.raises(InputError, match="counting what aliases repeat"):
        parse_fleet("\n".join(["k0: &k0 x", *levels]))


def test_too_many_sensors_are_refused_before_the_rest_is_read():
    with pytest.raises(InputError, match="sensors: may have 5,000 entries at most"):
        parse_fleet("sensors:\n" + "".join(f"  s{index}:\n" for index in range(5010)) + "]")


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"", "not a fleet file"), (b"time,sensor\n1,a\n", "not a fleet file"), (b"#" * 2_000_000, "at most")],
    ids=["empty", "log", "huge"],
)
def test_another_kind_of_file_is_refused(tmp_path, data, message):
    (tmp_path / "file").write_bytes(data)
    with pytest.raises(InputError, match=message):
        load_fleet(tmp_path / "file")


def test_a_filter_by_name_replaces_the_files():
    assert parse_fleet(CLEAN, filter_name="central").filter_type.central
    with pytest.raises(InputError, match="did you mean 'central'"):
        parse_fleet(CLEAN, filter_name="centrl")


def places(value, key=()):
    yield key
    if isinstance(value, dict | list):
        for part, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places(item, (*key, part))


FULL = yaml.safe_load(CLEAN) | {"prior": {"position": [1, 1], "velocity": 0}, "filter": {"type": "gossip"}}
ODD = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=3)
    | st.sampled_from(["imm", "b1", 1e29]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["type", "a"]), inner),
    max_leaves=4,
)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.sampled_from(list(places(FULL))[1:]), ODD)
def test_any_value_in_any_place_gives_a_usable_fleet_or_a_message(key, value):
    document = parent = copy.deepcopy(FULL)
    for part in key[:-1]:
        parent = parent[part]
    parent[key[-1]] = value
    with contextlib.suppress(InputError):
        fleet = parse_fleet(json.dumps(document))
        assert 0 <= fleet.fingerprint < 2**32 and all(warnings(fleet))
