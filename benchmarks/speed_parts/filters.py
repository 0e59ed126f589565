"""The papers' filters against FilterPy, Stone Soup and NumPy, on twelve range-bearing sensors.

Every side has the same prior, models and readings, is called from Python once a step, and gives a
position at each. The noise is Gaussian, which all of them can model.
"""

import numpy as np

from dist_tracking.filters.baselines.particles import Bootstrap
from dist_tracking.filters.baselines.unscented import Unscented
from dist_tracking.filters.gaussian_mixture_ukf.bank import GaussianMixtureUkf
from dist_tracking.filters.rounds.lockstep import Lockstep
from dist_tracking.models.geometry import SENSOR_X, SENSOR_Y, SIGMA, VALUE
from dist_tracking.models.motion import DENSITY
from dist_tracking.network.consensus import Graph
from dist_tracking.papers import li_jia_trial
from dist_tracking.papers.trials import STEPS, follow
from speed_parts import peers
from speed_parts.figures import at_least, interleaved

ROUNDS = 45
TOLERANCE = 1.1  # by which the errors of two sides may differ
COMPARISONS = (
    ("central UKF against FilterPy", "ukf", "filterpy", 20),
    ("1,000 particles against Stone Soup", "particles", "stone soup particles", 50),
    ("1,000 particles against vectorised NumPy", "particles", "numpy", 2.5),
    (f"12-node mixture UKF, {ROUNDS} rounds, against one Stone Soup UKF", "network", "stone soup ukf", 5),
)


def problem_of(setup, run):
    """`run` as plain arrays. The prior is centred on the truth, so that the first steps do not swamp the error."""
    kick = np.vstack([0.5 * np.eye(2), np.eye(2)])
    return peers.Problem(
        sensors=run.rows[0, ::2, SENSOR_X : SENSOR_Y + 1],
        sigmas=run.rows[0, :2, SIGMA],
        process_noise=setup.motion.modes[0, DENSITY] * kick @ kick.T,
        mean=li_jia_trial.START,
        covariance=np.diag([0.3, 0.3, 0.1, 0.1]) ** 2,
        readings=run.rows[:, :, VALUE].reshape(STEPS, -1, 2).transpose(0, 2, 1).copy(),
    )


def measure(quick):
    setup, scene = li_jia_trial.scenario(), li_jia_trial.Scene(chance=0.0)
    runs = [li_jia_trial.draw_run(scene, np.random.default_rng(seed))[0] for seed in range(3 if quick else 10)]
    problems = [problem_of(setup, run) for run in runs]
    detections = [peers.stone_soup_detections(problem) for problem in problems]
    start, graph = (problems[0].mean, problems[0].covariance), Graph.of(setup.neighbours)
    settings = {"held_acceleration": True, "kappa": peers.KAPPA}
    plain = settings | {"particles": peers.PARTICLES, "jitter": 0, "glint_probability": 0}

    def network(number):
        bank = GaussianMixtureUkf(setup, settings, *start, graph.size)
        return follow(bank, runs[number], Lockstep(bank, graph, ROUNDS, shortcut=False))

    sides = {
        "ukf": lambda number: follow(Unscented(setup, settings, *start), runs[number]),
        "filterpy": lambda number: peers.filterpy_ukf(problems[number]),
        "particles": lambda number: follow(Bootstrap(setup, plain, *start), runs[number]),
        "numpy": lambda number: peers.numpy_particles(problems[number]),
        "stone soup particles": lambda number: peers.stone_soup_particles(problems[number], detections[number]),
        "network": network,
        "stone soup ukf": lambda number: peers.stone_soup_ukf(problems[number], detections[number]),
    }
    seconds, positions = interleaved(sides, len(runs) - 1)
    truth = np.array([run.positions for run in runs])[:, :, None]
    errors = {
        name: worst_rmse(np.reshape(found, (len(runs), STEPS, -1, 2)), truth) for name, found in positions.items()
    }
    for what, ours, theirs, goal in COMPARISONS:
        detail = f"{seconds[ours] / STEPS * 1e6:,.0f} against {seconds[theirs] / STEPS * 1e6:,.0f} µs a step; "
        detail += f"RMSE {errors[ours]:.3f} and {errors[theirs]:.3f} m"
        figure = at_least(what, seconds[theirs] / seconds[ours], goal, "×", detail)
        alike = 1.0 / TOLERANCE < errors[ours] / errors[theirs] < TOLERANCE
        yield figure if alike else figure._replace(met=False, detail=f"{detail}, which differ")


def worst_rmse(positions, truth):
    """Of the node that does worst, for positions (runs, steps, nodes, 2)."""
    return float(np.sqrt(np.square(positions - truth).sum(axis=3).mean(axis=(0, 1)).max()))
