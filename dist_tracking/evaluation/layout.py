"""What a layout can reach before anything is installed, and where one more sensor would help most.

At each place we add up the information of the sensors that reach it, and take the posterior
Cramér-Rao bound that a target there would settle to (`bounds.settled_bound`).
"""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.evaluation.bounds import calmest_mode, settled_bound, whitened
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.geometry import SENSOR_X, SENSOR_Z, YAW
from dist_tracking.models.reading import Reading
from dist_tracking.models.sensors import Sensor
from dist_tracking.numerics.arrays import Matrix, Stack, Vector
from dist_tracking.registry import suggest
from dist_tracking.simulation.arena import MARGIN, arena_of

CELLS = 10_000  # of the heat map
TRIAL_CELLS, CANDIDATES = 600, 300  # of the search for a new sensor's place


class Connectivity(NamedTuple):
    parts: int
    diameter: int  # hops, within the part where it is largest
    cut_nodes: list[str]  # the loss of any one would split its part


class Addition(NamedTuple):
    like: str  # the sensor whose type, values and height it has
    position: Vector  # x and y, m
    errors: Matrix  # the heat map with it
    yaw: float = math.nan  # rad, towards the middle of the area; only for a sensor with a field of view


class Layout:
    """The sensors of `fleet` that do not move, over its `area` or else the box around them."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.sensors = [sensor for sensor in fleet.sensors.values() if not sensor.moves]
        box = arena_of(fleet).box
        self.target_height = float(box[:, 2].mean())  # m
        self.corners: Matrix = (box.mean(axis=0) + (box - box.mean(axis=0)) / MARGIN)[:, :2]
        self.error_limit = fleet.setup.span  # m; an error this large means that nothing is known
        self._cells = self._grid(CELLS)
        self._information = self._information_of(self.sensors, self._cells)
        self.errors = self._errors(self._information)  # m, RMS and horizontal; rows go along y

    def best_addition(self, like: str | None = None) -> Addition | None:
        """Where a copy of sensor `like`, by default of the commonest type, lowers the mean error most."""
        model = self._model(like)
        if model is None or model.position is None:
            return None
        cells = self._grid(TRIAL_CELLS)
        information, places = self._information_of(self.sensors, cells), self._candidates()
        if not len(places):
            return None
        means = [self._errors(information + self._information_of([model], cells, place)).mean() for place in places]
        if min(means) > (1.0 - 1e-9) * self.error_limit:  # one more is not enough anywhere
            return None
        best = places[np.argmin(means)]
        errors = self._errors(self._information + self._information_of([model], self._cells, best))
        return Addition(model.name, best, errors, self._inward(best) if "field_of_view" in model.settings else math.nan)

    def _inward(self, place: Vector) -> float:
        east, north = self.corners.mean(axis=0) - place
        return math.atan2(north, east)

    def _model(self, like: str | None) -> Sensor | None:
        placed = {sensor.name: sensor for sensor in self.sensors if sensor.position and sensor.needs_pose}
        if like is not None and like not in placed:
            fix = suggest(like, placed) if placed else "give one a `position`"
            raise InputError(f"{self.fleet.path}: no sensor with a fixed position is called {like!r}; {fix}")
        types = Counter(sensor.settings["type"] for sensor in placed.values())
        return placed[like] if like else max(placed.values(), key=lambda one: types[one.settings["type"]], default=None)

    def _candidates(self) -> Matrix:
        """Places, edges included, that no sensor has taken and from which a radio would reach one."""
        axes = (np.linspace(low, high, count | 1) for low, high, count in zip(*self.corners, self._counts(CANDIDATES)))
        places = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        taken = np.array(list(self.fleet.fixed_xy.values()))
        nearest = np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1)
        radius = self.fleet.network.get("radius", math.inf)
        return places[(nearest > 0.02 * np.ptp(self.corners, axis=0).max()) & (nearest <= radius)]

    def _counts(self, total: int) -> list[int]:
        sides = np.ptp(self.corners, axis=0)
        return [min(max(round(side * math.sqrt(total / sides.prod())), 3), total // 3) for side in sides]

    def _grid(self, total: int) -> Stack:
        """The middles of about `total` square cells, (y, x, 3)."""
        edges = (np.linspace(low, high, count + 1) for low, high, count in zip(*self.corners, self._counts(total)))
        x, y = np.meshgrid(*((edge[1:] + edge[:-1]) / 2.0 for edge in edges))
        return np.stack([x, y, np.full_like(x, self.target_height)], axis=-1)

    def _information_of(self, sensors: Iterable[Sensor], cells: Stack, moved_to: Vector | None = None) -> Stack:
        """The Fisher information that `sensors` give in one tick about a target in each cell."""
        size, points = self.fleet.setup.motion.dimensions, cells.reshape(-1, 3)
        total = np.zeros((len(points), size, size))
        for sensor in sensors:
            per_tick = self.fleet.simulation_of(sensor.name)["rate"] / self.fleet.rate
            per_tick *= 1.0 if sensor.tagged else sensor.settings["detection"]
            read = sensor.settings.get("axes", sensor.columns)
            values = tuple(0.0 if column in read else math.nan for column in sensor.columns)
            for row in np.array(sensor.rows(Reading(0.0, sensor.name, values))):
                if moved_to is not None:
                    row[SENSOR_X:SENSOR_Z], row[YAW] = moved_to, self._inward(moved_to)
                distances = np.linalg.norm(np.nan_to_num(points - row[SENSOR_X : SENSOR_Z + 1]), axis=1)
                nearest, farthest = sensor.settings.get("min_range", 0.0), sensor.settings.get("max_range", math.inf)
                bearings = np.angle((points[:, :2] - row[SENSOR_X:SENSOR_Z]) @ (1.0, 1j) * np.exp(-1j * row[YAW]))
                heard = (nearest <= distances) & (distances <= farthest)
                heard &= abs(bearings) <= sensor.settings.get("field_of_view", math.inf) / 2.0
                heard |= sensor.position is None  # with no place, it has no limits
                gradients = whitened(np.tile(row, (heard.sum(), 1)), points[heard])[:, :size]
                total[heard] += per_tick * gradients[:, :, None] * gradients[:, None, :]
        return total.reshape(*cells.shape[:2], size, size)

    def _errors(self, information: Stack) -> Matrix:
        variances = settled_bound(information, calmest_mode(self.fleet.setup.motion)[0], 1.0 / self.fleet.rate)
        return np.minimum(np.sqrt(variances), self.error_limit)


def connectivity(fleet: Fleet) -> Connectivity:
    """How many hops a message may need, and which nodes the network cannot do without."""
    import networkx as nx

    graph = fleet.graph
    parts = [graph.subgraph(part).copy() for part in nx.connected_components(graph)]
    cuts = set(nx.articulation_points(graph))
    diameter = max(nx.diameter(part, usebounds=len(part) > 2) for part in parts)
    return Connectivity(len(parts), diameter, [name for name in fleet.sensors if name in cuts])
