"""The robots that one node estimates, over the last moments.

The checkpoint is the belief one window ago. Each tick it takes in the records of one more tick, which have had time to
arrive, and the offers made for that tick. The present belief is then computed from it afresh. So a late record is
used in its place, and no record is used twice.
"""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from dist_tracking.filters.robots import fusion
from dist_tracking.filters.robots.belief import ITS_EPOCH, NUMBER, POSE_SIZE, READ, SAMPLED, SIZE, Belief
from dist_tracking.filters.robots.fusion import Offer
from dist_tracking.filters.robots.kalman import advance
from dist_tracking.filters.robots.motion import pose_at
from dist_tracking.filters.robots.odometer import LONGEST_GAP, read_odometer, samples_of
from dist_tracking.filters.robots.pose import Pose
from dist_tracking.filters.robots.records import (
    MOST_RECORDS,
    QUANTA,
    SENSOR,
    STAMP,
    SUBJECT,
    WIDTH,
    merged,
    newest_samples,
)
from dist_tracking.filters.robots.site import Site
from dist_tracking.numerics.arrays import Matrix

MOST_OFFERS = 3  # that are fused at one tick, so that many neighbours cost no more than a few
STRANGER, INCUMBENT = 3.0, 0.7  # how much further a robot seems if no reading joins it to us, and if it is a member


class Window:
    """`own` are the robots whose odometry this node has itself. Besides those it holds the nearest, up to `most` in all."""

    def __init__(self, site: Site, number: int, own: set[int], length: int, most: int, tick: int) -> None:
        self.site, self.length = site, length
        self._number, self._own, self._most = number, own, most
        self.records = np.zeros((0, WIDTH))
        self.latest: Matrix = np.full((len(site.channels), 3), -math.inf)  # see `newest_samples`
        self.checkpoint, self.head = Belief(tick - length), Belief(tick)
        self.offered = self.checkpoint  # the belief that is offered to neighbours: they reach its tick in half a window
        self.offers: dict[int, list[Offer]] = defaultdict(list)
        self.place = (math.nan, math.nan)  # where this node is
        self._silence = (LONGEST_GAP / site.period + length) * QUANTA
        self._slots: dict[int, int] = {}

    def update(self, tick: int, news: list[Matrix]) -> int:
        """Take `news`, and go on to `tick`. Returns how many records there was no room for."""
        oldest = self.checkpoint.tick * QUANTA
        self.records = merged(self.records, news, oldest, oldest - LONGEST_GAP / self.site.period * QUANTA)
        refused = self._make_room()
        newest_samples(self.records, self.latest)
        checkpoint = self.checkpoint
        checkpoint.keep([slot for slot, row in enumerate(checkpoint.members.tolist()) if self._is_current(row, tick)])
        for due in sorted(each for each in self.offers if each <= tick - self.length):
            advance(checkpoint, self.records, self.site, due)
            self._fuse(self.offers.pop(due))
        advance(checkpoint, self.records, self.site, tick - self.length)
        self.offered = checkpoint.copy()
        advance(self.offered, self.records, self.site, tick - self.length // 2)
        self.head = self.offered.copy()
        advance(self.head, self.records, self.site, tick)
        self._slots = self.head.slots
        return refused

    def pose(self, robot: int, stamp: float) -> Pose | None:
        """A member's pose at a `stamp` in the window."""
        if (slot := self._slots.get(robot)) is None:
            return None
        head, at = self.head, slot * SIZE
        member = head.members[slot]
        samples = self.records[slice(*samples_of(self.records, robot, member[ITS_EPOCH]))]
        x, y, yaw, speed, turn_rate, _ = pose_at(
            head.mean, at, member, samples, self.site.wheels[robot], stamp, self.site.period
        )
        return Pose((x, y, yaw), head.covariance[at : at + POSE_SIZE, at : at + POSE_SIZE].copy(), speed, turn_rate)

    def ranked(self, belief: Belief) -> list[int]:
        """The slots of `belief`, the most useful to this node first."""
        rank = self._ranking()
        places = zip(belief.members[:, NUMBER].tolist(), belief.mean.reshape(-1, SIZE)[:, :2].tolist())
        ranks = [rank(int(robot), place) for robot, place in places]
        return sorted(range(len(ranks)), key=ranks.__getitem__)

    def shift(self, ticks: int) -> None:
        self.records[:, STAMP] += ticks * QUANTA
        self.latest[:, 0] += ticks * QUANTA
        self.checkpoint.tick += ticks
        self.checkpoint.members[:, [SAMPLED, READ]] += ticks * QUANTA
        self.offers.clear()

    def _is_current(self, member: list[float], tick: int) -> bool:
        """Whether a member's odometry is still heard, and of the same epoch."""
        robot = int(member[NUMBER])
        stamp, epoch, _ = self.latest[robot].tolist()
        return bool(epoch == member[ITS_EPOCH] and (robot in self._own or tick * QUANTA - stamp < self._silence))

    def _ranking(self) -> Callable[[int, list[float]], float]:
        ends = self.records[:, :STAMP]
        partners = {
            *ends[ends[:, SENSOR] == self._number, SUBJECT].tolist(),
            *ends[ends[:, SUBJECT] == self._number, SENSOR].tolist(),
        }

        def rank(robot: int, place: list[float]) -> float:
            distance = 1.0 if math.isnan(self.place[0]) else math.dist(place, self.place)
            factor = (1.0 if robot in partners else STRANGER) * (INCUMBENT if robot in self._slots else 1.0)
            return -1.0 if robot in self._own else distance * factor

        return rank

    def _fuse(self, offers: list[Offer]) -> None:
        """This node's own finds come first, and then the neighbours that are surest of where they are."""
        belief, rank = self.checkpoint, self._ranking()
        offers.sort(key=lambda offer: (offer.sender != self._number, offer.covariance[0, 0] + offer.covariance[1, 1]))
        finds = sum(offer.sender == self._number for offer in offers)
        for offer in offers[: finds + MOST_OFFERS]:
            pairs = self._agreed(offer)
            if pairs:
                fusion.intersect(belief, offer, pairs)
            if newcomers := self._newcomers(offer, rank):
                is_find = offer.sender == self._number
                fusion.extend(belief, offer, pairs, list(newcomers), np.array(list(newcomers.values())), is_find)
                belief.keep(sorted(self.ranked(belief)[: self._most]))

    def _agreed(self, offer: Offer) -> list[tuple[int, int]]:
        """The slot and the place in `offer` of each robot on which the two agree."""
        belief, slots = self.checkpoint, self.checkpoint.slots
        pairs = [
            (slots[robot], place)
            for place, (robot, epoch) in enumerate(zip(offer.robots, offer.epochs))
            if robot in slots and belief.members[slots[robot], ITS_EPOCH] == epoch
        ]
        conflicts = fusion.conflicts(belief, offer, pairs) if pairs else []
        for (slot, place), conflict in zip(pairs, conflicts):
            if conflict and offer.robots[place] == offer.sender:  # a robot's own node knows best where it is
                belief.keep([each for each in slots.values() if each != slot])
                return self._agreed(offer)
        return [pair for pair, conflict in zip(pairs, conflicts) if not conflict]

    def _newcomers(self, offer: Offer, rank: Callable[[int, list[float]], float]) -> dict[int, list[float]]:
        """A row of members for each place in `offer` whose robot is worth holding."""
        belief, slots, found = self.checkpoint, self.checkpoint.slots, {}
        held = [rank(robot, belief.mean[slot * SIZE : slot * SIZE + 2].tolist()) for robot, slot in slots.items()]
        worst = max(held) if len(held) >= self._most else math.inf
        for place, (robot, epoch) in enumerate(zip(offer.robots, offer.epochs)):
            if robot in slots or (robot in self._own and offer.sender != self._number):
                continue
            position = offer.mean[POSE_SIZE * place : POSE_SIZE * place + 2].tolist()
            if rank(robot, position) < worst and self._is_current([robot, epoch], self.head.tick):
                samples, stamp = (
                    self.records[slice(*samples_of(self.records, robot, float(epoch)))],
                    offer.tick * QUANTA,
                )
                if len(samples) and samples[0, STAMP] <= stamp:
                    driven, turned, _ = read_odometer(samples, float(stamp), self.site.period)
                    found[place] = [robot, epoch, driven, turned, samples[-1, STAMP], stamp]
        return found

    def _make_room(self) -> int:
        """Keep the members' records first, and then the newest."""
        excess = len(self.records) - MOST_RECORDS * max(len(self._own), 1)
        if excess > 0:
            needed = np.isin(self.records[:, :STAMP], [*self._slots, *self._own]).any(axis=1)
            self.records = self.records[np.sort(np.lexsort((self.records[:, STAMP], needed))[excess:])]
        return max(excess, 0)
