"""The picture of `calibrate`: the anchors before and after, and the walk that placed them."""

from pathlib import Path
from typing import Any

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from dist_tracking.calibration.findings import Findings
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.views.figures.palette import COLOURS, MOST_LABELS
from dist_tracking.views.figures.style import HALO, legend_below, save

GREY = "#777777"


def draw_anchors(fleet: Fleet, findings: Findings, path: Path) -> None:
    """Each rough position has a circle of two deviations."""
    new = findings.applied_to(fleet)
    before, after = fleet.fixed_xy, new.fixed_xy
    moved = [name for name in before if after[name] != before[name]]
    figure = Figure(figsize=(8.0, 6.5), dpi=130, layout="constrained")
    axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)", title="The anchors before and after calibration")
    if findings.paths:
        axes.add_collection(LineCollection(findings.paths, colors=COLOURS[5], linewidths=0.8, label="the walk"))
    axes.add_collection(LineCollection([(before[name], after[name]) for name in moved], colors=GREY, linewidths=1.0))
    for shown, names, label, colour, fill in (
        (fleet, moved, "before", GREY, "white"),
        (new, moved, "after", COLOURS[1], COLOURS[1]),
        (fleet, [name for name in before if name not in moved], "not moved", "black", "black"),
    ):
        if names:
            style: dict[str, Any] = {"markeredgecolor": colour, "markerfacecolor": fill, "label": label, "zorder": 4}
            axes.plot(*zip(*(shown.fixed_xy[name] for name in names)), "^", **style)
        for name in names:
            if sigma := shown.sensors[name].settings.get("position_sigma"):
                axes.add_patch(Circle(shown.fixed_xy[name], 2.0 * sigma, fill=False, color=colour, linestyle=":"))
    for name in after if len(after) <= MOST_LABELS else ():
        text: dict[str, Any] = {"path_effects": HALO, "parse_math": False, "zorder": 6}
        axes.annotate(name, after[name], (6, 6), textcoords="offset points", **text)
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    legend_below(figure, ncols=4)
    save(figure, path)
