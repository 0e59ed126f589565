"""`init --from`: with the positions filled in, its file must read the recording as it was made."""

import json
import shlex
from pathlib import Path

import pytest
import radios
import yaml
from bag_writer import START, header, store_with, write_bag

from dist_tracking.cli.main import build_parser, main
from dist_tracking.fleet.load import load_fleet, parse_fleet
from dist_tracking.recordings.readings import read_log


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def drafted(capsys):
    """The recording, read by the file that `init` wrote and the command that it printed."""

    def draft(path, *words):
        assert main(["init", "--from", str(path), *words]) == 0
        replay = build_parser(["replay"]).parse_args(shlex.split(capsys.readouterr().out.partition("next: ")[2])[1:])
        return read_log(
            replay.log, parse_fleet(Path("fleet.yaml").read_text().replace("X, Y, Z", "0, 0")), replay.columns
        )

    return draft


def check(log, expected=radios.ranges, targets=1, tolerance=0.051):
    """Each sensor keeps to an anchor of its own, through every round."""
    assert len(log.targets) == targets and set(log.counts.values()) == {targets * len(radios.TIMES)}
    fits = {name: set(range(4)) for name in log.counts}
    for reading in log:
        errors = [abs(reading.values[0] - value) for value in expected(reading.time - START)]
        fits[reading.sensor] &= {anchor for anchor, error in enumerate(errors) if error < tolerance}
    assert sorted(map(list, fits.values())) == [[0], [1], [2], [3]]


def topic_for_each_tag(time):
    for tag in (1, 2):
        for _, kind, fields in radios.nooploop(time):
            yield f"/tag{tag}/ranges", kind, fields | {"id": tag}


def json_in_a_string(time):
    yield "/uwb", "std_msgs/msg/String", {"data": next(radios.makerfabs_json(time))}


def bare_numbers_twice(time):
    for number, metres in radios.shuffled(time):
        for prefix in ("/copy", ""):
            yield f"{prefix}/uwb/{number}/range", "std_msgs/msg/Float32", {"data": metres}
    yield "/battery", "std_msgs/msg/Float32", {"data": 12.0 - time}
    yield "/scan", "sensor_msgs/msg/LaserScan", header(time) | {"ranges": [time, 2.0]}


@pytest.mark.parametrize(
    ("radio", "targets"),
    [
        *((radio, 1) for radio in (radios.nooploop, radios.pozyx, radios.crazyswarm2, radios.gtec, radios.by_slot)),
        *((radios.nooploop_console, 2), (topic_for_each_tag, 2), (json_in_a_string, 1), (bare_numbers_twice, 1)),
    ],
)
def test_a_bag_of_any_radio(drafted, tmp_path, radio, targets):
    check(drafted(radios.bag_of(radio, tmp_path)), targets=targets)


@pytest.mark.parametrize("radio", [radios.makerfabs_json, radios.makerfabs_slots, radios.makerfabs_mauwb])
def test_a_capture_of_ranges(drafted, tmp_path, radio):
    check(drafted(radios.capture_of(radio, tmp_path)))


@pytest.mark.parametrize("radio", [radios.dwm1001_listener, radios.dwm1001_gateway])
def test_a_capture_of_positions(drafted, tmp_path, radio):
    log = drafted(radios.capture_of(radio, tmp_path))
    assert [name.upper() for name in log.targets] == ["4CAD"] and len(log) == len(radios.TIMES)
    assert all(each.values == pytest.approx(radios.place(each.time - START)[:2], abs=0.01) for each in log)


def test_a_capture_of_rooms(drafted, tmp_path):
    log = drafted(radios.capture_of(radios.espresense, tmp_path), "--type", "rss")
    assert list(log.counts) == radios.ROOMS
    check(log, lambda time: map(radios.strength, radios.ranges(time)), targets=2)


def long_rows(time):
    return "".join(f"{START + time},A{number},{metres * 1000:.0f}\n" for number, metres in radios.shuffled(time))


def wide_row(time):
    return f"{START + time},{time * 10:.0f}," + ",".join(f"{metres * 100:.0f}" for metres in radios.ranges(time)) + "\n"


def json_rows(time):
    return "".join(json.dumps({"ts": START + time, "id": n, "dist": r}) + "\n" for n, r in radios.shuffled(time))


@pytest.mark.parametrize(
    ("title", "write", "words"),
    [
        ("timestamp,anchor,distance\n", long_rows, []),
        ("", long_rows, ["--columns", "time,sensor,range_mm"]),
        ("when,who,far\n", long_rows, ["--columns", "time=when,sensor=who,range=far"]),
        ("time,round,range_a_cm,range_b_cm,range_c_cm,range_d_cm\n", wide_row, []),
        ("", json_rows, []),
    ],
    ids=["long", "no header", "chosen", "wide", "JSON"],
)
def test_a_log(drafted, title, write, words):
    Path("log.csv").write_text(title + "".join(map(write, radios.TIMES)))
    check(drafted("log.csv", *words))


def test_what_it_cannot_know_is_marked_and_refused_until_it_is_given(tmp_path, capsys):
    bag = str(radios.bag_of(radios.gtec, tmp_path))
    assert main(["init", "--from", bag, "0x6036=0,0,2"]) == 0
    text = Path("fleet.yaml").read_text()
    assert text.count("[X, Y, Z]") == 3 and "TODO: the ranges are taken to be in mm" in text
    assert yaml.safe_load(text)["sensors"]["a24630"]["position"] == [0, 0, 2]
    assert main(["check", "fleet.yaml"]) == 2 and "position" in capsys.readouterr().err
    assert main(["init", "--from", bag, "door=0,0", "--out", "other.yaml"]) == 2 and not Path("other.yaml").exists()


@pytest.mark.parametrize("comment", ["", "  # 1 if the range is valid"])
def test_positions_and_a_flag_are_taken_from_the_message(drafted, tmp_path, comment):
    link = f"uint16 id\ngeometry_msgs/Point pos\nfloat32 range\nuint8 los\nuint8 ra{comment}"
    store = store_with({"acme/msg/Link": link, "acme/msg/Links": "std_msgs/Header header\nLink[] links"})
    if comment:  # the writer would leave comments out
        plain = store.generate_msgdef
        store.generate_msgdef = lambda *words, **keys: (
            plain(*words, **keys)[0].replace(" ra\n", f" ra{comment}\n"),
            "",
        )
    messages = []
    for step, time in enumerate(radios.TIMES):
        is_fresh = step % 5 != 4
        links = [
            {"id": n, "pos": dict(zip("xyz", radios.ANCHORS[n])), "range": metres, "los": step % 2, "ra": int(is_fresh)}
            for n, metres in enumerate(radios.ranges(time if is_fresh or comment else radios.TIMES[step - 1]))
        ]
        messages.append((time, "/links", "acme/msg/Links", header(time) | {"links": links}))
    log = drafted(write_bag(tmp_path / "run", store, messages))
    assert [sensor.position for sensor in load_fleet("fleet.yaml").sensors.values()] == radios.ANCHORS
    assert (len(log), log.skipped) == (96, {"marked as not valid": 24})


def test_names_from_a_recording_stay_text(drafted):
    names = ["no", "a: b", "#1", "*x", "[X", "022E"]
    Path("log.csv").write_text("time,sensor,range\n" + "".join(f"1,{name},2.5\n" for name in names))
    assert (
        set(drafted("log.csv").counts) == set(names) == set(yaml.safe_load(Path("fleet.yaml").read_text())["sensors"])
    )


def test_a_recording_with_no_readings_is_answered_with_what_it_has(tmp_path, capsys):
    bag = write_bag(tmp_path / "run", store_with({}), [(0, "/battery", "std_msgs/msg/Float32", {"data": 12.0})])
    assert main(["init", "--from", str(bag)]) == 2 and "/battery (std_msgs/msg/Float32)" in capsys.readouterr().err


def test_the_field_bag_needs_no_edit(drafted, recordings):
    if not (folder := recordings / "walk_1").is_dir():
        pytest.skip(f"{folder} is not there")
    log, vendor = drafted(folder / "walk.bag"), load_fleet(folder / "vendor.yaml")
    for name, sensor in load_fleet("fleet.yaml").sensors.items():
        assert all(sensor.settings[key] == vendor.sensors[name].settings[key] for key in ("position", "id", "fields"))
    assert log.counts.keys() == vendor.sensors.keys() and log.fleet.setup.motion.height is None
