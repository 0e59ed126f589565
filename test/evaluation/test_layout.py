import numpy as np
import pytest
from PIL import Image

from dist_tracking.cli.main import main
from dist_tracking.errors import InputError
from dist_tracking.evaluation.layout import Layout, connectivity
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.views.floor_plan import floor_plan_of, load_floor_plan

CORNERS = {"a": [0, 0, 0], "b": [10, 0, 0], "c": [10, 10, 0], "d": [0, 10, 0]}


def fleet_of(names, density=0.5, network=None, **options):
    sensors = {name: {"type": "range", "sigma": 0.1, "position": CORNERS[name], **options} for name in names}
    target = {"height": 0.0, "acceleration_density": density}
    return Fleet({"target": target, "area": [[0, 0], [10, 10]], "sensors": sensors, "network": network or {}})


def test_for_a_wild_target_the_middle_of_a_square_has_the_error_of_one_range():
    """Four anchors at right angles give a dilution of precision of 1, and the past is worth nothing."""
    assert Layout(fleet_of("abcd", density=1e8)).errors[50, 50] == pytest.approx(0.1, rel=1e-3)


def test_the_map_has_y_down_its_rows_and_is_blind_beyond_the_sensors_reach():
    layout = Layout(fleet_of("ab", max_range=8.0))
    assert layout.errors[40, 50] < 0.2
    assert layout.errors[95, 50] == layout.errors[50, 95] == layout.error_limit


def test_the_missing_corner_is_the_place_for_one_more():
    layout = Layout(fleet_of("abd", max_range=11.0))
    addition = layout.best_addition()
    assert (addition.position > 6.0).all()
    assert (addition.errors <= layout.errors + 1e-12).all()
    assert addition.errors.mean() <= 1.02 * Layout(fleet_of("abcd", max_range=11.0)).errors.mean()


def test_the_new_sensor_is_within_radio_range():
    addition = Layout(fleet_of("ab", network={"topology": "radius", "radius": 3.0})).best_addition()
    assert min(np.hypot(*(addition.position - CORNERS[name][:2])) for name in "ab") <= 3.0


@pytest.mark.parametrize(
    ("links", "expected"),
    [("ab bc cd da", (1, 2, [])), ("ab bc cd", (1, 3, ["b", "c"])), ("ab bc", (2, 2, ["b"]))],
)
def test_diameter_and_weak_nodes(links, expected):
    network = {"topology": "custom", "links": [list(link) for link in links.split()]}
    assert connectivity(fleet_of("abcd", network=network)) == expected


@pytest.fixture
def site(tmp_path):
    Image.new("L", (40, 20), 254).save(tmp_path / "site.pgm")
    (tmp_path / "site.yaml").write_text("image: site.pgm\nresolution: 0.25\norigin: [-1, 2, 0.5]\nnegate: 0\n")
    return tmp_path / "site.yaml"


def test_a_map_is_found_beside_the_fleet_file(site):
    assert floor_plan_of(Fleet({"map": "site.yaml"}, site.parent / "fleet.yaml"))[1:] == (-1.0, 2.0, 0.5, 10.0, 5.0)


@pytest.mark.parametrize(
    ("old", "new", "word"),
    [
        ("0.25", "0", "resolution"),
        ("[-1, 2, 0.5]", "[1]", "origin"),
        ("site.pgm", "no.pgm", "no.pgm"),
        (":", "", "not"),
    ],
)
def test_a_bad_map_is_refused(site, old, new, word):
    site.write_text(site.read_text().replace(old, new))
    with pytest.raises(InputError, match=word):
        load_floor_plan(site)


def test_the_command(site, tmp_path, capsys):
    (fleet := tmp_path / "fleet.yaml").write_text("""
version: 1
map: site.yaml
network: {topology: custom, links: [[a, $^$], [$^$, c], [c, r]]}
sensors:
  a: {type: range, position: [0, 0, 0], sigma: 0.1}
  $^$: {type: range_bearing, position: [9, 0, 3], sigma: [0.1, 0.02]}
  c: {type: rss, position: [0, 7, 2], sigma: 4, power: -60}
  r: {type: range, sigma: 0.1, pose_topic: odom}
""")
    assert main(["plan", str(fleet), "--out", str(tmp_path), "--like", "a"]) == 0
    output = capsys.readouterr()
    assert "3 hops" in output.out and "any of $^$, c would" in output.out and "like a at" in output.out
    assert "add nothing to the heat map: r" in output.err
    assert Image.open(tmp_path / "plan.png").width > 500
    assert main(["plan", str(fleet), "--out", str(tmp_path), "--like", "r"]) == 2


def test_no_place_is_advised_where_two_ranges_in_3_d_would_still_fix_nothing(square_fleet):
    fleet = square_fleet(target={}, sensors={"a": {"type": "range", "position": [0, 0, 2], "sigma": 0.1}})
    assert Layout(fleet).best_addition() is None
