"""The shortest way round the walls for a round robot: Dijkstra's search on a grid. Points are complex numbers."""

import cmath
import math
from typing import Any

import numpy as np

from dist_tracking.numerics.arrays import Matrix
from dist_tracking.simulation.walls import Walls

RADIUS = 0.22  # m, of a robot
TIGHT, ROOMY = RADIUS + 0.06, RADIUS + 0.2  # m from a wall: the least that a route keeps, and what it prefers
CELL = 0.1  # m, in a grid of up to `MOST_CELLS`
MOST_CELLS = 250_000
BORDER = 1.5  # m of grid beyond the walls


class Routes:
    """Routes among `walls`, and inside any `area` (two corners). Beyond the grid over the walls, all is free."""

    def __init__(self, walls: Walls, area: Matrix | None = None) -> None:
        self._has_walls = bool(len(walls.boxes))
        boxes = walls.boxes if len(walls.boxes) else np.zeros((1, 5))
        extents = [self._extent(box) for box in boxes]
        low, high = np.min(extents, axis=(0, 1)) - BORDER, np.max(extents, axis=(0, 1)) + BORDER
        self._cell = max(CELL, math.sqrt(np.prod(high - low) / MOST_CELLS), max(high - low) / MOST_CELLS)
        self._corner = complex(*low)
        xs, ys = (np.arange(start, end + self._cell, self._cell) for start, end in zip(low, high))
        self._points = xs[:, None] + 1j * ys
        self._clearance = np.full(self._points.shape, 2.0 * ROOMY + self._cell)
        for (x, y, length, width, heading), extent in zip(walls.boxes, extents):
            first, last = ((extent - low + [[-BORDER], [BORDER + self._cell]]) / self._cell).clip(0).astype(int)
            near = np.s_[first[0] : last[0] + 1, first[1] : last[1] + 1]
            own = (self._points[near] - complex(x, y)) * cmath.exp(-1j * heading)
            distance = np.hypot((abs(own.real) - length / 2.0).clip(0), (abs(own.imag) - width / 2.0).clip(0))
            self._clearance[near] = np.minimum(self._clearance[near], distance)
        self._free = self._clearance >= max(TIGHT, 0.71 * self._cell)  # so that no step jumps a thin wall
        self._graph: Any = None
        self._passable = self._free
        if area is not None:
            (west, south), (east, north) = area[:, :2] + [[-self._cell / 2.0], [self._cell / 2.0]]
            self._passable = self._free & np.outer((west <= xs) & (xs <= east), (south <= ys) & (ys <= north))

    def clearance(self, start: complex, end: complex) -> float:
        """The least distance from the straight line to a wall, as far as it matters."""
        samples = np.linspace(start, end, min(int(2.0 * abs(end - start) / self._cell) + 2, MOST_CELLS))
        return float(self._clearance[self._cells(samples)].min())

    def is_open(self, start: complex, end: complex) -> bool:
        """Whether a robot can go straight: it need not have more room on the way than at the two ends."""
        if not self._has_walls:
            return True
        wanted = min(ROOMY - self._cell, self.clearance(start, start), self.clearance(end, end))
        return self.clearance(start, end) >= max(wanted, RADIUS, 0.71 * self._cell)

    def nearest_free(self, point: complex) -> complex:
        """`point`, or else the nearest place where a robot fits."""
        if self._free[self._cells(np.array(point))]:
            return point
        return complex(self._points.flat[self._nearest(point, self._free)])

    def route(self, start: complex, goal: complex) -> list[complex]:
        """Points from `start` to `goal` or, if that is in a wall or shut off, to as near as a robot can come."""
        from scipy.sparse.csgraph import dijkstra

        origin = self._nearest(start, self._free)
        costs, before = dijkstra(self._edges(), indices=origin, return_predecessors=True)
        cells = [self._nearest(goal, np.isfinite(costs).reshape(self._free.shape))]
        while cells[-1] != origin:
            cells.append(before[cells[-1]])
        points = self._points.flat[cells[::-1]].tolist()
        return [*points, goal] if self.is_open(points[-1], goal) else points

    @staticmethod
    def _extent(box: Any) -> Any:
        x, y, length, width, heading = box
        cosine, sine = abs(math.cos(heading)), abs(math.sin(heading))
        return np.outer([-0.5, 0.5], [cosine * length + sine * width, sine * length + cosine * width]) + (x, y)

    def _cells(self, points: Any) -> tuple[Any, Any]:
        steps, (columns, rows) = (points - self._corner) / self._cell, self._points.shape
        return np.rint(steps.real).clip(0, columns - 1).astype(int), np.rint(steps.imag).clip(0, rows - 1).astype(int)

    def _nearest(self, point: complex, among: Any) -> int:
        return int(np.where(among, abs(self._points - point), np.inf).argmin())

    def _edges(self) -> Any:
        """Steps between free neighbours. One that is near a wall costs more."""
        if self._graph is None:
            from scipy.sparse import csr_matrix

            numbers = np.arange(self._free.size).reshape(self._free.shape)
            pairs = [
                (numbers[:-1], numbers[1:]),
                (numbers[:, :-1], numbers[:, 1:]),
                (numbers[:-1, :-1], numbers[1:, 1:]),
                (numbers[:-1, 1:], numbers[1:, :-1]),
            ]
            ends = np.hstack([np.reshape(pair, (2, -1)) for pair in pairs])
            ends = ends[:, self._passable.flat[ends].all(axis=0)]
            source, sink = np.hstack([ends, ends[::-1]])
            lengths = abs(self._points.flat[sink] - self._points.flat[source])
            costs = lengths * np.where(self._clearance.flat[sink] < ROOMY, 3.0, 1.0)
            self._graph = csr_matrix((costs, (source, sink)), shape=(numbers.size,) * 2)
        return self._graph
