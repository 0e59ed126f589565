import html
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking import api
from dist_tracking.cli.main import main
from dist_tracking.evaluation.compare import simulated
from dist_tracking.evaluation.replay import replay, score
from dist_tracking.evaluation.results import Results
from dist_tracking.fleet.load import load_fleet
from dist_tracking.installation import share_directory
from dist_tracking.models.reading import Reading
from dist_tracking.models.track import Track
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.tally import Tally
from dist_tracking.recordings.truth import Truth
from dist_tracking.simulation.network import Network, Snapshot
from dist_tracking.views.report.journal import Decimated, Journal, Z
from dist_tracking.views.report.page import render

DEMO = share_directory() / "config" / "demo.yaml"


def log_of(fleet, readings):
    return Log(fleet, enumerate(readings), Tally("log"), str)


def findings_after(change, with_truth):
    """Of 15 s of the demo, with each reading changed, or dropped if that gives None."""
    fleet = load_fleet(DEMO)
    clean, truth = simulated(fleet, 15.0, seed=3)
    log, network = log_of(fleet, filter(None, map(change, clean))), Network(fleet)
    journal = Journal(fleet, log, network)
    scores = score(journal.follow(replay(network, log)), fleet, log, truth)
    page, _ = render(journal, truth, Results(scores)) if with_truth else render(journal, None, Results())
    return [html.unescape(item) for item in re.findall(r"<li[^>]*>(.*?)</li>", page)]


@pytest.mark.parametrize("with_truth", [True, False])
def test_a_sound_fleet_has_no_finding(with_truth):
    assert findings_after(lambda reading: reading, with_truth) == ["Nothing looks wrong."]


@pytest.mark.parametrize("with_truth", [True, False])
def test_biased_sensors_are_named_and_no_other(with_truth):
    biases = {"a3": 0.4, "b1": -8.0}
    found = findings_after(lambda old: replace(old, values=(old.values[0] + biases.get(old.sensor, 0.0),)), with_truth)
    blamed = re.findall(r"(\w+) reads ([\d.]+) (m long|dB weak)", " ".join(found))
    assert [(name, unit) for name, _, unit in blamed] == [("a3", "m long"), ("b1", "dB weak")]
    assert [float(amount) for _, amount, _ in blamed] == pytest.approx([0.4, 8.0], rel=0.15)


def test_silent_noisy_and_blocked_sensors():
    random = np.random.default_rng(0)

    def change(reading):
        if reading.sensor == "b2" or (reading.sensor == "a1" and reading.time > 6.0):
            return None
        extra = {"a2": random.normal(0.0, 0.3), "a5": 3.0 * (random.random() < 0.2)}.get(reading.sensor, 0.0)
        return replace(reading, values=(reading.values[0] + extra,))

    found = " ".join(findings_after(change, with_truth=True))
    for words in ("b2 gave no reading", "a1 fell silent after about 6 s", "a2 scatters by 0.3", "of a5 are far off"):
        assert words in found


def test_a_sensor_behind_a_wall_part_of_the_time_is_not_simply_sent_to_calibrate():
    def change(reading):
        extra = {"a1": 0.4, "a2": 0.6 * (int(reading.time * 2) % 4) / 3}.get(reading.sensor, 0.0)
        return replace(reading, values=(reading.values[0] + extra,))

    advice = {found.split()[0]: found for found in findings_after(change, with_truth=True) if " long; " in found}
    assert "wall" in advice["a2"] and "wall" not in advice["a1"]


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(1, 3000), st.integers(2, 41))
def test_thinning_is_even_bounded_and_reaches_the_end(length, most):
    thinned = Decimated(most)
    for item in range(length):
        if thinned.wants_next():
            thinned.items.append(item)
    assert min(length, most // 2) <= len(thinned.items) <= most + 1
    assert thinned.items == list(range(0, length, thinned.items[1] if length > 1 else 1))


def test_the_report_of_an_hour_is_small():
    """The tracks are made up, as only their number matters here: 36,000 ticks of eight nodes."""
    fleet, times = load_fleet(DEMO), np.arange(36_000) / 10.0
    states = np.zeros((len(times), 6))
    states[:, 0], states[:, 1] = 15.0 + 12.0 * np.sin(times / 9.0), 10.0 + 8.0 * np.sin(times / 7.1)
    names = [name for name in fleet.sensors if name.startswith("a")]
    log = log_of(fleet, (Reading(time, names[tick % 6], (5.0,)) for tick, time in enumerate(times.tolist())))
    journal, covariance = Journal(fleet, log), np.eye(6)
    tracks = (Track(time, "target", state, covariance) for time, state in zip(times.tolist(), states))
    for _ in journal.follow(Snapshot(track.time, dict.fromkeys(fleet.sensors, [track])) for track in tracks):
        pass
    page, _ = render(journal, Truth({"target": np.vstack([times, states[:, :3].T])}), Results())
    assert "time (min)" in page and len(page.encode()) < 1_000_000
    assert journal.ticks()[0][-1] > 3590.0 and len(journal.ticks()[0]) <= 1000


@pytest.fixture
def odd_fleet(tmp_path):
    (path := tmp_path / "fleet.yaml").write_text(
        DEMO.read_text().replace("a1:", '"<b>x</b>":') + 'simulation: {targets: {"<i>\\"t": {}}}\n'
    )
    return str(path)


@pytest.mark.parametrize("duration", ["0.01", "4"])
def test_the_page_stands_alone_and_names_stay_text(odd_fleet, tmp_path, duration):
    assert main(["simulate", odd_fleet, "--duration", duration, "--out", str(tmp_path)]) == 0
    assert main(["replay", odd_fleet, str(tmp_path / "readings.csv"), "--out", str(tmp_path / "blind")]) == 0
    for folder in (tmp_path, tmp_path / "blind"):
        page = (folder / "report.html").read_text()
        assert "&lt;b&gt;x&lt;/b&gt;" in page and "&lt;i&gt;&quot;t" in page
        assert not re.search(r"<b>x|<i>|<script|https?:|src=|\bnan\b", page)


def test_a_report_that_cannot_be_written_costs_no_estimates(tmp_path, capsys):
    (tmp_path / "report.html").mkdir()
    assert main(["simulate", str(DEMO), "--duration", "2", "--out", str(tmp_path)]) == 0
    assert "report.html was not written" in capsys.readouterr().err
    assert len((tmp_path / "estimates.csv").read_text().splitlines()) > 100


@pytest.mark.parametrize("target", [{}, {"height": 1.0}])
def test_the_height_is_drawn_only_if_it_is_tracked(target):
    corners = {"a1": [0, 0, 3], "a2": [8, 0, 0], "a3": [8, 6, 3], "a4": [0, 6, 0], "a5": [4, 3, 3]}
    sensors = {name: {"type": "range", "position": place, "sigma": 0.05} for name, place in corners.items()}
    fleet = api.load_fleet({"version": 1, "target": target, "sensors": sensors})
    log, truth = simulated(fleet, 4.0, seed=0)
    journal = Journal(fleet, log)
    list(journal.follow(replay(Network(fleet), log)))
    times, _, estimates = journal.ticks()
    assert estimates[-1, 0, 0, Z] == pytest.approx(truth.at("target", times)[-1, 2], abs=0.3)
    assert ("Height: target" in render(journal, truth, Results()).html) == (not target)
