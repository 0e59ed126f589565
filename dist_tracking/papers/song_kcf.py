"""Song et al. 2019: Figures 1 and 3 to 5, and two quieter scenarios in which absences matter."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from dist_tracking.numerics.arrays import Stack
from dist_tracking.papers.claims import Claim, rmse, rmse_ratio
from dist_tracking.papers.lab import Lab
from dist_tracking.papers.song_kcf_trial import IMM, KNOWN, LABELS, PLAIN, SCENARIOS, TIMES, WINDOW_1, WINDOW_3, trial
from dist_tracking.views.figures.palette import COLOURS

CODE = "the nodes' update, under a loop of its own with the paper's motion model. It bypasses the nodes' messages"


def run(lab: Lab) -> list[Claim]:
    results = {name: lab.trials(f"Song et al. 2019: {name}", partial(trial, name), 50, 6) for name in SCENARIOS}
    rows = [(name, label, *rmse(results[name][label])) for name in SCENARIOS for label in LABELS]
    lab.table("errors", ["scenario", "filter", "position RMSE (m)", "95 % low", "95 % high"], rows)
    _draw_network(lab, results["paper"])
    for name, result in results.items():
        _draw(lab, name, result)
    return list(_claims(results))


def _claims(results: dict[str, dict[str, Stack]]) -> Iterator[Claim]:
    paper = results["paper"]
    for label in (IMM, WINDOW_3):
        gain = rmse_ratio(paper[label], paper[PLAIN])
        yield Claim(f"{label} clearly beats the plain filter: ratio of RMSEs", gain, at_most=0.9, source="paper")
        yield Claim(f"The paper's scenario: {label} over plain", gain, at_least=0.98, at_most=1.02)
    alike, best = rmse_ratio(paper[WINDOW_3], paper[IMM]), rmse_ratio(paper[KNOWN], paper[PLAIN])
    yield Claim("The window of 3 and the IMM are alike: ratio of RMSEs", alike, "", 0.98, 1.02, "paper")
    yield Claim("The paper's scenario: even knowing the absences gains little", best, at_least=0.98)
    for name, label, low, high in [
        ("paper", PLAIN, -math.inf, 4.6),
        ("paper", IMM, -math.inf, 4.6),
        ("paper", WINDOW_3, -math.inf, 4.6),
        ("quiet", IMM, -math.inf, 1.3),
        ("quiet", WINDOW_1, -math.inf, 1.25),
        ("quiet", WINDOW_3, *_about(4.5)),
        ("quiet", PLAIN, *_about(6.0)),
        ("bursts", IMM, -math.inf, 1.4),
        ("bursts", WINDOW_3, -math.inf, 1.55),
        ("bursts", PLAIN, *_about(7.0)),
    ]:
        yield Claim(f"{SCENARIOS[name].title}: RMSE of {label}", rmse(results[name][label]), "m", low, high)


def _about(value: float) -> tuple[float, float]:
    return 0.85 * value, 1.15 * value


def _draw_network(lab: Lab, result: dict[str, Stack]) -> None:
    places, links = result["places"][0], np.argwhere(np.triu(result["linked"][0]))
    header = ["node", "neighbour", "x", "y", "neighbour's x", "neighbour's y"]
    lab.table("figure_1", header, ((first + 1, second + 1, *places[first], *places[second]) for first, second in links))
    with lab.axes("figure_1", "One run's network (Fig. 1)", "x (side of the field)", "y (side of the field)") as axes:
        axes.plot(*places[links].T, color="0.7", linestyle="-", linewidth=0.7)
        axes.scatter(*places.T, color=COLOURS[0], s=18, zorder=3)
        axes.set_aspect("equal")


def _draw(lab: Lab, name: str, result: dict[str, Stack]) -> None:
    title, absent = SCENARIOS[name].title, result["present"][0] == 0.0
    heading = "sensor whose signal is absent"
    lab.events(f"figure_3_{name}", f"{title}: absent signals (Fig. 3)", heading, TIMES, absent, 1)
    paths = {"truth": result["truth"][0]} | {label: result[f"path: {label}"][0] for label in (PLAIN, WINDOW_3, IMM)}
    lab.paths(f"figure_4_{name}", f"{title}: one node in one run (Fig. 4)", paths)
    lines = {label: result[label].mean(axis=0) for label in LABELS}
    lab.curves(
        f"figure_5_{name}", f"{title} (Fig. 5)", "time (s)", "mean square error (m²)", TIMES, lines, name != "paper"
    )
