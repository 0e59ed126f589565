import networkx as nx
import pytest

from dist_tracking.fleet.advice import hops_from, warnings
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.fleet.units import wrong_units
from dist_tracking.installation import share_directory

ROOM = [[0, 0, 2], [8, 0, 2], [8, 6, 2], [0, 6, 2]]


def advice(positions=ROOM, sensor=(), **keys):
    sensors = {
        f"a{index}": {"type": "range", "sigma": 0.1, "position": at, **dict(sensor)}
        for index, at in enumerate(positions)
    }
    return warnings(Fleet({"sensors": sensors, "target": {"height": 1}, **keys}))


def test_a_sound_fleet_gets_none():
    assert advice(rate=50) == []
    assert advice([[0, 0], [5, 0], [9, 0]], area=[[0, 0], [9, 9]]) == []


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"network": {"topology": "custom", "links": [["a0", "a1"], ["a1", "a2"]]}}, "2 parts: a3 cannot reach"),
        ({"network": {"topology": "radius", "radius": 7}}, "raise network.radius"),
        ({"network": {"budget": 5000}}, "in pieces"),
        ({"filter": {"type": "gaussian_mixture_ukf", "rounds": 45}, "rate": 20}, "ms a round"),
        ({"positions": [[0, 0], [5, 5], [9, 9]]}, "one line"),
        ({"target": {}}, "one plane"),
        ({"positions": [*ROOM, ROOM[0]]}, "a0, a4 have the position"),
        ({"positions": [[100 * value for value in place] for place in ROOM]}, "about 600 m apart"),
        ({"positions": [[52.5201, 13.4050], [52.5202, 13.4051], [52.5203, 13.4049]]}, "latitude"),
        ({"target": {"height": 120}}, "118 m from the nearest sensor's z"),
        ({"sensor": {"sigma": 10}}, "half the size of the site"),
        ({"sensor": {"type": "bearing", "yaw": -90}}, "over a full turn"),
        ({"sensor": {"type": "range_bearing", "sigma": [0.1, 2]}}, "57 degrees"),
    ],
)
def test_each_warning_is_the_only_one(keys, words):
    (warning,) = advice(**keys)
    assert words in warning


def test_no_real_or_shipped_fleet_is_warned_of_its_units(tag_fleets):
    paths = [*tag_fleets, *(share_directory() / "config").glob("*.yaml")]
    assert len(paths) > 20
    assert [(path, warning) for path in paths for warning in wrong_units(load_fleet(path))] == []


def test_a_rate_too_low_for_news_to_cross_the_fleet_is_named_with_one_that_is_enough():
    row = [[3 * index, index % 2 * 4, 2] for index in range(12)]  # a ring of them is 6 hops across, or 3 ticks
    (warning,) = advice(row, rate=1)
    assert "up to 4 s to cross the fleet's 6 hops" in warning and "raise `rate` to 3 or more" in warning
    assert advice(row, rate=3) == advice(row, rate=1, filter="central") == []
    assert advice(row, rate=1, target={"height": 1, "tolerance": 5}) == []


def test_hops_equal_networkx():
    graph = nx.gnm_random_graph(30, 35, seed=1)
    assert hops_from(0, nx.to_dict_of_lists(graph)) == nx.single_source_shortest_path_length(graph, 0)
