"""What the summary, the report and the live page say of robots and of targets with no tag."""

import csv
import html
import json
import math
import re

import numpy as np
import pytest
from detected import corridor, names_at, scans

from dist_tracking.cli.main import main
from dist_tracking.evaluation.replay import replay
from dist_tracking.evaluation.results import Results
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.installation import share_directory
from dist_tracking.models.track import TRACKING, Track, anonymous_name
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.tally import Tally
from dist_tracking.simulation.shares import shared_network
from dist_tracking.views.live.scene import Scene
from dist_tracking.views.report.journal import Journal
from dist_tracking.views.report.page import render

CONFIG = share_directory() / "config"


def simulate(example, duration, folder):
    """The report, its headline figures by their labels, the estimates and the truth."""
    main(["simulate", str(CONFIG / example), "--duration", str(duration), "--out", str(folder)])
    page = (folder / "report.html").read_text()
    tiles = {label: value for value, label in re.findall(r"<div><b>([\d.]+)[^<]*</b>(.*?)</div>", page)}
    tables = ((folder / name).read_text().splitlines() for name in ("estimates.csv", "truth.csv"))
    return page, tiles, *(list(csv.DictReader(lines)) for lines in tables)


def place(row):
    return float(row["x"]), float(row["y"])


def track_at(name, x, y, **more):
    return Track(0.0, name, np.array([x, y, 0.0, 0.0, 0.0, 0.0]), np.eye(6), **more)


def test_the_summary_and_the_report_give_a_crowds_scores(tmp_path, capsys):
    page, tiles, *_ = simulate("crowd.yaml", 5, tmp_path)
    table = capsys.readouterr().out.split("targets with no tag:")[1]
    gospa, idf1, switches = re.search(r"\(worst\) +(\S+) +(\S+) +(\S+)", table).groups()
    labels = "GOSPA of untagged targets, at worst", "their IDF1, at worst", "identity switches, at most"
    assert [tiles[label] for label in labels] == [gospa, idf1, switches]
    assert float(gospa) < 2.0 and float(idf1) > 0.85
    assert "guard, estimated" in page and "Nothing looks wrong" in page


def test_the_report_gives_the_worst_robots_error_by_its_own_node(tmp_path):
    page, tiles, estimates, truth = simulate("robots.yaml", 11, tmp_path)
    real, errors = {(round(float(row["time"]), 3), row["target"]): place(row) for row in truth}, {}
    for row in estimates:
        if row["node"] == row["target"] and (time := round(float(row["time"]), 3)) >= 10.0:
            errors.setdefault(row["node"], []).append(math.dist(place(row), real[time, row["node"]]))
    worst = max(math.sqrt(np.mean(np.square(own))) for own in errors.values())
    assert float(tiles["RMSE of the worst robot, by its own node"]) == pytest.approx(worst, rel=0.1)
    assert page.count('<path class="start') == 5 and page.count('<path class="landmark"') == 6


@pytest.mark.parametrize(
    ("wrong", "count", "words", "processes"),
    [
        ({}, 3, "Nothing looks wrong", 1),
        ({"yaw": 0.4}, 6, "s1 sees targets where the other", 1),
        ({"yaw": 0.4}, 6, "s1 sees targets where the other", 3),
    ],
)
def test_a_detector_that_is_aimed_wrongly_is_named_with_no_truth(wrong, count, words, processes):
    def people(time):
        return [4 + 3j + 0.2 * time, 9 - 4j, 12 + 2j - 0.1j * time]

    real = corridor(3, lidar={"max_range": 14})
    readings = scans(real, people, 12.0)
    sensors = real.document["sensors"]
    fleet = Fleet(real.document | {"sensors": sensors | {"s1": sensors["s1"] | wrong}})
    log = Log(fleet, enumerate(readings), Tally("log"), str)
    with shared_network(fleet, 0, processes, lambda share: replay(share, log), log.end) as network:
        journal = Journal(fleet, log, network)
        *_, last = journal.follow(replay(network, log))
        page = render(journal, None, Results()).html
    assert len(last.tracks["s0"]) == count
    for own in last.tracks.values():  # its own crowd is not `tracking`
        assert sum(track.status == TRACKING for track in own) == 3 and all(
            names_at(own, at) for at in people(last.time)
        )
    (finding,) = re.findall(r"<li[^>]*>(.*?)</li>", page)
    assert html.unescape(finding).startswith(words)


def test_the_live_page_scores_those_who_have_no_named_track():
    scene = Scene(corridor(1))
    scene.hear_truth([track_at("guard", 0.0, 3.0), track_at("seen", 2.0, 0.0), track_at("missed", 5.0, 5.0)])
    scene.hear_tracks("s0", [track_at("guard", 0.0, 3.0), track_at(anonymous_name(1), 2.2, 0.0)])
    (node,) = json.loads(json.dumps(scene.state(), allow_nan=False))["nodes"]
    assert (node["crowd"]["gospa"], node["crowd"]["missed"]) == (0.7, 1.0)
    assert [track["anonymous"] for track in node["tracks"]] == [False, True]


def test_the_live_page_puts_a_robot_where_its_own_node_says():
    scene = Scene(load_fleet(CONFIG / "robots.yaml"))
    scene.hear_tracks("r1", [track_at("r2", 9.0, 9.0, yaw=1.0), track_at("r1", 3.0, 4.0, yaw=0.5)])
    first, second, *_ = scene.state()["nodes"]
    assert (first["position"], first["yaw"], second["position"]) == ((3.0, 4.0), 0.5, None)
