import numpy as np
import pytest

from dist_tracking.models.geometry import SENSOR_X, SENSOR_Y, VALUE
from dist_tracking.papers import li_jia
from dist_tracking.papers.li_jia_trial import Scene, draw_run, trial


@pytest.mark.parametrize(("shape", "mean_size"), [("gaussian", np.sqrt(2 / np.pi)), ("laplacian", np.sqrt(0.5))])
def test_a_glint_has_covariance_r2_whatever_its_shape(shape, mean_size):
    errors = []
    for seed in range(10):
        run, _ = draw_run(Scene(shape, chance=1.0), np.random.default_rng(seed))
        ranges = run.rows[:, ::2]
        distances = np.linalg.norm(run.positions[:, None] - ranges[:, :, SENSOR_X : SENSOR_Y + 1], axis=2)
        errors.append(ranges[:, :, VALUE] - distances)
    assert (np.std(errors), np.abs(errors).mean()) == pytest.approx((2.0, 2.0 * mean_size), rel=0.03)


def test_in_a_few_runs_each_filter_wins_under_its_own_kind_of_glint():
    shared, independent = Scene(glint="shared"), Scene(glint="independent")
    cases = ((shared, li_jia.SHARED), (independent, li_jia.INDEPENDENT), (independent, li_jia.SHARED))
    runs = [[errors.mean() for errors in trial(cases, np.random.default_rng(seed)).values()] for seed in range(5)]
    first, second, mismatched = np.sqrt(np.mean(runs, axis=0))
    assert first < 0.18 and second < 0.16 and mismatched > 0.25
