import csv

import pytest

from dist_tracking.cli.main import main
from dist_tracking.installation import share_directory

DEMO = str(share_directory() / "config" / "demo.yaml")


def compare(folder, *words):
    assert main(["compare", DEMO, *map(str, words), "--filter", "gossip", "--out", str(folder)]) == 0
    assert (folder / "compare.png").stat().st_size > 5000
    with (folder / "compare.csv").open() as file:
        return {row["filter"]: row for row in csv.DictReader(file)}


def test_a_simulation_and_its_recording_give_the_same_figures(tmp_path, capsys):
    assert main(["simulate", DEMO, "--duration", "8", "--out", str(tmp_path)]) == 0
    (worst,) = (line.split()[1] for line in capsys.readouterr().out.splitlines() if line.startswith("(worst)"))
    simulated = compare(tmp_path, "--duration", 8)
    recorded = compare(tmp_path, tmp_path / "readings.csv", "--truth", tmp_path / "truth.csv")
    assert list(simulated) == ["gossip", "central", "bound"] and list(recorded) == ["gossip", "central"]
    assert simulated["gossip"]["rmse"] == recorded["gossip"]["rmse"]
    assert float(simulated["gossip"]["rmse"]) == pytest.approx(float(worst), abs=6e-4)
    assert 0 < float(simulated["gossip"]["bytes_per_second"]) <= 1200 * 10.2  # the budget, at 10 Hz

    blind = compare(tmp_path, tmp_path / "readings.csv")
    assert "distance from the central track" in capsys.readouterr().out
    assert float(blind["central"]["rmse"]) < 1e-9 < float(blind["gossip"]["rmse"]) < 0.3


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--filter", "gosip"], "gossip"), (["--truth", "t.csv"], "LOG"), (["log.csv", "--duration", "3"], "leave")],
)
def test_bad_arguments(tmp_path, capsys, words, message):
    assert main(["compare", DEMO, *words, "--out", str(tmp_path)]) == 2
    assert message in capsys.readouterr().err
