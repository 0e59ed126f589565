"""What one node believes of its robots, over the last moments.

The checkpoint is the belief one window ago. Every half window it takes in the records that have by then had time to
arrive, and the offers made for that tick. The head, the present belief, is then computed from it afresh. In between,
the head takes each new record as it comes. So a late record is used in its place, and none is used twice.
"""

import math
from collections import defaultdict

import numpy as np

from dist_tracking.filters.robots.belief import ITS_EPOCH, POSE_SIZE, READ, SIZE, STANDS_AT, Belief
from dist_tracking.filters.robots.circle import Circle
from dist_tracking.filters.robots.fusion import Offer
from dist_tracking.filters.robots.kalman import advance
from dist_tracking.filters.robots.motion import ACCELERATIONS, pose_at
from dist_tracking.filters.robots.odometer import HOLD, LONGEST_GAP, samples_of
from dist_tracking.filters.robots.pose import Pose
from dist_tracking.filters.robots.records import QUANTA, STAMP, USED, WIDTH, merged, newest_samples, renumbered
from dist_tracking.filters.robots.site import Site
from dist_tracking.numerics.arrays import Matrix

MOST_RECORDS = 4096  # for each robot whose node this is


class Window:
    """`own` are the robots whose odometry this node has itself; `number` is the node's."""

    def __init__(self, site: Site, number: int, own: set[int], length: int) -> None:
        self.site, self.length, self.stride = site, length, length // 2
        self.records = np.zeros((0, WIDTH))
        self.latest: Matrix = np.full((len(site.channels), 3), -math.inf)  # see `newest_samples`
        self.circle = Circle(site, number, own, self.latest, LONGEST_GAP / site.period + length)
        self.checkpoint, self.head = Belief(0), Belief(0)
        self.slots: dict[int, int] = {}  # of the head
        self.offered: Belief | None = None  # for neighbours, whose checkpoints reach its tick in half a window
        self.offers: dict[int, list[Offer]] = defaultdict(list)
        self._most_records = MOST_RECORDS * max(len(own), 1)

    def update(self, tick: int, news: list[Matrix]) -> int:
        """Take `news`, and go on to `tick`. Returns how many records there was no room for."""
        due = (tick // self.stride - 2) * self.stride
        if not (len(self.checkpoint.members) or len(self.head.members) or self.offers):
            self.checkpoint.tick = due
        oldest = self.checkpoint.tick * QUANTA
        self.records = merged(self.records, news, oldest, oldest - LONGEST_GAP / self.site.period * QUANTA)
        refused = self._make_room()
        newest_samples(self.records, self.latest)
        if due > self.checkpoint.tick:
            self._renew(due, tick)
        # The head waits for odometry that is on its way, so that a slow link adds no noise.
        advance(self.head, self.records, self.site, tick, HOLD)
        return refused

    def pose(self, robot: int, stamp: float) -> Pose | None:
        """A member's pose at a `stamp` in the window."""
        if (slot := self.slots.get(robot)) is None:
            return None
        head, site, at = self.head, self.site, slot * SIZE
        member = head.members[slot]
        samples = self.records[slice(*samples_of(self.records, robot, member[ITS_EPOCH]))]
        x, y, yaw, speed, turn_rate, unseen = pose_at(
            head.mean, at, member, samples, site.wheels[robot], stamp, site.period
        )
        covariance = head.covariance[at : at + POSE_SIZE, at : at + POSE_SIZE] + unseen * ACCELERATIONS
        return Pose((x, y, yaw), covariance, speed, turn_rate)

    def shift(self, ticks: int) -> None:
        self.records[:, STAMP] += ticks * QUANTA
        self.latest[:, 0] += ticks * QUANTA
        for belief in (self.checkpoint, self.head):
            belief.tick += ticks
            belief.members[:, [STANDS_AT, READ]] += ticks * QUANTA
        self.offers.clear()
        self.offered = None

    def inherit(self, old: "Window", numbers: list[int]) -> None:
        """Take over from `old`. `numbers` has the present number of each of its sensors and landmarks, or -1."""
        self.records = renumbered(old.records, numbers)
        self.checkpoint, self.head = (each.renumbered(numbers) for each in (old.checkpoint, old.head))
        self.slots, self.circle.place = self.head.slots, old.circle.place

    def _renew(self, due: int, tick: int) -> None:
        """Move the checkpoint on to `due`, and start the head again from it."""
        checkpoint, records = self.checkpoint, self.records
        records[:, USED] = records[:, STAMP] <= checkpoint.tick * QUANTA
        self.circle.review(checkpoint, records, tick)
        for offered in sorted(each for each in self.offers if each <= due):
            advance(checkpoint, records, self.site, offered, 0.0)
            records[:, USED] = records[:, STAMP] <= offered * QUANTA  # a newcomer's offer has these in it
            self.circle.fuse(checkpoint, self.offers.pop(offered), records)
        advance(checkpoint, records, self.site, due, 0.0)
        self.offered = checkpoint.copy()
        advance(self.offered, records, self.site, due + self.stride, 0.0)
        self.head = self.offered.copy()
        self.slots = self.head.slots

    def _make_room(self) -> int:
        """Keep the members' records first, and then the newest."""
        excess = len(self.records) - self._most_records
        if excess > 0:
            needed = np.isin(self.records[:, :STAMP], [*self.slots, *self.circle.own]).any(axis=1)
            self.records = self.records[np.sort(np.lexsort((self.records[:, STAMP], needed))[excess:])]
        return max(excess, 0)
