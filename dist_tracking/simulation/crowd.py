"""People who come and go. Each enters at one side of the area, walks to another, and is never seen again.

They walk by the social force model (Helbing and Molnár, Physical Review E 51, 1995): a person's velocity relaxes
towards their own speed along their route, and others push them aside. Points are complex numbers.
"""

import itertools
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.registry import Settings
from dist_tracking.simulation.routes import Routes
from dist_tracking.simulation.steps import Steps

STEP = 0.1  # s
RELAXATION = 0.5  # s
PUSH, PUSH_RANGE = 25.0, 0.3  # m/s² between two people at one spot, and the m over which that falls by e
KEEP_RIGHT = 1.0 + 0.4j  # turns each push a little, so that two who meet head on can pass
BEHIND = 0.3  # share of a push that is felt from somebody behind
SPEED_SPREAD, HURRY = 0.15, 1.3  # of the mean speed among people; the most, of a person's own
ARRIVED = 0.4  # m from a point of the route
VACANCY = 0.3  # s until somebody takes the place of one who has left, on average
ELBOW_ROOM = 0.8  # m that must be free for somebody to enter

Others = Callable[[float], dict[str, Vector]]


class Moment(NamedTuple):
    names: list[str]
    places: Any
    velocities: Any  # until the next step


class Walker(NamedTuple):
    name: str
    speed: float
    route: list[complex]  # the points still to pass, the next one last


class Crowd:
    """About `people` at once between the two `corners`, at the height midway. None has a name that is `taken`.

    They also step aside for the `others`: the states of the targets and robots at a time.
    """

    def __init__(
        self, settings: Settings, corners: Matrix, routes: Routes, others: Others, taken: Collection[str], seed: int
    ) -> None:
        self._people, self._speed = int(settings["people"]), settings["speed"]
        self._height, self._routes, self._taken, self._seed = corners[:, 2].mean(), routes, taken, seed
        self._others = others
        (left, low), (right, high) = self._corners = corners[:, :2]
        self._outline = [complex(left, low), complex(right, low), complex(right, high), complex(left, high)]
        self._steps = Steps(self._run, STEP)

    def states(self, time: float) -> dict[str, Vector]:
        """x, y, z, vx, vy, vz of everybody who is there at `time`."""
        (names, places, velocities), since = self._steps.at(time)
        places, zeros = places + since * velocities, np.zeros(len(names))
        columns = places.real, places.imag, zeros + self._height, velocities.real, velocities.imag, zeros
        return dict(zip(names, np.column_stack(columns)))

    def _run(self) -> Iterator[Moment]:
        random = np.random.default_rng(self._seed)
        names = (name for number in itertools.count(1) if (name := f"person{number}") not in self._taken)
        walkers: list[Walker] = []
        places = velocities = np.empty(0, dtype=complex)
        arrivals, under_way = 3 * self._people, True  # the first are all along their ways, and some find no room
        for step in itertools.count():
            for _ in range(arrivals):
                place, route = self._itinerary(random, under_way)
                if len(walkers) < self._people and abs(places - place).min(initial=np.inf) > ELBOW_ROOM:
                    speed = self._speed * np.clip(random.normal(1.0, SPEED_SPREAD), 0.5, 1.5)
                    walkers.append(Walker(next(names), speed, route))
                    places = np.append(places, place)
                    velocities = np.append(velocities, speed * _unit(route[-1] - place))
            others = [complex(*state[:2]) for state in self._others(step * STEP).values()]
            velocities = self._steered(walkers, places, velocities, others)
            yield Moment([walker.name for walker in walkers], places, velocities)
            places = places + STEP * velocities
            for walker, place in zip(walkers, places.tolist()):
                while walker.route and abs(walker.route[-1] - place) < ARRIVED:
                    walker.route.pop()
            staying = np.array([bool(walker.route) for walker in walkers], dtype=bool)
            walkers, places, velocities = (
                list(itertools.compress(walkers, staying)),
                places[staying],
                velocities[staying],
            )
            arrivals, under_way = random.binomial(self._people - len(walkers), STEP / VACANCY), False

    def _itinerary(self, random: np.random.Generator, under_way: bool) -> tuple[complex, list[complex]]:
        """Where somebody appears, and their route from there to another side."""
        sides = random.choice(4, 2, replace=False)
        start, goal = (
            self._outline[side] + random.uniform(0.05, 0.95) * (self._outline[side - 1] - self._outline[side])
            for side in sides
        )
        start = self._routes.nearest_free(start + (goal - start) * random.random() * under_way)
        return start, [goal] if self._routes.is_open(start, goal) else self._routes.route(start, goal)[::-3]

    def _steered(self, walkers: list[Walker], places: Any, velocities: Any, others: list[complex]) -> Any:
        speeds = np.array([walker.speed for walker in walkers])
        ways = _unit(np.array([walker.route[-1] for walker in walkers], dtype=complex) - places)
        apart = places[:, None] - np.append(places, others)
        away = _unit(apart)
        heeded = BEHIND + (1.0 - BEHIND) * (1.0 - (away * ways.conj()[:, None]).real) / 2.0
        pushes = KEEP_RIGHT * (PUSH * np.exp(-abs(apart) / PUSH_RANGE) * heeded * away).sum(axis=1)
        velocities = velocities + STEP * ((speeds * ways - velocities) / RELAXATION + pushes)
        ahead = places + STEP * _unit(velocities) * np.minimum(abs(velocities), HURRY * speeds)
        (left, low), (right, high) = self._corners
        return (ahead.real.clip(left, right) + 1j * ahead.imag.clip(low, high) - places) / STEP


def _unit(vectors: Any) -> Any:
    return vectors / np.maximum(abs(vectors), 1e-9)
