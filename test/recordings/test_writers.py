import csv
import signal
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.text import is_name, tidy
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import Track
from dist_tracking.recordings.estimates import read_estimates
from dist_tracking.recordings.output_folder import prepare_output
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.writers import EstimatesWriter, ReadingsWriter

NAMES = (st.text(max_size=6) | st.text("'=+-@\",;# 1\\", max_size=5)).map(tidy).filter(is_name)
NUMBERS = st.floats(1e-9, 1e8)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(NAMES, NAMES, st.floats(0, 4e9), st.lists(NUMBERS, min_size=8, max_size=8))
def test_a_reading_comes_back_exactly(tmp_path_factory, sensor, target, time, numbers):
    fleet = Fleet({"sensors": {sensor: {"type": "range_bearing", "sigma": [1, 1]}}})
    reading = Reading(time, sensor, tuple(numbers[:2]), target, tuple(numbers[2:5]), *numbers[5:])
    with ReadingsWriter(tmp_path_factory.getbasetemp() / "round.csv", fleet) as writer:
        writer.write(reading)
    assert list(read_log(writer.path, fleet)) == [reading]


def test_a_fixed_sensor_that_turns_keeps_its_yaw(tmp_path):
    fleet = Fleet({"sensors": {"camera": {"type": "bearing", "sigma": 0.01, "position": [0, 0]}}})
    with ReadingsWriter(tmp_path / "log.csv", fleet) as writer:
        writer.write(reading := Reading(1.0, "camera", (0.25,), yaw=1.5))
    assert writer.path.read_text() == "time,sensor,bearing,target,sensor_yaw\n1.0,camera,0.25,target,1.5\n"
    assert list(read_log(writer.path, fleet)) == [reading]


def test_estimates_have_the_contracts_columns_and_enough_digits(tmp_path):
    state, covariance = np.array([500_123.456789, 6_543_210.987654, 1, 2, 3, 4]), np.eye(6) * 1.25e-14
    with EstimatesWriter(tmp_path / "estimates.csv") as writer:
        writer.write('a,"b"', [Track(1_700_000_000.000125, "=1+1", state, covariance)])
    header, row = csv.reader(writer.path.read_text().splitlines())
    assert ",".join(header) == "time,node,target,x,y,z,vx,vy,vz,var_x,cov_xy,var_y,var_z,status,yaw,var_yaw"
    assert row[:3] == ["1700000000.000125", 'a,"b"', "'=1+1"]
    (snapshot,) = read_estimates(writer.path)
    (track,) = snapshot.tracks['a,"b"']
    assert (track.target, track.state.tolist(), track.covariance[1, 1]) == ("=1+1", state.tolist(), 1.25e-14)


def write_in_a_process(path, before, after):
    script = f"""
import os, resource, sys
from dist_tracking.recordings.writers import TruthWriter
{before}
writer = TruthWriter(sys.argv[1])
for index in range(100):
    writer.write(index, "tag", (1, 2, 3))
{after}
"""
    result = subprocess.run([sys.executable, "-B", "-c", script, path], capture_output=True, text=True, timeout=120)
    return result, path.read_text().splitlines(keepends=True)[1:]


def test_every_row_survives_kill_9(tmp_path):
    result, rows = write_in_a_process(tmp_path / "truth.csv", "", "os.kill(os.getpid(), 9)")
    assert result.returncode == -signal.SIGKILL
    assert rows == [f"{index}.0,1.0,2.0,3.0,tag\n" for index in range(100)]


def test_a_disk_that_fills_leaves_whole_rows_and_names_the_file(tmp_path):
    result, rows = write_in_a_process(tmp_path / "truth.csv", "resource.setrlimit(resource.RLIMIT_FSIZE, (85, 85))", "")
    assert result.stderr.strip().endswith("truth.csv'")
    assert rows == [f"{index}.0,1.0,2.0,3.0,tag\n" for index in range(3)]


def test_an_input_is_not_overwritten_even_through_a_link(tmp_path):
    (tmp_path / "log.csv").write_text("precious")
    (tmp_path / "estimates.csv").symlink_to("log.csv")
    with pytest.raises(InputError, match="would be overwritten"):
        prepare_output(tmp_path, ["estimates.csv"], [tmp_path / "log.csv", None, "/a/topic"])
