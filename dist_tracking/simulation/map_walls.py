"""The occupied cells of a ROS map, as few boxes."""

import cmath
from pathlib import Path
from typing import Any

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.fleet.ros_map import read_map
from dist_tracking.numerics.arrays import Matrix

MOST_BOXES = 2000
OCCUPIED = 0.65  # map_saver's `occupied_thresh`


def boxes_of_map(path: Path) -> Matrix:
    """Boxes as `Walls` takes them. A map that would need over `MOST_BOXES` is coarsened, which thickens its walls."""
    entry, image = read_map(path)
    darkness = 255 - np.asarray(image)[::-1]  # an image starts at the top, and a map at the bottom
    threshold, cell = entry.get("occupied_thresh", OCCUPIED), float(entry["resolution"])
    if not (isinstance(threshold, int | float) and 0.0 <= threshold <= 1.0):
        raise InputError(f"{path}: `occupied_thresh` must be a number from 0 to 1")
    if entry.get("mode") == "raw":  # a pixel is a percentage, and one above 100 is unknown
        percent = darkness if entry.get("negate") else 255 - darkness
        occupied = (percent > 100 * threshold) & (percent <= 100)
    else:
        occupied = darkness > 255 * threshold
    while (rectangles := _rectangles(occupied)) is None:
        occupied = np.pad(occupied, [(0, side % 2) for side in occupied.shape])
        occupied, cell = occupied.reshape(len(occupied) // 2, 2, -1, 2).any(axis=(1, 3)), 2.0 * cell
    left, right, bottom, top = np.reshape(rectangles, (-1, 4)).T * cell
    x, y, yaw = entry["origin"]
    centres = complex(x, y) + cmath.exp(1j * yaw) * (left + right + 1j * (bottom + top)) / 2.0
    return np.column_stack([centres.real, centres.imag, right - left, top - bottom, np.full(len(left), float(yaw))])


def _rectangles(occupied: Any) -> list[tuple[int, int, int, int]] | None:
    """Left, right, bottom and top of each run of cells, joined with equal runs above it; None if there are too many."""
    done: list[tuple[int, int, int, int]] = []
    growing: dict[tuple[int, int], int] = {}  # the row in which each began
    for number, row in enumerate([*occupied, occupied[0, :0]]):
        edges = np.flatnonzero(np.diff(row, prepend=False, append=False)).tolist()
        runs = {run: growing.pop(run, number) for run in zip(edges[::2], edges[1::2])}
        done += [(*run, bottom, number) for run, bottom in growing.items()]
        growing = runs
        if len(done) > MOST_BOXES:
            return None
    return done
