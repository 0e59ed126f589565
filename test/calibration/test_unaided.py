"""Calibration with no truth, on readings that are made here from the textbook equations."""

import math

import numpy as np
import pytest
from scipy.linalg import orthogonal_procrustes

from dist_tracking.calibration import walk
from dist_tracking.calibration.unaided import calibrate_unaided
from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.models.reading import Reading
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.tally import Tally

ROOM = np.array([[0, 0, 1.5], [6, -1, 0.5], [12, 0, 1.5], [12, 8, 0.5], [6, 9, 1.5], [0, 8, 0.5]])
OFFSETS = np.array([0.1, 0.35, 0.2, -0.05, 0.3, 0.15])
NAMES = [f"a{index}" for index in range(len(ROOM))]
TIMES = np.arange(0.0, 60.0, 0.2)


def loops(times, phase=0.0):
    return np.column_stack([6 + 5.5 * np.sin(0.21 * times + phase), 4 + 3.7 * np.sin(0.34 * times), 1 + 0 * times])


def still(times):
    return np.tile([4.0, 3.0, 1.0], (len(times), 1))


def fleet_of(positions=ROOM, height=1.0, **keys):
    entry = {"type": "range", "sigma": 0.1} | keys
    sensors = {name: entry | {"position": list(map(float, place))} for name, place in zip(NAMES, positions)}
    return Fleet({"version": 1, "target": {} if height is None else {"height": height}, "sensors": sensors})


def distances(path, anchors=ROOM):
    return np.linalg.norm(path[:, None] - anchors, axis=2)


def noisy(values, sigma=0.04, seed=0):
    return values + np.random.default_rng(seed).normal(0.0, sigma, values.shape)


def readings_of(values, times=TIMES, target="tag"):
    rows = zip(times.tolist(), values.tolist())
    return [Reading(time, name, (value,), target) for time, row in rows for name, value in zip(NAMES, row)]


def fit(fleet, readings):
    return calibrate_unaided(Log(fleet, enumerate(readings), Tally("log"), str))


def new(findings, key, default=math.nan):
    return np.array([each.values.get(key, default) for each in findings.calibrations.values()])


def guessed(anchors=ROOM, axes=(1, 1, 0), seed=1):
    return anchors + np.random.default_rng(seed).normal(0.0, 0.5, anchors.shape) * axes


def misplacement(ours, theirs):
    ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    return np.sqrt(np.mean(np.sum((ours @ orthogonal_procrustes(ours, theirs)[0] - theirs) ** 2, axis=1)))


def test_offsets_scale_and_noise_despite_outliers_and_a_blocked_spell():
    ranges = noisy(1.05 * distances(loops(TIMES)) + OFFSETS)
    ranges[::17, 2] += 5.0
    ranges[100:140, 4] += 0.8
    found = fit(fleet_of(sigma=0.5), readings_of(ranges))
    assert new(found, "scale") == pytest.approx(1.05, abs=found.calibrations["a0"].deviations["scale"])
    assert found.calibrations["a0"].deviations["scale"] < 0.01
    assert new(found, "offset") == pytest.approx(OFFSETS, abs=0.04)
    assert np.median(new(found, "sigma")) == pytest.approx(0.05, abs=0.02)


def test_rough_anchors_are_placed_in_the_frame_nearest_to_the_guesses():
    guesses = guessed()
    found = fit(fleet_of(guesses, position_sigma=0.5), readings_of(noisy(distances(loops(TIMES)) + OFFSETS)))
    places = new(found, "position")
    assert misplacement(places[:, :2], ROOM[:, :2]) < 0.06 and np.all(places[:, 2] == ROOM[:, 2])
    assert places.mean(axis=0) == pytest.approx(guesses.mean(axis=0), abs=0.005)
    turn = orthogonal_procrustes(*(each[:, :2] - each[:, :2].mean(axis=0) for each in (places, guesses)))[0]
    assert turn == pytest.approx(np.eye(2), abs=0.002)
    assert np.all(new(found, "position_sigma") < 0.2)
    assert "one known distance" in found.calibrations["a0"].undetermined["scale"]


def test_two_surveyed_anchors_give_the_frame_and_the_scale():
    guesses = guessed()
    guesses[[0, 3]] = ROOM[[0, 3]]
    fleet = fleet_of(guesses, position_sigma=0.5)
    for name in ("a0", "a3"):
        del fleet.document["sensors"][name]["position_sigma"]
    found = fit(fleet, readings_of(noisy(1.07 * distances(loops(TIMES)))))
    assert new(found, "scale") == pytest.approx(1.07, abs=0.01)
    assert np.array(list(found.applied_to(fleet).fixed_xy.values())) == pytest.approx(ROOM[:, :2], abs=0.12)
    assert "position" not in found.values["a0"]


def test_in_three_dimensions():
    anchors, path = ROOM + np.outer([1, 0, 1, 0, 1, 0], [0, 0, 3.5]), loops(TIMES)
    path[:, 2] = 2.5 + 2.0 * np.sin(0.53 * TIMES)
    fleet = fleet_of(guessed(anchors, (1, 1, 1)), None, position_sigma=0.5)
    found = fit(fleet, readings_of(noisy(distances(path, anchors) + 0.2, 0.03)))
    assert misplacement(new(found, "position"), anchors) < 0.12


@pytest.mark.parametrize("keys", [{}, {"position_sigma": 0.5}])
def test_a_still_tag_changes_nothing(keys):
    found = fit(fleet_of(**keys), readings_of(noisy(distances(still(TIMES)) + OFFSETS, 0.1)))
    left = found.calibrations["a0"].undetermined
    assert not found.values and left.keys() == {"scale", "offset", "sigma", *["position"] * bool(keys)}
    assert "carry one all over" in left["offset"]


@pytest.mark.parametrize("sigmas", [[0.3] * 6, [0.1, 0.1, 0.4, 0.1, 0.1, 0.1]])
def test_noisy_sensors_get_a_larger_sigma(sigmas):
    found = fit(fleet_of(), readings_of(noisy(distances(loops(TIMES)), np.array(sigmas))))
    assert new(found, "sigma", 0.1) == pytest.approx(sigmas, rel=0.2)


def test_a_file_that_is_right_is_confirmed():
    found = fit(fleet_of(offset=0.2), readings_of(noisy(distances(loops(TIMES)) + 0.2, 0.1)))
    assert not found.values and {"offset", "sigma"} <= set(found.calibrations["a0"].confirmed)


def test_ranges_between_anchors_place_them_with_no_walk():
    apart = noisy(np.tile(distances(ROOM), (5, 1, 1)), 0.02)
    readings = [
        Reading(float(time), NAMES[one], (apart[time, one, other],), NAMES[other])
        for time, one, other in np.ndindex(apart.shape)
        if one < other
    ]
    found = fit(fleet_of(guessed(), position_sigma=0.5), readings)
    assert misplacement(new(found, "position")[:, :2], ROOM[:, :2]) < 0.08


def test_a_tag_may_have_the_same_id_as_an_anchor():
    found = fit(fleet_of(), readings_of(noisy(distances(loops(TIMES)) + OFFSETS), target="a1"))
    assert new(found, "offset") == pytest.approx(OFFSETS, abs=0.03)


def test_a_straight_walk_cannot_tell_on_which_side_of_it_an_anchor_is():
    path = np.linspace([0.5, 0.7, 1.0], [11.5, 7.0, 1.0], len(TIMES))
    fleet = fleet_of(guessed(), position_sigma=0.5)
    found = fit(fleet, readings_of(noisy(distances(path) + OFFSETS)))
    assert "straight line" in found.remarks[0]
    assert all("position" in found.calibrations[name].undetermined for name in ("a0", "a3"))


def test_powers_and_exponent_from_two_unlike_tags():
    powers, readings = np.array([-70.0, -62, -75, -68, -66, -73]), []
    for seed, (tag, gain) in enumerate({"strong": 4.0, "weak": -4.0}.items()):
        strengths = powers + gain - 28.0 * np.log10(distances(loops(TIMES, 2.0 * seed)))
        readings += readings_of(noisy(strengths, 2.0, seed), target=tag)
    found = fit(fleet_of(type="rss", power=-59, sigma=6.0), readings)
    assert new(found, "exponent") == pytest.approx(2.8, abs=0.2)
    assert new(found, "power") == pytest.approx(powers, abs=2.0)
    assert [remark.split()[0] for remark in found.remarks] == ["strong", "weak"]


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_yaws(sign):
    yaws, apart = np.array([2.3, -1.2, 0.7, 3.0, -2.4, 1.5]), loops(TIMES)[:, None] - ROOM
    bearings = sign * noisy(np.arctan2(apart[..., 1], apart[..., 0]) - yaws, 0.02)
    found = fit(fleet_of(type="bearing", sigma=0.02, clockwise=sign < 0), readings_of(bearings[::4], TIMES[::4]))
    assert new(found, "yaw") == pytest.approx(yaws, abs=0.01)


def test_bearings_that_count_the_other_way_are_not_passed_off_as_yaws():
    apart = loops(TIMES)[:, None] - ROOM
    bearings = -noisy(np.arctan2(apart[..., 1], apart[..., 0]) - np.arange(6), 0.02)
    with pytest.raises(InputError, match="clockwise"):
        fit(fleet_of(type="bearing", sigma=0.02), readings_of(bearings[::4], TIMES[::4]))


def test_sensors_that_move_around_a_still_tag():
    readings = []
    for index, name in enumerate(NAMES):
        path = loops(TIMES + 9.0 * index, index)
        ranges = noisy(np.linalg.norm(path - still(TIMES), axis=1) + OFFSETS[index], seed=index)
        readings += [Reading(t, name, (value,), position=tuple(at)) for t, value, at in zip(TIMES, ranges, path)]
    fleet = Fleet({"target": {"height": 1.0}, "sensors": {name: {"type": "range", "sigma": 0.1} for name in NAMES}})
    assert new(fit(fleet, readings), "offset") == pytest.approx(OFFSETS, abs=0.03)


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [(lambda ranges: ranges[:, [0, 1, 4, 3, 2, 5]], "a2 and a4 seem to be swapped"), (lambda r: r / 0.3048, "feet")],
)
def test_a_mix_up_is_refused(spoil, advice):
    with pytest.raises(InputError, match=advice):
        fit(fleet_of(guessed(), position_sigma=0.5), readings_of(spoil(noisy(distances(loops(TIMES))))))


def test_of_a_long_log_the_part_that_moves_is_kept(monkeypatch):
    monkeypatch.setattr(walk, "MOST_SECONDS", 80.0)
    times = np.arange(0.0, 600.0, 0.5)
    path = loops(times.clip(400.0, 460.0))
    found = fit(fleet_of(), readings_of(noisy(distances(path) + OFFSETS), times))
    assert len(found.calibrations["a0"].results[0].residuals) <= 160
    assert new(found, "offset") == pytest.approx(OFFSETS, abs=0.04)


def test_the_anchors_of_a_real_room(recordings):
    true = load_fleet(recordings / "uwb_indoor_mid_0/fleet.yaml")
    anchors = np.array([sensor.position for sensor in true.sensors.values()])
    entry = {"type": "range", "sigma": 0.1, "position_sigma": 0.5}
    sensors = {name: entry | {"position": place} for name, place in zip(true.sensors, guessed(anchors).tolist())}
    found = calibrate_unaided(
        read_log(recordings / "uwb_indoor_mid_0/readings.csv", Fleet(true.document | {"sensors": sensors}))
    )
    assert misplacement(new(found, "position"), anchors) < 0.1


def test_real_anchors_far_from_the_tag_are_left_alone(recordings):
    folder = recordings / "uwb_outdoor_los_b3"
    found = calibrate_unaided(read_log(folder / "readings.csv", load_fleet(folder / "fleet.yaml")))
    assert not found.values and "between the sensors" in found.calibrations["a3"].undetermined["offset"]


@pytest.mark.parametrize("count", [4, 6])
def test_a_misplaced_anchor_is_named_and_spoils_no_other(count):
    kept = [0, 2, 3, 5, 1, 4][:count]
    wrong = ROOM[kept] + np.outer(np.arange(count) == 2, [1.5, -1.5, 0.0])
    found = fit(fleet_of(wrong), readings_of(noisy(distances(loops(TIMES)) + OFFSETS)[:, kept]))
    assert "position looks wrong" in found.calibrations["a2"].problem and "a2" not in found.values
    assert np.delete(new(found, "offset") - OFFSETS[kept], 2) == pytest.approx(0.0, abs=0.04)


def test_an_anchor_misplaced_along_its_line_of_sight_shows_as_an_unusual_offset():
    wrong = ROOM + np.outer(np.arange(6) == 3, [1.5, 1.5, 0.0])
    own = fit(fleet_of(wrong), readings_of(noisy(distances(loops(TIMES))))).calibrations["a3"]
    assert "position" in (own.problem or own.notes[0])


def test_an_anchor_that_is_often_blocked_keeps_the_offset_of_its_clear_path():
    ranges = noisy(distances(loops(TIMES)) + OFFSETS)
    ranges[50:170, 1] += 0.2 + np.random.default_rng(0).exponential(0.6, 120)
    found = fit(fleet_of(), readings_of(ranges))
    assert new(found, "offset") == pytest.approx(OFFSETS, abs=0.05) and new(found, "sigma", 0.1).max() < 0.3


def test_a_wrong_height_is_refused():
    with pytest.raises(InputError, match=r"`height` does not fit: .* about 1\.[0-2] m"):
        fit(fleet_of(height=5.0), readings_of(noisy(distances(loops(TIMES)) + OFFSETS)))
