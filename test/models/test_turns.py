import numpy as np
import pytest

from dist_tracking.fleet.registries import PATHS
from dist_tracking.models.motion import MOTION_MODELS
from dist_tracking.simulation.paths import Arena


def test_switching_has_the_modes_as_given():
    modes = [{"acceleration_density": 1, "turn_rate": -0.2}, {"acceleration_density": 3}]
    assert MOTION_MODELS["switching"]({"modes": modes}).modes.tolist() == [[1, -0.2], [3, 0]]


def test_a_drifting_path_turns_at_a_rate_that_is_a_random_walk():
    motion = MOTION_MODELS["drifting"]({"height": 0, "acceleration_density": 1e-12, "turn_rate_drift": 0.02})
    path = PATHS["drifting"]({"velocity": [1, 0]}, Arena(np.zeros((2, 3)), motion, 4.0), 0)
    velocities = np.array([complex(*path.state(tick / 4)[3:5]) for tick in range(800)])
    rates = 4 * np.angle(velocities[1:] / velocities[:-1])
    assert np.diff(rates).std() == pytest.approx(0.02 * np.sqrt(1 / 4), rel=0.1)
    assert abs(velocities) == pytest.approx(1, abs=1e-3)
