import numpy as np
import pytest

from dist_tracking.models.geometry import SIGMA, VALUE
from dist_tracking.papers import yu
from dist_tracking.papers.yu_trial import draw_layout, draw_runs, scenario, trial


@pytest.mark.parametrize("letter", "ABCD")
def test_the_simulated_noise_has_the_papers_variance(letter):
    random = np.random.default_rng(0)
    places, graph = draw_layout(random)
    run = draw_runs(scenario(letter), places, [1.0], random)[1.0]
    ranges = np.linalg.norm(run.positions[:, None] - places, axis=2)
    errors = run.rows[:, :, VALUE] - (ranges if letter in "BD" else np.tile(run.positions, 25))
    assert run.rows[:, :, SIGMA] ** 2 == pytest.approx(yu.VARIANCES[letter], rel=1e-4)
    assert errors.var() == pytest.approx(yu.VARIANCES[letter], rel=0.1)
    assert graph.connected and graph.links.spectrum[1] <= 0.9


def test_a_few_runs_of_scenario_a_are_near_the_full_study():
    variants = (yu.CMKF, yu.PLAIN, yu.CHEBYSHEV, yu.PUSH_SUM, yu.BOOTSTRAP)
    runs = [list(trial("A", variants, np.random.default_rng(seed)).values()) for seed in range(4)]
    central, *distributed, particles = np.sqrt(np.mean(runs, axis=0))
    assert central < 0.24
    assert distributed == pytest.approx([central] * 3, rel=0.03)
    assert particles > 1.5 * central
