"""Robots that drive circles, so that every pose has a closed form, and a way to run a fleet on what they read."""

import math
from collections import defaultdict
from dataclasses import dataclass
from random import Random

import numpy as np

from dist_tracking import api
from dist_tracking.models.reading import Reading
from dist_tracking.simulation.network import Network

EPOCH = 1_750_000_000.0
CAMERA = {"type": "range_bearing", "sigma": [0.1, 0.02], "odometry": {"sigma": [0.03, 0.03]}}
LANDMARKS = {"l1": [-6.0, -5.0], "l2": [7.0, -4.0], "l3": [1.0, 8.0]}


def circle(x, y, radius=2.0, turn_rate=0.3, phase=0.0):
    """The pose, speed and turn rate at each time."""

    def drive(time):
        angle = phase + turn_rate * time
        place = x + radius * math.cos(angle), y + radius * math.sin(angle)
        return *place, angle + math.copysign(math.pi / 2, turn_rate), abs(turn_rate) * radius, turn_rate

    return drive


TRIO = {"r1": circle(-3, 0), "r2": circle(3, 0, 1.5, -0.4), "r3": circle(0, 4, 1.0, 0.5, 1.0)}
# Only r1 reads the landmarks, and r3 reads nothing but r2.
CHAIN = [("r1", "l1"), ("r1", "l2"), ("r1", "l3"), ("r1", "r2"), ("r2", "r3"), ("r3", "r2")]


def fleet_of(drives, filter_name="gossip", errors="field", unknown=(), entry=CAMERA, others=None, **keys):
    """Each robot has its `start`, but for the `unknown`."""
    starts = {name: {} if name in unknown else {"start": list(drive(0.0)[:3])} for name, drive in drives.items()}
    document = {
        "version": 1,
        "rate": 10,
        "filter": {"type": filter_name, "errors": errors},
        "target": {"height": 0.0},
        "network": {"topology": "ring", "loss": 0.3},
        "landmarks": LANDMARKS,
        "sensors": {name: entry | start for name, start in starts.items()} | (others or {}),
    }
    return api.load_fleet(document | keys)


def readings_of(fleet, drives, pairs, seconds, seed=0, noise=1.0):
    """Odometry at 10 Hz, and each of `pairs` at 5 Hz between the ticks. `drives` may hold tags too."""
    random, found = Random(seed), []

    def pose(name, time):
        if name in drives:
            return drives[name](time)[:3]
        return *(fleet.setup.landmarks.get(name) or fleet.sensors[name].position)[:2], 0.0

    for step in range(round(seconds * 10) + 1):
        for name in fleet.setup.robots:
            rates = zip(drives[name](step / 10 - 0.05)[3:], fleet.sensors[name].odometry["sigma"])
            values = tuple(random.gauss(rate, noise * sigma) for rate, sigma in rates)
            found.append(Reading(EPOCH + step / 10, name, values, name))
        for sensor, subject in pairs if step % 2 else ():
            time = step / 10 + 0.037
            (x, y, yaw), (to_x, to_y, _) = pose(sensor, time), pose(subject, time)
            exact = math.hypot(to_x - x, to_y - y), math.remainder(math.atan2(to_y - y, to_x - x) - yaw, math.tau)
            channels = fleet.sensors[sensor].channels
            values = tuple(random.gauss(value, noise * channel.sigma) for value, channel in zip(exact, channels))
            found.append(Reading(EPOCH + time, sensor, values, subject))
    return found


@dataclass
class Run:
    network: Network
    drives: dict
    tracks: dict  # by node and target

    def between(self, target, start=0.0, end=math.inf, node=None):
        return [track for track in self.tracks[node or target, target] if start <= track.time - EPOCH < end]

    def errors(self, target, *span, node=None):
        tracks = self.between(target, *span, node=node)
        return np.array([track.state[:2] - self.drives[target](track.time - EPOCH)[:2] for track in tracks])

    def rmse(self, target, *span, node=None):
        return math.sqrt(np.mean(np.sum(self.errors(target, *span, node=node) ** 2, axis=1)))

    def nees(self, target, *span, node=None):
        pairs = zip(self.errors(target, *span, node=node), self.between(target, *span, node=node))
        return np.array([error @ np.linalg.solve(track.covariance[:2, :2], error) for error, track in pairs])

    def statuses(self, target, *span, node=None):
        return {track.status for track in self.between(target, *span, node=node)}


def run(fleet, drives, readings, seed=0, each_tick=None):
    network, tracks = Network(fleet, seed), defaultdict(list)
    for snapshot in network.run(readings):
        for node, held in snapshot.tracks.items():
            for track in held:
                tracks[node, track.target].append(track)
        if each_tick:
            each_tick(network, round(snapshot.time - EPOCH, 3))
    return Run(network, drives, tracks)
