"""The picture of `demo`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.track import AMBIGUOUS
from dist_tracking.recordings.truth import Truth
from dist_tracking.simulation.network import Snapshot
from dist_tracking.views.figures.style import legend_below, save

FIRST_FIX = 1.0  # s in which a node's error may run off the top, rather than flatten all that follows


def draw_run(fleet: Fleet, snapshots: Sequence[Snapshot], truth: Truth, path: Path) -> None:
    """The layout with the true and estimated paths, and each node's error over time."""
    figure = Figure(figsize=(11.0, 4.2), dpi=120, layout="constrained")
    plan, errors = figure.subplots(1, 2, width_ratios=(1.25, 1.0))
    places = fleet.fixed_xy
    for index, link in enumerate(fleet.graph.edges):
        plan.plot(*zip(*map(places.get, link)), ":", color="0.6", label=None if index else "lossy link")
    plan.plot(*zip(*places.values()), "^", color="black", markersize=8, label="sensor and its node")
    target = truth.targets[0]
    times, x, y, _ = truth.paths[target]
    plan.plot(x, y, color="#E69F00", linewidth=5, label="true path")
    worst = 0.0
    for index, name in enumerate(fleet.sensors):
        plan.annotate(name, places[name], xytext=(6, 5), textcoords="offset points")
        own = (track for _, tracks in snapshots for track in tracks.get(name, ()))
        rows = [(track.time, *track.state[:2]) for track in own if track.status != AMBIGUOUS]
        stamps, *axes = np.reshape(rows, (-1, 3)).T
        plan.plot(*axes, color="#0072B2", linewidth=0.6, label=None if index else "each node's estimate")
        error = np.hypot(*(axes - truth.at(target, stamps).T[:2]))
        errors.plot(stamps - times[0], error, color="#0072B2", linewidth=0.7, alpha=0.6)
        worst = np.nanmax(error[stamps > stamps.min(initial=np.inf) + FIRST_FIX], initial=worst)
    plan.set(xlabel="x, m", ylabel="y, m", aspect="equal")
    plan.margins(0.07)
    errors.set(xlabel="time, s", ylabel="each node's error, m", ylim=(0.0, 1.2 * worst or None))
    errors.grid(alpha=0.3)
    legend_below(figure, "left", ncols=4)
    figure.suptitle(f"{len(places)} ROS 2 nodes running {fleet.filter_name}, {fleet.links.loss:.0%} of messages lost")
    save(figure, path)
