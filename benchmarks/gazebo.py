"""Scores what `dist-tracking up FLEET --gazebo --out DIR` recorded, and draws it.

python benchmarks/gazebo.py config/gazebo.yaml DIR [--picture FILE]
"""

import argparse
import csv
from collections import defaultdict
from pathlib import Path

import numpy as np

from dist_tracking.fleet.load import load_fleet
from dist_tracking.recordings.readings import read_log
from dist_tracking.simulation.walls import obstacles_of

SETTLING = 3.0  # s
NEAR = 2.0  # m


def grouped(path, *keys):
    """The time, x, y, z of each row and whether it is `tracking`, by the values of `keys`."""
    groups = defaultdict(list)
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            numbers = [float(row[column]) for column in ("time", "x", "y", "z")]
            groups[tuple(row[key] for key in keys)].append([*numbers, row.get("status") == "tracking"])
    return {key: np.array(rows) for key, rows in groups.items()}


def at(path, times):
    return np.stack([np.interp(times, path[:, 0], path[:, axis]) for axis in (1, 2, 3)], axis=-1)


def distances(rows, truth):
    return np.linalg.norm(rows[:, 1:3] - at(truth, rows[:, 0])[:, :2], axis=1)


def draw(fleet, truths, robots, estimates, path):
    from matplotlib.figure import Figure
    from matplotlib.patches import Rectangle

    figure = Figure(figsize=(7, 5.4), layout="constrained")
    axes = figure.subplots()
    for x, y, length, width, yaw in obstacles_of(fleet).boxes:
        turn = {"angle": np.degrees(yaw), "rotation_point": "center"}
        axes.add_patch(Rectangle((x - length / 2, y - width / 2), length, width, color="tan", **turn))
    for name, place in fleet.fixed_xy.items():
        axes.plot(*place, "s", color="tab:blue")
        axes.annotate(name, place, xytext=(6, -3), textcoords="offset points")
    for (target,), truth in truths.items():
        axes.plot(*truth[:, 1:3].T, color="tab:orange", linewidth=3, label=f"{target}, true path")
    for (name, rows), colour in zip(robots.items(), ("tab:green", "tab:purple", "tab:cyan") * len(robots)):
        axes.plot(*rows[:, 1:3].T, color=colour, label=f"{name}, true path")
        if target := fleet.simulation_of(name).get("follow"):
            axes.plot(*estimates[name, target][:, 1:3].T, "k.", markersize=1.5, label=f"{name}'s track")
    axes.set(aspect="equal", xlabel="x, m", ylabel="y, m")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fleet")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--picture")
    arguments = parser.parse_args()
    fleet, folder = load_fleet(arguments.fleet), arguments.folder
    truths, estimates = grouped(folder / "truth.csv", "target"), grouped(folder / "estimates.csv", "node", "target")
    readings, walls = list(read_log(folder / "readings.csv", fleet)), obstacles_of(fleet)
    crossed = [
        walls.between(each.position or fleet.sensors[each.sensor].position, at(truths[each.target,], each.time))
        for each in readings
    ]
    print(f"{np.mean(np.array(crossed) > 0):.0%} of {len(readings)} readings went through a wall")
    for (node, target), rows in sorted(estimates.items()):
        truth = truths[target,]
        rows = rows[(rows[:, 0] >= truth[0, 0] + SETTLING) & (rows[:, 0] <= truth[-1, 0])]
        rmse = np.sqrt(np.mean(distances(rows, truth) ** 2))
        print(f"{node} on {target}: RMSE {rmse:.3f} m over {len(rows)} estimates, {rows[:, 4].mean():.1%} tracking")
    robots = {
        name: np.array([[each.time, *each.position] for each in readings if each.sensor == name])
        for name, sensor in fleet.sensors.items()
        if sensor.moves
    }
    for name, rows in robots.items():
        if target := fleet.simulation_of(name).get("follow"):
            gaps = distances(rows, truths[target,])
            first = np.argmax(gaps <= NEAR)
            share, since = np.mean(gaps[first:] <= NEAR), rows[first, 0]
            extremes = f"{gaps[first:].min():.2f} to {gaps[first:].max():.2f} m"
            print(f"{name} is within {NEAR:g} m of {target} for {share:.1%} of the run from {since:.1f} s: {extremes}")
    if arguments.picture:
        draw(fleet, truths, robots, estimates, arguments.picture)


if __name__ == "__main__":
    main()
