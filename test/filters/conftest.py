"""Small fleets, and a way to run them against a simulated world."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World


@pytest.fixture(scope="session")
def circle():
    """Makes a fleet of `count` sensors on a circle of 10 m; `sensor` and `keys` replace the defaults."""

    def make(count=6, sensor=None, heights=(2.0, 2.0), **keys):
        sensors = {}
        for index in range(count):
            angle = math.tau * index / count
            position = [10.0 * math.cos(angle), 10.0 * math.sin(angle), heights[index % 2]]
            sensors[f"a{index}"] = {"type": "range", "sigma": 0.1, "position": position, **(sensor or {})}
        defaults = {
            "version": 1,
            "rate": 10,
            "target": {"acceleration_density": 0.1, "height": 1.0},
            "network": {"topology": "ring", "loss": 0.3},
            "sensors": sensors,
        }
        return Fleet(defaults | keys)

    return make


@pytest.fixture(scope="session")
def simulate():
    """Runs a fleet for a while. `edit` may change or drop each reading. Figures are from `settle` seconds on."""

    def run(fleet, duration, seed=0, edit=lambda reading: reading, settle=3.0):
        network, world = Network(fleet, seed), World(fleet, seed)
        readings = filter(None, map(edit, World(fleet, seed).readings(duration)))
        errors, inside, tracks, suspects = {}, [], [], set()
        for time, by_node in network.run(readings, duration):
            truth = world.truth(time)
            suspects.update(next(iter(network.members.values())).integrity.suspects())
            for node, own in by_node.items():
                tracks += own
                for track in own if time >= settle else ():
                    if track.target in truth:
                        error = (track.state - truth[track.target])[:3]
                        errors.setdefault((node, track.target), []).append(error @ error)
                        inside.append(error[:2] @ np.linalg.solve(track.covariance[:2, :2], error[:2]) < 5.991)
        rmse = {key: math.sqrt(np.mean(squares)) for key, squares in errors.items()}
        return SimpleNamespace(
            network=network,
            suspects=suspects,
            tracks=tracks,
            rmse=rmse,
            worst=max(rmse.values()),
            inside=np.mean(inside),
        )

    return run
