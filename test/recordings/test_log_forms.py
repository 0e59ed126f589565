"""Logs as other programs write them. Each form is written here from the same rounds of ranges."""

import contextlib
import json
import math
import os
import random
import re
import threading
from datetime import datetime, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.recordings.readings import read_log

START = 1_760_000_000
IDS = {"north": "1A00", "east": "0x00B7", "south": "5431"}
SENSORS = {
    name: {"type": "range", "sigma": 0.1, "position": [5 * place, place % 2], "id": identity}
    for place, (name, identity) in enumerate(IDS.items())
}
HEX = ["1A00", "00B7", "5431"]
ROUNDS = [(START + step / 4, [round(3.0 + place + step / 100, 2) for place in range(3)]) for step in range(12)]
EXPECTED = sorted((time, name, value) for time, ranges in ROUNDS for name, value in zip(IDS, ranges))


@pytest.fixture
def read(tmp_path):
    def read(text, columns="", **keys):
        (tmp_path / "log.txt").write_text(text)
        return read_log(tmp_path / "log.txt", Fleet({"sensors": SENSORS} | keys), columns)

    return read


def contents(log):
    return sorted((reading.time, reading.sensor, round(reading.values[0], 6)) for reading in log)


def rounds(write, header=""):
    return header + "".join(f"{write(time, ranges)}\n" for time, ranges in ROUNDS)


def rows(write, header="", names=IDS):
    return rounds(lambda time, ranges: "\n".join(write(time, *pair) for pair in zip(names, ranges)), header)


def csv(header, names=IDS, scale=1):
    return rows(lambda time, name, value: f"{time},{name},{value * scale:g}", header and header + "\n", names)


def wide(header, scale=1):
    return rounds(lambda time, ranges: f"{time}," + ",".join(f"{value * scale:g}" for value in ranges), header + "\n")


def lec(ranges):
    return "DIST,3," + ",".join(f"AN{n},{HEX[n]},0.00,0.00,0.00,{value:.2f}" for n, value in enumerate(ranges))


def links(ranges, **more):
    return json.dumps({"links": [{"A": anchor.lstrip("0"), "R": str(r)} for anchor, r in zip(HEX, ranges)], **more})


def iso(time):
    return datetime.fromtimestamp(time, timezone.utc).strftime("%Y-%m-%d %H:%M:%S.%f")


LINKS = {"id": "links[].A", "range": "links[].R"}
LINES = {"type": "lines", "port": "p"}
MQTT = {"type": "mqtt", "topic": "uwb/{sensor}/range"}
FORMS = {
    "other names": (csv("timestamp,anchor,distance"), {}),
    "other names with units": (csv("t (s),Anchor ID,dist_mm", scale=1000), {}),
    "only the value's name is another": (csv("time,sensor,Distance [cm]", scale=100), {}),
    "a title in other names": (csv("Date,Anchor,Distance\n\ntime,sensor,range"), {}),
    "IDs": (csv("time,sensor,range", ["1a00", "0x00b7", "5431"]), {}),
    "IDs as numbers": (csv("time,id,range", [0x1A00, 0xB7, "5431.0"]), {}),
    "wide": (wide("time,north,east,south"), {}),
    "wide by ID": (wide("timestamp,0x1A00,00b7,5431"), {}),
    "wide with units": (wide("time,North (mm),range_east_mm,dist_5431 [mm]", 1000), {}),
    "wide with decimal commas": (wide("time,north,east,south").replace(",", ";").replace(".", ","), {}),
    "chosen": (csv("when,who,far", scale=100), {"columns": "time=when, sensor=2, range=far (cm)"}),
    "chosen over our own name": (
        rows(lambda time, name, value: f"{time},{name},9,{value}", "time,sensor,range,raw\n"),
        {"columns": "range=raw"},
    ),
    "chosen wide": (wide("time,d0,d1,d2", 1000), {"columns": "north=d0,east=d1,south=d2,range=(mm)"}),
    "no header": (csv("", scale=1000), {"columns": "time,sensor,range_mm"}),
    "JSON": (rows(lambda time, name, value: json.dumps({"time": time, "sensor": name, "range": value})), {}),
    "JSON in other names": (
        rows(lambda time, name, r: json.dumps({"ts": round(time * 1e3), "id": name, "distance_mm": r * 1e3}), "", HEX),
        {},
    ),
    "JSON wide": (rounds(lambda time, ranges: json.dumps({"stamp": iso(time), **dict(zip(IDS, ranges))})), {}),
    "JSON keyed by ID": (rounds(lambda time, ranges: json.dumps({"t": time, "ranges": dict(zip(HEX, ranges))})), {}),
    "JSON lists": (
        rounds(lambda time, ranges: json.dumps([{"t": time, "anchor": n, "dist": r} for n, r in zip(IDS, ranges)])),
        {},
    ),
    "JSON with a ROS stamp": (
        rows(
            lambda time, name, r: json.dumps(
                {
                    "header": {"stamp": {"sec": int(time), "nanosec": round(time % 1 * 1e9)}, "frame_id": name},
                    "range": r,
                }
            )
        ),
        {"columns": "sensor=header.frame_id"},
    ),
    "stamped JSON": (rows(lambda time, name, r: f"{time} " + json.dumps({"id": name, "range": r}), "", HEX), {}),
    "nested by --columns": (rounds(lambda t, ranges: links(ranges, t=t)), {"columns": "id=links[].A,range=links[].R"}),
    "nested by a driver": (rounds(lambda t, r: f"{t}\t{links(r)}"), {"drivers": {"d": LINES | {"fields": LINKS}}}),
    "nested by the sensors": (
        rounds(lambda time, ranges: links(ranges, time=time)),
        {"sensors": {name: entry | {"fields": LINKS, "topic": "/uwb"} for name, entry in SENSORS.items()}},
    ),
    "capture": (rounds(lambda time, ranges: f"{time:.6f} {lec(ranges)}\r"), {}),
    "capture with dates and a banner": (
        rounds(lambda time, ranges: f"[{iso(time)}] {lec(ranges)}", f" DWM1001 TWR\n[{iso(START)}] dwm> lec\n"),
        {"drivers": {"tag": {"type": "dwm1001", "port": "p"}}},
    ),
    "capture as CSV": (rounds(lambda time, ranges: f'{time * 1e3:.0f},"{lec(ranges)}"', "when,line\n"), {}),
    "capture of CSV": (
        rows(lambda time, name, value: f"{time} {name},{value * 100:.0f}", f"{START} id,distance\n", HEX),
        {"drivers": {"d": LINES | {"range_unit": "cm"}}},
    ),
    "capture of MQTT": (rows(lambda time, name, r: f"{time} uwb/{name}/range {r}"), {"drivers": {"d": MQTT}}),
    "capture of MQTT over several lines": (
        rows(lambda time, name, r: f"{time} uwb/{name}/range " + json.dumps({"range": r}, indent=2)),
        {"drivers": {"d": MQTT}},
    ),
    "capture of several devices": (
        rows(lambda time, name, value: f"{time} {name}_radio " + json.dumps({"range": value})),
        {"drivers": {f"{name}_radio": LINES | {"sensor": name} for name in IDS}},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_readings_and_no_warning(read, caplog, form):
    text, options = FORMS[form]
    log = read(text, **options)
    assert (contents(log), log.targets, caplog.text) == (EXPECTED, ["target"], "")


@pytest.mark.parametrize("form", ["other names", "JSON", "capture"])
def test_a_log_may_come_through_a_pipe(tmp_path, form):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[FORMS[form][0] * 40], daemon=True).start()
    assert contents(read_log(pipe, Fleet({"sensors": SENSORS}))) == sorted(EXPECTED * 40)


def test_an_empty_cell_of_a_round_is_no_fault(read):
    log = read("time,north,east,south\n1,2,,3\n2,,nan,4\n")
    assert contents(log) == [(1, "north", 2), (1, "south", 3), (2, "south", 4)] and not log.skipped


def test_a_bad_cell_of_a_round_costs_only_its_own_reading(read):
    log = read("time,north,east,south\n1,2,timeout,3\n")
    assert contents(log) == [(1, "north", 2), (1, "south", 3)] and log.skipped == {"unreadable cell": 1}


def test_the_time_of_day_goes_on_past_midnight(read):
    log = read(f"23:59:59.750 -> {lec([1, 2, 3])}\n00:00:00.250 -> {lec([1, 2, 3])}\n")
    assert log.end - log.start == 0.5


def test_a_log_of_the_only_sensor_need_not_name_it(read):
    sensors = {"rtls": {"type": "position", "sigma": 0.1}}
    (reading,) = read("timestamp,id,pos_x,pos_y\n5,cart,1,2\n", sensors=sensors)
    assert (reading.time, reading.sensor, reading.target, reading.values) == (5, "rtls", "cart", (1, 2))


@pytest.mark.parametrize(
    ("form", "line", "reason", "shown"),
    [
        ("capture", f"{START + 9} {lec([1, 2, 3])[:-3]}", "garbled line", "DIST,3,AN0,1A00"),
        ("capture", f"{START + 9} DIST,1,AN0,FFFF,0.00,0.00,0.00,1.00", "unknown ID", "'FFFF'"),
        ("capture", "DIST,1,AN0,1A00,0.00,0.00,0.00,1.00", "no time", "ts %.s"),
        ("JSON", '{"time": 1, "sen', "unreadable", '{"time": 1, "sen'),
        ("JSON", '{"a":' * 5000, "unreadable", "nested over 32"),
        ("JSON", '{"a": "' + "x" * 300_000 + '"}', "unreadable", "over 65,536"),
        ("nested by a driver", f'{START} {{"battery": 3}}', "does not fit `fields`", "the message has battery"),
    ],
    ids=lambda value: value[:20],
)
def test_a_dropped_line_is_counted_and_shown(read, caplog, form, line, reason, shown):
    text, options = FORMS[form]
    log = read(text + line + "\n", **options)
    assert contents(log) == EXPECTED and log.skipped == {reason: 1}
    assert f"line {len(text.splitlines()) + 1}: " in caplog.text and shown in caplog.text


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (rounds(lambda _, ranges: lec(ranges)), {}, "stamp each line"),
        (rounds(lambda time, ranges: links(ranges, time=time)), {}, "only links[0].A, links[0].R"),
        (FORMS["nested by --columns"][0], {"columns": "id=links[].A,range=links[].r2"}, "has links[].A, links[].R, t"),
        (FORMS["stamped JSON"][0], {"drivers": FORMS["capture of several devices"][1]["drivers"]}, "the driver's name"),
        (csv("time,sensor,range"), {"columns": "target=tag"}, "the columns are 'time', 'sensor', 'range'"),
        (csv("time,sensor,far"), {"columns": "far=range"}, "as in range=far"),
        (csv("time,sensor,far"), {}, "--columns range=TITLE"),
        (csv("when,sensor,range"), {}, "--columns time=TITLE"),
        (wide("time,d0,d1,d2"), {}, "north=TITLE"),
        (json.dumps([{"time": 1, "sensor": "north", "range": 2}] * 3, indent=1), {}, "put each record on one"),
        (csv(""), {"columns": "time,sensor"}, "no row has the 2 cells"),
        (csv("time,anchor,distance (ft)"), {}, "the unit of 'distance (ft)' is not known"),
        (rounds(lambda time, ranges: f"{(time - START) * 400:.0f} {lec(ranges)}"), {}, "--columns 'time=(s)', (ms)"),
    ],
    ids=range(13),
)
def test_what_is_in_doubt_is_refused_with_the_fix(read, text, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text, **options)


def test_another_name_changes_nothing_in_a_log_that_has_ours(read):
    text = rows(lambda time, name, r: f"{time},9,{name},east,{r},77,cart", "time,t,sensor,anchor,range,distance,tag\n")
    log = read(text)
    assert contents(log) == EXPECTED and log.targets == ["target"] and {each.target for each in log} == {"target"}


def two_tags(title, gap=3.0):
    noise = random.Random(0)
    lines = [
        f"{step / 10},{name},{4.0 + gap * tag + noise.gauss(0, 0.1):.2f},{step},{noise.randrange(2)},{tag}\n"
        for step in range(30)
        for tag in (0, 1)
        for name in IDS
    ]
    return f"time,sensor,range,seq,los,{title}\n" + "".join(lines)


@pytest.mark.parametrize("title", ["tid", "tag", "Tag ID", "tag_id"])
def test_a_column_of_tags_gives_a_target_each_unless_it_is_declined(read, caplog, title):
    assert read(two_tags(title), "target=").targets == ["target"] and not caplog.text
    assert read(two_tags(title)).targets == ["0", "1"] and f"{title!r} is read as the target" in caplog.text


def test_a_column_that_counts_rows_is_not_taken_for_tags(read):
    text = "time,sensor,range,tid\n" + "".join(f"{row / 10},north,3,{row}\n" for row in range(2000))
    assert read(text).targets == ["target"]


def test_an_unknown_column_that_tells_tags_apart_is_named(read, caplog):
    assert read(two_tags("cow"), "target=cow").targets == ["0", "1"]
    assert read(two_tags("cow", gap=0.0)).targets == ["target"] and not caplog.text
    read(two_tags("cow"))
    assert "the column 'cow' seems to tell tags apart" in caplog.text and "--columns 'target=cow'" in caplog.text


def paced(interval, start=0, step=0.0):
    """A tag that goes `step` metres from one report to the next."""
    noise = random.Random(0)
    lines = [
        f"{start + report * interval},{name},{6.0 + 4.0 * math.sin(report * step / 4.0) + noise.gauss(0, 0.1):.2f}\n"
        for report in range(200)
        for name in IDS
    ]
    return "time,sensor,range\n" + "".join(lines)


@pytest.mark.parametrize("interval", [5, 10, 30, 60, 300])
@pytest.mark.parametrize(("start", "step"), [(START, 0.0), (START, 0.02), (0, 0.0), (0, 3.0)])
def test_a_tag_may_report_seldom(read, caplog, interval, start, step):
    log = read(paced(interval, start, step))
    assert log.end - log.start == 199 * interval
    assert ("if the times are not in seconds" in caplog.text) == (start == 0)


@pytest.mark.parametrize(
    "text",
    [paced(10, step=0.01), paced(20, step=0.02), paced(60, step=0.06), paced(50), paced(100), paced(10_000, START)],
    ids=["100 Hz", "50 Hz", "17 Hz", "at rest, 20 Hz", "at rest, 10 Hz", "microseconds since boot"],
)
def test_smaller_units_are_still_caught(read, text):
    with pytest.raises(InputError, match="do not look like seconds"):
        read(text)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    st.sampled_from(list(FORMS)),
    st.lists(st.tuples(st.integers(0, 400), st.text('019.,:[]{}"e- \n\0', max_size=3)), max_size=4),
)
def test_a_damaged_log_of_any_form_gives_readings_or_a_message(tmp_path_factory, form, damage):
    (text, options), path = FORMS[form], tmp_path_factory.getbasetemp() / "damaged.txt"
    for place, insertion in damage:
        text = text[:place] + insertion + text[place + 1 :]
    path.write_text(text)
    with contextlib.suppress(InputError):
        log = read_log(path, Fleet({"sensors": SENSORS} | options), options.get("columns", ""))
        assert all(0 < reading.values[0] < math.inf and math.isfinite(reading.time) for reading in log)
