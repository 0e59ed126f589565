"""The picture of `compare`."""

import math
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from dist_tracking.evaluation.compare import Outcome
from dist_tracking.views.figures.palette import COLOURS, MARKERS
from dist_tracking.views.figures.style import legend_below, plain_logarithms, save


def draw_comparison(outcomes: Sequence[Outcome], bound: float, title: str, measure: str, path: Path) -> None:
    """Error against traffic. `measure` names the error, and `bound` may be NaN."""
    figure = Figure(figsize=(8.0, 5.0), dpi=130, layout="constrained")
    axes = figure.add_subplot(xlabel="sent by the average node (kB/s)", ylabel=f"{measure} (m)")
    axes.set_title(title, parse_math=False)
    shown = [outcome for outcome in outcomes if math.isfinite(outcome.rmse)]
    for outcome, colour, marker in zip(shown, cycle(COLOURS[:6]), cycle(MARKERS)):
        traffic = outcome.bytes_per_second / 1e3
        if outcome.central:
            axes.axhline(outcome.rmse, color=colour, linestyle="--", linewidth=1.0)
        axes.plot([traffic] * 2, [outcome.median_rmse, outcome.rmse], color=colour, marker="_", markevery=[0])
        style: dict[str, Any] = {"markersize": 9, "markeredgecolor": "white", "clip_on": False, "zorder": 3}
        axes.plot(traffic, outcome.rmse, marker, color=colour, label=outcome.filter, **style)
    if math.isfinite(bound):
        axes.axhline(bound, color="black", linestyle=":", label="posterior Cramér-Rao bound")
    for axis, scale, limit, values in (
        (axes.xaxis, axes.set_xscale, axes.set_xlim, [outcome.bytes_per_second / 1e3 for outcome in shown]),
        (axes.yaxis, axes.set_yscale, axes.set_ylim, [outcome.rmse for outcome in shown]),
    ):
        if values and 0.0 < 8.0 * min(values) < max(values):
            scale("log")
            plain_logarithms(axis)
        else:
            limit(0.0, 1.15 * max([*values, bound if axis is axes.yaxis and bound > 0.0 else 1e-3]))
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    if shown:
        note = "marker: the worst node; dash: the median node"
        legend_below(figure, ncols=3, title=note, title_fontsize="small")
    save(figure, path)
