"""Song, Wang et al.: Figures 3 to 10 and Table II."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from dist_tracking.numerics.arrays import Stack
from dist_tracking.papers.claims import Claim, Measured, average, bootstrap
from dist_tracking.papers.lab import Lab
from dist_tracking.papers.song_wang_trial import ADAPTING, CENTRAL, NO_SILENCE, SIR, diffusion_name, trial
from dist_tracking.papers.trials import STEPS, load_scenario

CODE = (
    "the nodes' trigger and particle cloud, under a loop of its own with a perfect channel. "
    "It bypasses the nodes' messages, their timing and their weighing of silence"
)
POSITION, VELOCITY = range(2)
LISTED = [0, 2, 4]  # Table II has sensors 1, 3 and 5
# By θ: the paper's trigger rate in %, its position and velocity errors at sensor 1, and our target for the position.
TABLE_II = {5.0: (33.0, 2.53, 0.135, 2.55), 15.0: (41.0, 2.24, 0.134, 2.3), math.inf: (51.0, 1.85, 0.128, 2.1)}


def run(lab: Lab) -> list[Claim]:
    results = lab.trials("Song, Wang et al.", partial(trial, tuple(TABLE_II)), runs=200, quick_runs=16)
    _draw(lab, results)
    rows = [
        (theta, sensor + 1, 100.0 * results[theta][:, :, sensor].mean())
        + tuple(_error(results[diffusion_name(theta)][:, :, sensor, part]).value for part in (POSITION, VELOCITY))
        for theta in TABLE_II
        for sensor in LISTED
    ]
    lab.table("table_2", ["theta", "sensor", "trigger rate (%)", "position RMSE (m)", "velocity RMSE (m/s)"], rows)
    return list(_claims(results))


def _error(squared: Stack) -> Measured:
    """The paper's measure: each step's RMSE over the runs, averaged over the steps (and nodes)."""
    return bootstrap(lambda mean: np.sqrt(mean).mean(), squared)


def _claims(results: dict[object, Stack]) -> Iterator[Claim]:
    def ratio(first: str, second: str) -> Measured:
        errors = (results[name][..., POSITION] for name in (first, second))
        return bootstrap(lambda one, other: np.sqrt(one).mean() / np.sqrt(other).mean(), *errors)

    for theta, (rate, metres, speed, target) in TABLE_II.items():
        name = diffusion_name(theta)
        position, velocity = (_error(results[name][:, :, LISTED, part]) for part in (POSITION, VELOCITY))
        fired = average(100.0 * results[theta][:, :, LISTED])
        yield Claim(f"{name}: trigger rate of {rate:g} %", fired, "%", rate - 1.5, rate + 1.5, "paper")
        yield Claim(f"{name}: position error of {metres} m", position, "m", at_most=metres, source="paper")
        yield Claim(f"{name}: position error", position, "m", at_most=target)
        yield Claim(f"{name}: velocity error of {speed} m/s", velocity, "m/s", at_most=speed, source="paper")
        yield Claim(f"{name}: velocity error", velocity, "m/s", at_most=0.23)
    bound = _error(results["bound"])
    yield Claim("No filter can reach the paper's velocity errors: the bound", bound, "m/s", at_least=0.135)
    comparisons = {
        "Combining beats adaptation alone": (diffusion_name(5.0), ADAPTING),
        "Using silence beats ignoring it": (CENTRAL, NO_SILENCE),
        "The auxiliary filter beats SIR": (CENTRAL, SIR),
        "θ = 15 beats θ = 5": (diffusion_name(15.0), diffusion_name(5.0)),
        "θ = ∞ beats θ = 15": (diffusion_name(math.inf), diffusion_name(15.0)),
    }
    for text, pair in comparisons.items():
        yield Claim(f"{text}: ratio of position errors", ratio(*pair), "×", at_most=1.0, source="paper")


def _draw(lab: Lab, results: dict[object, Stack]) -> None:
    sensors = np.array([sensor.position for sensor in load_scenario("song_wang").sensors.values()])[:, :2]
    paths = {"truth": results["truth"][0], CENTRAL: results["estimate"][0]}
    lab.paths("figure_03", "One run (Fig. 3)", paths, sensors)
    times, fired = np.arange(1, STEPS + 1), results[5.0][0]
    lab.events("figure_04", "When each sensor transmits, θ = 5 (Fig. 4)", "sensor that fired", times, fired, 0)
    groups = {
        5: ("Central filters", [CENTRAL, NO_SILENCE, SIR]),
        7: ("Central and distributed filters", [CENTRAL, diffusion_name(5.0), ADAPTING]),
        9: ("The trigger's θ", [diffusion_name(theta) for theta in TABLE_II]),
    }
    for first, (title, names) in groups.items():
        for part, label in ((POSITION, "position RMSE (m)"), (VELOCITY, "velocity RMSE (m/s)")):
            lines = {name: np.sqrt(results[name][..., part].mean(axis=0)).mean(axis=1) for name in names}
            number = first + part
            lab.curves(f"figure_{number:02}", f"{title} (Fig. {number})", "time (s)", label, times, lines)
