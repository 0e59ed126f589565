"""The picture of `plan`."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.transforms import Affine2D

from dist_tracking.evaluation.layout import Addition, Connectivity, Layout
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.views.figures.palette import MOST_LABELS
from dist_tracking.views.figures.style import HALO, legend_below, plain_logarithms, save
from dist_tracking.views.floor_plan import FloorPlan


def draw_plan(
    layout: Layout, links: Connectivity, addition: Addition | None, floor: FloorPlan | None, path: Path
) -> None:
    """The heat map, under the sensors, their links and the place for one more."""
    (left, bottom), (right, top) = layout.corners
    tall = min(max(7.0 * (top - bottom) / (right - left), 2.5), 7.5)
    figure = Figure(figsize=(9.0, tall + 1.5), dpi=130, layout="compressed")
    axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)")
    axes.set_title(f"The least tracking error for a target at a height of {layout.target_height:.3g} m")
    errors = np.ma.masked_greater_equal(layout.errors, layout.error_limit)
    low, high = np.percentile(errors.compressed(), [0.2, 99.0]) if errors.count() else (0.1, 1.0)
    colours = colormaps["viridis_r"].with_extremes(bad="#d9dde3")
    scale = LogNorm(low, max(high, 1.5 * low))
    heat = axes.imshow(errors, colours, scale, origin="lower", extent=(left, right, bottom, top))
    bar = figure.colorbar(heat, label="horizontal RMS error (m)", extend="max")
    plain_logarithms(bar.ax.yaxis)
    if high < 5.0 * low:
        bar.ax.yaxis.set_major_locator(ticker.MaxNLocator(6))
        bar.ax.yaxis.set_minor_locator(ticker.NullLocator())
    if errors.count() < errors.size:
        axes.plot([], [], "s", color="#d9dde3", markersize=10, label="out of reach")
    if floor is not None:
        _draw_walls(axes, floor)
    _draw_fleet(axes, layout.fleet, links)
    if addition is not None:
        style: dict[str, Any] = {"color": "#E69F00", "markeredgecolor": "black", "markersize": 19, "zorder": 5}
        axes.plot(*addition.position, "*", label="best place for one more", **style)
    points = np.vstack([layout.corners, *layout.fleet.fixed_xy.values()])
    margin = 0.06 * np.ptp(points, axis=0).max()
    x, y = np.array([points.min(axis=0) - margin, points.max(axis=0) + margin]).T
    axes.set(xlim=x, ylim=y)
    axes.ticklabel_format(useOffset=False, style="plain")
    if axes.get_legend_handles_labels()[1]:
        legend_below(figure, ncols=5)
    save(figure, path)


def _draw_walls(axes: Any, floor: FloorPlan) -> None:
    grey = imread(io.BytesIO(floor.png))
    ink = np.zeros((*grey.shape, 4), dtype=np.float32)
    ink[..., 3] = 0.8 * (1.0 - grey) ** 2
    placed = Affine2D().rotate(floor.yaw).translate(floor.x, floor.y) + axes.transData
    axes.imshow(ink, extent=(0.0, floor.width, 0.0, floor.height), transform=placed)


def _draw_fleet(axes: Any, fleet: Fleet, links: Connectivity) -> None:
    places = fleet.fixed_xy
    lines = [(places[one], places[other]) for one, other in fleet.graph.edges if {one, other} <= places.keys()]
    is_small = len(places) <= MOST_LABELS
    if 0 < len(lines) <= 1000:
        width, alpha = (1.2, 0.8) if len(lines) < 40 else (0.5, 0.45)
        axes.add_collection(LineCollection(lines, colors="#222222", linewidths=width, alpha=alpha, label="link"))
    for names, marker, colour, label in (
        ([name for name in places if name not in links.cut_nodes], "^", "white", "sensor"),
        ([name for name in places if name in links.cut_nodes], "D", "#D55E00", "its loss splits the fleet"),
    ):
        if names:
            style = {"color": colour, "markeredgecolor": "black", "markersize": 9 if is_small else 6, "zorder": 4}
            axes.plot(*zip(*(places[name] for name in names)), marker, label=label, **style)
    for name in places if is_small else [name for name in links.cut_nodes if name in places][:MOST_LABELS]:
        text = {"path_effects": HALO, "parse_math": False, "zorder": 6}
        axes.annotate(name, places[name], (6, 6), textcoords="offset points", **text)
