"""Routes and the pilot, on a robot that is no more than a unicycle's equations."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.simulation.pilot import STANDOFF, Pilot
from dist_tracking.simulation.routes import RADIUS, ROOMY, Routes
from dist_tracking.simulation.walls import walls_of

STEP = 0.05  # s
TRAP = [[3, 3], [7, 3], [7, 7], [3, 7]]  # open to the left


def routes(*lines):
    return Routes(walls_of(Fleet({"simulation": {"walls": {"lines": lines}}})))


AROUND_TRAP = routes(TRAP)
places = st.tuples(*[st.integers(0, 100).map(lambda number: number / 10)] * 2)


def room(x, y):
    """The distance to the trap's faces."""
    return min(math.hypot(x - min(max(x, a), c), y - min(max(y, b), d)) for a, b, c, d in PIECES) - 0.1


PIECES = [(3, 3, 7, 3), (7, 3, 7, 7), (3, 7, 7, 7)]


def moved(place, speed, turn_rate):
    x, y, yaw = place
    return x + STEP * speed * math.cos(yaw), y + STEP * speed * math.sin(yaw), yaw + STEP * turn_rate


def test_a_route_is_little_longer_than_the_taut_string():
    points = routes([[5, -5], [5, 3]]).route(4 + 0j, 6 + 0j)

    def taut(radius):
        """Two tangents and an arc, round a circle at the wall's end."""
        arc = math.tau - 2 * math.acos(radius / math.hypot(1, 3)) - 2 * math.atan(1 / 3)
        return 2 * math.sqrt(10 - radius**2) + radius * arc

    assert taut(0.1 + RADIUS) < np.abs(np.diff(points)).sum() < 1.083 * taut(0.1 + ROOMY)  # a grid has eight headings


def test_a_goal_that_is_shut_off_is_approached_from_outside():
    end = routes([*TRAP, TRAP[0]]).route(0j, 6.5 + 5j)[-1]
    assert cmath.isclose(end, 7.4 + 5j, abs_tol=0.15)


@settings(derandomize=True, max_examples=15, deadline=None)
@given(places, places, st.floats(-3, 3), st.booleans())
def test_a_robot_arrives_and_touches_no_wall(start, goal, yaw, follows):
    assume(min(room(*start), room(*goal)) > 0.35)
    pilot, place = Pilot(AROUND_TRAP), (*start, yaw)
    for time in np.arange(0, 45, STEP):
        state = np.array([*goal, 0, 0, 0, 0])
        command = pilot.follow(time, place, goal, []) if follows else pilot.keep_to(time, place, state, [])
        place = moved(place, *command)
        assert room(*place[:2]) > RADIUS
        if math.dist(place[:2], goal) < (STANDOFF + 0.1 if follows else 0.15):
            return
    pytest.fail(f"it stopped at {place}")


def test_two_robots_that_meet_head_on_pass_each_other():
    pilots, robots = [Pilot(routes()), Pilot(routes())], [(0.0, 0.0, 0.0), (6.0, 0.0, math.pi)]
    for time in np.arange(0, 12, STEP):
        along = min(0.7 * time, 6.0)
        paths = np.array([[along, 0, 0, 0.7, 0, 0], [6 - along, 0, 0, -0.7, 0, 0]]) * [1, 1, 1, along < 6, 1, 1]
        commands = [pilots[one].keep_to(time, robots[one], paths[one], [robots[1 - one][:2]]) for one in (0, 1)]
        robots = [moved(robot, *command) for robot, command in zip(robots, commands)]
        assert math.dist(robots[0][:2], robots[1][:2]) > 2 * RADIUS
    assert np.array(robots)[:, :2] == pytest.approx(np.array([[6, 0], [0, 0]]), abs=0.15)
