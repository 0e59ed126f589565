"""The sigmas of robots' sensors, against the noise that their readings were made with."""

from dataclasses import replace

import pytest
from circling import CAMERA, CHAIN, LANDMARKS, TRIO, circle, fleet_of, readings_of

from dist_tracking.calibration.robots import calibrate_robots
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.tally import Tally


def calibrated(fleet, readings):
    return calibrate_robots(fleet, Log(fleet, enumerate(readings), Tally("log"), str))


@pytest.mark.parametrize("guess", [[0.5, 0.1], [0.05, 0.01]], ids=["too large", "too small"])
def test_the_noise_is_found_from_either_side(guess):
    readings = readings_of(fleet_of(TRIO), TRIO, CHAIN, 40.0)
    found = calibrated(fleet_of(TRIO, entry=CAMERA | {"sigma": guess}, rate=2), readings)
    assert found["r1"].values == {"sigma": pytest.approx(CAMERA["sigma"], rel=0.15)}
    for name in ("r2", "r3"):  # each reads one robot, whose own error adds to the sensor's
        assert all(0.9 * real < sigma < 1.5 * real for sigma, real in zip(found[name].values["sigma"], CAMERA["sigma"]))


def test_a_mount_and_outliers_are_not_taken_for_noise():
    drives = {"r1": circle(0, 0)}
    readings = readings_of(fleet_of(drives), drives, [("r1", name) for name in LANDMARKS], 30.0)
    for index, reading in enumerate(readings):
        if reading.target != "r1":
            readings[index] = replace(
                reading, values=(reading.values[0] + 3.0 * (index % 23 == 0), reading.values[1] - 0.3)
            )
    mounted = CAMERA | {"sigma": [0.3, 0.1], "mount": {"rotation": [0, 0, 0.3]}}
    found = calibrated(fleet_of(drives, entry=mounted), readings)["r1"]
    assert found.values == {"sigma": pytest.approx(CAMERA["sigma"], rel=0.15)}
    assert found.results[0].outliers == pytest.approx(1 / 23, abs=0.015)


def test_a_robot_that_never_learns_its_heading_keeps_its_sigma():
    parked = {"r1": lambda _: (1.0, 2.0, 0.5, 0.0, 0.0)}
    fleet = fleet_of(parked, unknown=parked, entry=CAMERA | {"type": "range", "sigma": 0.1})
    found = calibrated(fleet, readings_of(fleet, parked, [("r1", name) for name in LANDMARKS], 10.0))["r1"]
    assert not found.values and "while it was `tracking`" in found.problem


def test_readings_from_one_place_move_a_sigma_little():
    parked = {"r1": lambda _: (1.0, 2.0, 0.5, 0.0, 0.0)}
    fleet = fleet_of(parked)
    found = calibrated(fleet, readings_of(fleet, parked, [("r1", "l1")], 20.0, noise=0.2))["r1"]
    assert found.results[0].after < 0.04 and 0.07 < found.values["sigma"][0] < 0.1
