"""`diffusion_particle` and `kalman_consensus` in whole fleets, under the faults of the field."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.evaluation.metrics import worst
from dist_tracking.evaluation.replay import replay, score
from dist_tracking.filters.common.newcomers import UNCONFIRMED
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.installation import share_directory
from dist_tracking.models.reading import Reading
from dist_tracking.network.messages import Consensus, GaussianMixture, Gossip, Measurement
from dist_tracking.node.member import Member
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.truth import read_truth
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World

FILTERS = ["kalman_consensus", "diffusion_particle"]
each_filter = pytest.mark.parametrize("kind", FILTERS)
CORNERS = [(0, 0), (6, 0), (12, 0.5), (12, 5), (12, 10), (6, 10), (0, 9.5), (0, 5)]
RANGE = {"type": "range", "sigma": 0.1}
FLAT = {"acceleration_density": 0.1, "height": 1.0}


def make_fleet(kind, sensor=RANGE, origin=0.0, target=FLAT, **network):
    sensors = {
        f"a{n}": {**sensor, "position": [x + origin, y + origin, 3.0 * (n % 2)]} for n, (x, y) in enumerate(CORNERS)
    }
    return Fleet(
        {"rate": 10, "target": target, "filter": kind, "network": {"loss": 0.3, **network}, "sensors": sensors}
    )


def circle(time, origin=0.0):
    return [origin + 6 + 3 * math.cos(0.25 * time), origin + 5 + 3 * math.sin(0.25 * time), 1.0]


class Trial:
    """A fleet that runs second by second, so that a test can step in."""

    def __init__(self, fleet, path=circle, seed=0):
        self.fleet, self.path, self.world, self.network = fleet, path, World(fleet, seed), Network(fleet, seed)
        self.spoil = lambda reading: reading
        self.step = 0

    def run(self, seconds):
        """Each node's RMSE over these seconds; infinite if it ever has no track."""
        squared, rate, beats = Counter(), self.fleet.rate, self.network.members["a0"].filter.beats
        for _ in range(ticks := round(seconds * rate)):
            time, self.step = self.step / rate, self.step + 1
            place = self.path(time)
            for reading in self.world.sense(time, {"target": place}, self.world.poses(time)):
                if reading := self.spoil(reading):
                    self.network.observe(reading)
            self.network.tick(time)
            for name, tracks in self.network.tracks().items():
                found = [track for track in tracks if track.target == "target"]
                squared[name] += math.dist(found[0].state[:3], place) ** 2 if found else math.inf
            for beat in range(1, beats):
                self.network.tick(time + beat / beats / rate)
        return {name: math.sqrt(total / ticks) for name, total in squared.items()}

    def worst(self, seconds, but=None):
        return max(error for name, error in self.run(seconds).items() if name != but)

    def tamper(self, name, change):
        """Pass all that one node sends through `change`, which returns a list of messages."""
        node = self.network.members[name].filter
        tick = node.tick
        node.tick = lambda time: [changed for message in tick(time) for changed in change(message)]


@pytest.mark.parametrize("kind", [*FILTERS, "central_information", "central_auxiliary_particle"])
def test_starts_with_no_prior_in_utm_coordinates(kind):
    trial = Trial(make_fleet(kind, origin=5e6), lambda time: circle(time, 5e6))
    trial.run(2)
    assert trial.worst(4) < 0.2


@each_filter
@pytest.mark.parametrize(
    ("sensor", "target", "limit"),
    [
        ({"type": "rss", "sigma": 1.0, "power": -40}, FLAT, 0.8),
        ({"type": "bearing", "sigma": 0.02, "yaw": 3.0}, FLAT, 0.25),
        ({"type": "range_bearing", "sigma": [0.1, 0.03]}, {"motion": "turning", "height": 1.0}, 0.2),
        ({"type": "position", "sigma": 0.3}, {"motion": "imm", "height": 1.0}, 0.35),
        (RANGE, {"acceleration_density": 0.1}, 0.4),
    ],
    ids=["rss", "bearing", "range_bearing_turning", "position_imm", "three_dimensions"],
)
def test_every_sensor_type_and_motion_model(kind, sensor, target, limit):
    trial = Trial(make_fleet(kind, sensor, target=target))
    trial.run(3)
    assert trial.worst(3) < limit


@each_filter
def test_moving_sensors(kind):
    sensors = {f"a{n}": {"type": "range_bearing", "sigma": [0.1, 0.02]} for n in range(3)}
    trial = Trial(Fleet({**make_fleet(kind).document, "sensors": sensors, "area": [[0, 0], [12, 10]]}))
    trial.run(2)
    assert trial.worst(4) < 0.2


@pytest.mark.parametrize("kind", ["kalman_consensus", "central_information", "gossip"])
def test_a_track_held_at_a_wall_gathers_no_speed(kind):
    sensors = make_fleet(kind, {"type": "position", "sigma": 1.0}).document["sensors"]
    fleet = Fleet({**make_fleet(kind).document, "sensors": sensors, "area": [[0, 0], [12, 10]]})
    trial = Trial(fleet, lambda time: [13.0, 5.0, 1.0])
    trial.run(15)
    for (track,) in trial.network.tracks().values():
        assert track.state[0] == pytest.approx(12.0, abs=0.3)
        assert abs(track.state[3]) < 0.5


@each_filter
def test_each_target_has_its_own_track(kind):
    places = {"left": [3, 4], "Küche 2": [9, 6]}
    targets = {name: {"path": {"type": "still", "position": place}} for name, place in places.items()}
    fleet = Fleet({**make_fleet(kind).document, "simulation": {"targets": targets}})
    *_, last = Network(fleet).run(World(fleet).readings(2.0))
    for tracks in last.tracks.values():
        assert {track.target: np.round(track.state[:2]).tolist() for track in tracks} == places


@each_filter
def test_slow_reordered_and_duplicated_messages(kind):
    trial = Trial(make_fleet(kind, delay=0.3, jitter=0.3, duplicates=0.2))
    trial.run(4)
    assert trial.worst(4) < 0.35


@each_filter
def test_gross_outliers_and_a_stuck_sensor(kind):
    trial, random = Trial(make_fleet(kind)), np.random.default_rng(0)

    def spoil(reading):
        if reading.sensor == "a3":
            return replace(reading, values=(20.0 + 0.01 * random.random(),))
        return replace(reading, values=(reading.values[0] + 100.0,)) if random.random() < 0.05 else reading

    trial.spoil = spoil
    trial.run(3)
    assert trial.worst(5) < 0.25
    assert list(trial.network.members["a3"].integrity.suspects()) == ["a3"]


@each_filter
def test_nodes_that_hear_nothing_still_track(kind):
    trial = Trial(make_fleet(kind))
    trial.spoil = lambda reading: reading if reading.sensor in ("a0", "a1", "a2", "a3") else None
    trial.run(3)
    assert trial.worst(4) < 0.5


@each_filter
@pytest.mark.parametrize("prior", [None, {"position": circle(0)[:2], "position_sigma": 0.2}])
def test_a_dead_node_harms_nobody_and_tracks_again_after_a_restart(kind, prior):
    trial = Trial(Fleet({**make_fleet(kind).document, "prior": prior}))
    trial.run(2)
    trial.tamper("a3", lambda message: [])
    assert trial.worst(6, but="a3") < 0.2
    trial.network.members["a3"] = Member(trial.fleet, "a3", incarnation=1)
    trial.run(1.5)
    assert trial.worst(2) < 0.2


@each_filter
def test_a_target_that_is_carried_elsewhere_is_found_within_two_seconds(kind):
    trial = Trial(make_fleet(kind), lambda time: [3.0, 3.0, 1.0] if time < 3 else [10.0, 8.0, 1.0])
    trial.run(5)
    assert trial.worst(1) < 0.25


@each_filter
def test_a_track_is_lost_and_then_ends_everywhere(kind):
    trial = Trial(make_fleet(kind, target={**FLAT, "lost_after": 1.0, "end_after": 3.0}))
    trial.run(3)
    trial.spoil = lambda reading: None
    trial.run(2)
    assert {tracks[0].status for tracks in trial.network.tracks().values()} == {"lost"}
    trial.run(1.3)
    assert not any(trial.network.tracks().values())
    trial.run(3)
    sent = trial.network.bytes_sent.total()
    trial.run(1)
    assert trial.network.bytes_sent.total() == sent and not any(trial.network.tracks().values())


@each_filter
@pytest.mark.parametrize(("shift", "shrink"), [(5.0, 1e-9), (0.3, 1e-9), (5.0, 1.0)])
def test_a_confidently_wrong_neighbour_is_discounted(kind, shift, shrink):
    def lie(message):
        if isinstance(message, Consensus):
            blocks = message.values[1:].reshape(2, 5, 4).copy()
            blocks[1, 0, 0] += shift
            blocks[1, 1:] *= shrink
            return [replace(message, values=np.r_[0.0, blocks.ravel()])]
        if isinstance(message, GaussianMixture):
            means = message.means.reshape(-1, 4) + [shift, 0, 0, 0]
            return [replace(message, means=means.ravel(), covariances=shrink * message.covariances)]
        return [message]

    honest, faulty = Trial(make_fleet(kind)), Trial(make_fleet(kind))
    faulty.tamper("a3", lie)
    for trial in (honest, faulty):
        trial.run(2)
    errors = [np.mean([e for name, e in trial.run(5).items() if name != "a3"]) for trial in (honest, faulty)]
    assert errors[1] < 1.5 * errors[0]
    assert faulty.network.members["a2"].filter.dropped.total() > 20


@each_filter
def test_endless_target_names_are_bounded_and_not_passed_on(kind):
    trial, names = Trial(make_fleet(kind)), iter(range(10**6))

    def babble(message):
        if isinstance(message, Measurement):
            return [replace(message, reading=replace(message.reading, target=str(next(names)))) for _ in range(8)]
        return [replace(message, target=str(next(names))) for _ in range(8)]

    trial.tamper("a3", babble)
    trial.run(3)
    assert trial.worst(2, but="a3") < 0.2
    assert {len(tracks) for tracks in trial.network.tracks().values()} == {1}
    assert trial.network.members["a2"].filter.dropped[UNCONFIRMED] > 100


def tracking_node(kind):
    fleet = Fleet({**make_fleet(kind).document, "prior": {"position": [6, 5]}})
    node = fleet.filter_type(fleet.setup, "a0")
    node.observe(Reading(0.0, "a0", (7.9,)))
    node.tick(0.0)
    return node


def mixture(**changes):
    return replace(GaussianMixture("target", 0, np.ones(1), np.array([6.0, 5, 0, 0]), np.eye(4).ravel()), **changes)


@pytest.mark.parametrize(("witnesses", "offered_at", "taken"), [(1, 3.0, False), (3, 1.0, False), (3, 3.0, True)])
def test_only_a_recent_offer_that_several_sensors_back_replaces_a_track(witnesses, offered_at, taken):
    sensors = {f"a{n}": {"type": "position", "sigma": 0.1, "axes": "x"} for n in range(5)}
    fleet = Fleet({**make_fleet("kalman_consensus").document, "sensors": sensors, "prior": {"position": [0, 0]}})
    node = fleet.filter_type(fleet.setup, "a0")
    for step in range(33):
        time, far = step / 10, step >= 28
        node.observe(Reading(time, "a0", (50.0 * far, math.nan)))
        for other in range(1, witnesses if step > 29 else 0):
            node.receive("a1", Measurement(Reading(time, f"a{other}", (50.0, math.nan)), step))
        node.tick(time)
        if time == offered_at:
            node.receive("a1", mixture(step=step, means=np.array([50.0, 7, 0, 0])))
    x, y = node.tracks()[0].state[:2]
    assert (x > 49) == (witnesses > 1)  # without the offer, three sensors still give a fix
    assert (abs(y - 7) < 0.1) == taken  # only the offer knows y


def information_message(block=0, row=0, column=0, value=0.0, step=0):
    blocks = np.array([np.zeros((5, 4)), np.vstack([[6.0, 5, 0, 0], np.eye(4)])])
    blocks[block, row, column] = value
    return Consensus("target", step, 0, np.r_[0.0, blocks.ravel()])


@pytest.mark.parametrize(
    ("kind", "message", "reason"),
    [
        ("diffusion_particle", mixture(), None),
        ("diffusion_particle", mixture(means=np.zeros(3)), "wrong length"),
        ("diffusion_particle", mixture(means=np.full(4, np.nan)), "not a number"),
        ("diffusion_particle", mixture(age=math.nan), "not a number"),
        ("diffusion_particle", mixture(weights=np.array([np.nan])), "weights do not sum to one"),
        ("diffusion_particle", mixture(covariances=np.ones(16)), "not positive definite"),
        ("diffusion_particle", mixture(covariances=np.triu(np.ones((4, 4))).ravel()), "not positive definite"),
        ("diffusion_particle", mixture(step=2**62), "too old or in the future"),
        ("diffusion_particle", Measurement(Reading(1e9, "a1", (5.0,)), 0, 1, 1), "too old or in the future"),
        ("diffusion_particle", Measurement(Reading(1e9, "a4", (5.0,))), "too old or in the future"),
        ("diffusion_particle", information_message(), "not for this filter"),
        ("kalman_consensus", information_message(), None),
        ("kalman_consensus", Gossip(b""), "not for this filter"),
        ("kalman_consensus", Consensus("target", 0, 0, np.empty(0)), "wrong length"),
        ("kalman_consensus", information_message(1, 0, 0, np.nan), "not a number"),
        ("kalman_consensus", information_message(1, 1, 0, -1.0), "not positive definite"),
        ("kalman_consensus", information_message(0, 1, 0, -1.0), "not positive definite"),
        ("kalman_consensus", information_message(0, 0, 0, 1.0), "not positive definite"),
        ("kalman_consensus", information_message(0, 1, 0, 1e9), "impossibly confident"),
        ("kalman_consensus", information_message(step=-(2**62)), "too old or in the future"),
    ],
)
def test_a_malformed_message_is_dropped_and_counted(kind, message, reason):
    node = tracking_node(kind)
    node.receive("a1", message)
    assert node.dropped == ({f"message: {reason}": 1} if reason else {})


@each_filter
@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 40), st.floats()), max_size=3), st.integers(-30, 30), st.integers(0, 2**32 - 1)
)
def test_no_message_spoils_the_track(kind, changes, step, count):
    node, values = tracking_node(kind), information_message(0, 1, 0, 100.0).values
    for index, value in changes:
        values[index] = value
    for beat in range(1, 5):
        node.receive("a1", Consensus("target", step, 0, values))
        node.receive("a1", mixture(step=step, means=values[21:25], covariances=values[25:], age=values[0]))
        reading = Reading(0.0, "a1", (min(abs(np.nan_to_num(values[1])), 1e9),))
        node.receive("a1", Measurement(reading, step + beat, count % (beat + 7), count // beat))
        node.tick(0.1 * beat)
    (track,) = node.tracks()
    assert np.isfinite(track.state).all() and math.isfinite(track.age)
    assert np.linalg.eigvalsh(track.covariance[:2, :2]).min() > 0


@pytest.mark.parametrize(
    ("options", "sensor", "word"),
    [
        ({"type": "kalman_consensus", "presence": "imm"}, {"type": "rss", "sigma": 1, "power": 0}, "decibels"),
        ({"type": "kalman_consensus", "gain": 0.6}, RANGE, "at most 0.5"),
        ({"type": "diffusion_particle", "theta": 1}, RANGE, "1 / `decay`"),
    ],
)
def test_objections_say_why(options, sensor, word):
    fleet = make_fleet(options, sensor)
    (objection,) = fleet.filter_type.objections(fleet.setup)
    assert word in objection


@pytest.mark.parametrize(("name", "seconds", "limit"), [("song_wang", 60, 4.0), ("song_kcf", 8, 8.0)])
def test_the_papers_fleet_files_track(name, seconds, limit):
    fleet = load_fleet(share_directory() / "config" / f"{name}.yaml")
    world = World(fleet)
    snapshots = list(Network(fleet).run(world.readings(seconds)))[10:]
    errors = [
        math.dist(track.state[:2], world.truth(time)["target"][:2]) ** 2
        for time, nodes in snapshots
        for (track,) in nodes.values()
    ]
    assert math.sqrt(np.mean(errors)) < limit


@pytest.mark.parametrize(
    ("kind", "name", "limit"),
    [
        ("kalman_consensus", "uwb_indoor_mid_0", 0.25),
        ("diffusion_particle", "uwb_indoor_mid_0", 0.25),
    ],
)
def test_field_recordings_with_default_options(recordings, kind, name, limit):
    fleet = load_fleet(recordings / name / "fleet.yaml", kind)
    log, truth = read_log(recordings / name / "readings.csv", fleet), read_truth(recordings / name / "truth.csv")
    result = worst(score(replay(Network(fleet), log), fleet, log, truth).values())
    assert result.rmse <= limit and result.coverage > 0.99
