"""Inputs modelled on what users report, replayed with no truth and compared with it afterwards."""

import numpy as np
import pytest

from dist_tracking.cli.main import main


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


@pytest.mark.parametrize(
    ("case", "words", "shares", "limit"),
    [
        ("stationary_update_rate", "", (0.05, 1.0), 0.3),
        ("report_every_10_s", "", (0.01, 1.0), 0.3),
        ("no_reading_is_65535", "placeholder", (0.75, 0.9), 0.3),
        ("all_ranges_held", "frozen", (0.6, 0.75), 0.3),
        ("swapped_ids", "a2 and a3 seem to be swapped", (0.0, 0.05), 1.0),
        ("clockwise_bearings", "clockwise", (0.0, 0.0), 1.0),
        ("other_floor", "`height` does not fit", (0.3, 0.45), 0.5),
        ("one_clock_2_s_behind", "clock of a1 is 2.0", (0.95, 1.0), 0.3),
        ("fast_vehicle", "acceleration_density", (0.0, 1.0), 1.1),
        ("weak_ble_tag", "12 dB weaker", (0.0, 1.0), 4.0),
    ],
)
def test_no_tracking_row_is_wrong_and_the_cause_is_named(recordings, tmp_path, capsys, case, words, shares, limit):
    folder = recordings.parent / "cases" / case
    assert main(["replay", str(folder / "fleet.yaml"), str(folder / "readings.csv"), "--out", str(tmp_path)]) == 0
    warnings = [line for line in capsys.readouterr().err.splitlines() if line.startswith("warning")]
    assert len(warnings) == bool(words) and words in "".join(warnings)
    assert words in (tmp_path / "report.html").read_text()
    rows, truth = read(tmp_path / "estimates.csv"), read(folder / "truth.csv")
    errors = np.hypot(*(rows[axis] - np.interp(rows["time"], truth["time"], truth[axis]) for axis in "xy"))
    tracking = rows["status"] == "tracking"
    assert shares[0] <= tracking.mean() <= shares[1] and errors[tracking].max(initial=0.0) < limit
