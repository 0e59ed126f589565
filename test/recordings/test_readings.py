import contextlib
import math
import random
import re
from datetime import datetime, timedelta, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.recordings.log import check_duration
from dist_tracking.recordings.readings import read_log

NAMES = ["022E", "Küche 2", "1"]
FLEET = Fleet(
    {"sensors": {name: {"type": "range", "sigma": 0.1, "position": [5 * index, 0]} for index, name in enumerate(NAMES)}}
)
START = 1_700_000_000
# Milliseconds after START, sensor, range. Pairs share a time, and some ranges look like grouped thousands.
ROWS = [(125 * (index // 2), NAMES[index % 3], 0.125 * (index + 1)) for index in range(30)]
EXPECTED = sorted((START + ms / 1000, name, (value,)) for ms, name, value in ROWS)


def table(header="time,sensor,range", time=lambda ms: f"{START + ms / 1000:.4f}", value="{:.3f}".format, rows=ROWS):
    return header + "\n" + "".join(f"{time(ms)},{name},{value(distance)}\n" for ms, name, distance in rows)


def iso(ms, hours=0):
    return datetime.fromtimestamp(START, timezone(timedelta(hours=hours))) + timedelta(milliseconds=ms)


CLEAN = table()
LINES = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path):
    def read(content, fleet=FLEET):
        (tmp_path / "log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(tmp_path / "log.csv", fleet)

    return read


def contents(log):
    return sorted((reading.time, reading.sensor, reading.values) for reading in log)


SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "grouped thousands": table(time=lambda ms: f'"{START + ms / 1000:,.3f}"'),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace("Küche 2", '"Küche 2"').replace(",", "  "),
    "padding": CLEAN.replace(",", " , "),
    "all quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in LINES),
    "letter case": table(" Time ,SENSOR, Range [m]"),
    "commented header": table("# time,sensor,range"),
    "title": "Trial 3, time by sensor\n\nsep=,\n" + CLEAN,
    "blank rows and comments": CLEAN.replace("\n", "\n\n,,\n# a remark\n"),
    "joined files": table(rows=ROWS[:9]) + table(rows=ROWS[9:]),
    "unsorted": table(rows=random.Random(0).sample(ROWS, len(ROWS))),
    "extra columns": "note,time,sensor,range,range_error\n" + "".join(f'"a,\nb",{line},9\n' for line in LINES[1:]),
    "trailing delimiters": table(value="{:.3f},,".format),
    "iso dates": table(time=lambda ms: iso(ms).isoformat().replace("+00:00", "Z")),
    "iso dates in a zone": table(time=lambda ms: iso(ms, -5.5).isoformat()),
    "iso dates in no zone": table(time=lambda ms: iso(ms).replace(tzinfo=None)),
    "nanoseconds": table(time=lambda ms: START * 10**9 + ms * 10**6),
    "microseconds": table(time=lambda ms: START * 10**6 + ms * 10**3),
    "milliseconds": table(time=lambda ms: START * 10**3 + ms),
    "stated units": table("time_ms,sensor,range (mm)", lambda ms: START * 10**3 + ms, lambda value: value * 1000),
    "no last line end": CLEAN[:-1],
    "zeros after a power cut": CLEAN + "\0" * 4096,
}


@pytest.mark.parametrize("form", SAME)
def test_however_it_was_saved_the_log_is_the_same_and_nothing_is_said(read, caplog, form):
    log = read(SAME[form])
    assert contents(log) == EXPECTED
    assert [reading.sensor for reading in log] == [reading.sensor for reading in read(CLEAN)]
    assert not caplog.text


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (f"{START + 2}.0000,022E,1", "cut short"),
        (f"{START + 2}.00", "cut short"),
        (f"{START},022E,abc\n", "unreadable"),
        (f'{START},"022E,1\n', "unreadable"),
        (f"{START},022E,3,41\n", "unreadable"),
        ("inf,022E,1\n", "unreadable"),
        (f"{START},022E,nan\n", "not a number"),
        (f"{START},022E,\n", "not a number"),
        (f"{START},022E,-1\n", "value out of range"),
        (f"{START},022E,0\n", "value out of range"),
        (f"{START},022E,inf\n", "value out of range"),
        (f"{START},22E,1\n", "sensor not in the fleet file"),
        ("0,022E,1\n", "time far from the rest"),
        ("2099-01-01T00:00:00,022E,1\n", "time far from the rest"),
    ],
)
def test_a_bad_row_is_skipped_counted_and_reported(read, caplog, row, reason):
    log = read(CLEAN + row)
    assert contents(log) == EXPECTED and log.skipped == {reason: 1}
    assert f"skipped 1 row ({reason}), the first at line 32" in caplog.text


def test_a_row_that_is_commented_out_is_never_read_in_silence(read, caplog):
    text = "target,time,sensor,range\ncart,1,1,2\n# cart,2,1,99\n"
    assert read(text).targets == ["cart"] and "read as a row" not in caplog.text
    assert read(text + "#2,3,1,4\n#2,4,1,4\n").targets == ["#2", "cart"]
    assert caplog.text.count("is read as a row") == 1 and "line 4 is read as a row" in caplog.text


def test_an_open_quote_costs_one_row_only(read):
    assert contents(read("\n".join([LINES[0], '1,"022E,1', *LINES[1:], ""]))) == EXPECTED


REFUSED = {
    "the file is empty": "",
    "there is no header": CLEAN.partition("\n")[2],
    "there is no usable reading": "time,sensor,range\n",
    "line 1: the header 'tiem,sensor,range' has no column 'time'; rename 'tiem'": table("tiem,sensor,range"),
    "line 1: '022E' is a range sensor, but the header has no column 'range'": table("time,sensor,rss"),
    "no column 'sensor'; rename 'Sensors'": table("time,Sensors,range"),
    "columns 3 and 4 are both 'range'": table("time,sensor,range,Range"),
    "the unit of 'range (ft)' is not known": table("time,sensor,range (ft)"),
    "line 2: '01/02/2024 10:00' is not a full ISO date": table(time=lambda ms: "01/02/2024 10:00"),
    "line 32: '1.234' may be thousands or a decimal": SAME["decimal commas"] + f"{START};1;1.234\n",
    "separate the cells by semicolons": CLEAN.replace(".", ","),
    "calling the column time_s, time_ms": table(time=lambda ms: ms),
    "over 31 days": table(time=lambda ms: START * (ms > 900) + ms / 1000),
    "line 2: 'a1'; did you mean '1'": "time,sensor,range\n1,a1,2\n",
    "a workbook": b"PK\x03\x04",
    "is this a CSV file": "x" * 200_000,
    "more than 1,000 targets": "time,sensor,range,target\n" + "".join(f"1,1,1,{tag}\n" for tag in range(1001)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_safely_is_refused_with_the_cause(read, message):
    with pytest.raises(InputError, match=r"log\.csv.*" + re.escape(message)):
        read(REFUSED[message])


def test_whole_seconds_pass_along_a_corridor_where_each_sensor_is_mostly_silent(read):
    sensors = {f"s{index}": {"type": "range", "sigma": 0.1, "position": [10 * index, 0]} for index in range(30)}
    rows = "".join(f"{time},s{time // 10 + ahead},3.5\n" for time in range(270) for ahead in range(3))
    assert len(read("time,sensor,range\n" + rows, Fleet({"rate": 1, "sensors": sensors}))) == 810


def test_the_log_of_a_slow_simulation_passes_for_seconds(read):
    rows = "".join(f"{5.0 * step},{name},3.5\n" for step in range(13) for name in NAMES)
    assert len(read("time,sensor,range\n" + rows, Fleet({**FLEET.document, "simulation": {"rate": 0.2}}))) == 39


def test_a_simulation_too_fast_for_a_log_is_refused_before_it_runs():
    check_duration(FLEET, 20_000.0)
    with pytest.raises(InputError, match="16667 s at most"):
        check_duration(Fleet({**FLEET.document, "simulation": {"rate": 1000}}), 20_000.0)


def test_ranges_in_millimetres_get_a_warning(read, caplog):
    read(table(value=lambda value: value * 1000))
    assert "look like millimetres" in caplog.text


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time,sensor,range,targets\n1,1,2,cart\n1,1,9,dog\n", "'targets' is ignored; did you mean 'target'"),
        ("time,sensor,range,target\n1,1,2,cart\n2,1,2,Cart\n", "Cart, cart differ only in letter case"),
        (table(time=lambda ms: START + ms // 1000, rows=ROWS * 2), "a spreadsheet rounds times"),
        (table(time=lambda ms: "1.70E+09", rows=ROWS * 2), "a spreadsheet rounds times"),
    ],
    ids=range(4),
)
def test_what_would_merge_or_split_tracks_gets_a_warning(read, caplog, text, warning):
    read(text)
    assert warning in caplog.text


def test_the_folder_of_a_recording_is_answered_with_its_log(tmp_path):
    for name in ("estimates.csv", "readings.csv"):
        (tmp_path / name).touch()
    with pytest.raises(InputError, match=r"such as .*/readings\.csv"):
        read_log(tmp_path, FLEET)


ROBOT = Fleet({"sensors": {"r": {"type": "range_bearing", "sigma": [0.1, 0.01]}}})


def test_bearings_in_degrees_get_a_warning_unless_the_header_says_so(read, caplog):
    (reading,) = read("time,sensor,bearing_deg,sensor_x,sensor_y\n1,r,90,0,0\n", ROBOT)
    assert reading.values[1] == pytest.approx(math.pi / 2) and not caplog.text
    read("time,sensor,bearing,sensor_x,sensor_y\n1,r,90,0,0\n", ROBOT)
    assert "look like degrees" in caplog.text


def test_a_moving_sensor_has_its_pose_and_a_reading_its_target(read):
    header = "time,sensor,range,bearing,Sensor X,sensorY,sensor_yaw,target\n"
    log = read(header + "2,r,3,,4,5,0.5,007\n1,r,3,0.1,4,5,,\n3,r,3,0.1,,,,\n", ROBOT)
    first, second = log
    assert (first.target, second.target, second.position[:2], second.yaw) == ("target", "007", (4, 5), 0.5)
    assert math.isnan(second.position[2]) and math.isnan(second.values[1]) and log.skipped == {"no pose": 1}
    with pytest.raises(InputError, match="sensor_x and sensor_y"):
        read("time,sensor,range\n1,r,3\n", ROBOT)


def test_a_misspelt_optional_column_gets_a_warning(read, caplog):
    read("time,sensor,range,sensor_x,sensor_y,sensor_yae\n1,r,3,4,5,1\n", ROBOT)
    assert "did you mean 'sensor_yaw'" in caplog.text


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.text('0129.,;"e-:\n\0# n', max_size=4)), max_size=6))
def test_a_damaged_log_gives_sound_readings_in_order_or_a_message(tmp_path_factory, damage):
    text, path = CLEAN, tmp_path_factory.getbasetemp() / "damaged.csv"
    for place, insertion in damage:
        text = text[:place] + insertion + text[place + 1 :]
    path.write_text(text, encoding="utf-8")
    with contextlib.suppress(InputError):
        readings = list(read_log(path, FLEET))
        assert all(0 < reading.values[0] < math.inf for reading in readings)
        assert [reading.time for reading in readings] == sorted(reading.time for reading in readings)


def test_a_log_too_long_to_read_back_in_one_piece_comes_in_time_order_however_it_is_shuffled(square_fleet, tmp_path):
    steps = list(range(6000))
    random.Random(0).shuffle(steps)
    rows = "".join(f"{step / 10},a{step % 4 + 1},{step + 1}\n" for step in steps)
    (tmp_path / "log.csv").write_text("time,sensor,range\n" + rows)
    log = read_log(tmp_path / "log.csv", square_fleet())
    expected = [(step / 10, f"a{step % 4 + 1}", step + 1) for step in range(6000)]
    for readings, step in ((log, 1), (log.between(0, 6000, 1000), 1000)):
        assert [(reading.time, reading.sensor, *reading.values) for reading in readings] == expected[::step]


def test_the_point_in_a_dates_seconds_does_not_outvote_decimal_commas(square_fleet, tmp_path):
    rows = "2024-02-01T10:00:00.25;a1;3,25\n2024-02-01T10:00:00.75;a1;3,375\n"
    (tmp_path / "log.csv").write_text("time;sensor;range\n" + rows)
    assert [reading.values for reading in read_log(tmp_path / "log.csv", square_fleet())] == [(3.25,), (3.375,)]
