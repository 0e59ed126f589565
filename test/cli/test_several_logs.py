"""Robots' odometry and sightings in files of their own, as a robot's own software writes them."""

import pytest
from circling import CHAIN, LANDMARKS, TRIO, fleet_of, readings_of

from dist_tracking import api
from dist_tracking.cli.main import main
from dist_tracking.errors import InputError
from dist_tracking.recordings.readings import read_log

FLEET = fleet_of(TRIO)
READINGS = readings_of(FLEET, TRIO, CHAIN, 3.0)


def write(name, header, rows):
    with open(name, "w") as file:
        file.write("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wheels = [(each.time, each.sensor, *each.values) for each in READINGS if each.sensor == each.target]
    seen = [(each.time, each.sensor, each.target, *each.values) for each in READINGS if each.sensor != each.target]
    write("odometry.csv", "stamp,robot,v,omega", wheels)
    write("sightings.csv", "stamp,robot,seen,distance,angle", seen)
    write("odd.csv", "stamp,robot,what,far,angle", seen)
    write("later.csv", "stamp,robot,v,omega", [(time + 3600.0, *rest) for time, *rest in wheels])
    write("landmarks.csv", "name,x,y", [(name, *place) for name, place in LANDMARKS.items()])


def plain(readings):
    return sorted((each.time, each.sensor, each.target, each.values) for each in readings)


@pytest.mark.parametrize(("name", "columns"), [("sightings.csv", ""), ("odd.csv", "target=what,range=far")])
def test_together_they_are_the_readings_that_were_written(name, columns, caplog):
    assert plain(read_log("odometry.csv", FLEET, columns, [name])) == plain(READINGS) and not caplog.text


def test_what_each_log_skips_is_warned_of_once_and_counted_for_the_report(caplog):
    for name, row in (("odometry.csv", "1.0,r1,fast,0\n"), ("sightings.csv", "1.0,r1,r2,far,0\n" * 2)):
        with open(name, "a") as file:
            file.write(row)
    assert read_log("odometry.csv", FLEET, "", ["sightings.csv"]).skipped.total() == 3
    assert caplog.text.count("skipped") == 2


@pytest.mark.parametrize(
    ("paths", "columns", "words"),
    [
        (["sightings.csv"], "", "or name the log that has it too"),
        (["sightings.csv", "odometry.csv", "./sightings.csv"], "", "named twice"),
        (["sightings.csv", "later.csv"], "", "put them on one clock"),
        (["odometry.csv", "odd.csv"], "target=waht,range=far", "no log has that column"),
    ],
)
def test_logs_that_do_not_go_together_are_refused(paths, columns, words):
    with pytest.raises(InputError, match=words):
        read_log(paths[0], FLEET, columns, paths[1:])


def test_init_drafts_the_robots_and_their_landmarks_and_replay_locates_them(capsys):
    assert main(["init", "landmarks.csv", "--from", "odometry.csv", "--from", "sightings.csv"]) == 0
    fleet, (*_, following) = api.load_fleet("fleet.yaml"), capsys.readouterr().out.splitlines()
    assert {name: list(place[:2]) for name, place in fleet.setup.landmarks.items()} == LANDMARKS
    assert list(fleet.setup.robots) == list(TRIO) and fleet.sensors["r3"].columns == ("range", "bearing")
    assert main(following.split()[2:]) == 0
    assert "3 of 3 nodes tracked" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "advice"),
    [(["odometry.csv"], "only odometry"), (["sightings.csv", "odometry.csv"], "put --from before it too")],
)
def test_init_says_which_log_it_lacks(words, advice, capsys):
    assert main(["init", "--from", *words]) == 2 and advice in capsys.readouterr().err


def test_init_leads_to_calibrate_which_changes_only_the_robots_sigmas(capsys):
    assert main(["init", "landmarks.csv", "--from", "odometry.csv", "--from", "sightings.csv"]) == 0
    *_, advised, _ = capsys.readouterr().out.splitlines()
    assert main(advised.split()[1:]) == 0
    before, after = (api.load_fleet(name).sensors["r1"].settings for name in ("fleet.yaml", "calibrated.yaml"))
    assert after == before | {"sigma": after["sigma"]}
    assert 0.02 < after["sigma"][1] < 0.5 * before["sigma"][1]  # three seconds take it only part of the way
