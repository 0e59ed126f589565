"""Each usual fault is staged in rooms drawn at random, and must be named, with an edit that mends it."""

import re
from dataclasses import replace

import numpy as np
import pytest
import scenes
from scipy.optimize import least_squares

import dist_tracking
from dist_tracking.diagnosis.epochs import Epochs, by_channel
from dist_tracking.diagnosis.search import diagnose

NUMBER = r"(-?\d+\.?\d*)"


def diagnosis_of(scene, readings=None):
    setup = dist_tracking.load_fleet(scene.document).setup
    return diagnose(setup.table(readings or scene.readings()), setup)


@pytest.mark.parametrize(
    "fault",
    [
        *("swapped", "mistyped", "log_units", "fleet_units", "clockwise", "turned", "other_floor", "clock_off"),
        *("two_tags", "fast_vehicle", "weak_tag", "fast_and_wrong"),
    ],
)
def test_a_fault_is_named_and_no_good_sensor_is(fault):
    for seed in range(3):
        scene = scenes.draw(fault, seed)
        advice = diagnosis_of(scene).advice
        assert scenes.names_the_fault(scene, advice), advice
        assert set(re.findall(r"\ba\d\b", advice)) == set(scene.culprits)


@pytest.mark.parametrize("fault", ["healthy", "reports_seldom", "reports_unevenly"])
def test_sound_readings_get_no_diagnosis(fault):
    assert [diagnosis_of(scenes.draw(fault, seed)) for seed in range(12)] == [None] * 12


def test_one_reading_in_ten_may_be_an_outlier_without_hiding_a_swap_or_seeming_a_fault():
    random = np.random.default_rng(0)
    for fault in ("healthy", "swapped"):
        scene = scenes.draw(fault, 3)
        spoilt = [replace(each, values=(each.values[0] + 3.0 * (random.random() < 0.1),)) for each in scene.readings()]
        found = diagnosis_of(scene, spoilt)
        assert found is None if fault == "healthy" else scenes.names_the_fault(scene, found.advice)


def test_the_position_that_is_advised_is_the_true_one():
    for seed in range(3):
        scene = scenes.draw("mistyped", seed)
        advised = re.search(f"at x {NUMBER}, y {NUMBER}", diagnosis_of(scene).advice).groups()
        assert np.array(advised, float) == pytest.approx(scene.sensors[scene.culprits[0]]["position"][:2], abs=0.25)


def test_the_advised_yaw_and_the_key_for_clockwise_bearings_mend_the_fleet_file():
    scene = scenes.draw("clockwise", 0)
    scene.spoil = lambda name, time, value: [(name, time, 1.0 - value)]
    readings = scene.readings()
    advice = diagnosis_of(scene, readings).advice
    assert "`clockwise: true`" in advice
    for entry in scene.document["sensors"].values():
        entry["clockwise"] = True
        entry["yaw"] += float(re.search(f"add {NUMBER} to its `yaw`", advice)[1])
    assert diagnosis_of(scene, readings) is None
    outcome = scenes.outcome(scene, dist_tracking.track(dist_tracking.load_fleet(scene.document), readings))
    assert len(outcome.errors) > 0.9 * outcome.rows and not outcome.wrong


@pytest.mark.parametrize("lateness", [-2.3, 0.8, 6.0])
def test_a_clock_is_measured_to_a_twentieth_of_a_second(lateness):
    scene = scenes.draw("healthy", 0)
    scene.spoil = lambda name, time, value: [(name, time - lateness * (name == "a2"), value)]
    found = diagnosis_of(scene)
    assert (found.sensor, found.lateness) == ("a2", pytest.approx(lateness, abs=0.05))


def test_two_sensors_that_are_wrong_in_different_ways_get_no_one_blamed():
    scene = scenes.draw("healthy", 0)
    scene.spoil = lambda name, time, value: [(name, time, value + {"a0": 3.0, "a1": -1.5 * np.sin(time)}.get(name, 0))]
    found = diagnosis_of(scene)
    assert "no single usual cause" in found.advice and not found.sensor


def test_an_epochs_place_is_the_least_squares_one():
    scene = scenes.draw("healthy", 3)
    setup = dist_tracking.load_fleet(scene.document).setup
    epochs = Epochs.of(by_channel(setup.table(scene.readings())), setup)
    anchors = np.array([entry["position"] for entry in scene.sensors.values()])
    for rows, position in zip(epochs.rows[1:-1:7], epochs.fit().positions[1:-1:7]):

        def misfits(place, ranges=rows[:, 2]):
            return (np.linalg.norm(anchors - [*place, scenes.HEIGHT], axis=1) - ranges) / np.hypot(0.1, 0.01 * ranges)

        assert position[:2] == pytest.approx(least_squares(misfits, anchors.mean(axis=0)[:2]).x, abs=0.02)
