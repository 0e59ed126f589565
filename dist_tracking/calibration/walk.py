"""The readings that a fit with no truth works on: a bounded sample of a log, as one table."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.filters.base import Setup
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.inputs.identities import Identities
from dist_tracking.models.geometry import CHANNEL, ROW_SIZE, SIGMA, TIME, VALUE
from dist_tracking.node.intake import Intake
from dist_tracking.numerics.arrays import Indices, Mask, Matrix, Vector
from dist_tracking.recordings.log import Log

MOST_READ, STRETCHES = 400_000, 40  # a longer log is read in this many stretches, evenly spread
MOST_ROWS = 40_000
MOST_SECONDS = 1500.0  # of path, all tags together
MOST_SENSORS = 200
FASTEST = 20.0  # readings a second of one tag by one channel; more only repeat the same error
PIECE = 20.0  # s; a walk that is too long is cut into such pieces, and some are left out


@dataclass(frozen=True)
class Walk:
    """Rows of the table in `models.geometry`, in the order of their targets and then of time."""

    rows: Matrix
    target_of: Indices  # each row's place in `targets`
    targets: list[str]  # a fixed sensor that others read stands here under its own name
    points: Matrix  # (n, 3): where each row's target is said to be; NaN for a tag whose path is unknown
    anchors: frozenset[str] = frozenset()  # those of `targets` that are fixed sensors

    @property
    def channel_of(self) -> Indices:
        return self.rows[:, CHANNEL].astype(np.int64)

    @property
    def on_path(self) -> Mask:
        return np.isnan(self.points[:, 0])

    def only(self, kept: Mask) -> "Walk":
        return Walk(self.rows[kept], self.target_of[kept], self.targets, self.points[kept], self.anchors)

    def without(self, sensors: Collection[str], setup: Setup) -> "Walk":
        """With no reading by or of these `sensors`."""
        by = np.isin(setup.channel_owners, list(sensors))
        of = np.isin(self.targets, list(self.anchors.intersection(sensors)))
        return self.only(~by[self.channel_of] & ~of[self.target_of])


def read_walk(log: Log) -> Walk:
    """The readings of `log` that a node would let through, thinned to what a fit can use."""
    fleet, setup = log.fleet, log.fleet.setup
    anchors = _anchors_read(log)
    targets = sorted({anchors.get(target, target) for target in log.targets})
    numbers = {target: targets.index(anchors.get(target, target)) for target in log.targets}
    intake, rows, target_of = Intake(fleet, Counter(), list), [], []
    for reading in log.sample(STRETCHES, MOST_READ // STRETCHES):
        # The distance between two anchors may well repeat, which in a tag's would be a frozen value.
        if reading.target in anchors or intake.admit(reading, reading.time, 0.0):
            own = setup.rows(reading)
            rows += own
            target_of += [numbers[reading.target]] * len(own)
    table, of = np.array(rows, float).reshape(-1, ROW_SIZE), np.array(target_of, np.int64)
    order = np.lexsort((table[:, TIME], of))
    walk = Walk(
        table[order],
        of[order],
        targets,
        _anchor_points(fleet, targets, anchors.values())[of[order]],
        frozenset(anchors.values()),
    )
    walk = _shortened(_thinned(walk))
    if len({setup.channel_owners[channel] for channel in np.unique(walk.channel_of)}) > MOST_SENSORS:
        raise InputError(
            f"{log.name}: over {MOST_SENSORS} sensors have readings; calibrate one part of the site at a time, "
            "with a walk for each"
        )
    return walk


def groups(*columns: Vector | Indices) -> Indices:
    """For each row, the number of the group of rows that are equal to it in all `columns`."""
    order = np.lexsort(columns)
    changes = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
    numbers = np.zeros(len(order), np.int64)
    numbers[order[1:]] = np.cumsum(changes)
    return numbers


def _anchors_read(log: Log) -> dict[str, str]:
    """The targets that are fixed sensors, with their names. One that its namesake reads is a tag with the same ID."""
    fleet = log.fleet
    identities = Identities.of(fleet.sensors.values())
    anchors = {target: name for target in log.targets if (name := identities.get(target)) and name in fleet.fixed_xy}
    for reading in log.sample(STRETCHES, MOST_READ // STRETCHES) if anchors else ():
        if anchors.get(reading.target) == reading.sensor:
            del anchors[reading.target]
    return anchors


def _anchor_points(fleet: Fleet, targets: list[str], anchors: Collection[str]) -> Matrix:
    points = np.full((len(targets), 3), math.nan)
    for index, name in enumerate(targets):
        if name in anchors:
            points[index] = np.nan_to_num(fleet.sensors[name].position or (), nan=fleet.setup.motion.height or 0.0)
    return points


def _thinned(walk: Walk) -> Walk:
    """At most `FASTEST` rows a second of each tag and channel, and one a second between two anchors."""
    slots = np.rint(walk.rows[:, TIME] * np.where(walk.on_path, FASTEST, 1.0))
    kept = np.zeros(len(slots), bool)
    kept[np.unique(groups(slots, walk.channel_of, walk.target_of), return_index=True)[1]] = True
    return walk.only(kept)


def _shortened(walk: Walk) -> Walk:
    """Within `MOST_ROWS` and `MOST_SECONDS`. The pieces in which the readings change most are kept first."""
    if not len(walk.rows):
        return walk
    times = walk.rows[:, TIME] - walk.rows[:, TIME].min()
    piece_of = groups(times // PIECE, walk.target_of)
    firsts = np.unique(groups(times // 1.0, walk.target_of), return_index=True)[1]
    seconds, sizes = np.bincount(piece_of[firsts], walk.on_path[firsts]), np.bincount(piece_of)
    # How far the channels' medians move between the halves of a piece tells a walk from a rest, despite outliers.
    half_of = groups(times // (0.5 * PIECE), walk.channel_of, piece_of)
    counts = np.bincount(half_of)
    middles = np.lexsort((walk.rows[:, VALUE], half_of))[np.cumsum(counts) - (counts + 1) // 2]
    alike = (np.diff(piece_of[middles]) == 0) & (np.diff(walk.channel_of[middles]) == 0)
    moved = np.abs(np.diff(walk.rows[middles, VALUE])) > 3.0 * walk.rows[middles[1:], SIGMA]
    lively = np.bincount(piece_of[middles[1:]], alike & moved, len(sizes)) > 1
    lively[piece_of[~walk.on_path & _first_piece(piece_of, walk.target_of)]] = True
    spread = (np.arange(len(sizes)) * (math.sqrt(5.0) - 1.0) / 2.0) % 1.0  # any first few of this order are even
    order = np.lexsort((spread, ~lively))
    fits = (np.cumsum(sizes[order]) <= max(MOST_ROWS, sizes[order[0]])) & (np.cumsum(seconds[order]) <= MOST_SECONDS)
    return walk.only(np.isin(piece_of, order[fits]))


def _first_piece(piece_of: Indices, target_of: Indices) -> Mask:
    first: Mask = piece_of == piece_of[np.searchsorted(target_of, target_of)]
    return first
