"""The commands that start real processes."""

import csv
import math
import os
import re
import signal
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticArray

from dist_tracking.cli.main import main
from dist_tracking.fleet.names import escape
from dist_tracking.installation import share_directory
from dist_tracking.ros.bringup.plan import Bringup


def children_of(process):
    return [int(pid) for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()]


def is_running(pid):
    return os.path.exists(f"/proc/{pid}/cwd")


def error_of(track, truth):
    nearest = min(truth, key=lambda state: abs(state.time - track.time))
    return math.dist(track.state[:2], nearest.state[:2])


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_nodes_hear_their_neighbours_only_and_outlive_any_one(ros, start_plan, square_fleet):
    fleet = square_fleet(network={"topology": "ring", "loss": 0.3})
    names, plan = list(fleet.sensors), Bringup(fleet, namespace="site").simulation()
    supervisor = start_plan(plan)
    truth, tracks = ros.tracks("", "/site"), {name: ros.tracks(name, "/site") for name in names}
    ros.until(lambda: truth and all(tracks.values()))

    def heard_by(name):
        topics = ros.node.get_subscriber_names_and_types_by_node("tracker", f"/site/{name}")
        return {topic for topic, _ in topics}

    ros.until(lambda: ros.node.get_node_names().count("tracker") == 4 and all(len(heard_by(n)) >= 3 for n in names))
    for index, name in enumerate(names):
        before, after = names[index - 1], names[(index + 1) % 4]
        assert heard_by(name) == {f"/site/{name}/readings", f"/site/{before}/gossip", f"/site/{after}/gossip"}

    reports = ros.listen(DiagnosticArray, "/diagnostics")

    def ring_is_whole():
        latest = {status.hardware_id: status.values for report in reports for status in report.status}
        silences = [float(pair.value) for values in latest.values() for pair in values if "silence/" in pair.key]
        return len(silences) == 8 and max(silences) < 1.0

    for victim, process in zip(names, plan):
        # A node that has just started publishes before DDS has found all its links.
        reports.clear()
        ros.until(ring_is_whole)
        child = supervisor.children[process.label]
        child.kill()
        child.wait()
        later = truth[-1].time + fleet.setup.lost_after + 0.5
        others = [tracks[name] for name in names if name != victim]
        ros.until(lambda: all(own[-1].time > later for own in [truth, *others]))  # noqa: B023
        for own in others:
            recent = [track for track in own if track.time > later - 1.0]
            assert recent[-1].status == "tracking"
            assert min(error_of(track, truth) for track in recent) < 0.4
        if victim != names[-1]:
            tracks[victim].clear()
            start_plan([process])
            ros.until(lambda: tracks[victim])  # noqa: B023


@pytest.mark.parametrize("choice", ["", "DEFAULT"])
def test_nodes_use_no_shared_memory_unless_the_user_asks(start_plan, square_fleet, monkeypatch, choice):
    """A node that dies with a shared-memory port open can hold up the others, but too seldom to test for that."""
    monkeypatch.setenv("FASTDDS_BUILTIN_TRANSPORTS", choice)
    supervisor = start_plan(Bringup(square_fleet(), nodes_per_process=4).simulation())
    supervisor.wait_until_ready()
    for child in supervisor.children.values():
        ports = re.findall(r"/dev/shm/fast\w+_port\d+", Path(f"/proc/{child.pid}/maps").read_text())
        assert bool(ports) == bool(choice)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_up_leaves_no_process_and_a_recording_that_replays(ros, start_command, square_fleet, tmp_path, number):
    places = {"022E": [0, 0, 2], "no": [10, 0, 2], "Küche 2": [10, 10, 2]}
    sensors = {name: {"type": "range", "position": place, "sigma": 0.1} for name, place in places.items()}
    fleet, out = square_fleet(sensors=sensors | {"1": {"type": "range", "sigma": 0.1}}), tmp_path / "a run"
    up = start_command("up", fleet.path, "--simulate", "--out", out, "--nodes-per-process", 4)
    estimates = out / "estimates.csv"
    ros.until(lambda: up.poll() is not None or (estimates.exists() and estimates.read_bytes().count(b"\n") > 80))
    assert up.poll() is None
    ros.until(lambda: f"/{escape('Küche 2')}/targets/target/odometry" in dict(ros.node.get_topic_names_and_types()))
    children = children_of(up)
    assert len(children) == 3
    up.send_signal(number)
    ros.until(lambda: not any(map(is_running, children)), patience=20.0)
    assert "Traceback" not in up.communicate()[1]
    assert all(path.read_bytes().endswith(b"\n") for path in out.iterdir())
    assert {row["node"] for row in rows_of(estimates)} == set(fleet.sensors)
    assert main(["replay", str(fleet.path), str(out / "readings.csv"), "--out", str(tmp_path / "again")]) == 0
    last, truth = rows_of(tmp_path / "again" / "estimates.csv")[-1], rows_of(out / "truth.csv")[-1]
    assert math.dist(*([float(row[axis]) for axis in "xy"] for row in (last, truth))) < 0.6


def test_up_refuses_an_unknown_sensor_before_starting_anything(square_fleet, capsys):
    assert main(["up", str(square_fleet().path), "--only", "a1,a9"]) == 2
    message = capsys.readouterr().err
    assert "no sensor is called 'a9'" in message
    assert "starting" not in message


def test_the_demo_ends_by_itself_with_a_summary_and_a_picture(start_command, tmp_path):
    own = (share_directory() / "config" / "demo.yaml").read_text().replace("height: 1.0", "height: 1.5")
    (folder := tmp_path / "out" / "demo").mkdir(parents=True)
    (folder / "fleet.yaml").write_text(own)
    demo = start_command("demo", "--duration", 6, cwd=tmp_path)
    summary, progress = demo.communicate()
    assert demo.returncode == 0, progress
    assert re.search(r"tracking +0\.\d\d +\d\.\d\d .* \d+%", progress), progress
    worst = next(line for line in summary.splitlines() if line.startswith("(worst)"))
    assert float(worst.split()[1]) < 0.5
    assert (folder / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "earlier-1" / "fleet.yaml").read_text() == own


def test_replay_over_ros_matches_the_replay_in_one_process(ros_domain, square_fleet, tmp_path):
    fleet = str(square_fleet(network={"topology": "ring", "loss": 0.3}).path)
    assert main(["simulate", fleet, "--duration", "5", "--out", str(tmp_path / "one")]) == 0
    assert main(["replay", fleet, str(tmp_path / "one" / "readings.csv"), "--ros", "--out", str(tmp_path / "ros")]) == 0
    one, many = (
        {(row["time"], row["node"]): (float(row["x"]), float(row["y"])) for row in rows_of(folder / "estimates.csv")}
        for folder in (tmp_path / "one", tmp_path / "ros")
    )
    shared = one.keys() & many.keys()
    assert len(shared) > 0.95 * len(one)
    assert sorted(math.dist(one[key], many[key]) for key in shared)[len(shared) // 2] < 0.02
