import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from dist_tracking.errors import InputError
from dist_tracking.fleet.registries import PATHS
from dist_tracking.models.motion import MOTION_MODELS
from dist_tracking.simulation.paths import Arena, hermite

BOX = np.array([[0.0, 10.0, 1.0], [20.0, 16.0, 3.0]])
SQUARE = {"points": [[0, 0], [4, 0], [4, 3, 2]], "speed": 2}


def path(name, settings=None, seed=0, motion=None, **arena):
    motion = {"motion": "constant_velocity", **(motion or {})}
    return PATHS[name](settings or {}, Arena(BOX, MOTION_MODELS[motion["motion"]](motion), 10.0, **arena), seed)


def states(path, times):
    return np.array([path.state(time) for time in times])


@pytest.mark.parametrize(
    ("name", "settings"), [("tour", {}), ("still", {}), ("model", {}), ("waypoints", SQUARE | {"pause": 1})]
)
def test_the_velocity_is_the_derivative_and_the_order_of_asking_does_not_matter(name, settings):
    times = np.arange(0.013, 12.0, 0.37)
    forwards, backwards = states(path(name, settings), times), states(path(name, settings), times[::-1])[::-1]
    assert forwards == pytest.approx(backwards, abs=1e-9)
    later = states(path(name, settings), times + 1e-6)
    assert (later - forwards)[:, :3] / 1e-6 == pytest.approx(forwards[:, 3:], abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_tour_fills_its_box_at_its_speed(seed):
    tour = states(path("tour", {"speed": 2.0}, seed), np.arange(0.0, 1000.0, 0.5))
    assert np.all((BOX[0] <= tour[:, :3]) & (tour[:, :3] <= BOX[1]))
    assert np.all(np.ptp(tour[:, :3], axis=0) > 0.9 * (BOX[1] - BOX[0]))
    assert np.sqrt(np.mean(np.sum(tour[:, 3:] ** 2, axis=1))) == pytest.approx(2.0, rel=0.02)


def test_waypoints_are_reached_on_time_and_pauses_are_still():
    route = path("waypoints", SQUARE | {"pause": [0, 5, 0]})
    assert route.state(0.0) == pytest.approx([0, 0, 2, 2, 0, 0])
    assert states(route, [2.0, 4.0, 7.0]) == pytest.approx(np.tile([4, 0, 2, 0, 0, 0], (3, 1)))
    assert states(route, [8.5, 11.0, 13.0])[:, :2] == pytest.approx(np.array([[4, 3], [0, 0], [4, 0]]))
    assert path("waypoints", SQUARE | {"loop": False}).state(99.0) == pytest.approx([4, 3, 2, 0, 0, 0])
    assert path("waypoints", {"points": [[1, 2]]}).state(3.0) == pytest.approx([1, 2, 2, 0, 0, 0])
    with pytest.raises(InputError, match="2 times for 3 points"):
        path("waypoints", SQUARE | {"pause": [1, 2]})


def test_draws_spread_as_the_prior_and_white_acceleration_say():
    prior = np.array([5.0, 0.0, 1.0, 0.0]), np.diag([0.25, 0.25, 0.04, 0.04])
    motion = {"acceleration_density": 0.6, "height": 2.0}
    ends = np.array([path("model", seed=seed, motion=motion, prior=prior).state(1.0) for seed in range(800)])
    assert ends.mean(axis=0) == pytest.approx([6, 0, 2, 1, 0, 0], abs=0.08)
    assert np.cov(ends[:, 0], ends[:, 3]) == pytest.approx(np.array([[0.49, 0.34], [0.34, 0.64]]), rel=0.15)


def test_a_turning_draw_goes_round_a_circle():
    motion = {"motion": "turning", "turn_rate": 0.5, "acceleration_density": 1e-14, "height": 2.0}
    circle = path("model", {"position": [0, 0], "velocity": [1, 0]}, motion=motion)
    assert circle.state(2 * np.pi) == pytest.approx([0, 4, 2, -1, 0, 0], abs=1e-4)


def test_modes_switch_at_the_stated_rate():
    motion = {"motion": "turning", "turn_rate": [1, -1], "acceleration_density": 1e-14, "switch_rate": 0.5}
    flight = states(path("model", {"velocity": [1, 0]}, motion=motion), np.arange(6000) / 10)
    turns = np.sign(np.diff(np.unwrap(np.arctan2(flight[:, 4], flight[:, 3]))))
    assert np.count_nonzero(np.diff(turns)) / 600 == pytest.approx(0.5, rel=0.2)


def test_a_draw_stays_between_the_walls():
    flight = states(path("model", motion={"motion": "imm"}, walls=BOX), np.arange(2000) / 10)[:, :3]
    assert np.all((BOX[0] - 1e-9 <= flight) & (flight <= BOX[1] + 1e-9))


def test_interpolation_equals_scipy():
    start, end = np.random.default_rng(0).standard_normal((2, 6))
    spline = CubicHermiteSpline([0, 2], [start[:3], end[:3]], [start[3:], end[3:]])
    assert hermite(start, end, 2.0, 0.7) == pytest.approx([*spline(0.7), *spline(0.7, 1)])
