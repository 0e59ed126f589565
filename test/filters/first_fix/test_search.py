"""The first fix of the papers' filters: late or ambiguous if need be, but not sure and wrong."""

import math

import numpy as np
import pytest

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World

RING = [(10 * math.cos(math.tau * n / 8), 10 * math.sin(math.tau * n / 8), 2) for n in range(8)]


def ranging_fleet(kind, places, loss=0.0, path="tour", height=1.0, **sections):
    sensors = {f"a{n}": {"type": "range", "sigma": 0.1, "position": list(place)} for n, place in enumerate(places)}
    target = {"acceleration_density": 0.1} | ({} if height is None else {"height": height})
    sections |= {"network": {"loss": loss}, "simulation": {"targets": {"target": {"path": path}}}}
    return Fleet({"rate": 10, "target": target, "filter": kind, "sensors": sensors, **sections})


def still(*position):
    return {"type": "still", "position": list(position)}


def reports(fleet, seconds, seed=0, heard=lambda reading: True):
    """The time, node, status, error in metres and error in standard deviations of every track."""
    world, axes = World(fleet, seed), fleet.setup.motion.dimensions
    for time, nodes in Network(fleet, seed).run(filter(heard, world.readings(seconds))):
        for name, track in ((name, track) for name, tracks in nodes.items() for track in tracks):
            error = (track.state - world.truth(time)["target"])[:axes]
            deviations = math.sqrt(error @ np.linalg.solve(track.covariance[:axes, :axes], error))
            yield time, name, track.status, np.linalg.norm(error), deviations


@pytest.mark.parametrize("kind", ["kalman_consensus", "diffusion_particle", "mixture_kalman"])
@pytest.mark.parametrize("seed", range(3))
def test_at_ninety_percent_loss_every_node_starts_on_the_right_side(kind, seed):
    _, names, _, errors, deviations = zip(*reports(ranging_fleet(kind, RING, 0.9), 4.0, seed))
    assert len(set(names)) == len(RING) and max(errors) < 4.0  # the mirror images are 6 to 35 m off
    assert max(deviations) < 6.0


@pytest.mark.parametrize("side", [-4.0, 4.0])
def test_two_ranges_give_an_ambiguous_track_until_a_third_settles_it(side):
    fleet = ranging_fleet("kalman_consensus", [(0, 0, 2), (10, 0, 2), (5, 9, 2)], path=still(4.0, side))
    seen = list(reports(fleet, 8.0, heard=lambda reading: reading.sensor != "a2" or reading.time > 5.0))
    before, after = [each for each in seen if each[0] <= 5.0], [each for each in seen if each[0] > 7.0]
    assert len(before) > 90 and all(status == "ambiguous" and sigmas < 5 for _, _, status, _, sigmas in before)
    assert len(after) == 30 and all(status == "tracking" and error < 0.4 for _, _, status, error, _ in after)


@pytest.mark.parametrize("side", [-4.0, 4.0])
def test_two_ranges_at_the_first_look_still_wait_for_a_third(side):
    fleet = ranging_fleet("central_information", [(0, 0, 2), (10, 0, 2), (5, 9, 2)], path=still(4.0, side))
    seen = list(reports(fleet, 1.5, heard=lambda reading: reading.sensor != "a2" or reading.time > 0.55))
    assert seen[0][0] == pytest.approx(0.6)
    assert all(status == "tracking" and error < 0.5 for _, _, status, error, _ in seen)


@pytest.mark.parametrize("sigma", [10.0, 1000.0])
def test_ranges_narrow_a_prior_that_is_wider_than_their_circles(sigma):
    fleet = ranging_fleet("central_information", RING, prior={"position": [7, -6], "position_sigma": sigma})
    *_, error, deviations = list(reports(fleet, 1.5))[-1]
    assert error < 0.3 and deviations < 4


@pytest.mark.parametrize(
    ("places", "height", "area"),
    [
        ([(0, 0, 2), (5, 0, 2), (10, 0, 2)], 1.0, [[0, 0], [10, 10]]),
        ([(0, 0, 4), (10, 0, 4), (10, 10, 4), (0, 10, 4)], None, [[0, 0, 0], [10, 10, 4]]),
    ],
    ids=["line", "plane"],
)
def test_sensors_in_a_line_or_plane_stay_ambiguous_unless_the_area_has_one_side(places, height, area):
    def last(**sections):
        fleet = ranging_fleet("central_information", places, path=still(4.0, 4.0, 1.0), height=height, **sections)
        return list(reports(fleet, 3.0))[-1][2:]

    status, _, deviations = last()
    assert status == "ambiguous" and deviations < 4
    status, error, _ = last(area=area)
    assert status == "tracking" and error < 0.4
