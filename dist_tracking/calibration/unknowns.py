"""The corrections to a fleet file that a fit looks for, and how large each is expected to be.

A reading is (1 + slope) × the file's scale × geometry + the file's offset + three more offsets: one that all sensors
of its kind share, its sensor's own, and its target's. A sensor with `position_sigma` may also be moved.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from dist_tracking.calibration.sensors import LINE_KEYS
from dist_tracking.calibration.walk import Walk
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models import geometry
from dist_tracking.models.geometry import BEARING, DISTANCE, LOG_DISTANCE
from dist_tracking.numerics.arrays import Indices, Mask, Matrix, Vector


class Role(Enum):
    SLOPE, SHARED, OWN, TARGET, PLACE, HEIGHT, CARRIED = range(7)


# How far a fleet file's values usually are from the truth: a share for a slope, else in the reading's unit.
USUAL = {
    DISTANCE: {Role.SLOPE: 0.02, Role.SHARED: 0.3, Role.OWN: 0.12, Role.TARGET: 0.1},
    LOG_DISTANCE: {Role.SLOPE: 0.25, Role.SHARED: 10.0, Role.OWN: 3.0, Role.TARGET: 6.0},
    BEARING: {Role.OWN: 0.3},
}
CARRIED = 0.2  # m by which a tag may be off the fleet's `height`; this is allowed for, and not calibrated
# Columns of `Unknowns.of_rows`.
SLOPE, SHARED_OFFSET, OWN_OFFSET, TARGET_OFFSET = range(4)
OFFSETS, SENSOR_SHIFT, TARGET_SHIFT = slice(1, 4), slice(4, 7), slice(7, 10)


class Unknown(NamedTuple):
    role: Role
    kind: int = -1  # the geometry of the readings that it corrects
    name: str = ""  # of its sensor or target
    axis: int = 0


class Unknowns:
    """`of_rows` has the numbers of the unknowns that each row depends on, and `size` where there is none."""

    def __init__(self, fleet: Fleet, walk: Walk) -> None:
        self.fleet, self.numbers = fleet, dict[Unknown, int]()
        self._deviations: list[float] = []
        self._pins: list[Matrix] = [np.empty((0, 3))]  # points whose place in the frame is given
        self.of_rows: Indices = np.full((len(walk.rows), 10), -1)
        for channel in np.unique(walk.channel_of).tolist():
            self._add_channel(walk, walk.channel_of == channel, fleet.setup.channel_owners[channel])
        for number in np.unique(walk.target_of).tolist():
            self._add_target(walk, walk.target_of == number, walk.targets[number])
        self.size, self.deviations = len(self.numbers), np.array(self._deviations)
        self.of_rows[self.of_rows < 0] = self.size
        is_tag = np.array([each.name not in walk.anchors for each in self.numbers], bool)
        # A row for each kind of reading. Held at zero, they make the fleet file's values those of the average tag.
        self.tag_sums: Matrix = np.array([self.having(Role.TARGET, kind=kind) & is_tag for kind in LINE_KEYS], float)

    def having(self, *roles: Role, kind: int | None = None) -> Mask:
        return np.array([each.role in roles and kind in (None, each.kind) for each in self.numbers], bool)

    def conventions(self, with_size: bool) -> Matrix:
        """Combinations of the unknowns that no reading shows, as rows. The fit keeps each at zero.

        They are the means of the own offsets, which belong to the shared one, and the frame: any shift or turn of the
        whole site that leaves the surveyed sensors in place. `with_size` adds its growth, which a scale would hide.
        """
        moved = np.flatnonzero(self.having(Role.PLACE, Role.HEIGHT))
        rows = [self.tag_sums, np.array([self.having(Role.OWN, kind=kind) for kind in LINE_KEYS], float)]
        if len(moved):
            entries = [each for each in self.numbers if each.role in (Role.PLACE, Role.HEIGHT)]
            places = np.nan_to_num([self.fleet.sensors[each.name].position or () for each in entries])
            centre, pins = places.mean(axis=0), np.nan_to_num(np.vstack(self._pins))
            motions = self._motions(places - centre, with_size)[np.arange(len(moved)), [each.axis for each in entries]]
            pinned = self._motions(pins - centre, with_size).reshape(-1, motions.shape[1])
            free = null_space(pinned.T @ pinned, rcond=1e-10)
            rows.append(np.zeros((free.shape[1], self.size)))
            rows[-1][:, moved] = (motions @ free).T / self.deviations[moved] ** 2
        return np.vstack(rows)

    def _motions(self, points: Matrix, with_size: bool) -> Matrix:
        """(point, axis, motion): how `points` move under each shift and turn of the site, and under its growth."""
        axes, flat = np.eye(3), self.fleet.setup.motion.dimensions == 2
        shifts = [np.broadcast_to(axis, points.shape) for axis in axes[: 2 if flat else 3]]
        turns = [np.cross(axis, points) for axis in axes[2 if flat else 0 :]]
        return np.stack([*shifts, *turns, *[points * (1.0, 1.0, not flat)] * with_size], axis=2)

    def _number(self, unknown: Unknown, deviation: float) -> int:
        if unknown not in self.numbers:
            self.numbers[unknown] = len(self.numbers)
            self._deviations.append(deviation)
        return self.numbers[unknown]

    def _add_channel(self, walk: Walk, mine: Mask, name: str) -> None:
        sensor, rows = self.fleet.sensors[name], walk.rows[mine]
        kind = int(rows[0, geometry.GEOMETRY])
        if kind in LINE_KEYS and set(LINE_KEYS[kind]) <= set(sensor.options):
            for column, role in enumerate((Role.SLOPE, Role.SHARED, Role.OWN)):
                unknown = Unknown(role, kind, name * (role is Role.OWN))
                self.of_rows[mine, column] = self._number(unknown, USUAL[kind][role])
        # A yaw that comes with the readings overrides the fleet file's, so the key would correct nothing.
        elif kind == BEARING and not sensor.moves and np.all(rows[:, geometry.YAW] == sensor.yaw):
            self.of_rows[mine, OWN_OFFSET] = self._number(Unknown(Role.OWN, kind, name), USUAL[kind][Role.OWN])
        if sensor.needs_pose:
            self.of_rows[mine, SENSOR_SHIFT] = self._shift(name, rows[:, geometry.SENSOR_X : geometry.SENSOR_Z + 1])
        else:  # it reads in the frame itself
            self._pins.append(np.eye(3))

    def _add_target(self, walk: Walk, mine: Mask, name: str) -> None:
        if name in walk.anchors:
            self.of_rows[mine, TARGET_SHIFT] = self._shift(name, walk.points[mine])
        elif not walk.on_path[mine].any():  # its truth is given
            self._pins.append(np.eye(3))
        elif self.fleet.setup.motion.dimensions == 2:
            self.of_rows[mine, TARGET_SHIFT.stop - 1] = self._number(Unknown(Role.CARRIED), CARRIED)
        for kind in LINE_KEYS:
            alike = walk.rows[:, geometry.GEOMETRY] == kind
            if np.any(alike & mine) and np.any(alike & ~mine):
                self.of_rows[alike & mine, TARGET_OFFSET] = self._number(
                    Unknown(Role.TARGET, kind, name), USUAL[kind][Role.TARGET]
                )

    def _shift(self, name: str, points: Matrix) -> list[int]:
        """The unknowns that move `name`, which the log has at `points`."""
        sensor, height = self.fleet.sensors[name], self.fleet.setup.motion.height
        if sensor.position is None or "position_sigma" not in sensor.settings:
            self._pins.append(points[:: len(points) // 8 + 1])
            return [-1] * 3
        deviation, z = float(sensor.settings["position_sigma"]), sensor.position[2]
        numbers = [self._number(Unknown(Role.PLACE, name=name, axis=axis), deviation) for axis in range(2)]
        # From a tag at one height, a sensor above it and one as far below read alike. The guess must tell which.
        if np.isnan(z) or (height is not None and abs(z - height) < 2.0 * deviation):
            return [*numbers, -1]
        return [*numbers, self._number(Unknown(Role.HEIGHT, name=name, axis=2), deviation)]


def conditioned(covariance: Matrix, constraints: Matrix, deviations: Vector) -> Matrix:
    """`covariance` once each row of `constraints` is known. `deviations` give the unknowns' units."""
    sizes = np.linalg.norm(constraints * deviations, axis=1)
    constraints = constraints[sizes > 1e-9] / sizes[sizes > 1e-9, None]
    across = covariance @ constraints.T
    result: Matrix = covariance - across @ np.linalg.solve(
        constraints @ across + 1e-12 * np.eye(len(across.T)), across.T
    )
    return result
