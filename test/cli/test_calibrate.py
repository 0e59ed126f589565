import math
import re
from pathlib import Path

import pytest

from dist_tracking.cli.main import main
from dist_tracking.fleet.load import load_fleet

FLEET = """version: 1
target: {height: 0}
sensors:
  "[red]a": {type: range, position: [0, 0], sigma: 1}  # kept
"""
SPOTS = "time,x,y\n0,2,0\n10,2,0\n20,0,12\n30,0,12\n40,-22,0\n50,-22,0\n"


@pytest.fixture
def calibrate(tmp_path, monkeypatch):
    """A tag that stands 2, 12 and 22 m from a sensor that reads 1.01 * distance + 0.3, and is carried in between."""
    monkeypatch.chdir(tmp_path)
    distances = [2, 40, 12, 40, 22]
    rows = [f"{0.25 + step / 2},[red]a,{1.01 * distances[step // 20] + 0.3}\n" for step in range(100)]
    (tmp_path / "log.csv").write_text("time,sensor,range\n" + "".join(rows))

    def run(fleet=FLEET, truth=SPOTS, out="new.yaml"):
        (tmp_path / "fleet.yaml").write_text(fleet)
        (tmp_path / "truth.csv").write_text(truth)
        return main(["calibrate", "fleet.yaml", "log.csv", "--truth", "truth.csv", "--out", out])

    return run


def test_a_few_spots_are_enough(calibrate, tmp_path, capsys):
    assert calibrate() == 0
    settings = load_fleet("new.yaml").sensors["[red]a"].settings
    assert (settings["scale"], settings["offset"]) == pytest.approx((1.01, 0.3), abs=0.002)
    assert (tmp_path / "new.yaml").read_text().endswith("}  # kept\n")
    assert re.search(r"\[red\]a +60 +0\.428 m +0\.010 m", capsys.readouterr().out)


def test_untagged_sensors_and_robots_that_read_no_landmark_are_left_out(calibrate, tmp_path, capsys):
    others = """\
  r1: {type: range, sigma: 1, odometry: {sigma: [1, 1]}}
  s1: {type: range_bearing, position: [5, 5], sigma: [1, 1], tagged: false}
"""
    log = tmp_path / "log.csv"
    rows = [f"{row},,," for row in log.read_text().splitlines()[1:]]
    rows += [f"{step / 2},{row}" for step in range(100) for row in (f"r1,{step + 1},,1,0", f"s1,{step + 1},1,,")]
    log.write_text("\n".join(["time,sensor,range,bearing,speed,turn_rate", *rows, ""]))
    assert calibrate(FLEET + others) == 0 and (tmp_path / "new.yaml").read_text().endswith(others)
    assert load_fleet("new.yaml").sensors["[red]a"].settings["scale"] == pytest.approx(1.01, abs=0.002)
    warnings = capsys.readouterr().err
    assert "r1: left unchanged" in warnings and "s1: left unchanged" in warnings
    assert calibrate(FLEET.rpartition('  "[red]a"')[0] + others.partition("\n")[2]) == 2
    assert "no sensor with `tagged: false`, and it has no others" in capsys.readouterr().err


def test_a_file_in_another_folder_still_names_its_map(calibrate):
    assert calibrate(fleet=FLEET + "map: maps/hall.yaml\n", out="tuned/new.yaml") == 0
    assert load_fleet("tuned/new.yaml").document["map"] == "../maps/hall.yaml"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"out": "fleet.yaml"}, "would be overwritten"),
        ({"out": "./truth.csv"}, "would be overwritten"),
        ({"out": "log.csv"}, "would be overwritten"),
        ({"out": "."}, "this is a folder"),
        ({"truth": "time,x,y\n5,2,0\n25,0,12\n45,-22,0\n"}, "two rows for each spot"),
        ({"truth": "time,x,y\n900,2,0\n901,2,0\n"}, "use one clock"),
        ({"fleet": FLEET.replace("height: 0", "")}, "there is no z"),
    ],
)
def test_bad_input_writes_nothing(calibrate, tmp_path, capsys, changes, message):
    assert calibrate(**changes) == 2
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fleet.yaml", "log.csv", "truth.csv"]
    assert (tmp_path / "fleet.yaml").read_text() == changes.get("fleet", FLEET)


ROUGH = """version: 1
target: {height: 1}
sensors:
  $a$: {type: range, position: [0.4, -0.3], position_sigma: 0.5, sigma: 0.1}  # by the door
  b: {type: range, position: [10, 0], sigma: 0.1}
  c: {type: range, position: [10, 8], sigma: 0.1}
  d:
    type: range
    position: [-0.5, 8.2]  # paced out
    position_sigma: 0.5
    sigma: 0.1
"""


@pytest.mark.parametrize("truth", [[], ["--truth", "truth.csv"]])
def test_rough_positions_are_refined_and_drawn(tmp_path, monkeypatch, capsys, truth):
    monkeypatch.chdir(tmp_path)
    corners = {"$a$": (0, 0), "b": (10, 0), "c": (10, 8), "d": (0, 8)}
    path = [(step / 5, 5 + 4.5 * math.sin(step / 24), 4 + 3.5 * math.sin(step / 15)) for step in range(300)]
    rows = [f"{t},{name},{math.dist(at, corner) + 0.2}\n" for t, *at in path for name, corner in corners.items()]
    Path("log.csv").write_text("time,sensor,range\n" + "".join(rows))
    Path("truth.csv").write_text("time,x,y\n" + "".join(f"{t},{x},{y}\n" for t, x, y in path))
    Path("fleet.yaml").write_text(ROUGH)
    assert main(["calibrate", "fleet.yaml", "log.csv", *truth, "--out", "new.yaml"]) == 0
    for name, sensor in load_fleet("new.yaml").sensors.items():
        assert sensor.position[:2] == pytest.approx(corners[name], abs=0.02)
        assert sensor.settings["offset"] == pytest.approx(0.2, abs=0.02)
    assert re.findall("#.*", Path("new.yaml").read_text()) == ["# by the door", "# paced out"]
    assert re.search(r"position \[.*\] ± 0\.0", capsys.readouterr().out)
    assert Path("new.anchors.png").read_bytes().startswith(b"\x89PNG")


def test_a_log_that_shows_nothing_leaves_the_file_as_it_was(calibrate, capsys):
    Path("fleet.yaml").write_text(FLEET)
    assert main(["calibrate", "fleet.yaml", "log.csv", "--out", "new.yaml"]) == 0
    assert Path("new.yaml").read_text() == FLEET and "could not determine" in capsys.readouterr().err


def test_position_sigma_needs_a_position(calibrate, capsys):
    assert calibrate(fleet=FLEET.replace("position: [0, 0]", "position_sigma: 1")) == 2
    assert "has no effect without 'position'" in capsys.readouterr().err
