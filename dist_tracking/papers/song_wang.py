"""Song, Wang et al.: Figures 3 to 10 and Table II."""

import math
from functools import partial

import numpy as np

from dist_tracking.numerics.arrays import Stack
from dist_tracking.papers.claims import Claim, Figure, average, bootstrap
from dist_tracking.papers.lab import Lab
from dist_tracking.papers.song_wang_trial import (
    ADAPTING,
    CENTRAL,
    DEAF,
    SIR,
    STEPS,
    diffusion_name,
    scenario,
    trial,
)
from dist_tracking.views.figures.palette import COLOURS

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
    return _claims(results)


def _error(squared: Stack) -> Figure:
    """The paper's measure: each step's RMSE over the runs, averaged over the steps (and nodes)."""
    return bootstrap(lambda mean: np.sqrt(mean).mean(), squared)


def _claims(results: dict[object, Stack]) -> list[Claim]:
    def ratio(first: str, second: str) -> Figure:
        errors = (results[name][..., POSITION] for name in (first, second))
        return bootstrap(lambda one, other: np.sqrt(one).mean() / np.sqrt(other).mean(), *errors)

    claims = []
    for theta, (rate, printed, printed_velocity, target) in TABLE_II.items():
        name = diffusion_name(theta)
        position, velocity = (_error(results[name][:, :, LISTED, part]) for part in (POSITION, VELOCITY))
        fired = average(100.0 * results[theta][:, :, LISTED])
        claims += [
            Claim(f"{name}: trigger rate of {rate:g} %", fired, "%", rate - 1.5, rate + 1.5, "paper"),
            Claim(f"{name}: position error of {printed} m", position, "m", at_most=printed, source="paper"),
            Claim(f"{name}: position error", position, "m", at_most=target),
            Claim(
                f"{name}: velocity error of {printed_velocity} m/s",
                velocity,
                "m/s",
                at_most=printed_velocity,
                source="paper",
            ),
            Claim(f"{name}: velocity error", velocity, "m/s", at_most=0.23),
        ]
    bound = _error(results["bound"])
    claims.append(Claim("No filter can reach the paper's velocity errors: the bound", bound, "m/s", at_least=0.135))
    comparisons = {
        "Combining beats adaptation alone": (diffusion_name(5.0), ADAPTING),
        "Using silence beats ignoring it": (CENTRAL, DEAF),
        "The auxiliary filter beats SIR": (CENTRAL, SIR),
        "θ = 15 beats θ = 5": (diffusion_name(15.0), diffusion_name(5.0)),
        "θ = ∞ beats θ = 15": (diffusion_name(math.inf), diffusion_name(15.0)),
    }
    return claims + [
        Claim(f"{text}: ratio of position errors", ratio(*pair), at_most=1.0, source="paper")
        for text, pair in comparisons.items()
    ]


def _draw(lab: Lab, results: dict[object, Stack]) -> None:
    sensors = np.array([sensor.position for sensor in scenario().sensors.values()])[:, :2]
    paths = {"truth": results["truth"][0], CENTRAL: results["estimate"][0]}
    lab.paths("figure_03", "One run (Fig. 3)", paths, sensors)
    steps, firing = np.nonzero(results[5.0][0])
    lab.table("figure_04", ["time (s)", "sensor that fired"], zip(steps + 1, firing + 1))
    with lab.axes("figure_04", "When each sensor transmits, θ = 5 (Fig. 4)", "time (s)", "sensor") as axes:
        axes.scatter(steps + 1, firing + 1, marker="|", s=200, color=COLOURS[0])
    groups = {
        5: ("Central filters", [CENTRAL, DEAF, SIR]),
        7: ("Central and distributed filters", [CENTRAL, diffusion_name(5.0), ADAPTING]),
        9: ("The trigger's θ", [diffusion_name(theta) for theta in TABLE_II]),
    }
    for first, (title, names) in groups.items():
        for part, label in ((POSITION, "position RMSE (m)"), (VELOCITY, "velocity RMSE (m/s)")):
            lines = {name: np.sqrt(results[name][..., part].mean(axis=0)).mean(axis=1) for name in names}
            number = first + part
            lab.curves(f"figure_{number:02}", f"{title} (Fig. {number})", "time (s)", label, range(1, STEPS + 1), lines)
