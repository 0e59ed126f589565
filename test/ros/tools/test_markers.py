import shutil
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

from dist_tracking.errors import InputError
from dist_tracking.fleet.load import load_fleet
from dist_tracking.installation import share_directory
from dist_tracking.models.track import Track
from dist_tracking.ros.bringup.plan import Bringup
from dist_tracking.ros.tools.markers import TOPIC, outline


def test_the_outline_lies_at_the_95_percent_point_of_chi_squared():
    covariance = np.eye(6)
    covariance[:2, :2] = [[4.0, 1.5], [1.5, 1.0]]
    offsets = outline(Track(0.0, "t", np.arange(6.0), covariance))[:, :2] - [0.0, 1.0]
    assert (offsets @ np.linalg.inv(covariance[:2, :2]) * offsets).sum(axis=1) == pytest.approx(5.9915, abs=1e-3)


def test_rviz_is_pointed_at_the_markers_of_the_fleet(monkeypatch):
    bringup = Bringup(load_fleet(share_directory() / "config" / "demo.yaml"), namespace="site")
    monkeypatch.setattr(shutil, "which", lambda name: name)
    command = bringup.rviz_command()
    displays = YAML(typ="safe").load(Path(command[command.index("-d") + 1]))["Visualization Manager"]["Displays"]
    (topic,) = (display["Topic"]["Value"] for display in displays if display["Class"].endswith("/MarkerArray"))
    assert f"{topic}:=/site/{TOPIC}" in command
    monkeypatch.setattr(shutil, "which", lambda name: None)
    with pytest.raises(InputError, match="rviz2 is not installed"):
        bringup.rviz_command()
