"""A fleet in one process, on which faults can be staged.

Every node has a clock of its own, and beats when that clock says so. The rig's time is the true
time, and starts at 0. Readings are computed here, from the truth, with no help from the product.
"""

import heapq
import itertools
import math
import random
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.reading import Reading
from dist_tracking.network.links import Inbox
from dist_tracking.network.messages import serialized_size
from dist_tracking.node.member import Member

PAPERS = ["mixture_kalman", "gaussian_mixture_ukf", "diffusion_particle", "kalman_consensus"]
FILTERS = ["gossip", *PAPERS]
EPOCH = 1_750_000_000.0
YEAR = 365.25 * 86400.0
SIGMA = 0.1


def ring_fleet(name="gossip", count=6, centre=(0.0, 0.0), sensor=None, **keys):
    """`count` range sensors, n0 and on, on a circle of 10 m, each linked to the next."""
    sensors = {}
    for index in range(count):
        angle = math.tau * index / count
        position = [centre[0] + 10.0 * math.cos(angle), centre[1] + 10.0 * math.sin(angle), 0.0]
        sensors[f"n{index}"] = {"type": "range", "sigma": SIGMA, "position": position, **(sensor or {})}
    target = {"acceleration_density": 0.1, "height": 0.0}
    return Fleet({"version": 1, "rate": 10, "filter": name, "target": target, "sensors": sensors, **keys})


def circling(time):
    """A walk at 1 m/s."""
    return 5.0 * math.cos(time / 5.0), 5.0 * math.sin(time / 5.0)


class Report(NamedTuple):
    time: float
    node: str
    position: np.ndarray
    error: float  # m
    inside: bool  # whether the truth is in the 95 % ellipse
    variance: float  # m², the sum over x and y
    status: str


@dataclass
class Node:
    member: Member
    inbox: Inbox
    offset: float  # its clock reads offset + (1 + drift) * time
    drift: float = 0.0
    frozen: bool = False
    beat_at: float = 0.0
    waiting: list = field(default_factory=list)  # readings, until the next beat

    def clock(self, time):
        return self.offset + (1.0 + self.drift) * time


class Rig:
    """Stage a fault by changing an attribute or calling a method, then `run`.

    `spoil(reading)` returns the readings that a node gets in place of a sound one, and
    `tamper(label, packet)` the packets that are sent in place of the node's own.
    """

    def __init__(self, fleet, seed=0, offsets=None, path=circling, epoch=EPOCH, shared_clock=False, rate=None):
        self.fleet, self.seed, self.epoch, self.shared_clock = fleet, seed, epoch, shared_clock
        self.paths = {"target": path}
        self.views = {}  # the path that a node reads, where that is not the true one
        self.receipts = 1  # how often each packet that arrives is handed over
        self.largest_message = 0  # bytes
        self.reading_rate = rate or fleet.rate
        self.spoil = lambda reading: [reading]
        self.tamper = lambda label, packet: [packet]
        self.cut = set()  # (sender, receiver) of the links that are down
        self.nodes, self.reports, self.time = {}, [], 0.0
        self._noises, self._count = {}, itertools.count()
        self._events, self._started, self._read_at = [], [], 0.0
        for name in fleet.sensors:
            self.start(name, (offsets or {}).get(name, 0.0))

    def start(self, name, offset=0.0, fleet=None, label=None, incarnation=None):
        """Start or restart a node. Under another `label` it runs beside the one of the same name."""
        incarnation = len(self._started) if incarnation is None else incarnation
        self._started.append(name)
        member = Member(fleet or self.fleet, name, self.seed, incarnation, self.shared_clock)
        node = self.nodes[label or name] = Node(member, Inbox(name, self.fleet.links, self.seed), self.epoch + offset)
        self._schedule(label or name, node)

    def kill(self, name):
        del self.nodes[name]

    def partition(self, group):
        """Cut every link between `group` and the rest."""
        self.cut = {(a, b) for a in self.nodes for b in self.nodes if (a in group) != (b in group)}

    def skip(self, seconds):
        """Let time pass with every node stopped."""
        self.time += seconds
        self._read_at += seconds
        self._events = [(time + seconds, *rest) for time, *rest in self._events]

    def run(self, seconds):
        """Go on for `seconds`, and return the reports of that time."""
        end, first = self.time + seconds, len(self.reports)
        while (time := min(self._events[0][0], self._read_at - 1e-5)) < end - 1e-3:
            if time < self._events[0][0]:
                self._read(self._read_at)
                self._read_at += 1.0 / self.reading_rate
                continue
            self.time, _, label, node = heapq.heappop(self._events)
            if self.nodes.get(label) is node:
                if not node.frozen:
                    self._beat(label, node)
                self._schedule(label, node)
        self.time = end
        return Reports(self.reports[first:])

    def health(self, name):
        return self.nodes[name].member.health(self.nodes[name].clock(self.time))

    def warnings(self, name):
        return "; ".join(self.health(name).warnings)

    def dropped(self, name, reason=""):
        """How many things the node has dropped for a reason that contains `reason`."""
        return sum(count for why, count in self.health(name).dropped.items() if reason in why)

    def _schedule(self, label, node):
        now = node.clock(self.time)
        wait = (node.member.next_beat(now) - now) / (1.0 + node.drift)
        heapq.heappush(self._events, (self.time + wait, next(self._count), label, node))

    def _read(self, time):
        for label, node in self.nodes.items():
            noise = self._noises.get(label) or self._noises.setdefault(label, random.Random(f"{self.seed} {label}"))
            sensor = node.member.fleet.sensors[node.member.name]
            for target, path in self.paths.items():
                dx, dy = np.subtract(self.views.get(label, path)(time), sensor.position[:2]).tolist()
                exact = {"range": math.hypot(dx, dy), "bearing": math.atan2(dy, dx)}
                exact["rss"] = -60.0 - 20.0 * math.log10(max(exact["range"], 0.1))
                values = [
                    noise.gauss(exact[column], channel.sigma)
                    for column, channel in zip(sensor.columns, sensor.channels)
                ]
                if "bearing" in sensor.columns:
                    values[-1] = math.remainder(values[-1], math.tau)
                if not node.frozen:
                    reading = Reading(node.clock(time), sensor.name, tuple(values), target)
                    node.waiting += self.spoil(reading)

    def _beat(self, label, node):
        member, now = node.member, node.clock(self.time)
        member.set_clock(now, (1.0 + node.drift) * self.time)
        for reading in node.waiting:
            member.observe(reading, now)
        node.waiting = []
        thawing = self.time - node.beat_at > 2.0 / member.beat_rate  # what piled up is only now taken off the wire
        for sender, packet, arrival in list(node.inbox.due(self.time - 1e-4)) * self.receipts:
            member.receive(sender, packet, now if thawing else node.clock(arrival))
        node.beat_at = self.time
        for packet in (sent for own in member.tick(now) for sent in self.tamper(label, own)):
            self.largest_message = max(self.largest_message, serialized_size(packet.message))
            for other, receiver in self.nodes.items():
                listens = member.name in receiver.member.neighbours and type(packet.message) in receiver.member.sends
                if listens and (label, other) not in self.cut:
                    receiver.inbox.post(member.name, packet, self.time)
        if member.opened_period:
            for track in member.tracks():
                self._report(label, now, track)

    def _report(self, label, now, track):
        """Whatever the fault, a track is finite, positive definite and stamped by its node's clock."""
        planar = track.covariance[np.ix_([0, 1, 3, 4], [0, 1, 3, 4])]
        assert np.isfinite(track.state).all() and np.isfinite(track.covariance).all()
        np.linalg.cholesky(planar)
        assert abs(track.time - now) <= 0.5 / self.fleet.rate
        if track.target == "target":
            error = track.state[:2] - self.paths.get("target", circling)(self.time)
            inside = error @ np.linalg.solve(planar[:2, :2], error) < 5.991
            variance = planar[0, 0] + planar[1, 1]
            self.reports.append(
                Report(self.time, label, track.state[:2], math.hypot(*error), inside, variance, track.status)
            )


class Reports(list):
    """Each figure is for the node that does worst."""

    def of(self, *nodes):
        return Reports(report for report in self if report.node in nodes)

    def without(self, *nodes):
        return Reports(report for report in self if report.node not in nodes)

    @property
    def nodes(self):
        """Those that report, and never as lost."""
        return {report.node for report in self} - {report.node for report in self if report.status == "lost"}

    @property
    def rmse(self):
        return max(math.sqrt(np.mean(np.square(errors))) for errors in self._by_node("error"))

    @property
    def inside(self):
        return min(np.mean(flags) for flags in self._by_node("inside"))

    @property
    def fewest(self):
        """Reports of one node."""
        return min(map(len, self._by_node("time")))

    @property
    def variance(self):
        """The median over all nodes."""
        return float(np.median([report.variance for report in self]))

    def _by_node(self, key):
        found = {}
        for report in self:
            found.setdefault(report.node, []).append(getattr(report, key))
        return found.values()
