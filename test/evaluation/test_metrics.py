import math
import runpy
from dataclasses import replace

import numpy as np
import pytest

from dist_tracking.evaluation import metrics
from dist_tracking.evaluation.metrics import Scorer, worst
from dist_tracking.evaluation.replay import score
from dist_tracking.fleet.load import load_fleet
from dist_tracking.models.track import Track
from dist_tracking.recordings.estimates import read_estimates
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.truth import Truth, read_truth
from dist_tracking.recordings.writers import EstimatesWriter
from dist_tracking.simulation.network import Snapshot


def track(time, x, y, variance):
    return Track(time, "target", np.array([x, y, 0, 0, 0, 0]), np.eye(6) * variance)


def test_known_errors_give_known_figures_and_only_fair_ticks_count(monkeypatch):
    monkeypatch.setattr(metrics, "BATCH", 7)
    truth = Truth({"target": np.array([[0, 40], [0, 40], [0, 0], [0, 0]], dtype=float)})
    scorer = Scorer(truth, {"target": np.r_[0:11, 20:31].astype(float)}, rate=1.0)
    fair = [*range(3, 12), *range(23, 31)]
    for time in range(40):
        error = 5.0 if time in fair else 1000.0
        late = [track(time, time + 1.0, 0, 0.1)] if time >= 20 else []
        scorer.add(Snapshot(time, {"steady": [track(time, time + 0.6 * error, 0.8 * error, 50.0)], "late": late}))
    scores = scorer.scores(["steady", "late", "dead"])
    assert scores["steady"] == pytest.approx((5.0, 1.0, 1.0, 2.0, 1.0, math.sqrt((17 * 25 + 23e6) / 40), 1000.0))
    assert scores["late"] == pytest.approx((1.0, 8 / 17, 0.0, math.sqrt(0.2), 1.0, 1.0, 1.0))
    assert scores["dead"].coverage == 0.0 and math.isnan(worst(scores.values()).rmse)


def test_the_figures_equal_those_of_the_recordings_own_scorer(recordings, tmp_path):
    folder, random = recordings / "bag_drone", np.random.default_rng(0)
    fleet = load_fleet(folder / "fleet.yaml")
    log, truth = read_log(folder / "readings.csv", fleet), read_truth(folder / "truth.csv")
    times = np.arange(math.ceil(log.start * 20), log.end * 20 - 2) / 20
    with EstimatesWriter(tmp_path / "estimates.csv") as writer:
        for time, (x, y, _) in zip(times, truth.at("target", times)):
            for node in fleet.sensors:
                if random.random() < 0.8:
                    writer.write(node, [track(time, *random.normal([x, y], 0.2), random.uniform(0.01, 0.05))])
    theirs = runpy.run_path(str(recordings / "score.py"))
    rmse, coverage, inside, spread = theirs["score"](folder, theirs["read"](writer.path))
    ours = worst(score(read_estimates(writer.path), fleet, log, truth).values())
    assert (ours.rmse, ours.inside, ours.spread) == pytest.approx((rmse, inside, spread))
    assert ours.coverage == pytest.approx(coverage, abs=0.005)  # its ticks start at the first reading


def test_every_tracking_row_within_the_truth_is_scored_and_no_other():
    truth = Truth({"target": np.array([[0, 30], [0, 0], [0, 0], [0, 0]], dtype=float)})
    scorer = Scorer(truth, {"target": np.array([0.0, 10.0, 20.0, 30.0])}, rate=1.0)
    for time, error, status in ((0, 3, "tracking"), (1, 50, "ambiguous"), (10, 4, "tracking"), (31, 70, "tracking")):
        scorer.add(Snapshot(time, {"a": [replace(track(time, error, 0, 1.0), status=status)]}))
    assert scorer.scores()["a"][4:] == pytest.approx((2 / 3, math.sqrt(12.5), 4.0))
