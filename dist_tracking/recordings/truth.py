"""Where the targets really were: `time, x, y`, and optionally `z` and `target`."""

import math
import os
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.fleet.text import few
from dist_tracking.models.reading import DEFAULT_TARGET
from dist_tracking.models.sensors import FARTHEST
from dist_tracking.models.units import METRES, NO_UNITS, SECONDS
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.recordings.bag import open_bag
from dist_tracking.recordings.bag_topics import bag_fixes
from dist_tracking.recordings.bags.folder import is_bag
from dist_tracking.recordings.log import MOST_READINGS, Log, main_segment
from dist_tracking.recordings.tables.naming import Naming
from dist_tracking.recordings.tables.table import open_table
from dist_tracking.recordings.tally import Tally

MOST_NAMES = 100_000  # far more than are tracked at once, since in a crowd people come and go

Fix = tuple[str, float, float, float, float]  # target, time, x, y, z


@dataclass(frozen=True)
class Truth:
    """For each target, four rows: ascending times, then x, y and z (NaN where z is not known)."""

    paths: dict[str, Matrix]
    name: str = "truth"  # of its file, for messages

    @property
    def targets(self) -> list[str]:
        return list(self.paths)

    def at(self, target: str, times: Vector | Sequence[float]) -> Matrix:
        """The position at each of `times`, interpolated; NaN outside the truth's span."""
        if target not in self.paths:
            return np.full((len(times), 3), math.nan)
        known, *axes = self.paths[target]
        return np.column_stack([np.interp(times, known, axis, math.nan, math.nan) for axis in axes])

    def matched_to(self, log: Log) -> "Truth":
        """This truth, checked to share a target and some time with `log`.

        A truth that names no target belongs to the log's only one, whatever that is called.
        """
        paths = self.paths
        if self.targets == [DEFAULT_TARGET] and len(log.targets) == 1:
            paths = {log.targets[0]: paths[DEFAULT_TARGET]}
        followed = paths if log.fleet.setup.scanners else log.targets  # detectors see anybody
        shared = [paths[target][0] for target in followed if target in paths]
        if not shared:
            raise InputError(
                f"{self.name}: it follows {few(self.targets)} but {log.name} reads "
                f"{few(log.targets)}; use the same names in a `target` column"
            )
        start, end = min(times[0] for times in shared), max(times[-1] for times in shared)
        if start > log.end or end < log.start:
            raise InputError(
                f"{self.name}: it runs from {start:.3f} to {end:.3f} s but {log.name} from {log.start:.3f} to "
                f"{log.end:.3f} s; use one clock (a date with no time zone is read as UTC)"
            )
        return Truth(paths, self.name)


def read_truth(source: str | Path, log: Log | None = None) -> Truth:
    """The truth in a CSV file, matched to `log` if one is given. What is skipped is logged as a warning.

    For a log from a bag, `source` may be one of its topics, or `TARGET=TOPIC,TARGET=TOPIC`.
    """
    if log is not None and is_bag(log.name) and not os.path.exists(source) and "." not in Path(source).name:
        pairs = (entry.rpartition("=") for entry in str(source).split(","))
        topics = {"/" + topic.strip("/ "): target or DEFAULT_TARGET for target, _, topic in pairs}
        tally = Tally(log.name, "truth message")
        with open_bag(log.name, tally) as bag:
            truth = _gather(bag_fixes(bag, topics, log.fleet.frame, tally), tally, lambda fix: f"{fix[1]:.3f} s")
        return Truth(truth.paths, str(source)).matched_to(log)
    known = {"time": SECONDS, "x": METRES, "y": METRES, "z": METRES, "target": NO_UNITS}
    assumed = (
        "time",
        "x",
        "y",
        *["target"] * (log is not None and (len(log.targets) > 1 or bool(log.fleet.setup.scanners))),
    )
    with open_table(source, Naming(("time", "x", "y"), known, assumed)) as table:
        target, time, (x, y, z) = table.names("target", DEFAULT_TARGET), table.times(), map(table.numbers, "xyz")
        fixes = table.read(lambda row: (target(row), time(row), x(row), y(row), z(row)))
        truth = _gather(fixes, table.tally, lambda fix: f"line {table.line}")
    return truth if log is None else truth.matched_to(log)


def is_position(x: float, y: float, z: float) -> bool:
    """Whether these can be a fix; z alone may be NaN."""
    return abs(x) < FARTHEST and abs(y) < FARTHEST and not abs(z) > FARTHEST


def _gather(fixes: Iterable[Fix], tally: Tally, place: Callable[[Fix], str]) -> Truth:
    """The truth that `fixes` describe, in any order."""
    numbers: dict[str, array[float]] = {}
    for count, fix in enumerate(fixes):
        if not is_position(*fix[2:]):
            tally.skip("no position", place(fix))
            continue
        numbers.setdefault(fix[0], array("d")).extend(fix[1:])
        if len(numbers) > MOST_NAMES or count >= MOST_READINGS:
            raise InputError(f"{tally.name}: over {MOST_NAMES:,} targets or {MOST_READINGS:,} positions; split it")
    if not numbers:
        raise InputError(f"{tally.name}: there is no usable position{tally.commonest() or '; record some first'}")
    paths = {}
    for target, flat in numbers.items():
        path = np.asarray(flat).reshape(-1, 4).T
        path = path[:, np.lexsort(path[::-1])]
        kept = main_segment(path[0])
        if strays := path.shape[1] - (kept.stop - kept.start):
            tally.skip("time far from the rest", f"{path[0, 0 if kept.start else kept.stop]:.3f} s", strays)
        steps = np.diff(path[:3, kept])
        if np.count_nonzero((steps[0] == 0.0) & (np.hypot(*steps[1:]) > 0.0)) > 0.25 * path.shape[1]:
            tally.warn(
                f"{target} is at several places at once; give the times their decimals, and each tag a name in a "
                "`target` column (estimates.csv is no truth)"
            )
        paths[target] = np.ascontiguousarray(path[:, kept])
    tally.report()
    return Truth(paths, tally.name)
