import re
from pathlib import Path

import networkx as nx
import pytest
import yaml

from dist_tracking.cli.main import main
from dist_tracking.fleet.load import load_fleet, parse_fleet

ANCHORS = {"022E": (0, -1.5, 2), "no": (8, 0, 2), "1": (8, 6, 0.5)}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def positions():
    return {name: sensor.position for name, sensor in load_fleet("fleet.yaml").sensors.items()}


def test_alone_it_writes_a_sound_file_whose_commented_keys_work_too(capsys):
    assert main(["init"]) == main(["check", "fleet.yaml"]) == 0
    assert not capsys.readouterr().err
    text = re.sub(r"^# (area:|drivers:|  )", r"\1", Path("fleet.yaml").read_text(), flags=re.MULTILINE)
    assert {"area", "drivers"} <= parse_fleet(text).document.keys()


def test_a_name_for_the_new_file_is_pointed_to_its_flag(capsys):
    assert main(["init", "hall.yaml"]) == 2
    assert "use --out" in capsys.readouterr().err


def test_it_never_overwrites():
    Path("fleet.yaml").write_text("precious")
    assert main(["init"]) == 2 and Path("fleet.yaml").read_text() == "precious"


def test_anchors_on_the_command_line_keep_their_names_for_any_yaml_reader():
    assert main(["init", "022E=0,-1.5,2", "no=8,0,2", "1=8,6,0.5", "--type", "rss", "--3d"]) == 0
    assert positions() == ANCHORS and load_fleet("fleet.yaml").setup.motion.dimensions == 3
    assert list(yaml.safe_load(Path("fleet.yaml").read_text())["sensors"]) == list(ANCHORS)


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y,z\n022E,0,-1.5,2\nno,8,0,2\n1,8,6,0.5",
        "Survey\nID;X (cm);Y;Z\n022E;0;-1,5;2\nno;800;0;2\n1;800;6;0,5\n",
        "# the hall\n022E 0 -1.5 2\nno 8 0 2\n\n1 8 6 0.5\n",
    ],
)
def test_anchors_from_a_file(text):
    Path("anchors.csv").write_text(text)
    assert main(["init", "anchors.csv"]) == 0 and positions() == ANCHORS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,0,0\n2,5,0\n", "may be name,x,y or x,y,z"),
        ("a,0,0\nb,1,1\nc,x,0\n", "line 3"),
        ("a,0,0\na,1,1\n", "'a' must"),
    ],
)
def test_a_doubtful_list_writes_nothing(capsys, text, message):
    Path("anchors.csv").write_text(text)
    assert main(["init", "anchors.csv"]) == 2 and not Path("fleet.yaml").exists()
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("name,x,y,Height (m)\na,0,0,2\nb,8,0,2\nc,8,6,2\n", "did you mean 'z'"),
        ("name,x,y,z\na,0,0,2\nb,8,0,\nc,8,6,2\n", "no z is given for b"),
        ("Küche,0,0,2\nb,8,0,2\nc,8,6,2\n", "Windows-1252"),
        ("a,0,0,2000\nb,8000,0,2000\nc,8000,6000,2000\n", "millimetres"),
    ],
)
def test_a_list_that_may_be_misread_gets_one_warning(capsys, text, warning):
    Path("anchors.csv").write_text(text, encoding="cp1252")
    assert main(["init", "anchors.csv"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert warning in line


def test_a_large_fleet_gets_a_radius_that_connects_it():
    assert main(["init", *(f"a{index}={10 * (index % 6)},{7 * (index // 6)},2" for index in range(24))]) == 0
    fleet = load_fleet("fleet.yaml")
    assert fleet.network["radius"] == 15 and nx.is_connected(fleet.graph)


def test_rough_positions_are_marked_and_the_way_to_refine_them_is_shown(capsys):
    assert main(["init", "--position-sigma", "0.5"]) == 0
    assert {sensor.settings["position_sigma"] for sensor in load_fleet("fleet.yaml").sensors.values()} == {0.5}
    assert "dist-tracking calibrate fleet.yaml walk/readings.csv --out" in capsys.readouterr().out
