"""`estimates.csv`: a row for each node, track and tick."""

import math
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from dist_tracking.models.track import Track
from dist_tracking.models.units import NO_UNITS, SECONDS
from dist_tracking.recordings.tables.naming import Naming
from dist_tracking.recordings.tables.rows import Row
from dist_tracking.recordings.tables.table import open_table
from dist_tracking.simulation.network import Snapshot

NUMBERS = ("x", "y", "z", "vx", "vy", "vz", "var_x", "cov_xy", "var_y", "var_z")
REQUIRED = ("time", "node", "target", *NUMBERS, "status")
HEADING = ("yaw", "var_yaw")  # the first release's files lack these
COLUMNS = (*REQUIRED, *HEADING)


def read_estimates(path: str | Path) -> Iterator[Snapshot]:
    """A snapshot for each run of rows with one time. The covariances hold only what the file does."""
    with open_table(path, Naming(REQUIRED, dict.fromkeys(COLUMNS, NO_UNITS) | {"time": SECONDS})) as table:
        time, numbers = table.times(), [table.numbers(column) for column in NUMBERS]
        node, target, status = map(table.names, ("node", "target", "status"))
        yaw, var_yaw = map(table.numbers, HEADING)

        def parse(row: Row) -> tuple[str, Track]:
            *state, var_x, cov_xy, var_y, var_z = (number(row) for number in numbers)
            covariance = np.zeros((6, 6))
            covariance[:3, :3] = (var_x, cov_xy, 0.0), (cov_xy, var_y, 0.0), (0.0, 0.0, var_z)
            track = Track(time(row), target(row), np.array(state), covariance, status=status(row), yaw=yaw(row))
            if not math.isnan(track.yaw):
                track.yaw_covariance = 0.0, 0.0, var_yaw(row)
            return node(row), track

        for instant, rows in groupby(table.read(parse), lambda row: row[1].time):
            snapshot = Snapshot(instant, {})
            for name, track in rows:
                snapshot.tracks.setdefault(name, []).append(track)
            yield snapshot
        table.tally.report()
