import pytest

from dist_tracking.filters.common.newcomers import MOST_TARGETS, MOST_WAITING, ON_TRUST, TOO_MANY, Newcomers
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.text import is_name
from dist_tracking.models.reading import Reading

each_family = pytest.mark.parametrize("kind", ["gossip", "kalman_consensus"])


def lone_node(kind):
    fleet = Fleet({"target": {"height": 0}, "filter": kind, "sensors": {"a": {"type": "position", "sigma": 0.1}}})
    return fleet.filter_type(fleet.setup, "a")


def tracked(node, names, start=0.0):
    for time in (start + step / node.setup.rate for step in range(4)):
        for name in names:
            node.observe(Reading(time, "a", (1.0, 2.0), name))
        node.tick(time)
    return {track.target for track in node.tracks()}


@each_family
def test_a_filter_tracks_the_names_that_a_file_may_hold(kind):
    names = ["x" * 64, "x" * 65, "ü" * 32, "ü" * 33, ""]
    assert tracked(lone_node(kind), names) == {"x" * 64, "ü" * 32} == set(filter(is_name, names))


@each_family
def test_a_full_node_refuses_a_new_target_until_one_is_lost(kind):
    node, crowd = lone_node(kind), {f"tag{number}" for number in range(MOST_TARGETS)}
    assert tracked(node, crowd) == crowd
    assert tracked(node, ["late"], 1.0) == crowd and node.dropped[TOO_MANY]
    later = tracked(node, ["late"], 4.0)
    assert "late" in later and len(later) == MOST_TARGETS


def test_each_source_has_its_own_few_names_on_trust_for_a_lifetime():
    newcomers = Newcomers(30.0)
    assert sum(newcomers.admit(f"ghost{number}", "a", number / 10.0) for number in range(300)) == ON_TRUST
    assert newcomers.admit("tag", "b", 30.0) and newcomers.admit("later", "a", 31.0)


def test_in_a_flood_a_name_needs_a_second_reading_and_not_a_copy_of_the_first():
    newcomers = Newcomers(30.0)
    for number in range(2 * MOST_WAITING):
        newcomers.admit(f"ghost{number}", "a", 0.0)
    assert [newcomers.admit("tag", "a", time) for time in (1.0, 1.0, 1.1)] == [False, False, True]
    assert not newcomers.admit("ghost100", "a", 2.0)  # forgotten: the memory is bounded
