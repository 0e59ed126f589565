"""Scores what `dist-tracking up FLEET --gazebo --out DIR` recorded, and draws it.

python benchmarks/gazebo.py config/gazebo.yaml DIR [--picture FILE]
python benchmarks/gazebo.py config/gazebo_robots.yaml DIR
"""

import argparse
import csv
from collections import defaultdict
from pathlib import Path

import numpy as np

from dist_tracking.evaluation.metrics import ELLIPSE_95
from dist_tracking.fleet.load import load_fleet
from dist_tracking.recordings.readings import read_log
from dist_tracking.simulation.walls import obstacles_of

SETTLING = 3.0  # s
NEAR = 2.0  # m


def grouped(path, *keys):
    """The time, x, y, z of each row, whether it is `tracking`, and its xx, xy and yy, by the values of `keys`."""
    groups = defaultdict(list)
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            numbers = [float(row[column]) for column in ("time", "x", "y", "z")]
            covariance = [float(row.get(column, "nan")) for column in ("var_x", "cov_xy", "var_y")]
            groups[tuple(row[key] for key in keys)].append([*numbers, row.get("status") == "tracking", *covariance])
    return {key: np.array(rows) for key, rows in groups.items()}


def at(path, times):
    return np.stack([np.interp(times, path[:, 0], path[:, axis]) for axis in (1, 2, 3)], axis=-1)


def distances(rows, truth):
    return np.linalg.norm(rows[:, 1:3] - at(truth, rows[:, 0])[:, :2], axis=1)


def inside(rows, truth):
    """Whether the truth lies in each row's 95 % ellipse."""
    (x, y), (xx, xy, yy) = (rows[:, 1:3] - at(truth, rows[:, 0])[:, :2]).T, rows[:, 5:8].T
    return (yy * x * x - 2.0 * xy * x * y + xx * y * y) / (xx * yy - xy * xy) < ELLIPSE_95


def dead_reckoning(start, odometry):
    """Rows of time, x and y, from the pose `start` by the readings of `odometry` alone."""
    times, speeds, turn_rates = np.array([(each.time, *each.values) for each in odometry]).T
    steps = np.diff(times, prepend=times[0])
    headings = start[2] + np.cumsum(turn_rates * steps) - turn_rates * steps / 2.0
    moves = speeds * steps * [np.cos(headings), np.sin(headings)]
    return np.column_stack([times, start[:2] + np.cumsum(moves.T, axis=0)])


def draw(fleet, truths, robots, estimates, path):
    from matplotlib.figure import Figure
    from matplotlib.patches import Rectangle

    figure = Figure(figsize=(7, 5.4), layout="constrained")
    axes = figure.subplots()
    for x, y, length, width, yaw in obstacles_of(fleet).boxes:
        turn = {"angle": np.degrees(yaw), "rotation_point": "center"}
        axes.add_patch(Rectangle((x - length / 2, y - width / 2), length, width, color="tan", **turn))
    for name, place in (fleet.fixed_xy | fleet.setup.landmarks).items():
        axes.plot(*place[:2], "s", color="tab:blue")
        axes.annotate(name, place[:2], xytext=(6, -3), textcoords="offset points")
    for (target,), truth in truths.items():
        if target not in robots:
            axes.plot(*truth[:, 1:3].T, color="tab:orange", linewidth=3, label=f"{target}, true path")
    for (name, rows), colour in zip(robots.items(), ("tab:green", "tab:purple", "tab:cyan", "tab:red") * len(robots)):
        axes.plot(*rows[:, 1:3].T, color=colour, label=f"{name}, true path")
    followers = {fleet.simulation_of(name).get("follow"): name for name in robots}
    for (target,) in truths:
        node = target if target in fleet.setup.robots else followers.get(target, next(iter(fleet.sensors)))
        if (node, target) in estimates:
            axes.plot(*estimates[node, target][:, 1:3].T, "k.", markersize=1.5)
    axes.plot([], [], "k.", label="estimates")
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
    odometry = [each for each in readings if fleet.sensors[each.sensor].is_odometry(each)]
    readings = [each for each in readings if not fleet.sensors[each.sensor].is_odometry(each)]

    def place(name, time):
        return at(truths[name,], time) if (name,) in truths else fleet.setup.landmarks[name]

    def origin(reading):
        return reading.position or fleet.sensors[reading.sensor].position or place(reading.sensor, reading.time)

    crossed = [walls.between(origin(each), place(each.target, each.time)) for each in readings]
    print(f"{np.mean(np.array(crossed) > 0):.0%} of {len(readings)} readings went through a wall")
    for (node, target), rows in sorted(estimates.items()):
        if target in fleet.setup.robots and target != node:
            continue
        truth, first = truths[target,], rows[0, 0]
        rows = rows[(rows[:, 0] >= truth[0, 0] + SETTLING) & (rows[:, 0] <= truth[-1, 0])]
        rmse = np.sqrt(np.mean(distances(rows, truth) ** 2))
        print(
            f"{node} on {'itself' if node == target else target}: RMSE {rmse:.3f} m over {len(rows)} estimates from "
            f"{first:.1f} s, {rows[:, 4].mean():.1%} tracking, {inside(rows, truth).mean():.0%} inside the ellipse"
        )
    for name in fleet.setup.robots:
        if (start := fleet.sensors[name].start) is not None:
            gaps = distances(dead_reckoning(start, [each for each in odometry if each.sensor == name]), truths[name,])
            print(f"{name} by its odometry alone: RMSE {np.sqrt(np.mean(gaps**2)):.3f} m")
    robots = {
        name: np.array([[each.time, *origin(each)] for each in readings if each.sensor == name])
        for name, sensor in fleet.sensors.items()
        if sensor.is_posed
    } | {name: truths[name,] for name in fleet.setup.robots}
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
