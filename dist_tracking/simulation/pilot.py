"""Drives a simulated robot on two wheels: round the walls, past other robots, and on to a goal that moves.

It knows the robot's own pose and the walls, as a robot with a map and a good localiser does.
"""

import cmath
import math
from collections.abc import Iterable, Sequence

from dist_tracking.numerics.arrays import Vector
from dist_tracking.simulation.routes import RADIUS, Routes

TOP_SPEED, TOP_TURN_RATE = 2.0, 3.0  # m/s, rad/s
GAIN, TURN_GAIN = 1.5, 4.0  # 1/s
STANDOFF = 0.9  # m that a follower keeps from its goal
ARRIVED = 0.1  # m
BERTH = 2.0 * RADIUS + 0.6  # m from another robot's centre, within which it is avoided
REPLAN = 0.5  # s
LOOK_AHEAD = 30  # points of a route
CATCH_UP = 0.5  # m/s above a path's own speed
CORNERING = 1.4  # m/s, at most, for a follower on its way round a wall

Place = tuple[float, float, float]  # x, y and heading
Others = Iterable[Sequence[float]]  # the x and y of the robots to avoid


class Pilot:
    """Each call gives a speed and a turn rate."""

    def __init__(self, routes: Routes) -> None:
        self._routes = routes
        self._route: list[complex] = []
        self._planned_at = -math.inf

    def keep_to(self, time: float, place: Place, state: Vector, others: Others) -> tuple[float, float]:
        """Stay on a path, whose position and velocity are now `state`."""
        here, goal, velocity = complex(*place[:2]), complex(*state[:2]), complex(*state[3:5])
        fastest = abs(velocity) + CATCH_UP
        if not self._routes.is_open(here, goal):
            way, distance = self._detour(time, here, goal)
            velocity = way * GAIN * distance * (distance > ARRIVED)
        elif abs(goal - here) > ARRIVED or abs(velocity) > ARRIVED:
            velocity += GAIN * (goal - here)
        else:
            velocity = 0j
        return _wheels(_past(_unit(velocity) * min(abs(velocity), fastest), here, others), place[2])

    def follow(self, time: float, place: Place, point: Sequence[float], others: Others) -> tuple[float, float]:
        """Come within `STANDOFF` of `point`, and face it."""
        here, goal = complex(*place[:2]), complex(*point)
        if self._routes.is_open(here, goal):
            way, speed = _unit(goal - here), GAIN * (abs(goal - here) - STANDOFF)
        else:
            way, distance = self._detour(time, here, goal)
            speed = min(GAIN * (distance + abs(goal - self._route[-1]) - STANDOFF), GAIN * distance, CORNERING)
        if speed <= 0.0:
            return 0.0, _wheels(_unit(goal - here), place[2])[1]
        return _wheels(_past(way * speed, here, others), place[2])

    def _detour(self, time: float, here: complex, goal: complex) -> tuple[complex, float]:
        """The direction to go in, and the length of the route."""
        if not 0.0 <= time - self._planned_at < REPLAN:
            self._route, self._planned_at = self._routes.route(here, goal), time
        route = self._route
        del route[: min(range(min(len(route), LOOK_AHEAD)), key=lambda index: abs(route[index] - here))]
        ahead = range(min(len(route) - 1, LOOK_AHEAD), 0, -3)
        aim = next((index for index in ahead if self._routes.is_open(here, route[index])), min(2, len(route) - 1))
        rest = sum(abs(second - first) for first, second in zip(route[aim:], route[aim + 1 :]))
        return _unit(route[aim] - here), abs(route[aim] - here) + rest


def _past(velocity: complex, here: complex, others: Others) -> complex:
    """`velocity`, with its part towards a near robot turned aside: mostly to the right, so that two can pass."""
    for other in others:
        offset = complex(*other) - here
        towards = _unit(offset)
        if abs(offset) < BERTH and (own := velocity * towards.conjugate()).real > 0.0:
            share = min((BERTH - abs(offset)) / (BERTH - 2.5 * RADIUS), 1.0)
            velocity += share * own.real * towards * (-1.0 + (1j if own.imag > 0.5 * own.real else -1j))
    return velocity


def _wheels(velocity: complex, heading: float) -> tuple[float, float]:
    """Turn towards `velocity`, and drive the faster the better the robot faces it."""
    if not velocity:
        return 0.0, 0.0
    error = math.remainder(cmath.phase(velocity) - heading, math.tau)
    speed = min(abs(velocity), TOP_SPEED) * max(math.cos(error), 0.0) ** 3
    return speed, max(-TOP_TURN_RATE, min(TURN_GAIN * error, TOP_TURN_RATE))


def _unit(vector: complex) -> complex:
    return vector / abs(vector) if vector else 0j
