"""Monte Carlo runs of Li and Jia's network on two cores against one, by the wall clock and with the pool's start."""

import time
from functools import partial

import numpy as np

from dist_tracking.papers.li_jia_trial import Scene, Variant, trial
from dist_tracking.papers.monte_carlo import outcomes
from speed_parts.figures import at_least, interleaved

CASE = Scene(), Variant("independent", rounds=45)


def measure(quick):
    runs = 8 if quick else 400

    def study(workers, _):
        return np.array([outcome[CASE] for outcome in outcomes(partial(trial, (CASE,)), runs, [0], workers)])

    seconds, errors = interleaved({1: partial(study, 1), 2: partial(study, 2)}, 1 if quick else 7, time.perf_counter)
    assert np.array_equal(errors[1], errors[2]), "the results depend on the number of workers"
    detail = f"{runs} runs in {seconds[2]:.2f} against {seconds[1]:.2f} s, with equal results"
    yield at_least("Monte Carlo on two cores against one", seconds[1] / seconds[2], 1.8, "×", detail)
