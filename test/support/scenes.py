"""Rooms, walks and the faults that users report, drawn from a seed.

The readings are computed here, from the truth, with no help from the product's simulator.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import dist_tracking
from dist_tracking.evaluation.examination import examine
from dist_tracking.evaluation.replay import replay
from dist_tracking.recordings.log import Log
from dist_tracking.recordings.tally import Tally
from dist_tracking.simulation.network import Network

EPOCH = 1_760_000_000.0
HEIGHT, POWER = 1.0, -59.0
SIGMAS = {"range": 0.1, "bearing": 0.05, "rss": 6.0}
DIGITS = {"range": 3, "bearing": 4, "rss": 0}


@dataclass
class Scene:
    """`document` is what the user wrote; `sensors` is where they really are."""

    random: np.random.Generator
    kind: str
    document: dict
    sensors: dict
    path: Callable  # from seconds to x, y and z
    rounds: np.ndarray  # s, when the tag reports
    spoil: Callable = lambda name, time, value: [(name, time, value)]
    size: np.ndarray = None  # m, of the room
    other: Callable = None  # the path of a second tag under the same name
    culprits: list = field(default_factory=list)  # sensors that a right diagnosis names
    keyword: str = ""  # and a word that it uses

    def value(self, name, position):
        """What sensor `name` reads of a tag at `position`."""
        entry = self.sensors[name]
        dx, dy, dz = np.subtract(position, entry["position"]).tolist()
        distance = math.sqrt(dx * dx + dy * dy + dz * dz)
        exact = {
            "range": distance,
            "bearing": math.remainder(math.atan2(dy, dx) - entry.get("yaw", 0.0), math.tau),
            "rss": POWER - 20.0 * math.log10(distance),
        }
        return exact[self.kind] + self.random.normal(0.0, 0.7 * entry["sigma"])

    def readings(self):
        turn = self.random.choice([0.0, 0.005, min(np.diff(self.rounds).min(), 0.2) / len(self.sensors)])
        found = []
        for start in self.rounds.tolist():
            for index, name in enumerate(self.sensors):
                time = start + index * turn
                for sensor, stamp, value in self.spoil(name, time, self.value(name, self.path(time))):
                    found.append(dist_tracking.Reading(EPOCH + stamp, sensor, (round(value, DIGITS[self.kind]),)))
        return sorted(found, key=lambda reading: reading.time)

    def some(self, count):
        """Pick `count` sensors as the culprits."""
        self.culprits = sorted(self.random.choice(list(self.sensors), count, replace=False).tolist())
        return self.culprits

    def spell(self, seconds):
        """A test of whether a time lies in a stretch of that length, somewhere in the middle of the run."""
        start = self.random.uniform(5.0, max(self.rounds[-1] - seconds - 4.0, 6.0))
        return lambda time: start <= time < start + seconds


def walk(random, size, speed):
    """A smooth wander about a room of `size`, at about `speed`."""
    reach = 0.5 * size * random.uniform(0.55, 0.85, 2)
    rates, phases = speed / reach * random.uniform(0.7, 1.1, 2), random.uniform(0.0, math.tau, 2)
    return lambda time: (*(0.5 * size + reach * np.sin(rates * time + phases)).tolist(), HEIGHT)


def room(random, kind, duration, report_rate, stretch=1.0):
    size = stretch * random.uniform(7.0, 12.0 if kind == "rss" else 18.0, 2)
    count = random.choice([6, 8] if kind == "rss" else [4, 4, 5, 6, 8])
    spots = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0), (0.5, 1), (0, 0.5), (1, 0.5)])[:count]
    sensors = {}
    for index, spot in enumerate(spots):
        position = [*(spot * size + random.uniform(-0.6, 0.6, 2)), random.uniform(2.0, 3.0)]
        entry = {"type": kind, "sigma": SIGMAS[kind], "position": np.round(position, 2).tolist()}
        if kind == "bearing":
            entry["yaw"] = round(math.atan2(*((0.5 - spot) * size)[::-1]) + random.uniform(-0.2, 0.2), 3)
        sensors[f"a{index}"] = entry | ({"power": POWER} if kind == "rss" else {})
    document = {
        "version": 1,
        "rate": int(random.choice([10, 20])),
        "network": {"topology": str(random.choice(["ring", "full"])), "loss": float(random.choice([0.1, 0.3]))},
        "target": {"acceleration_density": float(random.choice([0.1, 0.5])), "height": HEIGHT},
        "sensors": copy.deepcopy(sensors),
    }
    if kind == "rss":
        document["area"] = [[-1.0, -1.0], (size + 1.0).tolist()]
    scene = Scene(random, kind, document, sensors, walk(random, size, random.uniform(0.4, 1.2)), np.empty(0))
    scene.size, scene.rounds = size, np.arange(0.0, duration, 1.0 / report_rate)
    return scene


def healthy(scene):
    pass


def rests_and_reports_seldom(scene):
    stop, moving = scene.random.uniform(5.0, 10.0), scene.path
    scene.path = lambda time: moving(min(time, stop))
    scene.rounds = np.r_[scene.rounds[scene.rounds < stop], stop + 10.0 * np.arange(1, 5)]


def reports_seldom(scene):
    interval, moving = scene.random.choice([2.0, 5.0, 10.0, 60.0]), scene.path
    if scene.random.random() < 0.5:
        scene.path = lambda time: moving(0.0)
    scene.rounds = interval * np.arange(max(40 // interval, 3))


def reports_unevenly(scene):
    scene.rounds = np.cumsum(scene.random.choice([0.01, 0.1, 0.5, 1.5, 4.0], 40))


def placeholders(scene):
    during, silent = scene.spell(5.0), scene.some(scene.random.integers(1, len(scene.sensors) + 1))
    scene.keyword = "dropped"
    value = scene.random.choice([65.535, 655.35, 65535.0, 9.999, 99.99, 32.767, 4294967.295, 2.55, 50.0])
    scene.spoil = lambda name, time, good: [(name, time, value if name in silent and during(time) else good)]


def frozen(scene):
    during, held, last = scene.spell(8.0), scene.some(scene.random.choice([1, 3, len(scene.sensors)])), {}
    scene.keyword = "frozen"

    def spoil(name, time, value):
        if not (name in held and during(time)):
            last[name] = value
        return [(name, time, last[name])]

    scene.spoil = spoil


def swapped(scene):
    first, second = scene.some(2)
    scene.keyword = "swapped"
    scene.spoil = lambda name, time, value: [({first: second, second: first}.get(name, name), time, value)]


def mistyped(scene):
    (name,), scene.keyword = scene.some(1), "position"
    position, axis = scene.document["sensors"][name]["position"], scene.random.integers(2)
    position[axis] = round(position[axis] + scene.random.choice([-1.0, 1.0]) * scene.random.uniform(2.0, 9.0), 2)


def log_units(scene):
    scene.keyword, factor = [("feet", 1.0 / 0.3048), ("centimetres", 100.0)][scene.random.integers(2)]
    scene.spoil = lambda name, time, value: [(name, time, factor * value)]


def fleet_units(scene):
    scene.keyword, factor = [("feet", 1.0 / 0.3048), ("centimetres", 100.0)][scene.random.integers(2)]
    scene.document["target"]["height"] *= factor
    for entry in scene.document["sensors"].values():
        entry["position"] = [factor * part for part in entry["position"]]


def clockwise(scene):
    scene.keyword = "clockwise"
    scene.spoil = lambda name, time, value: [(name, time, -value)]


def turned(scene):
    turn = scene.random.choice([-1.0, 1.0]) * scene.random.uniform(0.5, math.pi)
    wrong, scene.keyword = scene.some(1) if scene.random.random() < 0.5 else scene.sensors, "yaw"
    scene.spoil = lambda name, time, value: [(name, time, math.remainder(value + turn * (name in wrong), math.tau))]


def other_floor(scene):
    start, level, scene.keyword = scene.random.choice([-10.0, 8.0]), scene.path, "height"
    scene.path = lambda time: (*level(time)[:2], HEIGHT - np.clip(time - start, 0.0, 3.0))


def clock_off(scene):
    (late,), scene.keyword = scene.some(1), "clock"
    shift = scene.random.choice([-1.0, 1.0]) * scene.random.uniform(1.5, 4.0)
    scene.spoil = lambda name, time, value: [(name, time + shift * (name == late), value)]


def two_tags(scene):
    other, scene.keyword = walk(scene.random, scene.size, 0.8), "two tags"
    delay = scene.random.uniform(0.2, 0.8) * (scene.rounds[1] - scene.rounds[0])
    scene.other = other
    scene.spoil = lambda name, time, value: [
        (name, time, value),
        (name, time + delay, scene.value(name, other(time + delay))),
    ]


def fast_vehicle(scene):
    scene.path, scene.keyword = walk(scene.random, scene.size, 11.0), "acceleration_density"
    scene.document["target"]["acceleration_density"] = 0.1


def weak_tag(scene):
    scene.keyword = "power"
    scene.spoil = lambda name, time, value: [(name, time, value - 12.0)]


def blocked(scene):
    spells = {name: (scene.spell(5.0), scene.random.uniform(0.5, 3.0)) for name in scene.some(2)}

    def spoil(name, time, value):
        during, detour = spells.get(name, (lambda time: False, 0.0))
        return [(name, time, value + detour * during(time))]

    scene.spoil = spoil


def fast_and_wrong(scene):
    (liar,), error = scene.some(1), scene.random.choice([-1.5, 2.0, 4.0])
    scene.rounds, scene.keyword = np.arange(0.0, scene.rounds[-1], 0.5), "does not fit"

    def spoil(name, time, value):
        if name != liar:
            return [(name, time, value)]
        times = time + np.arange(0.0, 0.5, 0.02)
        return [(name, at, max(scene.value(name, scene.path(at)) + error * (at > 4.0), 0.1)) for at in times.tolist()]

    scene.spoil = spoil


FAULTS = {
    fault.__name__: fault
    for fault in (
        *(healthy, rests_and_reports_seldom, reports_seldom, reports_unevenly, placeholders, frozen, swapped, mistyped),
        *(log_units, fleet_units, clockwise, turned, other_floor, clock_off, two_tags, fast_vehicle, weak_tag),
        *(blocked, fast_and_wrong),
    )
}
KINDS = {"clockwise": ["bearing"], "turned": ["bearing"], "weak_tag": ["rss"], "healthy": list(SIGMAS)}


def draw(fault, seed, duration=30.0, report_rate=10.0):
    """A room with the fault of that name."""
    random = np.random.default_rng([seed, list(FAULTS).index(fault)])
    kinds = KINDS.get(fault, ["range"])
    scene = room(random, kinds[seed % len(kinds)], duration, report_rate, 4.0 if fault == "fast_vehicle" else 1.0)
    FAULTS[fault](scene)
    return scene


class Outcome(NamedTuple):
    rows: int
    errors: np.ndarray  # m, of each `tracking` row
    limit: float  # m, beyond which such a row is wrong

    @property
    def wrong(self):
        return int(np.count_nonzero(self.errors > self.limit))


def outcome(scene, snapshots):
    """Compare every `tracking` row with the truth: with the nearer tag, where two share a name."""
    rows, errors, paths = 0, [], [scene.path, scene.other or scene.path]
    for time, tracks in snapshots:
        truths = [path(time - EPOCH)[:2] for path in paths]
        for track in (track for own in tracks.values() for track in own):
            rows += 1
            if track.status == "tracking":
                errors.append(min(math.dist(track.state[:2], truth) for truth in truths))
    return Outcome(rows, np.array(errors), 4.0 if scene.kind == "rss" else 1.0)


def run(scene, seed=0, filter=None):
    """Replay `scene` as a user would. Returns its outcome, the diagnoses, and whatever any node warned of."""
    fleet = dist_tracking.load_fleet(scene.document, filter=filter)
    log, findings = examine(Log(fleet, enumerate(scene.readings()), Tally("scene"), str))
    network, warnings = Network(fleet, seed), set()

    def snapshots():
        for count, snapshot in enumerate(replay(network, log)):
            for member in () if count % 5 else network.members.values():
                health = member.health(snapshot.time)
                warnings.update(health.warnings, map(" ".join, health.suspects.items()))
            yield snapshot

    return outcome(scene, snapshots()), findings, warnings


def names_the_fault(scene, text):
    named = sum(name in text for name in scene.culprits)
    return scene.keyword in text and named >= min(len(scene.culprits), 5) and "no single" not in text  # five are listed
