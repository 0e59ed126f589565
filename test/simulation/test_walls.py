"""Walls against plain geometry, and a map's walls against its pixels."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from matplotlib.path import Path as Polygon
from PIL import Image

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.simulation import map_walls
from dist_tracking.simulation.walls import obstacles_of, walls_of
from dist_tracking.simulation.world import World

quick = settings(derandomize=True, max_examples=60, deadline=None)
points = st.tuples(*[st.integers(-1000, 1000).map(lambda number: number / 100)] * 2)


def walls(*lines, **keys):
    return walls_of(Fleet({"simulation": {"walls": {"lines": lines, **keys}}}))


@quick
@given(points, points, points, points)
def test_a_thin_wall_is_in_the_way_if_the_two_segments_cross(start, end, first, second):
    matrix = np.column_stack([np.subtract(end, start), np.subtract(first, second)])
    assume(abs(np.linalg.det(matrix)) > 0.1)
    shares = np.linalg.solve(matrix, np.subtract(first, start))
    assume(min(abs(shares).min(), abs(shares - 1).min()) > 1e-3)
    crosses = ((shares > 0) & (shares < 1)).all()
    assert walls([first, second], thickness=1e-7).between((*start, 1), (*end, 1)) == crosses


def test_what_counts_as_a_wall():
    room = walls([[0, 0], [4, 0], [4, 4], [0, 4], [0, 0]], [[4.35, 0], [4.35, 4]], height=2)
    assert room.between((-1, 2, 1), (9, 2, 1)) == 2  # the far one is hollow
    assert room.between((-1, -1, 1), (2, 2, 1)) == 1  # through a corner
    assert room.between((0, 2, 1), (2, 2, 1)) == room.between((2, 2, 1), (0, 2, 1)) == 0  # mounted in it
    assert (room.between((-1, 2, 3), (1, 2, 1.5)), room.between((-1, 2, 2.2), (1, 2, 1))) == (0, 1)


def test_walls_lengthen_ranges_weaken_signals_and_hide_bearings(square_fleet):
    exact = {"position": [0, 0, 1], "sigma": 1e-9}
    sensors = {kind: {"type": kind, **exact} for kind in ("range", "bearing", "position")}
    sensors["rss"] = {"type": "rss", "power": -60, **exact}
    sensors["both"] = {"type": "range_bearing", **exact, "sigma": [1e-9, 1e-9]}
    lines = [[[x, -1], [x, 1]] for x in (3, 6)]
    world = World(square_fleet(sensors=sensors, simulation={"walls": {"lines": lines, "excess": 0.4}}))

    def read(x, y):
        return {reading.sensor: reading.values for reading in world.sense(0.0, {"target": (x, y, 1)}, {})}

    clear, behind = read(0, 10), read(10, 0)
    assert [*clear["range"], *clear["rss"], *clear["bearing"]] == pytest.approx([10, -80, math.pi / 2])
    assert [*behind["range"], *behind["rss"], *behind["position"]] == pytest.approx([10.8, -92, 10, 0], abs=1e-6)
    assert behind["both"] == pytest.approx((10.8, math.nan), nan_ok=True) and "bearing" not in behind


def write_map(folder, occupied, origin=(0, 0, 0), more=""):
    """`occupied` is the image, top row first. Other pixels are free or unknown."""
    pixels = np.where(occupied, 0, np.resize([254, 205, 254], occupied.shape)).astype(np.uint8)
    Image.fromarray(255 - pixels if "negate: 1" in more else pixels).save(folder / "site.pgm")
    (folder / "site.yaml").write_text(f"image: site.pgm\nresolution: 0.5\norigin: {list(origin)}\n{more}\n")
    return folder / "site.yaml"


def covers(boxes, places):
    """How many boxes hold each place."""
    corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
    count = np.zeros(places.shape, dtype=int)
    for x, y, length, width, yaw in boxes:
        outline = (corners.real * length + 1j * corners.imag * width) * np.exp(1j * yaw) + complex(x, y)
        inside = Polygon(np.c_[outline.real, outline.imag]).contains_points(np.c_[places.real.flat, places.imag.flat])
        count += inside.reshape(places.shape)
    return count


@settings(quick, max_examples=15)
@given(st.integers(0, 1000), points, st.floats(-3, 3), st.sampled_from(["", "negate: 1"]))
def test_a_maps_boxes_cover_each_occupied_cell_once(tmp_path_factory, seed, corner, yaw, more):
    occupied = np.random.default_rng(seed).random((7, 9)) < 0.5
    boxes = map_walls.boxes_of_map(write_map(tmp_path_factory.mktemp("map"), occupied, (*corner, round(yaw, 2)), more))
    rows, columns = np.indices(occupied.shape)
    centres = complex(*corner) + 0.5 * (columns + 0.5 + 1j * (6.5 - rows)) * np.exp(1j * round(yaw, 2))
    np.testing.assert_array_equal(covers(boxes, centres), occupied)


def test_a_map_with_too_much_detail_is_coarsened_and_loses_no_wall(tmp_path, monkeypatch):
    monkeypatch.setattr(map_walls, "MOST_BOXES", 20)
    occupied = np.eye(41, dtype=bool)
    boxes = map_walls.boxes_of_map(write_map(tmp_path, occupied))
    rows, columns = np.indices(occupied.shape)
    covered = covers(boxes, 0.5 * (columns + 0.5 + 1j * (40.5 - rows)))
    assert len(boxes) <= 20 and covered[occupied].all() and covered.mean() < 0.25


def test_a_map_that_is_only_drawn_over_leaves_the_readings_alone(square_fleet, tmp_path):
    write_map(tmp_path, np.tile(np.arange(20) == 10, (20, 1)))
    plain, drawn = (list(World(square_fleet(**keys)).readings(1.0)) for keys in ({}, {"map": "site.yaml"}))
    assert plain == drawn and len(obstacles_of(square_fleet(map="site.yaml")).boxes) == 1
    walled = World(square_fleet(map="site.yaml", simulation={"walls": {"map": True}})).readings(1.0)
    assert {round(new.values[0] - old.values[0], 6) for new, old in zip(walled, plain)} == {0.0, 0.3}


@pytest.mark.parametrize(
    ("entry", "simulation", "message"),
    [
        ({}, {"walls": {"map": True}}, "has no 'map'"),
        ({}, {"walls": {"lines": [[0, 0], [1, 1]]}}, "lines"),
        ({"simulation": {"follow": "target"}}, {}, "add 'body: wheeled'"),
        ({"simulation": {"follow": "car", "body": "wheeled"}}, {"targets": {"cart": {}}}, "did you mean 'cart'"),
        ({"simulation": {"body": "wheeled"}, "position": [0, 0]}, {}, "does not move"),
    ],
)
def test_keys_that_do_not_fit_are_refused(square_fleet, entry, simulation, message):
    with pytest.raises(InputError, match=message):
        square_fleet(sensors={"r1": {"type": "range", "sigma": 0.1, **entry}}, simulation=simulation)
