"""The study framework, `reproduce`, and short runs of the two Song papers' studies."""

import csv
import math
import os

import numpy as np
import pytest

from dist_tracking.cli.main import main
from dist_tracking.papers import song_kcf, song_wang
from dist_tracking.papers.claims import Claim, Measured, average, rmse_ratio
from dist_tracking.papers.lab import Lab


def draw(random):
    return {"value": random.standard_normal(2), "process": os.getpid()}


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_results_depend_on_the_seed_but_not_on_the_workers(tmp_path):
    one, three, other = (Lab(tmp_path, False, *how).trials("draws", draw, 40, 4) for how in ((0, 1), (0, 3), (1, 1)))
    assert np.array_equal(one["value"], three["value"]) and len(set(three["process"])) > 1
    assert len({*one["value"].ravel(), *other["value"].ravel()}) == 160


def test_the_interval_of_a_mean_is_the_textbooks():
    values = np.random.default_rng(0).normal(5.0, 2.0, 400)
    value, low, high = average(values)
    assert value == pytest.approx(values.mean()) and low < value < high
    assert high - low == pytest.approx(2 * 1.96 * values.std() / 20, rel=0.1)


def test_comparisons_are_paired():
    squared = np.random.default_rng(0).exponential(size=(30, 7))
    assert rmse_ratio(4 * squared, squared) == pytest.approx((2, 2, 2))


@pytest.mark.parametrize(
    ("value", "verdict"), [(0.5, "yes"), (0.95, "yes (close)"), (1.05, "no (close)"), (2.0, "no"), (math.nan, "no")]
)
def test_verdicts(value, verdict):
    assert Claim("", Measured(value, value - 0.1, value + 0.1), at_most=1.0).verdict == verdict


@pytest.mark.parametrize(
    ("value", "verdict"), [(0.8, "yes"), (0.95, "no difference"), (1.05, "no difference"), (1.2, "no")]
)
def test_a_filter_beats_another_only_by_more_than_the_noise(value, verdict):
    claim = Claim("", Measured(value, value - 0.1, value + 0.1), "×", at_most=1.0)
    assert (claim.verdict, claim.holds) == (verdict, verdict == "yes")


@pytest.mark.parametrize(("paper", "study", "figures"), [("song-wang", song_wang, 8), ("song-kcf", song_kcf, 10)])
def test_reproduce_writes_every_figure_and_judges_every_claim(paper, study, figures, tmp_path, capsys, monkeypatch):
    trials = Lab.trials
    monkeypatch.setattr(Lab, "trials", lambda lab, label, trial, *_, **__: trials(lab, label, trial, 2, 2))
    assert main(["reproduce", paper, "--quick", "--out", str(tmp_path)]) == 0
    plots = list((tmp_path / paper).glob("*.png"))
    assert len(plots) == figures and all(plot.with_suffix(".csv").stat().st_size for plot in plots)
    with (tmp_path / paper / "claims.csv").open(encoding="utf-8") as file:
        claims = {row["claim"]: row for row in csv.DictReader(file)}
    printed = capsys.readouterr().out
    for source, title in (("paper", "The papers' claims"), ("ours", "Our own targets")):
        verdicts = [row["holds"] for row in claims.values() if row["source"] == source]
        held, tied = sum(each.startswith("yes") for each in verdicts), verdicts.count("no difference")
        assert f"{title}: {held} of {len(verdicts)} hold; no difference: {tied};" in printed
    assert "bypasses" in printed
    measured = {text: float(row["measured"]) for text, row in claims.items()}
    if study is song_wang:
        assert measured["diffusion, θ = 5: trigger rate of 33 %"] == pytest.approx(33, abs=7)
        assert measured["diffusion, θ = ∞: trigger rate of 51 %"] == pytest.approx(51, abs=7)
        assert measured["diffusion, θ = 5: position error"] < 3.5
    else:
        assert measured["Quiet, independent absences: RMSE of imm"] < 1.5
        assert measured["Quiet, independent absences: RMSE of none"] > 3.0


def test_an_unusable_folder_is_refused_before_any_run(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["reproduce", "--out", str(tmp_path / "file")]) == 2
    assert "--out" in capsys.readouterr().err
