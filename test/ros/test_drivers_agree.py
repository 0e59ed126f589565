"""The ROS driver against the in-process one, with every message crossing real DDS."""

import math

import numpy as np
import pytest
from rclpy.parameter import Parameter
from rclpy.serialization import serialize_message

from dist_tracking.filters.registry import FILTERS
from dist_tracking.msg import Gossip
from dist_tracking.node.member import Member
from dist_tracking.recordings.estimates import read_estimates
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.writers import ReadingsWriter
from dist_tracking.ros import qos
from dist_tracking.ros.tools.player import PlayerNode
from dist_tracking.ros.tracker.node import TrackerNode
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World


def simulated_log(fleet, path, duration, start=100.0):
    world = World(fleet, seed=1, start=start)
    with ReadingsWriter(path, fleet) as writer:
        for reading in world.readings(start + duration):
            writer.write(reading)
    return read_log(path, fleet), world


def over_dds(ros, fleet, log, path):
    for name in fleet.sensors:
        ros.add(TrackerNode(fleet, name, simulated=True, use_sim_time=True, seed=3))
    clock = [Parameter("use_sim_time", value=True)]
    player = ros.add(PlayerNode(fleet, log, path, speed=1000.0, parameter_overrides=clock))
    ros.until(lambda: player.finished)
    return by_node_and_time(read_estimates(path))


def in_one_process(fleet, log):
    network = Network(fleet, seed=3)
    if not fleet.filter_type.central:  # as under simulated time, the members know that they share a clock
        network.members = {name: Member(fleet, name, 3, shared_clock=True) for name in fleet.sensors}
    return by_node_and_time(network.run(log))


def by_node_and_time(snapshots):
    return {(name, round(time, 3)): track for time, nodes in snapshots for name in nodes for track in nodes[name]}


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for key, track in expected.items():
        np.testing.assert_allclose(found[key].state, track.state, atol=1e-5)
        np.testing.assert_allclose(found[key].covariance[:2, :2], track.covariance[:2, :2], atol=1e-6, rtol=1e-5)
        assert found[key].status == track.status


def test_both_drivers_give_the_same_numbers_on_bad_links(ros, square_fleet, tmp_path):
    links = {"topology": "ring", "loss": 0.3, "delay": 0.02, "jitter": 0.2, "duplicates": 0.2}
    fleet = square_fleet(network=links)
    log, _ = simulated_log(fleet, tmp_path / "log.csv", 5.0)
    expected = in_one_process(fleet, log)
    assert len(expected) > 4 * 45
    assert_same(over_dds(ros, fleet, log, tmp_path / "estimates.csv"), expected)


@pytest.mark.parametrize("loss", [0.0, 0.3])
@pytest.mark.parametrize("name", FILTERS.names())
def test_every_filter_tracks_over_dds(ros, square_fleet, tmp_path, name, loss):
    options = {"rounds": 8} if "rounds" in FILTERS[name].options else {}
    keys = {"rate": 2, "filter": {"type": name, **options}, "network": {"topology": "ring", "loss": loss}}
    if name == "local_ukf":  # which talks to no one, so that each sensor must place the target by itself
        keys["sensors"] = {sensor: {"type": "position", "sigma": 0.1} for sensor in ("c1", "c2")}
    fleet = square_fleet(**keys)
    log, world = simulated_log(fleet, tmp_path / "log.csv", 6.0)
    expected = in_one_process(fleet, log)
    found = over_dds(ros, fleet, log, tmp_path / "estimates.csv")
    if not fleet.filter_type.central:  # which has every reading at once in one process, and a beat later over ROS
        assert_same(found, expected)
    for node in fleet.sensors:
        track = found[node, log.end]
        error = math.dist(track.state[:2], world.truth(log.end)["target"][:2])
        assert error < 1.0


def test_a_log_from_before_time_zero_keeps_its_own_times(ros, square_fleet, tmp_path):
    fleet = square_fleet()
    log, world = simulated_log(fleet, tmp_path / "log.csv", 2.0, start=-50.0)
    track = over_dds(ros, fleet, log, tmp_path / "estimates.csv")["a1", -48.0]
    assert math.dist(track.state[:2], world.truth(-48.0)["target"][:2]) < 0.5


@pytest.mark.parametrize("budget", [400, 1200])
def test_no_serialized_message_exceeds_the_budget(ros, square_fleet, tmp_path, budget):
    busy = {"rate": 100, "targets": {f"tag{number}": {} for number in range(3)}}
    fleet = square_fleet(network={"topology": "ring", "budget": budget}, simulation=busy)
    log, _ = simulated_log(fleet, tmp_path / "log.csv", 2.0)
    heard = ros.listen(Gossip, "/a1/gossip", qos.NEIGHBOUR)
    over_dds(ros, fleet, log, tmp_path / "estimates.csv")
    sizes = [len(serialize_message(message)) for message in heard]
    assert 15 <= len(sizes) <= 21  # one a tick
    assert 0.9 * budget < max(sizes) <= budget
