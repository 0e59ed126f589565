"""What a study works with: Monte Carlo runs, and a folder for its tables and plots."""

import csv
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dist_tracking.numerics.arrays import Stack
from dist_tracking.papers.monte_carlo import Trial, outcomes
from dist_tracking.views.figures.palette import COLOURS, DASHES, MARKERS


@dataclass(frozen=True)
class Lab:
    """Runs one paper's trials, and writes its tables and plots into `folder`."""

    folder: Path
    quick: bool = False
    seed: int = 0
    workers: int = 1

    def trials(self, label: str, trial: Trial, runs: int, quick_runs: int) -> dict[Any, Stack]:
        """Run `trial(random)` many times; each of its outcomes, stacked along a first axis of runs.

        `label` names the progress bar and seeds the runs. To compare filters on the same
        readings, run them all in one trial.
        """
        from rich.console import Console
        from rich.progress import track

        count = quick_runs if self.quick else runs
        stream = outcomes(trial, count, (self.seed, zlib.crc32(label.encode())), self.workers)
        # No refresh thread: the workers are forked while the bar is up.
        results = list(track(stream, f"{label:40}", count, auto_refresh=False, console=Console(stderr=True)))
        return {key: np.array([result[key] for result in results]) for key in results[0]}

    def table(self, name: str, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
        """Write NAME.csv."""
        with self._path(f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(header)
            writer.writerows([f"{cell:.6g}" if isinstance(cell, float) else cell for cell in row] for row in rows)

    @contextmanager
    def axes(self, name: str, title: str, x_label: str, y_label: str) -> Iterator[Any]:
        """Matplotlib axes to draw on, saved as NAME.png. Labels carry their unit: "time (s)"."""
        from matplotlib.figure import Figure

        from dist_tracking.views.figures.style import legend_below, save

        figure = Figure(figsize=(7.5, 4.8), dpi=120, layout="constrained")
        axes = figure.add_subplot(title=title, xlabel=x_label, ylabel=y_label)
        axes.set_prop_cycle(color=COLOURS, linestyle=DASHES)
        axes.grid(alpha=0.3)
        yield axes
        if entries := len(axes.get_legend_handles_labels()[1]):
            legend_below(figure, ncols=min(entries, 3))
        save(figure, self._path(f"{name}.png"))

    def curves(
        self,
        name: str,
        title: str,
        x_label: str,
        y_label: str,
        x: ArrayLike,
        lines: Mapping[str, ArrayLike],
        log: bool = False,
    ) -> None:
        """Plot `lines` over `x` as NAME.png, and write the same numbers as NAME.csv."""
        columns = [np.asarray(column) for column in (x, *lines.values())]
        self.table(name, [x_label, *(f"{label}: {y_label}" for label in lines)], zip(*columns))
        with self.axes(name, title, x_label, y_label) as axes:
            for label, y, marker in zip(lines, columns[1:], cycle(MARKERS)):
                axes.plot(columns[0], y, label=label, marker=marker if len(y) <= 20 else None)
            if log:
                axes.set_yscale("log")
            else:
                axes.set_ylim(bottom=min(0.0, axes.get_ylim()[0]))

    def paths(self, name: str, title: str, paths: Mapping[str, Stack], sensors: Stack | None = None) -> None:
        """Plot `paths`, each (steps, 2) in metres, and the `sensors` on a map; and write them as CSV."""
        everything = {**paths, **({} if sensors is None else {"sensors": sensors})}
        rows = ((label, index, x, y) for label, path in everything.items() for index, (x, y) in enumerate(path))
        self.table(name, ["what", "index", "x (m)", "y (m)"], rows)
        with self.axes(name, title, "x (m)", "y (m)") as axes:
            for label, path in paths.items():
                axes.plot(*path.T, label=label)
            if sensors is not None:
                axes.plot(*sensors.T, "k^", linestyle="none", label="sensors")
            axes.set_aspect("equal", "datalim")

    def events(self, name: str, title: str, label: str, times: Any, happened: Stack, colour: int) -> None:
        """Mark when something `happened` (times, sensors) at each sensor, and write the same as CSV.

        `label` heads the column of sensors, and `colour` is a number in the palette.
        """
        steps, sensors = np.nonzero(happened)
        self.table(name, ["time (s)", label], zip(times[steps], sensors + 1))
        with self.axes(name, title, "time (s)", "sensor") as axes:
            axes.scatter(times[steps], sensors + 1, marker="|", s=200, color=COLOURS[colour])

    def _path(self, name: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / name
