import pytest

from dist_tracking.recordings.output_folder import set_aside_recording


@pytest.mark.parametrize(
    ("present", "simulated", "moved"),
    [
        (["readings.csv", "truth.csv", "fleet.yaml"], False, ["readings.csv", "truth.csv"]),
        (["truth.csv"], True, ["truth.csv"]),
        (["truth.csv"], False, []),
        (["estimates.csv", "report.html", "truth.csv"], False, ["estimates.csv", "report.html"]),
    ],
)
def test_a_live_run_overwrites_no_recording_and_leaves_no_stale_truth(tmp_path, present, simulated, moved):
    (tmp_path / "earlier-1").mkdir()
    for name in present:
        (tmp_path / name).write_text(name)
    set_aside_recording(tmp_path, simulated)
    assert sorted(path.read_text() for path in tmp_path.glob("earlier-2/*")) == moved
    assert {path.name for path in tmp_path.glob("*.*")} == set(present) - set(moved)
