"""Which robots a node estimates: its own, and the few others that matter most to it.

A robot comes in with a neighbour's offer. It leaves when its odometry is no longer heard, when its pose has started
afresh, or when a nearer robot needs the room. So a node's work does not grow with the fleet.
"""

import math

import numpy as np

from dist_tracking.filters.robots import fusion
from dist_tracking.filters.robots.belief import ITS_EPOCH, NUMBER, POSE_SIZE, SIZE, Belief
from dist_tracking.filters.robots.fusion import Offer
from dist_tracking.filters.robots.odometer import read_odometer, samples_of
from dist_tracking.filters.robots.records import QUANTA, SENSOR, STAMP, SUBJECT
from dist_tracking.filters.robots.site import Site
from dist_tracking.numerics.arrays import Matrix

MOST_ROBOTS = 8
MOST_OFFERS = 3  # that are fused at one tick, so that many neighbours cost no more than a few
STRANGER, INCUMBENT = 3.0, 0.7  # how much further off a robot seems if no reading joins it to us, and if it is a member


class Circle:
    """`latest` is kept up by the window. A robot leaves after `patience` ticks without odometry."""

    def __init__(self, site: Site, number: int, own: set[int], latest: Matrix, patience: float) -> None:
        self.own = own
        self.place = (math.nan, math.nan)  # where this node is
        self._site, self.number, self._latest, self._patience = site, number, latest, patience
        self._most = max(MOST_ROBOTS, len(own))
        self._heard_since = 0.0
        self._partners: set[int] = set()
        self._incumbents: set[int] = set()

    def review(self, belief: Belief, records: Matrix, tick: int) -> None:
        """Drop the members that are no longer current at `tick`, and note whom this node's readings involve."""
        self._heard_since = (tick - self._patience) * QUANTA
        identities = belief.members[:, [NUMBER, ITS_EPOCH]].astype(int).tolist()
        belief.keep([slot for slot, (robot, epoch) in enumerate(identities) if self._is_current(robot, epoch)])
        ends = records[(records[:, SENSOR] == self.number) | (records[:, SUBJECT] == self.number), :STAMP]
        self._partners, self._incumbents = set(ends.astype(int).ravel().tolist()), set(belief.slots)

    def ranked(self, belief: Belief) -> list[int]:
        """The slots of `belief`, the most useful to this node first."""
        ranks = self._ranks(belief)
        return sorted(range(len(ranks)), key=ranks.__getitem__)

    def fuse(self, belief: Belief, offers: list[Offer], records: Matrix) -> None:
        """Take this node's own fixes, and then the offers of the neighbours that are surest of where they are."""
        offers.sort(key=lambda offer: (offer.sender != self.number, offer.covariance[0, 0] + offer.covariance[1, 1]))
        fixes = sum(offer.sender == self.number for offer in offers)
        for offer in offers[: fixes + MOST_OFFERS]:
            if pairs := _agreed(belief, offer):
                fusion.intersect(belief, offer, pairs)
            if newcomers := self._newcomers(belief, offer, records):
                members = np.array(list(newcomers.values()))
                fusion.extend(belief, offer, pairs, list(newcomers), members, offer.sender == self.number)
                belief.keep(sorted(self.ranked(belief)[: self._most]))

    def _is_current(self, robot: int, epoch: int) -> bool:
        stamp, latest, _ = self._latest[robot].tolist()
        return bool(epoch == latest and (robot in self.own or stamp > self._heard_since))

    def _rank(self, robot: int, place: list[float]) -> float:
        distance = 1.0 if math.isnan(self.place[0]) else math.dist(place, self.place)
        factor = (1.0 if robot in self._partners else STRANGER) * (INCUMBENT if robot in self._incumbents else 1.0)
        return -1.0 if robot in self.own else distance * factor

    def _ranks(self, belief: Belief) -> list[float]:
        return list(map(self._rank, belief.slots, belief.mean.reshape(-1, SIZE)[:, :2].tolist()))

    def _newcomers(self, belief: Belief, offer: Offer, records: Matrix) -> dict[int, list[float]]:
        """A row of members for each place in `offer` whose robot is worth holding."""
        slots, stamp, found = belief.slots, float(offer.tick * QUANTA), {}
        worst = max(self._ranks(belief)) if len(slots) >= self._most else math.inf
        positions = offer.mean.reshape(-1, POSE_SIZE)[:, :2].tolist()
        for place, (robot, epoch) in enumerate(zip(offer.robots, offer.epochs)):
            if robot in slots or (robot in self.own and offer.sender != self.number):
                continue
            if self._rank(robot, positions[place]) < worst and self._is_current(robot, epoch):
                samples = records[slice(*samples_of(records, robot, float(epoch)))]
                if len(samples) and samples[0, STAMP] <= stamp:
                    driven, turned, _ = read_odometer(samples, stamp, self._site.period)
                    found[place] = [robot, epoch, driven, turned, stamp, stamp]
        return found


def _agreed(belief: Belief, offer: Offer) -> list[tuple[int, int]]:
    """The slot and the place in `offer` of each robot on which the two agree."""
    slots = belief.slots
    pairs = [
        (slots[robot], place)
        for place, (robot, epoch) in enumerate(zip(offer.robots, offer.epochs))
        if robot in slots and belief.members[slots[robot], ITS_EPOCH] == epoch
    ]
    conflicts = fusion.conflicts(belief, offer, pairs) if pairs else []
    for (slot, place), conflict in zip(pairs, conflicts):
        if conflict and offer.robots[place] == offer.sender:  # a robot's own node knows best where it is
            belief.keep([each for each in slots.values() if each != slot])
            return _agreed(belief, offer)
    return [pair for pair, conflict in zip(pairs, conflicts) if not conflict]
