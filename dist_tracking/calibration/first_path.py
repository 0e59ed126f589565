"""A path to start a fit from, out of each instant's own fix."""

import numpy as np
from scipy.ndimage import median_filter

from dist_tracking.calibration.spline import LONGEST_GAP, Spline
from dist_tracking.calibration.unknowns import USUAL, Role
from dist_tracking.calibration.walk import Walk
from dist_tracking.diagnosis.epochs import Epochs, by_channel, without_outliers
from dist_tracking.filters.base import Setup
from dist_tracking.models.geometry import (
    BEARING,
    CHANNEL,
    DISTANCE,
    GEOMETRY,
    LOG_DISTANCE,
    OFFSET,
    SCALE,
    SENSOR_X,
    SENSOR_Z,
    SIGMA,
    TIME,
    VALUE,
)
from dist_tracking.numerics.arrays import Mask, Matrix

Fixes = dict[int, Matrix]  # for the number of each tag, rows of time, x, y and z


def fixes(walk: Walk, setup: Setup, calibrated: bool = False) -> Fixes:
    """Where each tag was, at the instants when more channels read it than a position takes."""
    found = {}
    for tag in np.unique(walk.target_of[walk.on_path]).tolist():
        epochs = Epochs.of(tolerant_series(walk.rows[walk.target_of == tag], setup), setup)
        if len(epochs.rows):
            by_strength = not calibrated and np.all(epochs.rows[0, :, GEOMETRY] == LOG_DISTANCE)
            places = _centroids(epochs) if by_strength else epochs.fit().positions
            found[tag] = np.column_stack([epochs.rows[:, 0, TIME], places])
    return found


def _centroids(epochs: Epochs) -> Matrix:
    """The mean of the sensors' places, weighted by nearness. A fix would put a tag of unknown power far outside."""
    decades = (epochs.rows[..., VALUE] - epochs.rows[..., OFFSET]) / epochs.rows[..., SCALE]
    weights = np.nan_to_num(10.0 ** (np.nanmin(decades, axis=1, keepdims=True) - decades)) ** 1.5
    places = np.nan_to_num(epochs.rows[..., SENSOR_X : SENSOR_Z + 1])
    means: Matrix = np.einsum("ec,ecd->ed", weights / weights.sum(axis=1, keepdims=True), places)
    return means


def near(walk: Walk, found: Fixes) -> Mask:
    """The rows that a fit can start on: those about the time of a fix, and those whose target's place is given."""
    kept = ~walk.on_path
    for tag, own in found.items():
        mine = walk.target_of == tag
        before, after = (np.searchsorted(own[:, 0], walk.rows[mine, TIME] + side * LONGEST_GAP) for side in (-1, 1))
        kept[mine] = after > before
    return kept


def first_knots(spline: Spline, found: Fixes) -> Matrix:
    knots = np.zeros((spline.size, spline.dimensions))
    for stretch in np.split(np.arange(spline.size), np.flatnonzero(np.diff(spline.stretch_of)) + 1):
        if len(stretch):
            own, times = found[int(spline.target_of[stretch[0]])], spline.times[stretch]
            within = own[(own[:, 0] >= times[0]) & (own[:, 0] <= times[-1])]
            own = within if len(within) else own
            for axis in range(spline.dimensions):
                knots[stretch, axis] = np.interp(times, own[:, 0], median_filter(own[:, 1 + axis], 3, mode="nearest"))
    return knots


def tolerant_series(rows: Matrix, setup: Setup) -> list[Matrix]:
    """Each channel's rows, with a sigma that allows for what is yet to be calibrated."""
    series = [without_outliers(own) for own in by_channel(rows)]
    for own in series:
        sensor = setup.sensors[setup.channel_owners[int(own[0, CHANNEL])]]
        kind = int(own[0, GEOMETRY])
        rough = sensor.settings.get("position_sigma", 0.0) * {DISTANCE: 1.0, BEARING: 2.0 / setup.span}.get(kind, 0.0)
        own[:, SIGMA] = np.sqrt(own[:, SIGMA] ** 2 + rough**2 + USUAL.get(kind, {}).get(Role.OWN, 0.0) ** 2)
    return series
