import copy
import math
import re

import numpy as np
import pytest

from dist_tracking.calibration.fit import deviation
from dist_tracking.calibration.samples import pair, positions_at
from dist_tracking.calibration.sensors import calibrate
from dist_tracking.cli.main import main
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.models.reading import Reading
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.truth import Truth, read_truth
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World

CORNERS = [[0, 0, 2], [12, 0, 2], [12, 9, 2], [0, 9, 2], [6, 9, 2]]
OFFSETS = [0.1, 0.3, -0.1, 0.2, 0.25]
UWB = {
    f"a{index}": {"type": "range", "position": corner, "sigma": 0.05, "scale": 1.02, "offset": offset}
    for index, (corner, offset) in enumerate(zip(CORNERS, OFFSETS))
}
BLANK = {"sigma": 1.0, "scale": 1.0, "offset": 0.0, "power": -50.0, "exponent": 2.0, "yaw": 0.0}


def fitted(sensors, positions=None, duration=100.0, **simulation):
    """What `calibrate` makes of a simulation of `sensors`, told only their types and (perhaps wrong) positions."""
    document = {"rate": 4, "target": {"height": 1.0}, "sensors": sensors, "simulation": simulation}
    world, times = World(Fleet(document)), np.arange(0.0, duration + 0.1, 0.25)
    truth = Truth({"target": np.array([[time, *world.truth(time)["target"][:3]] for time in times]).T})
    told = copy.deepcopy(sensors)
    for name, entry in told.items():
        entry |= {key: BLANK[key] for key in BLANK if isinstance(entry.get(key), int | float)}
        entry |= {"position": positions[name]} if name in (positions or {}) else {}
    fleet = Fleet(document | {"sensors": told})
    return calibrate(fleet, pair(fleet, world.readings(duration), truth))


def values(calibrations, key):
    return [calibration.values[key] for calibration in calibrations.values()]


def standing(*spots):
    return {"target": {"path": {"type": "waypoints", "points": list(spots), "pause": 25, "speed": 1e3}}}


def test_ranges_are_fitted_through_a_tenth_of_wild_readings():
    found = fitted(UWB, noise={"type": "mixture", "components": [{"weight": 9}, {"weight": 1, "mean": 5, "sigma": 2}]})
    assert values(found, "scale") == pytest.approx([1.02] * 5, abs=0.004)
    assert values(found, "offset") == pytest.approx(OFFSETS, abs=0.03)
    assert values(found, "sigma") == pytest.approx([0.05] * 5, rel=0.15)
    assert [calibration.results[0].outliers for calibration in found.values()] == pytest.approx([0.1] * 5, abs=0.05)
    assert not any(calibration.problem for calibration in found.values())


def test_signal_strength_is_fitted():
    ble = {"type": "rss", "sigma": 3.0, "exponent": 2.8}
    found = fitted({f"b{i}": ble | {"position": corner, "power": -60.0 - 2 * i} for i, corner in enumerate(CORNERS)})
    assert values(found, "exponent") == pytest.approx([2.8] * 5, abs=0.25)
    assert values(found, "power") == pytest.approx([-60, -62, -64, -66, -68], abs=2.0)
    assert values(found, "sigma") == pytest.approx([3.0] * 5, rel=0.12)


def test_yaw_moving_sensors_and_sensors_with_two_columns():
    found = fitted(
        {
            "camera": {"type": "bearing", "position": [0, 0], "sigma": 0.02, "yaw": math.pi - 0.005},
            "radar": {"type": "range_bearing", "position": [12, 9], "sigma": [0.1, 0.01], "yaw": -1.0, "offset": 0.5},
            "robot": {"type": "range", "sigma": 0.1, "offset": -0.2},
            "gate": {"type": "position", "sigma": [0.3, 0.6]},
        }
    )
    assert found["camera"].values == pytest.approx({"yaw": math.pi - 0.005, "sigma": 0.02}, abs=0.003)
    assert found["radar"].values["yaw"] == pytest.approx(-1.0, abs=0.002)
    assert found["radar"].values["sigma"] == pytest.approx([0.1, 0.01], rel=0.15)
    assert [found[name].values["offset"] for name in ("radar", "robot")] == pytest.approx([0.5, -0.2], abs=0.05)
    assert found["gate"].values["sigma"] == pytest.approx([0.3, 0.6], rel=0.15)


def test_a_bias_is_not_hidden_in_a_yaw_that_the_log_overrides():
    sensors = {"turret": {"type": "bearing", "position": [0, 0], "sigma": 0.01}}
    fleet, times = Fleet({"target": {"height": 1.0}, "sensors": sensors}), np.arange(40.0)
    truth = Truth({"target": np.array([[0.0, 40.0], [5.0, 5.0], [0.0, 0.0], [1.0, 1.0]])})
    readings = [Reading(time, "turret", (0.2 - 0.01 * time,), yaw=0.01 * time) for time in times]
    found = calibrate(fleet, pair(fleet, readings, truth))["turret"]
    assert "yaw" not in found.values and found.values["sigma"] >= 0.2 and "too high by 0.2" in found.notes[0]


@pytest.mark.parametrize("scale", [1.15, 100.0])
def test_a_sensor_of_another_make_keeps_its_own_scale(scale):
    found = fitted(UWB | {"a0": UWB["a0"] | {"scale": scale}})
    assert values(found, "scale") == pytest.approx([scale] + [1.02] * 4, abs=0.006)
    assert not any(calibration.problem for calibration in found.values())


def test_one_spot_gives_offsets_and_leaves_the_scale_shared():
    found = fitted(UWB, targets=standing([4, 3]))
    assert np.ptp(values(found, "scale")) < 0.002 and values(found, "scale")[0] == pytest.approx(1.0, abs=0.03)
    for (name, calibration), corner in zip(found.items(), CORNERS):
        distance, fit = math.dist(corner, (4, 3, 1)), calibration.values
        assert fit["scale"] * distance + fit["offset"] == pytest.approx(
            1.02 * distance + UWB[name]["offset"], abs=0.025
        )
        assert "fewer than 3 places" in calibration.notes[0]


def test_four_spots_give_the_scale():
    found = fitted(UWB, targets=standing([1, 1], [11, 1], [11, 8], [2, 7]))
    assert values(found, "scale") == pytest.approx([1.02] * 5, abs=0.004)
    assert values(found, "offset") == pytest.approx(OFFSETS, abs=0.035)


@pytest.mark.parametrize("wrong", [{"a4": [6.4, 9, 2]}, {"a1": [21, 0, 2]}, {"a0": CORNERS[2], "a2": CORNERS[0]}])
def test_a_misplaced_sensor_is_found_and_spoils_no_other(wrong):
    found = fitted(UWB, wrong)
    assert {name for name, calibration in found.items() if calibration.problem} == set(wrong)
    for name, calibration in found.items():
        if name in wrong:
            assert calibration.misplaced[:2] == pytest.approx(UWB[name]["position"][:2], abs=0.15)
        else:
            assert calibration.values["offset"] == pytest.approx(UWB[name]["offset"], abs=0.03)


def test_slow_biases_are_not_taken_for_a_wrong_position():
    assert not any(calibration.problem for calibration in fitted(UWB, noise="field").values())


def test_silent_and_stuck_sensors_are_left_alone():
    stuck = {"scale": 1e-9, "offset": 4.0, "sigma": 1e-9}
    found = fitted(UWB | {"a0": UWB["a0"] | {"max_range": 0.5}, "a1": UWB["a1"] | stuck})
    assert "fewer than 10" in found["a0"].problem and "do not follow" in found["a1"].problem
    assert found["a2"].values["scale"] == pytest.approx(1.02, abs=0.004)


def test_truth_bridges_a_long_gap_only_at_one_spot():
    path = np.array([[0, 1, 1, 0], [30, 1, 1, 0], [40, 5, 1, 0], [41, 6, 1, 0]], dtype=float).T
    xs = positions_at(path, np.array([-1.0, 0.0, 15.0, 35.0, 40.0, 40.5, 42.0]))[:, 0]
    assert xs == pytest.approx([math.nan, 1, 1, math.nan, 5, 5.5, math.nan], nan_ok=True)


def test_the_deviation_is_a_gaussian_s_own_and_survives_rounding():
    noise = np.random.default_rng(0).normal(0.0, 0.6, 20_000)
    assert deviation(noise, 0.01) == pytest.approx(0.6, rel=0.02)
    assert deviation(np.round(noise), 0.5) == pytest.approx(np.round(noise).std(), rel=0.05)
    assert deviation(np.zeros(10), 0.01) == 0.01


def test_sigma_grows_until_the_slow_part_is_the_filters_share_of_it():
    noise = {"type": "field", "white": 1, "bias": 3, "shared_bias": 0, "shared_scale": 0}
    found = fitted(UWB, duration=300.0, noise=noise)
    # A mean of 8 readings has the variance 0.15² + 0.05² / 8, and the filter gives it (0.45² + (1 - 0.45²) / 8) sigma².
    assert np.mean(values(found, "sigma")) == pytest.approx(
        math.sqrt((0.15**2 + 0.05**2 / 8) / (0.45**2 + (1 - 0.45**2) / 8)), rel=0.15
    )


def test_a_calibration_carries_over_to_another_recording(recordings, tmp_path):
    walk, run = recordings / "uwb_indoor_mid_0", recordings / "uwb_indoor_fast_0"
    bare, new = tmp_path / "bare.yaml", tmp_path / "new.yaml"
    bare.write_text(re.sub(r" +(scale|offset):.*\n", "", (run / "fleet.yaml").read_text()))
    assert main(["calibrate", str(bare), f"{walk}/readings.csv", f"--truth={walk}/truth.csv", f"--out={new}"]) == 0

    def rmse(path):
        fleet = load_fleet(path, "central")
        snapshots = list(Network(fleet).run(read_log(run / "readings.csv", fleet)))[100:]
        truth = read_truth(run / "truth.csv").at("target", [snapshot.time for snapshot in snapshots])
        errors = np.array([snapshot.tracks["a0"][0].state[:2] for snapshot in snapshots]) - truth[:, :2]
        return np.sqrt(np.nanmean(np.sum(errors**2, axis=1)))

    assert rmse(new) < 1.1 * rmse(run / "fleet.yaml") < rmse(bare)


@pytest.mark.parametrize("name", ["uwb_outdoor_los_a2", "ble_office_straight_01"])
def test_real_sensors_are_flagged_only_when_misplaced(recordings, name):
    fleet = load_fleet(recordings / name / "fleet.yaml")
    log, truth = list(read_log(recordings / name / "readings.csv", fleet)), read_truth(recordings / name / "truth.csv")

    def flagged(fleet):
        return [name for name, found in calibrate(fleet, pair(fleet, log, truth)).items() if found.problem]

    assert flagged(fleet) == []
    if "a5" in fleet.sensors:  # seen mostly from one side, where a shift looks much like an offset
        document = copy.deepcopy(fleet.document)
        document["sensors"]["a5"]["position"][0] += 1.0
        assert flagged(Fleet(document)) == ["a5"]
