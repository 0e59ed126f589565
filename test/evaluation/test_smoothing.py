import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import KalmanFilter

from dist_tracking.cli.main import main
from dist_tracking.evaluation import smoothing
from dist_tracking.recordings.estimates import read_estimates

FLEET = """
version: 1
rate: 10
target: {acceleration_density: 0.5, height: 0.0}
filter: {type: gossip, errors: white}
sensors:
  camera: {type: position, sigma: 0.3}
"""


@pytest.mark.parametrize("block", [600.0, 7.0])
def test_smoothing_a_linear_problem_gives_the_rauch_tung_striebel_track(tmp_path, monkeypatch, block):
    monkeypatch.setattr(smoothing, "BLOCK", block)
    times = 100.0 + np.arange(200) / 10
    values = np.c_[3.0 * np.sin(times / 3.0), times / 2.0] + np.random.default_rng(0).normal(0.0, 0.3, (200, 2))
    rows = [f"{time:.1f},camera,{x},{y}" for time, (x, y) in zip(times, values)]
    (tmp_path / "fleet.yaml").write_text(FLEET)
    (tmp_path / "log.csv").write_text("\n".join(["time,sensor,x,y", *rows, ""]))
    files = [str(tmp_path / name) for name in ("fleet.yaml", "log.csv")]
    assert not main(["replay", *files, "--out", str(tmp_path / "out"), "--smooth"])

    oracle = KalmanFilter(4, 2)
    oracle.F, oracle.H = np.kron([[1.0, 0.1], [0.0, 1.0]], np.eye(2)), np.eye(2, 4)
    oracle.Q, oracle.R = np.kron(Q_continuous_white_noise(2, 0.1, 0.5), np.eye(2)), 0.09 * np.eye(2)
    oracle.P *= 1e4
    means, covariances, *_ = oracle.rts_smoother(*oracle.batch_filter(values[..., None])[:2])
    tracks = [tracks["smoothed"][0] for _, tracks in read_estimates(tmp_path / "out" / "smoothed.csv")]
    assert len(tracks) == 200
    middle = slice(40, 160)  # the two differ in their first guess at each end
    np.testing.assert_allclose([track.state[:2] for track in tracks[middle]], means[middle, :2, 0], atol=2e-3)
    np.testing.assert_allclose([t.covariance[0, 0] for t in tracks[middle]], covariances[middle, 0, 0], rtol=0.01)
