"""Odometry and scans as the rows of a log, and as a device's lines."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking import api
from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.inputs.drivers.entries import make_driver
from dist_tracking.models.reading import MOST_DETECTIONS, Reading
from dist_tracking.models.track import Track
from dist_tracking.recordings.estimates import read_estimates
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.writers import EstimatesWriter, ReadingsWriter

POLAR, WHEELS = {"type": "range_bearing", "sigma": [0.1, 0.1]}, {"odometry": {"sigma": [0.1, 0.1]}}
SENSORS = {
    "r1": POLAR | WHEELS,
    "r2": POLAR | WHEELS | {"tagged": False},
    "r3": {"type": "odometry", "sigma": [0.1, 0.1]},
    "s1": POLAR | {"position": [0, 0], "tagged": False},
    "s2": POLAR | {"tagged": False},
}
FLEET = Fleet({"sensors": SENSORS, "landmarks": {"l1": [0, 0]}})
HEADER = "time,sensor,target,range,bearing,speed,turn_rate"


def read(tmp_path, *rows, header=HEADER):
    (tmp_path / "log.csv").write_text("\n".join([header, *rows, ""]))
    return read_log(tmp_path / "log.csv", FLEET)


def plain(log):
    return [(each.time, each.sensor, each.target, each.values) for each in log]


def test_a_row_may_hold_odometry_a_reading_or_both(tmp_path):
    log = read(tmp_path, "0.1,r1,l1,3,0.5,0.2,-0.1", "0.2,r1,r3,4,0.1,,", "0.3,r3,,,,0,0", "0.4,r2,,,,1,0")
    assert plain(log) == [
        (0.1, "r1", "l1", (3.0, 0.5)),
        (0.1, "r1", "r1", (0.2, -0.1)),
        (0.2, "r1", "r3", (4.0, 0.1)),
        (0.3, "r3", "r3", (0.0, 0.0)),
        (0.4, "r2", "r2", (1.0, 0.0)),
    ]
    assert log.targets == ["r1", "r2", "r3"] and not log.skipped


def test_odometry_may_come_in_other_units(tmp_path):
    (reading,) = read(tmp_path, "0.1,r3,36,90", header="time,sensor,speed (km/h),turn_rate (deg/s)")
    assert reading.values == pytest.approx((10.0, math.pi / 2))


def test_the_rows_of_one_time_are_one_scan_wherever_they_lie(tmp_path):
    log = read(tmp_path, "0.2,s1,,5,0.5,,", "0.1,s1,,,,,", "0.2,r2,,2,0,,", "0.3,r2,,,,,", "0.2,s1,ignored,3,-1,,")
    scans = [(each.time, each.sensor, each.values) for each in log]
    assert scans == [(0.1, "s1", ()), (0.2, "r2", (2, 0)), (0.2, "s1", (3, -1, 5, 0.5)), (0.3, "r2", ())]
    assert not log.targets and log.counts["s1"] == 2 and plain(log.between(2, 3)) == plain(log)[2:3]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("0.2,r3,,,,1,", "not a number"),
        ("0.2,r3,,,,500,0", "odometry out of range"),
        ("0.2,r1,r1,3,0,,", "a robot that reads itself"),
        ("0.1,s1,,4,,,", "detection incomplete"),
        ("0.2,s1,,4,,,", "detection incomplete"),  # which is not a scan that saw nothing
        ("0.1,s1,,-4,0,,", "detection incomplete or out of range"),
    ],
)
def test_a_bad_row_is_counted_and_spoils_no_other(tmp_path, caplog, row, reason):
    log = read(tmp_path, "0.1,s1,,5,0.5,,", row)
    assert [each.values for each in log] == [(5.0, 0.5)] and log.skipped == {reason: 1} and "line 3" in caplog.text


def test_a_robot_needs_the_columns_of_odometry(tmp_path):
    with pytest.raises(InputError, match="'r1' has odometry, but the header has no column 'turn_rate'"):
        read(tmp_path, "0.1,r1,l1,3,0.5,0.2", header=HEADER.removesuffix(",turn_rate"))


def test_a_detector_needs_both_its_columns(tmp_path):
    with pytest.raises(InputError, match="'s1' is a range_bearing sensor, but the header has no column 'bearing'"):
        read(tmp_path, "0.1,s1,3,,", header="time,sensor,range,speed,turn_rate")


def test_odometry_may_have_other_names(tmp_path):
    (reading,) = read(tmp_path, "0.1,r3,90,0.5", header="time,sensor,Yaw rate (deg/s),linear_velocity")
    assert reading.values == pytest.approx((0.5, math.pi / 2))


@pytest.mark.parametrize("is_wrong", [False, True])
def test_turn_rates_in_degrees_and_detections_with_stamps_of_their_own_are_pointed_out(tmp_path, caplog, is_wrong):
    rows = [f"{tick / 10},r3,,,,0.5,{20 if is_wrong else 0.35}" for tick in range(1, 20)]
    rows += [f"{tick / 10 + 0.001 * who * is_wrong},s1,,{2 + who},0,," for tick in range(1, 20) for who in range(2)]
    read(tmp_path, *rows)
    assert ("a column turn_rate (deg/s)" in caplog.text, "scans of s1 come within" in caplog.text) == (is_wrong,) * 2


def test_a_scan_past_the_limit_is_not_cut_to_pass(tmp_path):
    (scan,) = read(tmp_path, *(f"0.1,s1,,{1 + number},0,," for number in range(2 * MOST_DETECTIONS)))
    assert FLEET.sensors["s1"].fault(scan) == f"over {MOST_DETECTIONS} detections in a scan"


PAIRS = st.tuples(st.floats(0.01, 90.0), st.floats(-3.0, 3.0))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.sampled_from(list(SENSORS)), st.booleans(), st.sets(PAIRS, max_size=4), PAIRS), min_size=1)
)
def test_they_come_back_exactly(tmp_path_factory, entries):
    readings = []
    for time, (name, drives, detections, pair) in enumerate(entries):
        sensor, scan = FLEET.sensors[name], tuple(value for each in sorted(detections) for value in each)
        if sensor.odometry and (drives or not sensor.channels):
            readings.append(Reading(time + 0.5, name, pair, name))
        else:
            readings.append(Reading(time + 0.5, name, *((pair, "l1") if sensor.tagged else (scan,))))
        if sensor.is_posed:
            readings[-1].position, readings[-1].yaw = (*pair, 1.0), 0.5
    with ReadingsWriter(tmp_path_factory.getbasetemp() / "both.csv", FLEET) as writer:
        for reading in readings:
            writer.write(reading)
    assert repr(list(read_log(writer.path, FLEET))) == repr(readings)


def test_estimates_keep_a_heading_and_leave_it_empty_for_a_tag(tmp_path):
    robot = Track(1.0, "r1", np.zeros(6), np.eye(6), yaw=-2.5, yaw_covariance=(0.1, 0.2, 0.04))
    with EstimatesWriter(tmp_path / "estimates.csv") as writer:
        writer.write("r1", [robot, Track(1.0, "cart", np.zeros(6), np.eye(6))])
    endings = [line.split(",")[-3:] for line in writer.path.read_text().splitlines()]
    assert endings == [["status", "yaw", "var_yaw"], ["tracking", "-2.5", "0.04"], ["tracking", "", ""]]
    ((_, tracks),) = read_estimates(writer.path)
    assert (tracks["r1"][0].yaw, tracks["r1"][0].yaw_covariance[2]) == (-2.5, 0.04) and math.isnan(tracks["r1"][1].yaw)


@pytest.mark.parametrize(
    ("keys", "line", "values"),
    [
        ({}, '[{"range": 3, "bearing": 0.5}, {"range": 4, "bearing": -1}]', (3, 0.5, 4, -1)),
        ({"fields": {"x": "seen[].x", "y": "seen[].y"}}, '{"seen": [{"x": 0, "y": 2}]}', (2, math.pi / 2)),
        ({"fields": {"x": "seen[].x", "y": "seen[].y"}}, '{"seen": []}', ()),
        ({}, "[]", ()),
    ],
)
def test_a_devices_line_is_one_scan(keys, line, values):
    drivers = {"radar": {"type": "lines", "port": "none", "sensor": "s1"}}
    driver = make_driver(Fleet({"sensors": {"s1": SENSORS["s1"] | keys}, "drivers": drivers}), "radar")
    (scan,) = driver.feed(f'{line}\n{{"battery": 3.7}}\n'.encode(), 1.0)
    assert scan.values == pytest.approx(values)


@pytest.mark.parametrize(
    ("name", "warning"), [("Door", "differ from `landmarks` in letter case"), ("7", "of a landmark"), ("door", None)]
)
def test_a_landmark_under_another_name_gets_a_warning(tmp_path, caplog, name, warning):
    robot = {"type": "range", "sigma": 0.1, "odometry": {"sigma": [0.03, 0.1]}}
    fleet = api.load_fleet(
        {"version": 1, "target": {"height": 0}, "landmarks": {"door": [0, 0]}, "sensors": {"r1": robot}}
    )
    rows = f"time,sensor,target,range,speed,turn_rate\n1,r1,{name},2,,\n2,r1,,,0,0\n3,r1,cart,4,,\n"
    (tmp_path / "log.csv").write_text(rows)
    api.read_log(tmp_path / "log.csv", fleet)
    assert warning in caplog.text if warning else "landmark" not in caplog.text
