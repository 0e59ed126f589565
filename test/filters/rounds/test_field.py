"""The filters as a fleet runs them: loss, dead and restarted nodes, bad messages and real readings."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from six_sensors import make_fleet

from dist_tracking.evaluation.metrics import worst
from dist_tracking.evaluation.replay import score
from dist_tracking.fleet.load import load_fleet
from dist_tracking.network.messages import Consensus
from dist_tracking.node.member import Member
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.truth import read_truth
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World

BOTH = pytest.mark.parametrize("name", ["mixture_kalman", "gaussian_mixture_ukf"])
LOSSY = {"loss": 0.3}


def errors(fleet, seconds=8.0, since=4.0, change=None, network=None, alter=lambda reading: reading, skip=()):
    """The worst node's RMSE from `since` on; every node must track every target. `change(time)` runs at each tick."""
    network, world, truth = network or Network(fleet, 0), World(fleet, 1), World(fleet, 1)
    squares = {name: [] for name in fleet.sensors if name not in skip}
    for time, tracks in network.run(map(alter, world.readings(seconds))):
        if change:
            change(time)
        for name in squares if time >= since else ():
            states = truth.truth(time)
            assert {track.target for track in tracks[name]} == set(states)
            squares[name] += [math.dist(track.state[:3], states[track.target][:3]) ** 2 for track in tracks[name]]
    return math.sqrt(max(np.mean(values) for values in squares.values()))


def dropped(network):
    return sum((member.filter.dropped for member in network.members.values()), Counter())


def silence(network, name):
    network.members[name].tick = lambda *_: []


@BOTH
@pytest.mark.parametrize("rule", ["metropolis", "chebyshev", "push_sum"])
def test_every_rule_tracks_at_30_percent_loss_past_a_dead_neighbour(name, rule):
    fleet = make_fleet(name, options={"consensus": rule}, network=LOSSY)
    network = Network(fleet, 0)
    assert errors(fleet, network=network, change=lambda time: time == 3 and silence(network, "s2"), skip=["s2"]) < 0.2


@pytest.mark.parametrize(
    "name",
    [
        "gaussian_particle",
        "local_ukf",
        "central_ukf",
        "central_mixture_kalman",
        "central_gaussian_mixture_ukf",
        "central_bootstrap",
        "central_gaussian_particle",
    ],
)
def test_the_baselines_track_with_no_prior(name):
    assert errors(make_fleet(name, "range_bearing", network=LOSSY)) < (0.4 if name == "local_ukf" else 0.2)


@pytest.mark.parametrize("rule", ["metropolis", "chebyshev", "push_sum"])
def test_when_half_the_nodes_die_the_rest_claim_only_what_they_know(rule):
    fleet = make_fleet("mixture_kalman", "position", {"rounds": 15, "consensus": rule}, network={"topology": "full"})
    network = Network(fleet, 0)
    dead = ["s0", "s1", "s2"]
    errors(fleet, network=network, change=lambda time: time == 2 and [silence(network, it) for it in dead], skip=dead)
    central = Network(make_fleet("central_ukf", "position", sensors={it: fleet.document["sensors"][it] for it in dead}))
    errors(central.fleet, network=central)
    node, ideal = network.members["s4"].filter.estimators["target"], central.members["s0"].filter.estimators["target"]
    assert node.contributors == 3
    assert node.posterior[1] == pytest.approx(ideal.posterior[1], rel=0.01, abs=1e-6)


@BOTH
def test_a_restarted_node_is_back_in_step_within_three_seconds(name):
    fleet = make_fleet(name, options={"rounds": 11}, target={"motion": "drifting", "height": 0})
    network = Network(fleet, 0)

    def restart(time):
        if time == 3:  # the best-ranked node, whose weights the others follow
            network.members["s0"] = Member(fleet, "s0", incarnation=1)

    assert errors(fleet, 8.0, since=6.0, network=network, change=restart) < 0.25
    banks = [member.filter.estimators["target"].bank for member in network.members.values()]
    assert all(np.array_equal(bank.weights, banks[0].weights) for bank in banks)
    assert np.ptp([bank.estimates() for bank in banks], axis=0).max() < 0.05


@BOTH
def test_skipped_beats_delay_and_duplicates_stall_nobody(name):
    fleet = make_fleet(name, network={"delay": 0.02, "jitter": 0.04, "duplicates": 0.2})
    network, random = Network(fleet, 0), np.random.default_rng(0)
    for member in network.members.values():
        member.tick = lambda now, tick=member.tick: tick(now) if random.random() < 0.6 else []
    assert errors(fleet, network=network) < 0.3


@BOTH
def test_several_targets_in_3d_from_moving_sensors_that_read_at_their_own_times(name):
    sensors = {
        f"r{number}": {"type": kind, "sigma": sigma, "simulation": {"rate": rate}}
        for number, (kind, sigma, rate) in enumerate([("range_bearing", [0.1, 0.02], 3.3), ("range", 0.1, 13)])
    }
    sensors |= {
        f"s{number}": {"type": "range", "sigma": 0.1, "position": place, "simulation": {"rate": 7}}
        for number, place in enumerate([[0, 0, 0], [10, 0, 8], [10, 10, 0], [0, 10, 8]])
    }
    sections = {"target": {"motion": "imm"}, "simulation": {"targets": {"a": {}, "b": {}}}}
    assert errors(make_fleet(name, sensors=sensors, area=[[0, 0, 0], [10, 10, 8]], network=LOSSY, **sections)) < 0.35


@BOTH
def test_utm_coordinates_change_nothing(name):
    target = {"motion": "turning", "acceleration_density": 0.05, "height": 0}
    near, far = (errors(make_fleet(name, shift=shift, target=target), 5.0) for shift in ((0, 0), (6e5, 5e6)))
    assert far == pytest.approx(near, abs=1e-4)


@BOTH
def test_wild_readings_are_dropped_and_counted(name):
    def spoil(reading):
        wild = reading.time > 2 and round(reading.time * 5) % 6 == int(reading.sensor[1])
        return replace(reading, values=(reading.values[0] + 100.0,)) if wild else reading

    network = Network(make_fleet(name), 0)
    assert errors(network.fleet, network=network, alter=spoil) < 0.2
    assert dropped(network)["reading: outlier"] == 29


@BOTH
def test_a_node_beyond_the_reach_of_the_rounds_still_tracks(name):
    sensors = {f"s{n}": {"type": "range_bearing", "sigma": [0.1, 0.02], "position": [50 * n, 0]} for n in range(6)}
    for sensor in sensors.values():
        sensor["max_range"] = 20
    path = {"type": "tour", "area": [[2, 2], [10, 10]]}
    links = {"topology": "radius", "radius": 60}
    fleet = make_fleet(
        name, "range", {"rounds": 1}, sensors=sensors, network=links, simulation={"targets": {"t": {"path": path}}}
    )
    assert errors(fleet, 14.0, since=6.0) < 0.7


@BOTH
@pytest.mark.parametrize("rule", ["metropolis", "push_sum"])
def test_a_neighbours_bad_messages_are_dropped_and_counted(name, rule):
    def shifted(values, sureness):  # of somewhere else
        statistics = sureness * values[: len(values) // 15 * 15].reshape(-1, 15)
        statistics[:, 1] += 30.0 * statistics[:, 5]
        statistics[:, 2] += 30.0 * statistics[:, 6]
        return np.append(statistics, values[statistics.size :])

    faults = {
        "not a number": lambda message: replace(message, values=message.values * np.nan),
        "wrong length": lambda message: replace(message, values=message.values[1:]),
        "no such round": lambda message: replace(message, round=-1),
        "too old or in the future": lambda message: replace(message, step=2**62),
        "not positive definite": lambda message: replace(message, values=np.append(-1e6 * message.values[:-1], 1.0)),
        "far from the track": lambda message: replace(message, values=shifted(message.values, 1.0)),
        "impossibly confident": lambda message: replace(message, values=shifted(message.values, 1e6)),
    }
    fleet = make_fleet(name, options={"consensus": rule, "rounds": 5})
    network, random = Network(fleet, 0), np.random.default_rng(0)
    liar = network.members["s2"].filter
    honest = liar.tick

    def lie(time):
        messages = honest(time)
        if time < 2:
            return messages
        spoil = list(faults.values())[random.integers(len(faults))]
        names = [Consensus(f"ghost {random.random()}", 0, 0, np.zeros(1))]
        return [spoil(it) if isinstance(it, Consensus) else it for it in messages] + names

    liar.tick = lie
    assert errors(fleet, network=network, skip=["s2"]) < 1.5 * errors(fleet)
    assert {f"message: {fault}" for fault in faults} <= set(dropped(network))


def test_check_explains_what_cannot_work():
    def objections(*arguments, **sections):
        fleet = make_fleet(*arguments, **sections)
        return " ".join(fleet.filter_type.objections(fleet.setup))

    assert objections("gaussian_mixture_ukf") == objections("local_ukf", "range_bearing") == ""
    assert "lower `rounds` or `rate`" in objections("mixture_kalman", "range", {"rounds": 45}, rate=100)
    assert "`glint: shared`" in objections("gaussian_mixture_ukf", "range", {"likelihood": "joint"})
    assert "s0" in objections("local_ukf")


@BOTH
def test_the_first_half_minute_of_a_uwb_recording(recordings, name):
    folder = recordings / "uwb_indoor_mid_0"
    fleet = load_fleet(folder / "fleet.yaml", name)
    log = read_log(folder / "readings.csv", fleet)
    snapshots = Network(fleet, 0).run(reading for reading in log if reading.time < log.start + 30)
    assert worst(score(snapshots, fleet, log, read_truth(folder / "truth.csv")).values()).rmse <= 0.25
